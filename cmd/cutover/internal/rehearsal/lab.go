// Package rehearsal runs the real controller against embedded switches, and
// counts the probes that an update loses.
//
// Nothing is staged: targets are files dropped in the controller's inbox, the
// switches speak OpenFlow to it over loopback, and each probe is looked up in
// the tables as they are when it arrives.
package rehearsal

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
	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/topology"
)

// AnyPort is an address for a lab whose dashboard nobody opens.
const AnyPort = "127.0.0.1:0"

// Lab is a controller, its switches, and the probes that cross them.
type Lab struct {
	dir      string
	streams  []Stream
	switches *softswitch.Network
	client   *api.Client
	address  string // of the API

	running context.Context // ends with the controller, whose error is its cause
	stop    func()          // ends the controller, and waits for it
	seen    string          // the id of the last update that ended
}

// CheckAddress refuses an address that other machines could reach.
func CheckAddress(httpAddress string) error {
	if at, err := netip.ParseAddrPort(httpAddress); err != nil || !at.Addr().IsLoopback() {
		return fmt.Errorf("this dashboard has no token, so it needs a loopback address such as 127.0.0.1:9653, not %q", httpAddress)
	}
	return nil
}

// Start runs switches that hold some tables, and a controller with its API at a loopback address, until Close.
func Start(ctx context.Context, network *topology.Network, tables []flow.Table, streams []Stream, httpAddress string) (_ *Lab, err error) {
	if err := CheckAddress(httpAddress); err != nil {
		return nil, err
	}
	l := &Lab{streams: streams}
	if l.dir, err = os.MkdirTemp("", "cutover-rehearsal-"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = l.Close() // the first error says more
		}
	}()

	quiet := logrus.New()
	quiet.SetOutput(io.Discard)
	c, err := controller.New(controller.Options{
		Inbox: l.inbox(), State: filepath.Join(l.dir, "state"), Listen: AnyPort, HTTP: httpAddress, Log: quiet,
	})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	running, ended := context.WithCancelCause(context.Background())
	l.running, l.stop = running, func() { cancel(); <-running.Done() }
	go func() { ended(c.Run(ctx)) }()
	l.address = c.HTTPAddr().String()

	l.switches = softswitch.New(network, softswitch.Options{Tables: tables})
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

func (l *Lab) inbox() string { return filepath.Join(l.dir, "inbox") }

// Drop puts a target in the inbox as NAME.toml, and probes until it is applied.
func (l *Lab) Drop(ctx context.Context, name string, target *configs.Config) (*Trial, error) {
	trial, err := l.measure(ctx, lateAfter(target.Update), func() error {
		hidden := filepath.Join(l.inbox(), "."+name)
		if err := os.WriteFile(hidden, target.Marshal(), 0o600); err != nil {
			return err
		}
		return os.Rename(hidden, filepath.Join(l.inbox(), name+".toml"))
	})
	if err != nil {
		return nil, err
	}
	if r := trial.Report; r.State != api.Applied {
		return nil, fmt.Errorf("the update %q was %s: %s", name, r.State, r.Reason)
	}
	return trial, nil
}

// Offer submits a target that waits for approval, and is slow enough to watch.
func (l *Lab) Offer(ctx context.Context, name string, target configs.Config) error {
	target.Update.Settle = time.Second
	_, err := l.client.Submit(ctx, api.Submission{Name: name, Config: string(target.Marshal()), Conditions: api.Conditions{Hold: true}})
	return err
}

// Watch probes until an update ends, whoever started it.
func (l *Lab) Watch(ctx context.Context) (*Trial, error) {
	return l.measure(ctx, never, func() error { return nil })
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
