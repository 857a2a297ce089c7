package main

import (
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/testsupport/testlab"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// desk is an operator in front of a controller whose target is red.
type desk struct {
	*testlab.Lab
	t                *testing.T
	red, green, blue *configs.Config
}

func newDesk(t *testing.T, options controller.Options) *desk {
	t.Parallel()
	d := &desk{t: t, red: testlab.Example(t, "red"), green: testlab.Example(t, "green"), blue: testlab.Example(t, "blue")}
	options.SwitchTimeout = time.Minute // a paused round is no failure
	d.Lab = testlab.Start(t, d.red, options)
	d.Apply("red", d.red)
	return d
}

func (d *desk) file(name string, config *configs.Config) string {
	path := filepath.Join(d.t.TempDir(), name+".toml")
	if err := os.WriteFile(path, config.Marshal(), 0o600); err != nil {
		d.t.Fatal(err)
	}
	return path
}

// meddle adds a flow by hand.
func (d *desk) meddle(name, text string) {
	f, err := flow.Parse(text, nil)
	if err != nil {
		d.t.Fatal(err)
	}
	d.Switch(name).Edit(flow.Change{Add: []flow.Flow{f}})
}

// screen is output that can be read while it is written.
type screen struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *screen) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *screen) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// dialogue is a command that is running.
type dialogue struct {
	t              *testing.T
	stdout, stderr screen
	keyboard       *io.PipeWriter
	status         chan int
	heard          int // how much of stderr
}

func (d *desk) start(args ...string) *dialogue {
	stdin, keyboard := io.Pipe()
	c := &dialogue{t: d.t, keyboard: keyboard, status: make(chan int, 1)}
	go func() {
		defer stdin.Close()
		c.status <- execute(d.t.Context(), append(args, "--server", d.HTTP), stdin, &c.stdout, &c.stderr)
	}()
	return c
}

// hear waits for more text on standard error.
func (c *dialogue) hear(text string) *dialogue {
	c.t.Helper()
	for deadline := time.Now().Add(90 * time.Second); ; time.Sleep(5 * time.Millisecond) {
		ended := len(c.status) > 0
		if i := strings.Index(c.stderr.String()[c.heard:], text); i >= 0 {
			c.heard += i + len(text)
			return c
		}
		if ended || time.Now().After(deadline) {
			c.t.Fatalf("no %q in:\n%s\n%s", text, &c.stderr, &c.stdout)
		}
	}
}

func (c *dialogue) say(answer string) *dialogue {
	_, _ = io.WriteString(c.keyboard, answer+"\n") // exits tells if nobody was listening
	return c
}

// exits ends the input, and checks the status and that the output has each text.
func (c *dialogue) exits(want int, texts ...string) *dialogue {
	c.t.Helper()
	c.keyboard.Close()
	status := <-c.status
	all := c.stdout.String() + c.stderr.String()
	if status != want {
		c.t.Fatalf("exit status %d, want %d:\n%s", status, want, all)
	}
	for _, text := range texts {
		if !strings.Contains(all, text) {
			c.t.Errorf("no %q in:\n%s", text, all)
		}
	}
	if strings.Contains(all, "\x1b") {
		c.t.Errorf("an escape code went to a pipe: %q", all)
	}
	return c
}

func decoded[T any](c *dialogue) (value T) {
	c.t.Helper()
	if err := json.Unmarshal([]byte(c.stdout.String()), &value); err != nil {
		c.t.Fatalf("%v in:\n%s", err, &c.stdout)
	}
	return value
}

func TestApplyShowsAsksAndFollows(t *testing.T) {
	d := newDesk(t, controller.Options{})
	const green = "../../configs/examples/green.toml" // it includes another file
	d.start("apply", green, "--dry-run").exits(0, "Round 3", "Why this order", "C2 before A", "(old) > dropped", "(was output:3)")
	d.start("apply", green).hear("Run this plan?").say("no").exits(1, "nothing was changed")
	d.start("apply", green).exits(1, "--yes")
	d.MustHold(d.red)
	if history := decoded[api.History](d.start("history", "--json").exits(0)); len(history.Updates) != 1 {
		t.Errorf("looking left a record: %+v", history)
	}

	d.start("apply", green).hear("Run this plan?").say("y").hear("round 1 of 3: C2").hear("round 3 of 3: C1").exits(0, "Update 2 (green): applied in")
	d.MustHold(d.green)
	d.start("apply", green, "--yes").exits(0, "No change", "already held it")
	report := decoded[api.Report](d.start("apply", d.file("blue", d.blue), "--yes", "--json").exits(0))
	if report.State != api.Applied || report.Name != "blue" || len(report.Plan.Rounds) != report.Rounds {
		t.Errorf("apply --json printed %+v", report)
	}
	d.MustHold(d.blue)
}

