package controller

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/server"
	"github.com/cutover-sdn/cutover/controller/internal/view"
)

func (b backend) Submit(ctx context.Context, s api.Submission) (api.Report, error) {
	t, err := b.current()
	if err != nil {
		return api.Report{}, err
	}
	config, err := configs.Parse(s.Name+".toml", []byte(s.Config))
	return b.offer(ctx, t, b.newSubmission(s.Name, api.FromAPI, config, err), s.Conditions, s.Origin)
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
	return b.offer(ctx, t, b.newSubmission(to.Name, api.FromRollback, config, nil), r.Conditions, r.Origin)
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

func (b backend) offer(ctx context.Context, t *term, s submission, conditions api.Conditions, origin api.Origin) (api.Report, error) {
	s.Conditions, s.Origin = conditions, origin
	if conditions.DryRun {
		return t.dryRun(ctx, s)
	}
	id, err := t.submit(ctx, s, nil)
	if err != nil {
		return api.Report{}, err
	}
	return b.Update(context.WithoutCancel(ctx), id)
}

func (t *term) dryRun(ctx context.Context, s submission) (report api.Report, err error) {
	var run *executor.DryRun
	pose := func() { run = t.machine.DryRun(time.Now(), s.Submit) }
	if s.Target == nil {
		err = t.call(ctx, func() error { pose(); return nil })
	} else {
		err = t.atRest(ctx, pose)
	}
	if err != nil {
		return report, err
	}
	var answer executor.Planned
	if run.Request != nil {
		answer = t.solve(ctx, *run.Request)
	}
	err = t.call(ctx, func() error {
		report = t.machine.Report(run, answer)
		return nil
	})
	if plan := report.Plan; plan != nil {
		report.Plan, report.Basis = view.Explained(ctx, run.Request.Problem, plan), view.Basis(run.Request.Problem, plan)
	}
	return report, cmp.Or(err, ctx.Err())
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
