// Package controller is the daemon: it holds the live tables of the switches,
// takes targets from a folder and from its API, and moves the network to each
// by a verified plan.
//
// Every decision is made by a state machine without I/O (internal/executor).
// One goroutine drives it: it feeds in what the switches, the inbox, the API
// and the planner say, and writes each step to the journal before taking it.
// That goroutine lives for a term, which lasts while the journal can be written
// and, with etcd, while this controller leads. Each term starts from the journal
// and from the switches alone, so a crash, a full disk and a failover all
// recover in the same way.
package controller

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/controller/internal/journal"
	"github.com/cutover-sdn/cutover/controller/internal/remote"
	"github.com/cutover-sdn/cutover/controller/internal/server"
)

// After a term that failed, the next waits twice as long each time, within these,
// for as long as terms are brief.
const (
	briefTerm     = 3 * time.Second
	shortestPause = 500 * time.Millisecond
	longestPause  = 30 * time.Second
)

// Controller runs one network.
type Controller struct {
	options   Options
	log       logrus.FieldLogger
	fleet     *fleet.Fleet
	server    *server.Server
	file      *journal.File // one of these two is nil
	etcd      *journal.Etcd
	closers   []io.Closer
	alerts    alerts
	databases []remote.Remote
	rescan    chan struct{}

	mu         sync.Mutex
	term       *term  // nil between terms
	notReady   string // why there is none; empty for a standby
	leadership api.Leadership
	leader     atomic.Pointer[journal.Leader] // the latest term's
}

// New opens the journal and binds both addresses. Run frees them again.
func New(options Options) (*Controller, error) {
	if err := options.complete(); err != nil {
		return nil, err
	}
	c := &Controller{options: options, log: options.Log, rescan: make(chan struct{}, 1), notReady: "starting"}
	if err := c.open(); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *Controller) open() error {
	o := &c.options
	secure, err := fleet.ServerTLS(o.TLSCert, o.TLSKey, o.TLSCA)
	if err != nil {
		return err
	}
	dialled, err := parseRemotes("--connect", o.Connect, openFlowPort, secure)
	if err != nil {
		return err
	}
	if c.databases, err = parseRemotes("--ovsdb", o.OVSDB, ovsdbPort, secure); err != nil {
		return err
	}
	if err := os.MkdirAll(o.Inbox, 0o755); err != nil {
		return fmt.Errorf("the inbox: %w", err)
	}
	if err := os.MkdirAll(c.reportsFolder(), 0o755); err != nil {
		return fmt.Errorf("the state folder: %w", err)
	}
	if err := c.openJournal(); err != nil {
		return err
	}
	switches := fleet.Options{
		Address: o.Listen, Connect: dialled, TLS: secure, Timeout: o.SwitchTimeout,
		Elected: c.etcd != nil, Confirm: c.confirmLeader, Alert: c.alertOnce, Mended: c.mendAlert,
	}
	if o.LLDP {
		switches.LLDP = o.Poll
	}
	if c.fleet, err = fleet.Listen(switches); err != nil {
		return err
	}
	c.closers = append(c.closers, c.fleet)
	c.server, err = server.Listen(server.Options{
		Address: o.HTTP, Token: o.Token, CertFile: o.HTTPCert, KeyFile: o.HTTPKey, Hosts: o.HTTPHosts, Release: o.Release, Log: c.log,
	}, backend{c})
	if err != nil {
		return err
	}
	c.closers = append(c.closers, c.server)
	return nil
}

func (c *Controller) openJournal() (err error) {
	o := c.options.Etcd
	if len(o.URLs) == 0 {
		if c.file, err = journal.OpenFile(c.options.State); err != nil {
			return err
		}
		c.closers, c.leadership.Leader = append(c.closers, c.file), true
		_, err = c.file.Load() // so that damage is told before the controller seems to work
		return err
	}
	dial := journal.EtcdOptions{URLs: o.URLs, Prefix: o.Prefix, Name: o.Name, Lease: o.Lease}
	if o.Cert != "" || o.Key != "" || o.CA != "" {
		if dial.TLS, err = fleet.LoadTLS(o.Cert, o.Key, o.CA); err != nil {
			return fmt.Errorf("TLS for etcd: %w", err)
		}
	}
	if c.etcd, err = journal.DialEtcd(dial); err != nil {
		return err
	}
	c.closers, c.leadership = append(c.closers, c.etcd), api.Leadership{Election: true, Self: o.Name}
	return nil
}

