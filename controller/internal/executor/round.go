package executor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// nextRound goes on with a plan, once it is verified against the flows of other owners as they are.
func (m *Machine) nextRound(j *job) {
	switch {
	case len(j.rounds) == 0:
		m.arrive(j)
	case j.goal.Problem.Own != nil && j.Method != synth.Naive && m.theirsChanged(j):
		m.verifyRest(j)
	default:
		m.enter(j, ready)
	}
}

func (m *Machine) whileReady(j *job) bool {
	if m.replanIfStale(j) {
		return true
	}
	if j.Round == 0 {
		m.startPlan(j)
	}
	m.startRound(j)
	return true
}

func (m *Machine) startPlan(j *job) {
	if j.isFresh() {
		m.adopt(j)
	}
	if j.ID == "" {
		m.number(j)
	}
	if !j.begun() {
		j.Started = m.now
	}
	if j != m.repair && m.repair != nil {
		m.supersede(m.repair, j)
	}
	m.head.Shared = j.problem.Own != nil
	m.head.Between, m.head.Quiet = true, max(m.head.Quiet, j.lifetime())
	if !j.Back && j != m.repair {
		m.lastRun, m.head.Toward = j.target, j.ID
	}
	j.index, j.heldSince, j.overdue = j.problem.Network.SwitchIndex(), longAgo, false
	m.note(j, Info, "running plan %s: %s in %s", j.PlanID, terminal.Count(j.FlowChanges, "flow change"), terminal.Count(len(j.rounds), "round"))
}

func (m *Machine) startRound(j *job) {
	round := j.rounds[j.Round]
	j.Round++
	j.State, j.WaitingFor, j.Reason, j.Step = api.Running, "", "", api.Committing
	m.enter(j, committing)
	j.roundAt, j.failed, j.awaited, j.survey = m.now, false, map[uint64]int{}, nil
	m.noteTags(j)
	m.note(j, Info, "round %d of %d: %s", j.Round, j.Rounds, switchesOf(round))
	for _, u := range round.Updates {
		i := j.index[u.Switch]
		d := m.devices[j.problem.Network.Switches[i].DPID]
		if d.session == 0 { // no verified plan changes an absent switch
			m.fail(j, i, "", "it is not connected")
			continue
		}
		m.out = append(m.out, Commit{
			DPID: d.dpid, Session: d.session, Change: u.Change, Current: d.table, OneByOne: d.noBundles, Shared: j.problem.Own != nil,
		})
		d.retireLearns(u.Change)
		d.expected, d.known = d.table.Apply(u.Change), false
		m.touch(d.dpid, true)
		j.awaited[d.dpid] = i
	}
	m.save(j)
}

func switchesOf(round synth.Round) string {
	if len(round.Updates) > 8 {
		return fmt.Sprintf("%d switches", len(round.Updates))
	}
	var names []string
	for _, u := range round.Updates {
		names = append(names, u.Switch)
	}
	return strings.Join(names, ", ")
}

func (m *Machine) committed(e Committed) {
	j, d := m.active, m.devices[e.DPID]
	if j == nil {
		return
	}
	i, ok := j.awaited[e.DPID]
	if !ok {
		return
	}
	delete(j.awaited, e.DPID)
	if e.Error != "" {
		m.fail(j, i, e.Flow, e.Error)
	} else {
		current := j.versions[i] == d.version
		d.table, d.known, d.awaitsReadBack = d.expected, true, true
		m.bump(d, "was updated")
		if current {
			j.versions[i] = d.version
		}
	}
	d.expected, d.lastChange = flow.Table{}, m.now
	j.survey = append(j.survey, m.ask(d))
}

// fail records a switch that did not do as it was told. The round still runs to its end.
func (m *Machine) fail(j *job, i int, what, why string) {
	const most = 100
	name := j.problem.Network.Switches[i].Name
	j.failed = true
	if len(j.Failures) == most {
		j.Failures = slices.Delete(j.Failures, 1, 2) // the first is often the cause
	}
	j.Failures = append(j.Failures, api.Failure{Switch: name, Round: j.Round, Flow: what, Error: why})
	m.note(j, Warning, "round %d: %s", j.Round, describe(j.Failures[len(j.Failures)-1]))
}

