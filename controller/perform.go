package controller

import (
	"context"
	"fmt"
	"maps"
	"runtime/debug"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/journal"
	"github.com/cutover-sdn/cutover/synth"
)

// The dashboard draws paths from the problems of the last updates. Each holds
// whole tables, so older ones are kept only while they are small.
const (
	keptProblems     = 20
	keptProblemFlows = 200_000
)

// encodedPlan is a plan as the report and the journal hold it.
type encodedPlan struct {
	text []byte
	blob journal.Blob // nil once it is saved
}

type solution struct {
	executor.Planned
	blob journal.Blob
}

type keptProblem struct {
	id      string
	problem *synth.Problem
}

// perform does what the executor asks, in order. After an error nothing more is done.
func (t *term) perform(actions []executor.Action) error {
	news := t.version != t.machine.Version()
	for _, action := range actions {
		switch a := action.(type) {
		case executor.Save:
			if err := t.save(a); err != nil {
				return err
			}
		case executor.Publish:
			t.publish(a)
			news = true
		case executor.Note:
			t.note(a)
			news = true
		case executor.Read:
			t.fleet.Do(a.DPID, a.Session, a)
		case executor.Commit:
			t.fleet.Do(a.DPID, a.Session, a)
		case executor.Plan:
			t.startPlanner(a)
		case executor.Verify:
			t.startVerifier(a)
		case executor.CancelPlan:
			t.cancelPlan()
		case executor.Surveyed:
			close(t.surveys[a.Ticket])
			delete(t.surveys, a.Ticket)
		}
	}
	if t.change.Marks != nil {
		if err := t.save(executor.Save{Head: t.journal.Head()}); err != nil {
			return err
		}
	}
	if news {
		t.version = t.machine.Version()
		t.tidy()
		t.server.Notify()
	}
	return nil
}

func (t *term) save(s executor.Save) error {
	change := t.change
	change.Save, change.Plans, t.change = s, map[string]journal.Blob{}, journal.Change{}
	for _, r := range s.Records {
		if p := t.plans[r.Plan]; p != nil {
			change.Plans[r.ID], p.blob = p.blob, nil
		}
	}
	return t.journal.Save(change)
}

func (t *term) publish(p executor.Publish) {
	r := p.Report
	if r.State.Final() {
		t.server.Metrics.Finished(r.State)
	}
	if executor.CompareIDs(r.ID, t.reported[r.Name]) >= 0 { // the file is the newest drop's
		t.reported[r.Name] = r.ID
		var text []byte
		if plan := t.plans[r.Plan]; plan != nil {
			text = plan.text
		}
		t.reports.put(r, text)
	}
	if p.Problem != nil {
		t.keepProblem(keptProblem{r.ID, p.Problem})
	}
}

func (t *term) keepProblem(kept keptProblem) {
	if slices.Contains(t.problems, kept) {
		return
	}
	t.problems = append(slices.DeleteFunc(t.problems, func(k keptProblem) bool { return k.id == kept.id }), kept)
	flows := 0
	for i, k := range slices.Backward(t.problems) {
		for _, table := range k.problem.To {
			flows += len(table.Flows)
		}
		if n := len(t.problems) - i; n > keptProblems || n > 2 && flows > keptProblemFlows {
			t.problems = slices.Delete(t.problems, 0, i+1)
			break
		}
	}
}

// tidy forgets what only unfinished updates need.
func (t *term) tidy() {
	maps.DeleteFunc(t.plans, func(plan *synth.Plan, _ *encodedPlan) bool { return !t.machine.Uses(plan) })
	active := t.machine.Active()
	maps.DeleteFunc(t.reported, func(name, _ string) bool {
		return !slices.ContainsFunc(active, func(r api.Report) bool { return r.Name == name })
	})
}

func (t *term) note(n executor.Note) {
	log := t.log
	if n.Update != "" {
		log = log.WithField("update", n.Update)
	}
	switch n.Kind {
	case executor.Info:
		log.Info(n.Text)
	case executor.RoundDone:
		t.server.Metrics.RoundDone(n.Took)
		log.WithField("seconds", n.Took.Seconds()).Debug(n.Text)
	default:
		log.Warn(n.Text)
		if n.Kind == executor.Drifted {
			t.server.Metrics.DriftDetected()
		}
	}
}

func (t *term) startPlanner(request executor.Plan) {
	t.cancelPlan()
	ctx, cancel := context.WithCancel(t.ctx)
	t.cancelPlan = cancel
	t.workers.Go(func() {
		defer cancel()
		s := solution{Planned: t.solve(ctx, request)}
		if ctx.Err() != nil { // an answer that was cut short is no answer
			return
		}
		s.blob = journal.Pack(s.Text)
		select {
		case t.solved <- s:
		case <-ctx.Done():
		}
	})
}

func (t *term) startVerifier(request executor.Verify) {
	t.cancelPlan()
	ctx, cancel := context.WithCancel(t.ctx)
	t.cancelPlan = cancel
	t.workers.Go(func() {
		defer cancel()
		answer := executor.Verified{Ticket: request.Ticket}
		if err := t.survive("the verifier", func() { answer = request.Solve(ctx) }); err != nil {
			answer.Flaw = err.Error()
		}
		select {
		case t.events <- answer:
		case <-ctx.Done():
		}
	})
}

// survive turns a panic into an error, since a restart would only meet the bug again.
func (c *Controller) survive(who string, work func()) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			c.log.WithField("stack", string(debug.Stack())).Error(who + " crashed")
			err = fmt.Errorf("%s crashed, which is a bug: %v", who, cause)
		}
	}()
	work()
	return nil
}

func (c *Controller) solve(ctx context.Context, request executor.Plan) (answer executor.Planned) {
	start := time.Now()
	if err := c.survive("the planner", func() { answer = request.Solve(ctx) }); err != nil {
		return executor.Planned{Ticket: request.Ticket, Err: err}
	}
	answer.Took = time.Since(start)
	if answer.Err == nil && ctx.Err() == nil {
		c.server.Metrics.Planned(answer.Plan.Result, answer.Took)
	}
	return answer
}

func (t *term) planned(s solution) {
	t.tell(s.Planned)
	if s.Err == nil {
		t.plans[s.Plan] = &encodedPlan{s.Text, s.blob}
	}
}
