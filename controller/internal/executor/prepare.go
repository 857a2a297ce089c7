package executor

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
)

var longAgo time.Time

// advance moves the active job on, if what it waits for has happened.
func (m *Machine) advance(j *job) bool {
	if j.inRound() {
		return m.advanceRound(j)
	}
	if j.phase != reading {
		if why := m.stale(j); why != "" {
			m.replan(j, why)
			return true
		}
	}
	switch {
	case j.phase == reading && j.survey.done():
		j.readAt = m.now
		m.plan(j)
	case j.phase == calming:
		return m.calm(j)
	case j.phase == checking && j.survey.done():
		m.run(j)
	default:
		return false
	}
	return true
}

// begin starts the loop: the switches are read, unless some are missing.
func (m *Machine) begin(j *job) {
	m.deactivate(j, fresh)
	if j.goal = m.widen(j.target); j.Back {
		j.goal = m.widen(m.applied)
	}
	if missing := m.missing(j.goal); len(missing) > 0 {
		m.remember(j, nil)
		m.hold(j, api.ForSwitches, WaitingFor(missing), missing)
		return
	}
	m.active, j.phase, j.survey = j, reading, m.survey(j.goal.DPIDs())
	if j.WaitingFor != api.ForApproval { // it may well come out the same
		m.waitFor(j, api.ForPlan, "")
	}
}

// replan starts again because the network is not as the plan has it.
func (m *Machine) replan(j *job, why string) {
	if j.ID != "" && (j.begun() || j.phase != planning) {
		m.note(j, Warning, "planning again: %s", why)
	}
	if j.spoiled > maxSpoiled {
		m.giveUp(j, "the tables keep changing ("+why+"); is another controller or a learn action writing them?")
		return
	}
	m.begin(j)
}

// WaitingFor says that switches are missing.
func WaitingFor(missing []string) string {
	const most = 10
	names := strings.Join(missing[:min(most, len(missing))], ", ")
	if len(missing) > most {
		names += fmt.Sprintf(" and %d more", len(missing)-most)
	}
	return "waiting for " + names + " to connect"
}

// missing names the switches that are away with no known table.
func (m *Machine) missing(t *Target) (names []string) {
	for _, s := range t.Problem.Network.Switches {
		if d := m.devices[s.DPID]; d == nil || d.session == 0 && (!d.known || m.awaitsReturn(d)) {
			names = append(names, s.Name)
		}
	}
	return names
}

// Hold says what the Held answer to a problem waits for, and why.
func Hold(p *synth.Problem, plan *synth.Plan) (cause api.Cause, reason string, missing []string) {
	var dead []string
	for _, v := range plan.Violations {
		for _, port := range p.Down {
			if hops := v.Path.Hops; v.Path.Fate == modelcheck.DeadLink && len(hops) > 0 && hops[len(hops)-1].Switch == p.Network.Switches[port.Switch].Name {
				dead = append(dead, p.Network.PortName(port))
			}
		}
	}
	for _, i := range p.Absent {
		missing = append(missing, p.Network.Switches[i].Name)
	}
	switch {
	case dead != nil:
		return api.ForLinks, plan.Reason + "; dead or miswired: " + strings.Join(slices.Compact(slices.Sorted(slices.Values(dead))), ", "), nil
	case missing == nil:
		return api.ForLinks, plan.Reason, nil
	}
	return api.ForSwitches, plan.Reason + "; " + WaitingFor(missing), missing
}

func (m *Machine) plan(j *job) {
	goal := j.goal
	for _, dpid := range goal.DPIDs() {
		if d := m.devices[dpid]; d != nil && d.session != 0 && !d.read { // it came during the survey
			j.survey = append(j.survey[:0], reply{d, d.asked})
			return
		}
	}
	source := j.Source
	if j.Back { // which mends the applied target
		source = api.FromDrift
	}
	request, missing := m.request(goal, source)
	if m.remember(j, request.Problem); missing != nil {
		m.hold(j, api.ForSwitches, WaitingFor(missing), missing)
		return
	}
	m.tickets++
	j.phase, j.ticket, request.Ticket = planning, m.tickets, m.tickets
	if j.begun() && j.Plan != nil {
		request.Earlier, request.KeepTo = j.Plan, j.Gated && !j.Back && j.Approved == j.PlanID
	}
	m.out = append(m.out, request)
}

