// Package demo runs the real controller against embedded switches, and counts
// the probes that an update loses.
//
// Nothing is staged: targets are files dropped in the controller's inbox, the
// switches speak OpenFlow to it over loopback, and each probe is looked up in
// the tables as they are when it arrives.
package demo

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/configs/examples"
	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/synth"
)

// Lab is a controller and its network, which starts on red.toml.
type Lab struct {
	dir      string
	red      *configs.Config
	switches *softswitch.Network
	client   *api.Client
	address  string // of the API

	running context.Context // ends with the controller, whose error is its cause
	stop    func()          // ends the controller, and waits for it
	seen    string          // the id of the last update that ended
}

// Start runs a controller, with its API at a loopback address, until Close.
func Start(ctx context.Context, httpAddress string) (_ *Lab, err error) {
	if at, err := netip.ParseAddrPort(httpAddress); err != nil || !at.Addr().IsLoopback() {
		return nil, fmt.Errorf("the demo has no token, so it needs a loopback address such as 127.0.0.1:9653, not %q", httpAddress)
	}
	l := &Lab{}
	if l.dir, err = os.MkdirTemp("", "cutover-demo-"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = l.Close() // the first error says more
		}
	}()
	if err := os.CopyFS(l.Examples(), examples.FS); err != nil {
		return nil, err
	}
	if l.red, err = l.load("red"); err != nil {
		return nil, err
	}

	quiet := logrus.New()
	quiet.SetOutput(io.Discard)
	c, err := controller.New(controller.Options{
		Inbox: l.Inbox(), State: filepath.Join(l.dir, "state"), Listen: "127.0.0.1:0", HTTP: httpAddress, Log: quiet,
	})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	running, ended := context.WithCancelCause(context.Background())
	l.running, l.stop = running, func() { cancel(); <-running.Done() }
	go func() { ended(c.Run(ctx)) }()
	l.address = c.HTTPAddr().String()

	l.switches = softswitch.New(l.red.Network, softswitch.Options{Tables: l.red.Tables})
	l.switches.Connect(c.Addr().String())
	l.client, err = api.NewClient(l.address, "", nil)
	return l, err
}

// Close stops everything and removes the lab's files.
func (l *Lab) Close() error {
	if l.stop != nil {
		l.stop()
	}
	if l.switches != nil {
		l.switches.Close()
	}
	return os.RemoveAll(l.dir)
}

// URL is that of the dashboard.
func (l *Lab) URL() string { return "http://" + l.address + "/" }

// Inbox is the folder that the controller watches.
func (l *Lab) Inbox() string { return filepath.Join(l.dir, "inbox") }

// Examples is a folder with the configurations that fit the lab's network.
func (l *Lab) Examples() string { return filepath.Join(l.dir, "examples") }

// Switches counts the embedded switches.
func (l *Lab) Switches() int { return len(l.red.Network.Switches) }

func (l *Lab) load(name string) (*configs.Config, error) {
	return configs.Load(filepath.Join(l.Examples(), name+".toml"))
}

// Drop puts an example in the inbox, and probes until it is applied.
func (l *Lab) Drop(ctx context.Context, example string, method synth.Method) (*Trial, error) {
	target, err := l.load(example)
	if err != nil {
		return nil, err
	}
	target.Update.Method = method
	name := example + ".toml"
	if method == synth.Naive {
		name = example + "-naive.toml"
	}
	problem := target.Problem(l.switches.Tables())
	trial, err := l.measure(ctx, func() error {
		hidden := filepath.Join(l.Inbox(), "."+name)
		if err := os.WriteFile(hidden, target.Marshal(), 0o600); err != nil {
			return err
		}
		return os.Rename(hidden, filepath.Join(l.Inbox(), name))
	})
	if err != nil {
		return nil, err
	}
	if trial.Report.State != api.Applied {
		return nil, fmt.Errorf("%s was %s: %s", name, trial.Report.State, trial.Report.Reason)
	}
	trial.Problem = problem
	return trial, nil
}

// Offer submits an example that waits for approval, and is slow enough to watch.
func (l *Lab) Offer(ctx context.Context, example string) error {
	target, err := l.load(example)
	if err != nil {
		return err
	}
	target.Update.Settle = time.Second
	_, err = l.client.Submit(ctx, api.Submission{Name: example, Config: string(target.Marshal()), Conditions: api.Conditions{Hold: true}})
	return err
}

// Watch probes until an update ends, whoever started it.
func (l *Lab) Watch(ctx context.Context) (*Trial, error) {
	return l.measure(ctx, func() error { return nil })
}

// nextEnded waits for an update to end that has not been seen yet.
func (l *Lab) nextEnded(ctx context.Context) (*api.Report, error) {
	for {
		history, err := l.client.History(ctx, 1)
		if err != nil {
			return nil, err
		}
		if u := history.Updates; len(u) > 0 && u[0].State.Final() && u[0].ID != l.seen {
			l.seen = u[0].ID
			return l.client.Update(ctx, l.seen)
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-l.running.Done():
			return nil, fmt.Errorf("the controller stopped: %w", context.Cause(l.running))
		case <-time.After(50 * time.Millisecond):
		}
	}
}