func TestApplyExitsWithTheOutcome(t *testing.T) {
	d := newDesk(t, controller.Options{})
	d.start("apply", "absent.toml").exits(1, "absent.toml")

	broken := testlab.Example(t, "green")
	broken.Tables[broken.Network.SwitchIndex()["C2"]] = flow.Table{}
	d.start("apply", d.file("broken", broken), "--yes").exits(2, "Violated", "C2 > dropped")

	d.blue.Update.Preserve, d.blue.Update.Method = modelcheck.PreservePaths, synth.Switch
	if report := decoded[api.Report](d.start("apply", d.file("blue", d.blue), "--json").exits(2)); len(report.Plan.Conflict) == 0 {
		t.Errorf("an impossible target gave %+v", report)
	}

	d.Switch("A3").SetFaults(softswitch.Faults{Reject: func(f *flow.Flow) bool { return strings.HasSuffix(f.String(), "output:4") }})
	d.start("apply", d.file("green", d.green), "--yes").exits(1, "failed", "A3", "went back to update 1")
	d.MustHold(d.red)
}

func TestApplyWaitsForMissingSwitches(t *testing.T) {
	d := newDesk(t, controller.Options{})
	d.green.Network.Switches = append(d.green.Network.Switches, topology.Switch{Name: "late", DPID: 0x99})
	d.green.Tables = append(d.green.Tables, flow.Table{})
	file := d.file("green", d.green)
	d.start("apply", file, "--dry-run").exits(3, "waiting for late to connect")
	c := d.start("apply", file).hear("Submit it and wait?").say("y").hear("waiting for late")
	d.start("approve", "--wait", "100ms").exits(3, "Out of time")

	late := softswitch.New(&topology.Network{Switches: d.green.Network.Switches[10:]}, softswitch.Options{})
	defer late.Close()
	late.Connect(d.OpenFlow)
	c.hear("Run this plan?")
	d.MustHold(d.red)
	c.say("y").exits(0, "Round 3", "applied")
}

func TestAChangedPlanIsNeverRunUnseen(t *testing.T) {
	d := newDesk(t, controller.Options{ReportDrift: true})
	file := d.file("green", d.green)
	for _, c := range []struct {
		stray, answer string
		status        int
	}{{"priority=7,ip,nw_dst=10.9.9.7", "n", 1}, {"priority=8,ip,nw_dst=10.9.9.8", "y", 0}} {
		apply := d.start("apply", file).hear("Run this plan?")
		d.meddle("T4", c.stray+",actions=drop")
		apply.say("y").hear("has changed").hear("Run this plan?")
		if changes := d.Switch("C2").Changes(); changes != 0 {
			t.Fatalf("C2 was changed %d times before the second answer", changes)
		}
		apply.say(c.answer).exits(c.status, "- "+c.stray)
		if active := decoded[api.Status](d.start("status", "--json").exits(0)).Active; len(active) > 0 {
			t.Errorf("left behind: %+v", active)
		}
	}
	d.MustHold(d.green)
}

func TestApprove(t *testing.T) {
	d := newDesk(t, controller.Options{Approve: true, ReportDrift: true})
	d.start("approve").exits(1, "no update waits")
	d.start("approve", "99").exits(1, "no update")
	d.start("approve", "1", "--plan-id", "0").exits(1, "does not wait")
	d.Drop("green", d.green)
	reviewed := d.Waiting()
	d.start("status").exits(0, "green: waiting for approval", "cutover approve 2")
	d.start("approve").hear("Run this plan?").say("").exits(1, "Why this order", "(was output:3)", `Keeps: "H1 reaches H3"`, "still waits")

	d.meddle("T4", "priority=7,ip,actions=drop")
	d.start("approve", "--plan-id", reviewed.PlanID).exits(1, "not "+reviewed.PlanID, "- priority=7,ip")
	d.meddle("T4", "priority=8,ip,actions=drop")
	if d.Switch("C2").Changes() != 0 {
		t.Fatal("a plan ran that nobody approved")
	}
	c := d.start("approve", "2")
	for !strings.Contains(c.hear("Run this plan?").stdout.String(), "priority=8") { // the first may predate the change
		c.say("y")
	}
	c.say("yes").exits(0, "applied")
	d.MustHold(d.green)

	d.Drop("red", d.red)
	d.start("approve", "--plan-id", d.Waiting().PlanID).exits(0, "applied")
	d.MustHold(d.red)
}