func (m *Machine) planned(e Planned) {
	j := m.active
	if j == nil || j.phase != planning || j.ticket != e.Ticket {
		return
	}
	if m.stale(j) != "" {
		return // the next step plans again
	}
	j.phase = calming
	if e.Err != nil {
		m.giveUp(j, e.Err.Error())
		return
	}
	if e.Resumed && j.Approved == j.PlanID {
		j.Approved = e.ID // the rest of an approved plan is approved
	}
	j.Result, j.PlanSeconds = e.Plan.Result, e.Took.Seconds()
	// A job that has begun keeps its last real plan, to resume or to report.
	if j.rounds = steps(e.Plan); len(j.rounds) > 0 || !j.begun() {
		j.Plan, j.PlanID, j.Method = e.Plan, e.ID, e.Plan.Method
		j.FlowChanges, j.Rounds, j.Round = e.Plan.FlowChanges, len(j.rounds), 0
	}
	switch {
	case e.Plan.Result == synth.Held:
		cause, reason, missing := Hold(j.problem, e.Plan)
		m.hold(j, cause, reason, missing)
	case e.Plan.Result != synth.Planned:
		m.giveUp(j, Refusal(e.Plan))
	case j.Gated && !j.Back && j.Approved != j.PlanID:
		reason := "plan " + j.PlanID + " waits for approval"
		if j.Approved != "" {
			reason = "the network has changed since plan " + j.Approved + " was approved; " + reason
		}
		if reason != j.Reason {
			m.note(j, Info, "%s", reason)
		}
		m.deactivate(j, unapproved)
		m.waitFor(j, api.ForApproval, reason)
		m.save(j)
	default:
		m.waitFor(j, api.ForPlan, "")
	}
}

// Refusal says why the planner gave no plan.
func Refusal(plan *synth.Plan) string { return string(plan.Result) + ": " + plan.Reason }

// steps returns the rounds to run. A naive plan goes switch by switch, as a script would.
func steps(plan *synth.Plan) []synth.Round {
	if plan.Method != synth.Naive {
		return plan.Rounds
	}
	var rounds []synth.Round
	for _, r := range plan.Rounds {
		for i := range r.Updates {
			rounds = append(rounds, synth.Round{Updates: r.Updates[i : i+1], Then: synth.Barrier})
		}
	}
	if len(rounds) > 0 {
		rounds[len(rounds)-1].Then = synth.Wait
	}
	return rounds
}

// hold sets a job aside until the network changes.
func (m *Machine) hold(j *job, cause api.Cause, reason string, missing []string) {
	switch {
	case j.ID == "":
		if reason != m.drift.heldBy {
			m.alert(Warning, "drift is not mended yet: %s", reason)
		}
		m.drift.heldBy = reason
	case cause != j.WaitingFor || j.problem != nil && reason != j.Reason:
		m.note(j, Warning, "held: %s", reason)
	}
	m.deactivate(j, held)
	m.waitFor(j, cause, reason)
	j.Missing = missing
	if j.begun() && j.heldSince.IsZero() {
		j.heldSince = m.now
	}
}

// calm waits until every earlier change is in force and the packets that saw
// older tables have left, since a plan is verified for neither.
func (m *Machine) calm(j *job) bool {
	goal := j.goal
	j.until = longAgo
	for _, dpid := range goal.DPIDs() {
		if stirred := m.devices[dpid].stirred; stirred.After(j.until) {
			j.until = stirred
		}
	}
	if j.until = j.until.Add(max(m.head.Quiet, j.lifetime())); m.now.Before(j.until) {
		j.readAt = longAgo
		return false
	}
	if m.now.Sub(j.readAt) > freshFor {
		j.phase, j.survey = checking, m.survey(goal.DPIDs())
	} else {
		m.run(j)
	}
	return true
}

func (j *job) drain() time.Duration { return j.problem.HopDelay * time.Duration(j.Plan.MaxHops) }

// lifetime is how long after a commit a packet can still show the table before it.
func (j *job) lifetime() time.Duration { return j.problem.Settle + j.drain() }

// remember notes the view of the network that a job acts on.
func (m *Machine) remember(j *job, problem *synth.Problem) {
	j.problem, j.epoch, j.versions = problem, m.epoch, j.versions[:0]
	for _, dpid := range j.goal.DPIDs() {
		j.versions = append(j.versions, m.device(dpid).version)
	}
}

// stale says how the network differs from the job's view, if it does.
func (m *Machine) stale(j *job) string {
	if j.epoch == m.epoch {
		return ""
	}
	net := j.goal.Problem.Network
	for i, s := range net.Switches {
		if d := m.device(s.DPID); d.version != j.versions[i] {
			return s.Name + " " + d.news
		}
	}
	if j.problem != nil {
		if why := linkNews(net, j.problem.Down, m.down(net)); why != "" {
			return why
		}
	}
	j.epoch = m.epoch
	return ""
}