func describe(f api.Failure) string {
	if f.Flow == "" || strings.Contains(f.Error, f.Flow) {
		return f.Switch + ": " + f.Error
	}
	return f.Switch + ": " + f.Error + ": " + f.Flow
}

func (m *Machine) whileCommitting(j *job) bool {
	if len(j.awaited) > 0 {
		return false
	}
	j.until = m.now.Add(j.problem.Settle)
	m.enterStep(j, settling, api.Settling)
	return true
}

// whileSettling overlaps with the read-back, which committed has asked for.
func (m *Machine) whileSettling(j *job) bool {
	switch {
	case m.now.Before(j.until):
		return false
	case j.rounds[j.Round-1].Then == synth.Wait:
		j.until = j.until.Add(j.drain())
		m.enterStep(j, draining, api.Draining)
	default:
		m.readBack(j)
	}
	return true
}

func (m *Machine) whileDraining(j *job) bool {
	if m.now.Before(j.until) {
		return false
	}
	m.readBack(j)
	return true
}

// readBack also reads the other switches if other owners may have changed them.
func (m *Machine) readBack(j *job) {
	if j.problem.Own != nil && j.Round < len(j.rounds) {
		j.survey = append(j.survey, m.survey(j.goal.DPIDs())...)
	}
	m.enterStep(j, readingBack, api.Reading)
}

// whileReadingBack makes sure that a round which did not take is the last.
func (m *Machine) whileReadingBack(j *job) bool {
	if !j.survey.done() {
		return false
	}
	m.endRound(j)
	return true
}

// enterStep enters a phase of a round, and shows it in the report.
func (m *Machine) enterStep(j *job, next phase, step api.Step) {
	m.enter(j, next)
	j.Step = step
	m.publish(j)
}

func (m *Machine) endRound(j *job) {
	m.out = append(m.out, Note{Update: j.ID, Kind: RoundDone, Text: fmt.Sprintf("round %d ended", j.Round), Took: m.now.Sub(j.roundAt)})
	why := m.stale(j)
	switch {
	case !j.failed && why == "" && j.Round == len(j.rounds):
		m.arrive(j)
	case j.Aborted:
		m.aborted(j)
	case j.failed:
		m.retry(j)
	case why != "":
		m.replan(j, why)
	case m.stopping:
		m.note(j, Info, "the controller stops after round %d of %d, and goes on when it is started again", j.Round, j.Rounds)
		m.enter(j, queued)
		m.save(j)
	default:
		m.nextRound(j)
	}
}

// arrive ends a job whose goal the switches hold.
func (m *Machine) arrive(j *job) {
	goal := j.goal
	for _, dpid := range goal.DPIDs() {
		m.touch(dpid, false)
		m.devices[dpid].lastChange = longAgo // the last round ended in a wait
	}
	if j.isFresh() {
		m.adopt(j)
	}
	m.head.Shared = goal.Problem.Own != nil
	m.head.Between, m.head.Toward, m.head.Parked, m.head.Quiet = false, "", false, 0
	m.head.Interrupted, m.interrupted, m.lastRun = "", nil, nil
	switch {
	case j.Back:
		j.Recovery = api.RolledBack
		m.finish(j, api.Failed, fmt.Sprintf("%s; went back to update %s", j.Cause, m.head.Applied))
		return
	case j.Source != api.FromDrift:
		if m.repair != nil {
			m.supersede(m.repair, j)
		}
		m.head.Drains = cmp.Or(j.Drains, m.head.Drains)
		m.head.Applied, m.applied, m.drift, m.audit = j.ID, j.target, driftState{}, auditState{}
		m.version++
	}
	m.finish(j, api.Applied, "")
}