func TestAbortAndRollback(t *testing.T) {
	d := newDesk(t, controller.Options{})
	d.start("abort").exits(1, "no update is running")
	d.start("rollback", "--yes").exits(1, "nothing to go back to")
	abortDuring := func(name string, round int) (apply, abort *dialogue) {
		resume := d.Pause(name)
		apply = d.start("apply", d.file("green", d.green), "--yes")
		d.Await("the round", func(s *api.Status) bool { return len(s.Active) > 0 && s.Active[0].Round == round })
		abort = d.start("abort")
		d.Await("the abort", func(s *api.Status) bool { return s.Active[0].Aborted })
		resume()
		return apply, abort
	}

	apply, abort := abortDuring("A1", 2)
	abort.exits(0, "aborted after round 2 of 3")
	apply.exits(1, "aborted")
	if d.Switch("C1").Changes() != 0 {
		t.Error("the third round ran")
	}
	d.start("rollback", "--dry-run").exits(0, "to red")
	d.start("rollback").hear("Run this plan?").say("y").exits(0, "Why this order", "Update 3 (red): applied")
	d.MustHold(d.red)

	apply, abort = abortDuring("C1", 3)
	abort.exits(2, "applied")
	apply.exits(0)
	d.Apply("blue", d.blue)
	d.start("rollback", "2", "--yes").exits(1, "did not apply")
	d.start("rollback", "1", "--yes").exits(0)
	d.MustHold(d.red)

	d.start("history").exits(0, "rollback", "aborted", "blue")
	d.start("history", "4").exits(0, "Round 3", "Why this order", "round 2 of 3: A1, A3")
	if history := decoded[api.History](d.start("history", "--limit", "2", "--json").exits(0)); len(history.Updates) != 2 || history.Updates[0].ID != "6" {
		t.Errorf("the newest two are %+v", history)
	}
}

func TestACommandOutlivesARestart(t *testing.T) {
	d := newDesk(t, controller.Options{})
	d.green.Update.Settle = 300 * time.Millisecond
	c := d.start("apply", d.file("green", d.green), "--yes").hear("round 1 of 3")
	d.Stop()
	d.Restart()
	c.exits(0, "applied")
	d.MustHold(d.green)
}

func TestStatusNamesTheTrouble(t *testing.T) {
	d := newDesk(t, controller.Options{ReportDrift: true, Poll: 50 * time.Millisecond})
	d.start("status").exits(0, "red (update 1", "10 of 10 connected", "16 of 16 up")
	d.meddle("T4", "priority=7,ip,actions=drop")
	d.Switch("T2").SetFaults(softswitch.Faults{Offline: true})
	d.SetLink(topology.Port{Switch: d.red.Network.SwitchIndex()["A4"], Number: 4}, false)
	d.Await("the trouble", func(s *api.Status) bool {
		return len(s.Drift) == 1 && s.Switches[1].State == api.Absent && s.Links[15].State == api.LinkDown
	})
	d.start("status", "--switches").exits(0, "9 of 10 connected", "T2: absent", "A4:4 - C2:4 is down", "T4 has extra priority=7,ip", "0000000000000032")
}

func TestReachingTheController(t *testing.T) {
	const token = "0123456789abcdef"
	d := newDesk(t, controller.Options{Token: token})
	file := filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(file, []byte(token+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	d.start("health").exits(0, "healthy")
	d.start("health", "--ready", "--json").exits(0, `"ready": true`)
	d.start("apply", d.file("green", d.green), "--yes").exits(1, "CUTOVER_TOKEN")
	d.start("status", "--token-file", file).exits(0, "red")
	d.start("status", "--ca", file).exits(1, "no PEM certificate")

	var completions screen
	execute(t.Context(), []string{"__complete", "rollback", "--server", d.HTTP, "--token", token, ""}, nil, &completions, io.Discard)
	if !strings.HasPrefix(completions.String(), "1\tred, applied\n") {
		t.Errorf("rollback completes with %q", &completions)
	}
	d.Stop()
	d.start("health").exits(1, "cannot reach the controller", "cutover run")
}
