package controller

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/inbox"
	"github.com/cutover-sdn/cutover/controller/internal/journal"
	"github.com/cutover-sdn/cutover/controller/internal/server"
	"github.com/cutover-sdn/cutover/synth"
)

// eventQueue is how many events are taken before the executor acts on them.
const eventQueue = 256

// office is the right to write the journal and change the switches.
type office struct {
	load       func() (*journal.Journal, error)
	generation uint64          // 0 without an election
	lost       <-chan struct{} // nil without an election
}

// term drives one executor.
type term struct {
	*Controller
	ctx        context.Context // ends with the term
	journal    *journal.Journal
	reports    *reports
	events     chan executor.Event
	solved     chan solution
	calls      chan call
	milestones chan milestone
	workers    sync.WaitGroup

	// The rest belongs to the goroutine in loop.
	machine    *executor.Machine
	change     journal.Change // what the next Save must take along
	stopping   bool
	version    uint64 // of the machine, when clients were last told
	cancelPlan context.CancelFunc
	plans      map[*synth.Plan]*encodedPlan // of the unfinished updates
	problems   []keptProblem                // oldest first
	reported   map[string]string            // by name: the update that its report file shows
	surveys    map[uint64]chan struct{}     // by ticket
	tickets    uint64
	gauges     map[string]gauge // by drained part
	watched    string           // the last update that got a milestone
}

// call runs on the loop's goroutine. Its answer comes once what it caused is in the journal.
type call struct {
	do   func() error
	done chan error
}

// runTerm returns nil once ctx has ended and no round is under way.
func (c *Controller) runTerm(ctx context.Context, o office, began func()) (err error) {
	t := &term{
		Controller: c, cancelPlan: func() {},
		reports: &reports{folder: c.reportsFolder(), alert: c.alertOnce, wake: make(chan struct{}, 1), pending: map[string]reportFile{}},
		events:  make(chan executor.Event, eventQueue), solved: make(chan solution), calls: make(chan call),
		milestones: make(chan milestone, eventQueue),
		plans:      map[*synth.Plan]*encodedPlan{}, reported: map[string]string{}, surveys: map[uint64]chan struct{}{},
	}
	if t.journal, err = o.load(); err != nil {
		return err
	}
	t.journal.Limit(c.options.HistorySize << 20)
	// A controller that cannot write is not ready, and should say so before a target comes.
	if err := t.journal.Save(journal.Change{Save: executor.Save{Head: t.journal.Head()}}); err != nil {
		return err
	}
	owned, err := t.restore()
	if err != nil {
		return err
	}
	var end context.CancelFunc
	t.ctx, end = context.WithCancel(context.WithoutCancel(ctx))
	defer t.workers.Wait()
	defer end()
	t.workers.Go(func() { t.reports.run(t.ctx.Done()) })
	t.workers.Go(t.watchInbox)
	t.workers.Go(t.watchDrained)
	t.workers.Go((&trafficWatch{term: t}).run)
	c.fleet.Lead(t.ctx, o.generation, owned, t.events)
	c.alerts.mend(termTopic)
	c.setTerm(t, "")
	defer c.setTerm(nil, "stopping")
	began()
	return t.loop(ctx.Done(), o.lost)
}

func (t *term) loop(stop, lost <-chan struct{}) error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for !t.machine.Stopped() {
		var asked call
		var refusal error
		select {
		case <-lost:
			return journal.ErrDeposed
		case <-stop:
			stop, t.stopping = nil, true
			t.tell(executor.Stop{})
		case <-timer.C:
		case e := <-t.events:
			t.tell(e)
		case s := <-t.solved:
			t.planned(s)
		case asked = <-t.calls:
			refusal = asked.do()
		}
		// No step is taken while news that could forbid it lies in the queue.
		for range len(t.events) {
			t.tell(<-t.events)
		}
		err := t.perform(t.machine.Actions(time.Now()))
		if err != nil {
			refusal = server.Unavailable("%v", err)
		}
		if asked.done != nil {
			asked.done <- refusal
		}
		if err != nil {
			return err
		}
		timer.Reset(time.Until(t.machine.Wake()))
	}
	return nil
}

// tell passes on an event that cannot be refused.
func (t *term) tell(e executor.Event) {
	if c, ok := e.(executor.Connected); ok {
		t.log.WithFields(logrus.Fields{"dpid": fmt.Sprintf("%016x", c.DPID), "address": c.Address, "bundles": !c.NoBundles}).Info("switch connected")
		t.alerts.mend(fmt.Sprint("open ", c.DPID))
	}
	_ = t.machine.Handle(time.Now(), e)
}

// call runs a function on the loop's goroutine.
func (t *term) call(ctx context.Context, do func() error) error {
	c := call{do, make(chan error, 1)}
	select {
	case t.calls <- c:
		return <-c.done
	case <-ctx.Done():
		return ctx.Err()
	case <-t.ctx.Done():
		return errNoTerm
	}
}

var errNoTerm = server.Unavailable("the controller is stopping, or has lost its journal; its status says which")

// submit returns the id of the new update, once it is in the journal along with any marks.
func (t *term) submit(ctx context.Context, s submission, marks map[string]inbox.Mark) (id string, err error) {
	err = t.call(ctx, func() error {
		if t.stopping {
			return errNoTerm
		}
		if s.Drains != nil {
			if err := t.stillInForce(s.base); err != nil {
				return err
			}
		}
		t.change.Marks = marks
		if s.Target != nil {
			t.change.Targets = map[string]journal.Blob{s.Target.Hash: s.text}
			if s.Drains != nil {
				t.change.Targets[s.Drains.Log] = s.drainLog
			}
		} else {
			t.server.Metrics.LoadError()
		}
		t.tell(s.Submit)
		id = fmt.Sprint(t.machine.Head().Sequence)
		for _, mistake := range s.Errors {
			t.log.WithField("update", id).Warn(mistake)
		}
		return nil
	})
	return id, err
}

// watchInbox ignores errors: they end the term, and the next one finds the file unmarked.
func (t *term) watchInbox() {
	inbox.Watch(t.ctx, inbox.Options{
		Folder: t.options.Inbox, Marks: t.journal.Marks(), Inherited: t.etcd != nil, Rescan: t.rescan, Log: t.log,
		Deliver: func(d inbox.Drop) {
			s := t.newSubmission(strings.TrimSuffix(d.File, ".toml"), api.FromInbox, d.Config, d.Err)
			if d.Blind != nil {
				warning := fmt.Sprintf("nothing could tell whether %.1000q was still being written, so it was taken for lying still", strings.Join(d.Blind, ", "))
				t.log.Warn(warning)
				s.Warnings = append(s.Warnings, warning)
			}
			_, _ = t.submit(t.ctx, s, map[string]inbox.Mark{d.File: d.Mark})
		},
		Record: func(marks map[string]inbox.Mark) {
			_ = t.call(t.ctx, func() error {
				t.change.Marks = marks
				return nil
			})
		},
		Unloaded: t.journal.Unloaded,
	})
}

// survey returns once every switch has been read.
func (t *term) survey(ctx context.Context) error {
	done := make(chan struct{})
	err := t.call(ctx, func() error {
		t.tickets++
		t.surveys[t.tickets] = done
		t.tell(executor.Survey{Ticket: t.tickets})
		return nil
	})
	if err != nil {
		return err
	}
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-t.ctx.Done():
		return errNoTerm
	}
}
