package controller_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sirupsen/logrus"
	logtest "github.com/sirupsen/logrus/hooks/test"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/topology"
)

// patience is used up only by a failing test.
const patience = 90 * time.Second

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// example loads one of the paper's configurations, with short waits.
func example(name string) *configs.Config {
	c := must(configs.Load("../configs/examples/" + name + ".toml"))
	c.Update.Settle, c.Update.HopDelay = 5*time.Millisecond, time.Millisecond
	return c
}

// rig is a controller with embedded switches.
type rig struct {
	testing.TB
	*softswitch.Network
	cabling *topology.Network
	options controller.Options
	log     *logtest.Hook
	client  *api.Client
	address atomic.Value // of the controller that runs now
	http    string
	stop    func()

	mu       sync.Mutex
	changed  []string // the switches, in order
	onChange func(name string)
}

// newRig starts a controller for switches that hold a configuration. It has no target yet.
func newRig(t testing.TB, holding *configs.Config, options controller.Options) *rig {
	if t, ok := t.(*testing.T); ok {
		t.Parallel()
	}
	log := logrus.New()
	log.SetOutput(io.Discard)
	options.Inbox, options.State, options.Listen, options.HTTP, options.Log = t.TempDir(), t.TempDir(), "127.0.0.1:0", "127.0.0.1:0", log
	r := &rig{TB: t, cabling: holding.Network, options: options, log: new(logtest.Hook)}
	if _, ok := t.(*testing.T); ok {
		log.AddHook(r.log)
	}
	r.Network = softswitch.New(holding.Network, softswitch.Options{
		Tables: holding.Tables,
		Dial: func(ctx context.Context, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", r.address.Load().(string))
		},
		OnChange: func(name string, _ flow.Table) {
			r.mu.Lock()
			defer r.mu.Unlock()
			if r.changed = append(r.changed, name); r.onChange != nil {
				r.onChange(name)
			}
		},
	})
	r.start()
	r.Connect("")
	t.Cleanup(func() {
		r.Close()
		if r.stop(); t.Failed() {
			for _, e := range r.log.AllEntries() {
				t.Log(e.Time.Format("05.000"), e.Message, e.Data)
			}
		}
	})
	r.awaitStatus("the switches", func(s *api.Status) bool { return len(s.Switches) == len(r.cabling.Switches) })
	return r
}

// redRig has the red configuration applied.
func redRig(t testing.TB, options controller.Options) *rig {
	r := newRig(t, example("red"), options)
	r.drop("red", example("red"))
	if options.Approve {
		r.approve("red")
	}
	r.ends("red", api.Applied)
	r.takeChanged()
	return r
}

func (r *rig) start() {
	c := must(controller.New(r.options))
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- c.Run(ctx) }()
	r.address.Store(c.Addr().String())
	r.http = c.HTTPAddr().String()
	r.client = must(api.NewClient(r.http, "", nil))
	r.stop = sync.OnceFunc(func() {
		cancel()
		r.must(<-ended)
	})
}

func (r *rig) must(err error) {
	if r.Helper(); err != nil {
		r.Fatal(err)
	}
}

func (r *rig) await(what string, done func() bool) {
	r.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.Fatalf("waited in vain for %s", what)
		}
	}
}

func (r *rig) awaitStatus(what string, done func(*api.Status) bool) (s *api.Status) {
	r.Helper()
	r.await(what, func() bool {
		s = must(r.client.Status(r.Context()))
		return done(s)
	})
	return s
}

func (r *rig) awaitAlert(text string) {
	r.Helper()
	r.awaitStatus("the alert "+text, func(s *api.Status) bool { return strings.Contains(fmt.Sprint(s.Alerts), text) })
}

func (r *rig) write(name string, text []byte) {
	r.must(os.WriteFile(filepath.Join(r.options.Inbox, name+".toml"), text, 0o644))
}

func (r *rig) drop(name string, c *configs.Config) { r.write(name, c.Marshal()) }

func (r *rig) awaitReport(name, what string, done func(api.Report) bool) (report api.Report) {
	r.Helper()
	r.await(name+" "+what, func() bool {
		text, err := os.ReadFile(filepath.Join(r.options.State, "reports", name+".json"))
		if report = (api.Report{}); err == nil {
			r.must(json.Unmarshal(text, &report))
		}
		return err == nil && done(report)
	})
	return report
}

func (r *rig) ends(name string, want api.State) api.Report {
	r.Helper()
	report := r.awaitReport(name, "to end", func(report api.Report) bool { return report.State.Final() })
	if report.State != want {
		r.Fatalf("%s is %s, want %s: %s %v", name, report.State, want, report.Reason, report.Errors)
	}
	return report
}

func (r *rig) waits(name string, cause api.Cause) api.Report {
	r.Helper()
	return r.awaitReport(name, "to wait for "+string(cause), func(report api.Report) bool { return report.WaitingFor == cause })
}

func (r *rig) approve(name string) {
	report := r.waits(name, api.ForApproval)
	must(r.client.Approve(r.Context(), report.ID, report.PlanID))
}

func (r *rig) holds(c *configs.Config) bool {
	return slices.EqualFunc(r.Tables(), c.Tables, flow.Table.Equal)
}

func (r *rig) mustHold(name string) {
	if r.Helper(); !r.holds(example(name)) {
		r.Fatalf("the switches do not hold %s: %v", name, r.Tables())
	}
}

// takeChanged returns the switches changed since it was last called.
func (r *rig) takeChanged() (names []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	names, r.changed = r.changed, nil
	return names
}

func (r *rig) mustBeUntouched() {
	r.Helper()
	if changed := r.takeChanged(); changed != nil {
		r.Fatalf("%v changed", changed)
	}
}

// when runs a function in the middle of a switch's next commit.
func (r *rig) when(name string, do func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.onChange = func(changed string) {
		if changed == name {
			r.onChange = nil
			do()
		}
	}
}

// pauseAt holds a round open, from a switch's commit until resume is called.
func (r *rig) pauseAt(name string) (reached <-chan struct{}, resume func()) {
	done := make(chan struct{})
	r.when(name, func() {
		r.Switch(name).SetFaults(softswitch.Faults{Stall: true})
		close(done)
	})
	return done, func() { r.Switch(name).SetFaults(softswitch.Faults{}) }
}

func (r *rig) port(name string, number uint32) topology.Port {
	return topology.Port{Switch: r.cabling.SwitchIndex()[name], Number: number}
}

func flows(lines ...string) (all []flow.Flow) {
	for _, line := range lines {
		all = append(all, must(flow.Parse(line, nil)))
	}
	return all
}

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in: %s", part, text)
		}
	}
}
