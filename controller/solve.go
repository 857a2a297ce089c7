package controller

import (
	"context"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/journal"
)

// The planner, the verifier and the audit can take long, so they run off the loop's goroutine.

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

func (t *term) startAudit(request executor.Audit) {
	t.workers.Go(func() {
		answer := executor.Audited{Ticket: request.Ticket}
		if err := t.survive("the model checker", func() { answer = request.Solve(t.ctx) }); err != nil {
			answer.Err = err
		}
		select {
		case t.events <- answer:
		case <-t.ctx.Done():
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
