package controller

import (
	"context"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/server"
	"github.com/cutover-sdn/cutover/controller/internal/view"
	"github.com/cutover-sdn/cutover/synth"
)

func (b backend) Submit(ctx context.Context, s api.Submission) (api.Report, error) {
	t, err := b.current()
	if err != nil {
		return api.Report{}, err
	}
	config, err := configs.Parse(s.Name+".toml", []byte(s.Config))
	return b.offer(ctx, t, b.newSubmission(s.Name, api.FromAPI, config, err), s.Conditions)
}

func (b backend) Rollback(ctx context.Context, r api.Rollback) (api.Report, error) {
	var to executor.Record
	t, err := b.inTerm(ctx, func(t *term) (err error) {
		to, err = rollbackTo(t.journal.Records(), t.machine.Head(), r.To)
		return err
	})
	if err != nil {
		return api.Report{}, err
	}
	config, err := storedConfig(t.journal, to)
	if err != nil {
		return api.Report{}, err
	}
	return b.offer(ctx, t, b.newSubmission(to.Name, api.FromRollback, config, nil), r.Conditions)
}

// rollbackTo finds the update with an id or, given none, the one that api.Rollback describes.
func rollbackTo(records []executor.Record, head executor.Head, id string) (to executor.Record, err error) {
	if id != "" {
		i := slices.IndexFunc(records, func(r executor.Record) bool { return r.ID == id })
		switch {
		case i < 0:
			return to, noUpdate(id)
		case !records[i].Restorable():
			return to, server.Conflict("update %s did not apply a target (name one from the inbox or the API that is listed as applied)", id)
		}
		return records[i], nil
	}
	inForce := ""
	for _, r := range slices.Backward(records) {
		switch {
		case r.ID == head.Applied && !head.Between:
			inForce = r.Hash
		case r.Restorable() && r.Hash != inForce:
			return r, nil
		}
	}
	return to, server.Conflict("no other target has been applied, so there is nothing to go back to")
}

func (b backend) offer(ctx context.Context, t *term, s submission, conditions api.Conditions) (api.Report, error) {
	if conditions.DryRun {
		return t.dryRun(ctx, s)
	}
	s.PlanID, s.Hold = conditions.PlanID, conditions.Hold
	id, err := t.submit(ctx, s, nil)
	if err != nil {
		return api.Report{}, err
	}
	return b.Update(context.WithoutCancel(ctx), id)
}

// dryRun plans as a real update would, so that both name their plan alike.
func (t *term) dryRun(ctx context.Context, s submission) (api.Report, error) {
	r := api.Report{
		Version: api.Version, Name: s.Name, Source: s.Source, Received: time.Now(),
		State: api.Rejected, Errors: s.Errors, Warnings: s.Warnings,
	}
	if s.Target == nil {
		r.Reason = executor.DoesNotLoad
		return r, nil
	}
	r.Hash = s.Target.Hash
	var request executor.Plan
	if err := t.atRest(ctx, func() { request, r.Missing = t.machine.Request(s.Target, s.Source) }); err != nil {
		return r, err
	}
	problem := request.Problem
	if problem == nil {
		r.State, r.WaitingFor, r.Reason = api.Waiting, api.ForSwitches, executor.WaitingFor(r.Missing)
		return r, nil
	}
	answer := t.solve(ctx, request)
	if answer.Err != nil || ctx.Err() != nil {
		if answer.Err != nil {
			r.Reason = answer.Err.Error()
		}
		return r, ctx.Err()
	}
	plan := answer.Plan
	r.Result, r.Method, r.PlanID, r.PlanSeconds = plan.Result, plan.Method, answer.ID, answer.Took.Seconds()
	r.Plan, r.FlowChanges, r.Rounds = view.Explained(ctx, problem, plan), plan.FlowChanges, len(plan.Rounds)
	r.Basis = view.Basis(problem, plan)
	switch plan.Result {
	case synth.Planned:
		r.State, r.WaitingFor = api.Waiting, api.ForApproval
	case synth.Held:
		r.State = api.Waiting
		r.WaitingFor, r.Reason, r.Missing = executor.Hold(problem, plan)
	default:
		r.Reason = executor.Refusal(plan)
	}
	return r, nil
}

// atRest reads the switches and calls look on the loop's goroutine. It first
// lets a running update end, since tables in mid-update are gone before anyone sees them.
func (t *term) atRest(ctx context.Context, look func()) error {
	for read := false; ; {
		busy := false
		err := t.call(ctx, func() error {
			busy = t.machine.Busy()
			if !busy && read {
				look()
			}
			return nil
		})
		switch {
		case err != nil || read && !busy:
			return err
		case busy:
			time.Sleep(50 * time.Millisecond)
		default:
			if err := t.survey(ctx); err != nil {
				return err
			}
		}
		read = !busy
	}
}
