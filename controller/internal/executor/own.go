package executor

import (
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// Under [own], a change to somebody else's flows does not upset an update: a
// busy neighbour would never let it run. Instead, before each round, the rest of
// the plan is verified once against their flows as last read. What they change
// during that verification is left to the next one.

// own is the part of the switches that the controller watches as its own.
func (m *Machine) own() *flow.Ownership {
	switch {
	case m.active != nil:
		return m.active.goal.Problem.Own
	case m.current != nil:
		return m.current.target.Problem.Own
	case m.applied != nil:
		return m.applied.Problem.Own
	}
	return nil
}

// theirsChanged reports whether others have changed their flows since the job's plan was verified.
func (m *Machine) theirsChanged(j *job) bool {
	return slices.ContainsFunc(j.goal.DPIDs(), func(dpid uint64) bool { return m.device(dpid).theirVersion > j.verifiedAt })
}

// verifyRest asks for the rounds since the last wait to be verified again, since
// packets that saw the tables before those rounds may still be in flight.
func (m *Machine) verifyRest(j *job) {
	start := j.Round
	for start > 0 && j.rounds[start-1].Then != synth.Wait {
		start--
	}
	problem, index := *j.problem, j.problem.Network.SwitchIndex()
	problem.From = slices.Clone(problem.From)
	for _, round := range j.rounds[:start] {
		for _, u := range round.Updates {
			problem.From[index[u.Switch]] = problem.From[index[u.Switch]].Apply(u.Change)
		}
	}
	var err error
	for i, dpid := range j.goal.DPIDs() {
		if err == nil {
			problem.From[i], err = problem.Own.Merge(problem.From[i], m.devices[dpid].table)
		}
	}
	if err == nil {
		err = problem.CarryOver()
	}
	if err != nil {
		m.spoiledByOthers(j, err.Error())
		return
	}
	m.enter(j, verifying)
	m.tickets++
	j.ticket, j.verifiedAt = m.tickets, m.version
	m.out = append(m.out, Verify{Ticket: j.ticket, Problem: &problem, Rounds: j.rounds[start:], Timeout: j.goal.Timeout})
}

func (m *Machine) verified(e Verified) {
	j := m.active
	if j == nil || j.phase != verifying || j.ticket != e.Ticket || m.stale(j) != "" {
		return
	}
	j.ticket = 0
	switch {
	case e.Flaw != "":
		m.spoiledByOthers(j, e.Flaw)
	case losesMore(e.Plan.Impact, j.Impact):
		m.spoiledByOthers(j, "the target now loses more traffic")
	default:
		j.maxHops = max(j.maxHops, e.Plan.MaxHops)
		m.note(j, Info, "flows outside [own] have changed, and the plan still holds")
		m.enter(j, ready)
	}
}

func (m *Machine) spoiledByOthers(j *job, why string) {
	j.spoiled++
	m.replan(j, "flows outside [own] have changed, and the plan no longer holds: "+why)
}
