package executor

import (
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/synth"
)

// DryRun plans as a real update would, so that both name their plan alike. It changes nothing.
type DryRun struct {
	Request *Plan // nil if there is nothing to plan
	job     job
}

// DryRun poses a submission from the tables last read.
func (m *Machine) DryRun(now time.Time, e Submit) *DryRun {
	d := &DryRun{}
	j := &d.job
	j.Report = api.Report{
		Version: api.Version, Name: e.Name, Source: e.Source, Origin: e.Origin, Received: now,
		State: api.Rejected, Errors: e.Errors, Warnings: e.Warnings,
	}
	if e.Target == nil {
		j.Reason = DoesNotLoad
		return d
	}
	j.Hash, j.FailOnLoss, j.Warnings = e.Target.Hash, e.FailOnLoss, slices.Concat(m.warnings(e.Target), j.Warnings)
	m.shareTables(e.Target)
	j.goal, j.Drains = m.widen(e.Target), e.Drains
	request, missing := m.request(j)
	if missing != nil {
		j.State, j.WaitingFor, j.Reason, j.Missing = api.Waiting, api.ForSwitches, m.waitingFor(j.goal, missing), missing
		return d
	}
	d.Request, j.problem, j.suspects = &request, request.Problem, m.suspects(j.goal, j.accepts)
	return d
}

// Report describes a dry run, given the answer to its Request if it has one.
func (m *Machine) Report(d *DryRun, answer Planned) api.Report {
	j, plan := &d.job, answer.Plan
	if d.Request == nil {
		return j.Report
	}
	if answer.Err != nil {
		j.Reason = answer.Err.Error()
		return j.Report
	}
	j.Result, j.Method, j.PlanID, j.PlanSeconds = plan.Result, plan.Method, answer.ID, answer.Took.Seconds()
	j.Plan, j.Impact, j.FlowChanges, j.Rounds = plan, plan.Impact, plan.FlowChanges, len(plan.Rounds)
	switch {
	case plan.Result == synth.Held:
		j.State = api.Waiting
		j.WaitingFor, j.Reason, j.Missing = m.heldFor(j, plan)
	case plan.Result != synth.Planned:
		j.Reason = refusal(plan)
	case j.FailOnLoss && plan.Impact.Loses():
		j.Reason, j.FailedOnLoss = losesTraffic, true
	default:
		j.State, j.WaitingFor = api.Waiting, api.ForApproval
	}
	return j.Report
}
