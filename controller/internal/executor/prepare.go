package executor

import (
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/synth"
)

var longAgo time.Time

func (m *Machine) whileQueued(j *job) bool {
	m.begin(j)
	return true
}

func (m *Machine) whileReading(j *job) bool {
	if !j.survey.done() {
		return false
	}
	j.readAt = m.now
	m.plan(j)
	return true
}

// whilePlanning has only the network to watch, since the answer comes as an event.
func (m *Machine) whilePlanning(j *job) bool { return m.replanIfStale(j) }

// whileQuiescing waits until every earlier change is in force and the packets
// that saw older tables have left, since a plan is verified for neither.
func (m *Machine) whileQuiescing(j *job) bool {
	if m.replanIfStale(j) {
		return true
	}
	lastChange := longAgo
	for _, dpid := range j.goal.DPIDs() {
		if d := m.devices[dpid]; d.lastChange.After(lastChange) {
			lastChange = d.lastChange
		}
	}
	j.until = lastChange.Add(max(m.head.Quiet, j.lifetime()))
	switch {
	case m.now.Before(j.until):
		j.readAt = longAgo
		return false
	case m.now.Sub(j.readAt) > freshFor:
		m.enter(j, rechecking)
		j.survey = m.survey(j.goal.DPIDs())
	default:
		m.nextRound(j)
	}
	return true
}

func (m *Machine) whileRechecking(j *job) bool {
	if m.replanIfStale(j) {
		return true
	}
	if !j.survey.done() {
		return false
	}
	m.nextRound(j)
	return true
}

func (m *Machine) replanIfStale(j *job) bool {
	why := m.stale(j)
	if why != "" {
		m.replan(j, why)
	}
	return why != ""
}

// begin starts the loop: the switches are read, unless some are missing.
func (m *Machine) begin(j *job) {
	j.goal = m.widen(j.target)
	if j.Back {
		j.goal = m.widen(m.applied)
	}
	if missing := m.missing(j.goal); len(missing) > 0 {
		m.remember(j, nil)
		m.hold(j, api.ForSwitches, m.waitingFor(j.goal, missing), missing)
		return
	}
	m.enter(j, reading)
	j.survey = m.survey(j.goal.DPIDs())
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
		m.giveUp(j, "the tables keep changing ("+why+"); is another controller writing them? ([own] leaves it its flows)")
		return
	}
	m.begin(j)
}

func (m *Machine) plan(j *job) {
	goal := j.goal
	for _, dpid := range goal.DPIDs() {
		if d := m.devices[dpid]; d != nil && d.session != 0 && !d.read { // it came during the survey
			j.survey = append(j.survey[:0], reply{d, d.asked})
			return
		}
	}
	request, missing := m.request(j)
	m.remember(j, request.Problem)
	if missing != nil {
		m.hold(j, api.ForSwitches, m.waitingFor(j.goal, missing), missing)
		return
	}
	m.enter(j, planning)
	m.tickets++
	j.ticket, request.Ticket = m.tickets, m.tickets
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
	j.ticket = 0
	if e.Err != nil {
		m.giveUp(j, e.Err.Error())
		return
	}
	if e.Resumed && j.Approved == j.PlanID && !losesMore(e.Plan.Impact, j.Impact) {
		j.Approved = e.ID // the rest of an approved plan is approved
	}
	j.Result, j.PlanSeconds = e.Plan.Result, e.Took.Seconds()
	// A job that has begun keeps its last real plan, to resume or to report.
	j.rounds = steps(e.Plan)
	if len(j.rounds) > 0 || !j.begun() {
		j.Plan, j.PlanID, j.Method = e.Plan, e.ID, e.Plan.Method
		j.FlowChanges, j.Rounds, j.Round = e.Plan.FlowChanges, len(j.rounds), 0
	}
	j.maxHops = e.Plan.MaxHops
	newLosses := m.noteImpact(j, e.Plan)
	switch {
	case e.Plan.Result == synth.Held:
		cause, reason, missing := m.heldFor(j, e.Plan)
		m.hold(j, cause, reason, missing)
	case e.Plan.Result != synth.Planned:
		m.giveUp(j, refusal(e.Plan))
	case newLosses && j.FailOnLoss:
		j.FailedOnLoss = true
		m.giveUp(j, losesTraffic)
	case j.Gated && !j.Back && j.Approved != j.PlanID:
		m.awaitApproval(j)
	default:
		m.enter(j, quiescing)
		m.waitFor(j, api.ForPlan, "")
	}
}

// refusal says why the planner gave no plan.
func refusal(plan *synth.Plan) string { return string(plan.Result) + ": " + plan.Reason }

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

func (j *job) drain() time.Duration { return j.problem.HopDelay * time.Duration(j.maxHops) }

// lifetime is how long after a commit a packet can still show the table before it.
func (j *job) lifetime() time.Duration { return j.problem.Settle + j.drain() }

// remember notes the view of the network that a job acts on.
func (m *Machine) remember(j *job, problem *synth.Problem) {
	j.problem, j.version, j.verifiedAt, j.versions = problem, m.version, m.version, j.versions[:0]
	j.suspects = m.suspects(j.goal, j.accepts)
	for _, dpid := range j.goal.DPIDs() {
		j.versions = append(j.versions, m.device(dpid).version)
	}
}

// stale says how the network differs from the job's view, if it does.
func (m *Machine) stale(j *job) string {
	if j.version == m.version {
		return ""
	}
	net := j.goal.Problem.Network
	for i, s := range net.Switches {
		if d := m.device(s.DPID); d.version != j.versions[i] {
			return s.Name + " " + d.changeReason
		}
	}
	if j.problem != nil {
		if why := linkNews(net, j.problem.Down, m.down(net)); why != "" {
			return why
		}
	}
	if now := m.suspects(j.goal, j.accepts); !slices.Equal(now, j.suspects) {
		if i := slices.IndexFunc(now, func(s suspect) bool { return !slices.Contains(j.suspects, s) }); i >= 0 {
			return now[i].why
		}
		return "a switch has its ports as the target says again"
	}
	j.version = m.version
	return ""
}
