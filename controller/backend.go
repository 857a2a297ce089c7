package controller

import (
	"context"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/server"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// backend is the controller as the HTTP server sees it.
type backend struct{ *Controller }

// current returns the term, or says why there is none.
func (b backend) current() (*term, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.term != nil:
		return b.term, nil
	case b.notReady != "":
		return nil, server.Unavailable("the controller is not ready: %s", b.notReady)
	}
	return nil, server.Unavailable("this controller is a standby; ask the leader, %s", b.leadership.Holder)
}

// inTerm runs a function on the goroutine of the current term.
func (b backend) inTerm(ctx context.Context, do func(*term) error) (*term, error) {
	t, err := b.current()
	if err != nil {
		return nil, err
	}
	return t, t.call(ctx, func() error { return do(t) })
}

func (b backend) Approve(ctx context.Context, id, planID string) (api.Report, error) {
	return b.steer(ctx, id, executor.Approve{ID: id, PlanID: planID})
}

func (b backend) Abort(ctx context.Context, id string) (api.Report, error) {
	return b.steer(ctx, id, executor.Abort{ID: id})
}

func (b backend) steer(ctx context.Context, id string, event executor.Event) (api.Report, error) {
	_, err := b.inTerm(ctx, func(t *term) error {
		if _, ok := t.journal.Record(id); !ok {
			return noUpdate(id)
		}
		if err := t.machine.Handle(time.Now(), event); err != nil {
			return server.Conflict("%v", err)
		}
		return nil
	})
	if err != nil {
		return api.Report{}, err
	}
	return b.Update(ctx, id)
}

func noUpdate(id string) error {
	return server.NotFound("there is no update %.40q (\"cutover history\" lists those that are kept)", id)
}

func (b backend) History(ctx context.Context, limit int) (history []api.Report, err error) {
	_, err = b.inTerm(ctx, func(t *term) error {
		active := t.machine.Active()
		for _, r := range slices.Backward(t.journal.Records()) {
			history = append(history, newest(r.Report, active))
		}
		return nil
	})
	return history[:min(limit, len(history))], err
}

// newest prefers what the executor knows, since not every change is saved.
func newest(saved api.Report, active []api.Report) api.Report {
	if i := slices.IndexFunc(active, func(r api.Report) bool { return r.ID == saved.ID }); i >= 0 {
		return active[i]
	}
	return saved
}

func (b backend) Update(ctx context.Context, id string) (report api.Report, err error) {
	t, err := b.inTerm(ctx, func(t *term) error {
		r, ok := t.journal.Record(id)
		if !ok {
			return noUpdate(id)
		}
		report = newest(r.Report, t.machine.Active())
		return nil
	})
	if err == nil && report.State.Final() {
		report.Plan, _, err = storedPlan(t.journal, id)
	}
	return report, err
}

func (b backend) Problem(ctx context.Context, id string) (problem *synth.Problem, err error) {
	_, err = b.inTerm(ctx, func(t *term) error {
		if i := slices.IndexFunc(t.problems, func(k keptProblem) bool { return k.id == id }); i >= 0 {
			problem = t.problems[i].problem
		}
		return nil
	})
	return problem, err
}

func (b backend) Table(ctx context.Context, name string) (table flow.Table, err error) {
	_, err = b.inTerm(ctx, func(t *term) error {
		var ok bool
		if table, ok = t.machine.Table(name); !ok {
			return server.NotFound("no switch %.80q has connected (\"cutover status\" lists the switches)", name)
		}
		return nil
	})
	return table, err
}
