// Package testlab runs a real controller with embedded switches, for tests of
// what stands in front of it: the commands and the dashboard.
package testlab

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/configs/examples"
	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
)

// Example loads one of configs/examples, with short waits.
func Example(t testing.TB, name string) *configs.Config {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, examples.FS); err != nil {
		t.Fatal(err)
	}
	config, err := configs.Load(filepath.Join(dir, name+".toml"))
	if err != nil {
		t.Fatal(err)
	}
	config.Update.Settle, config.Update.HopDelay = 10*time.Millisecond, time.Millisecond
	return config
}

// Lab is a controller and its switches. It ends with its test.
type Lab struct {
	*softswitch.Network
	Client         *api.Client
	HTTP, OpenFlow string // host:port
	Stop           func() // ends the controller

	t        testing.TB
	options  controller.Options
	onChange sync.Map // a func() by switch
}

// Start connects switches that hold a configuration. There is no target yet.
func Start(t testing.TB, holding *configs.Config, options controller.Options) *Lab {
	t.Helper()
	log := logrus.New()
	log.SetOutput(io.Discard)
	options.Inbox, options.State, options.Listen, options.HTTP, options.Log = t.TempDir(), t.TempDir(), "127.0.0.1:0", "127.0.0.1:0", log
	l := &Lab{t: t, options: options}
	l.Restart()
	l.Network = softswitch.New(holding.Network, softswitch.Options{Tables: holding.Tables, OnChange: func(name string, _ flow.Table) {
		if do, ok := l.onChange.LoadAndDelete(name); ok {
			do.(func())()
		}
	}})
	t.Cleanup(func() {
		l.Close()
		l.Stop()
	})
	l.Connect(l.OpenFlow)
	l.Await("the switches", func(s *api.Status) bool { return len(s.Switches) == len(holding.Network.Switches) })
	return l
}

// Restart runs a stopped controller again, at the same addresses.
func (l *Lab) Restart() {
	l.t.Helper()
	c, err := controller.New(l.options)
	l.must(err)
	l.OpenFlow, l.HTTP = c.Addr().String(), c.HTTPAddr().String()
	l.options.Listen, l.options.HTTP = l.OpenFlow, l.HTTP
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- c.Run(ctx) }()
	l.Stop = sync.OnceFunc(func() {
		cancel()
		l.must(<-ended)
	})
	l.Client, err = api.NewClient(l.HTTP, l.options.Token, nil)
	l.must(err)
}

func (l *Lab) must(err error) {
	if l.t.Helper(); err != nil {
		l.t.Fatal(err)
	}
}

// Await returns the first status that fits.
func (l *Lab) Await(what string, fits func(*api.Status) bool) *api.Status {
	l.t.Helper()
	for deadline := time.Now().Add(90 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		status, err := l.Client.Status(l.t.Context())
		if l.must(err); fits(status) {
			return status
		}
		if time.Now().After(deadline) {
			l.t.Fatalf("waited in vain for %s; unfinished: %+v", what, status.Active)
		}
	}
}

// Drop puts a target in the inbox.
func (l *Lab) Drop(name string, target *configs.Config) {
	l.t.Helper()
	l.must(os.WriteFile(filepath.Join(l.options.Inbox, name+".toml"), target.Marshal(), 0o600))
}

// Waiting returns the update that waits for approval, once there is one.
func (l *Lab) Waiting() api.Report {
	l.t.Helper()
	return l.Await("a plan to approve", func(s *api.Status) bool { return len(s.Active) > 0 && s.Active[0].WaitingFor == api.ForApproval }).Active[0]
}

// Apply puts a target in force.
func (l *Lab) Apply(name string, target *configs.Config) {
	l.t.Helper()
	_, err := l.Client.Submit(l.t.Context(), api.Submission{Name: name, Config: string(target.Marshal()), Conditions: api.Conditions{Hold: true}})
	l.must(err)
	update := l.Waiting()
	_, err = l.Client.Approve(l.t.Context(), update.ID, update.PlanID)
	l.must(err)
	l.Await(name, func(s *api.Status) bool { return s.Applied != nil && s.Applied.ID == update.ID })
}

// Pause holds open the next round that changes a switch, until resume is called.
func (l *Lab) Pause(name string) (resume func()) {
	released := make(chan struct{})
	l.onChange.Store(name, func() { <-released })
	resume = sync.OnceFunc(func() { close(released) })
	l.t.Cleanup(resume)
	return resume
}

// MustHold ends the test unless the switches hold a configuration.
func (l *Lab) MustHold(want *configs.Config) {
	if l.t.Helper(); !slices.EqualFunc(l.Tables(), want.Tables, flow.Table.Equal) {
		l.t.Fatalf("the switches hold %v, want %v", l.Tables(), want.Tables)
	}
}