func (c *Controller) close() {
	for _, closer := range c.closers {
		_ = closer.Close() // all that matters was written before
	}
}

func (c *Controller) reportsFolder() string { return filepath.Join(c.options.State, "reports") }

// Addr is where switches connect.
func (c *Controller) Addr() net.Addr { return c.fleet.Addr() }

// HTTPAddr is where the API, the dashboard and the metrics are served.
func (c *Controller) HTTPAddr() net.Addr { return c.server.Addr() }

// Rescan looks at the inbox now.
func (c *Controller) Rescan() {
	select {
	case c.rescan <- struct{}{}:
	default:
	}
}

// Run works until ctx ends, lets a running round finish, and returns nil.
// It returns an error only if it cannot go on, as with a damaged journal.
// Call it once.
func (c *Controller) Run(ctx context.Context) error {
	defer c.close()
	c.log.WithFields(logrus.Fields{"openflow": c.Addr().String(), "http": c.HTTPAddr().String(), "inbox": c.options.Inbox}).Info("listening")
	if at, ok := c.Addr().(*net.TCPAddr); ok && !at.IP.IsLoopback() && c.options.TLSCert == "" {
		c.log.Warn("switches connect beyond loopback without TLS, so anyone who can reach the address can pose as one")
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	// The switches and the API are served until the last round has ended.
	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	var serverErr error
	running.Go(func() { c.fleet.Serve(serving) })
	running.Go(func() { c.watchDatabases(serving) })
	serveAPI := sync.OnceFunc(func() {
		running.Go(func() {
			serverErr = c.server.Serve(serving)
			stop()
		})
	})
	if c.etcd != nil { // alone, a request that comes early waits for the first term
		serveAPI()
	}
	err := c.govern(ctx, serveAPI)
	stopServing()
	running.Wait()
	c.log.Info("stopped")
	return cmp.Or(err, serverErr)
}

// govern runs one term after another. It calls began when one has begun or failed to.
func (c *Controller) govern(ctx context.Context, began func()) error {
	for pause := time.Duration(0); ctx.Err() == nil; {
		start := time.Now()
		err := c.serveTerm(ctx, began)
		if errors.Is(err, journal.ErrDamaged) || errors.Is(err, journal.ErrVersion) {
			return err
		} else if ctx.Err() != nil {
			break
		}
		c.setTerm(nil, err.Error())
		began()
		if pause = min(max(2*pause, shortestPause), longestPause); time.Since(start) > briefTerm {
			pause = shortestPause
		}
		c.log.WithError(err).Errorf("no switch is changed until this is mended; trying again in %v", pause)
		c.alerts.add(termTopic, err.Error())
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
	return nil
}

// serveTerm returns nil only when ctx has ended.
func (c *Controller) serveTerm(ctx context.Context, began func()) error {
	if c.etcd == nil {
		return c.runTerm(ctx, office{load: c.file.Load}, began)
	}
	leader, err := c.etcd.Campaign(ctx, func(holder string) {
		c.log.WithField("leader", holder).Info("standing by")
		c.setLeader(holder, 0)
		c.setTerm(nil, "")
	})
	defer c.setLeader("", 0)
	if err != nil {
		return err
	}
	defer leader.Resign()
	c.leader.Store(leader)
	c.log.WithField("generation", leader.Generation).Info("elected leader")
	c.setTerm(nil, "taking over")
	c.setLeader(c.options.Etcd.Name, leader.Generation)
	return c.runTerm(ctx, office{leader.Load, leader.Generation, leader.Lost()}, began)
}

func (c *Controller) confirmLeader(ctx context.Context, generation uint64) error {
	if leader := c.leader.Load(); leader != nil && leader.Generation == generation {
		return leader.Confirm(ctx)
	}
	return journal.ErrDeposed
}

func (c *Controller) setTerm(t *term, notReady string) {
	c.mu.Lock()
	c.term, c.notReady = t, notReady
	c.mu.Unlock()
	c.server.Notify()
}

// setLeader notes who leads. The generation is 0 unless this controller does.
func (c *Controller) setLeader(holder string, generation uint64) {
	c.mu.Lock()
	c.leadership.Leader, c.leadership.Holder, c.leadership.Generation = generation != 0, holder, generation
	c.mu.Unlock()
	c.server.Notify()
}
