package executor

import "github.com/cutover-sdn/cutover/controller/api"

// phase is where a job stands. A job goes down this list:
//
//	queued
//	reading     <- whatever upsets a job sends it back here
//	planning    -> held, unapproved
//	quiescing
//	rechecking     only if the tables were read long ago
//	verifying   <- once for each round; only if flows outside [own] have changed
//	ready
//	committing
//	settling
//	draining       only if the round ends in a wait
//	readingBack
//	finished
type phase string

const (
	queued     phase = "queued"     // it starts as soon as no other job is active
	held       phase = "held"       // until the network changes
	unapproved phase = "unapproved" // until it is approved, or the network changes

	reading    phase = "reading"    // the switches are read
	planning   phase = "planning"   // the driver runs the planner
	quiescing  phase = "quiescing"  // earlier changes settle, and their packets drain
	rechecking phase = "rechecking" // the switches are read again before the first round
	verifying  phase = "verifying"  // the driver verifies the rest of the plan again
	ready      phase = "ready"      // the next round may start

	committing  phase = "committing"   // a round's bundles are unanswered
	settling    phase = "settling"     // they come into force
	draining    phase = "draining"     // the packets in flight leave
	readingBack phase = "reading back" // the round's switches have yet to show their tables

	finished phase = "finished"
)

// isActive reports whether a job in this phase has the switches to itself.
func (p phase) isActive() bool {
	return p != queued && p != held && p != unapproved && p != finished
}

// inRound reports whether a round is under way. Nothing cuts a round short.
func (p phase) inRound() bool {
	return p == committing || p == settling || p == draining || p == readingBack
}

// enter is the one place where a job changes phase, and so where Machine.active changes.
func (m *Machine) enter(j *job, next phase) {
	if j.ticket != 0 {
		j.ticket = 0
		m.out = append(m.out, CancelPlan{})
	}
	if m.onEnter != nil {
		m.onEnter(j, next)
	}
	j.phase = next
	if next.isActive() {
		m.active = j
	} else if m.active == j {
		m.active = nil
	}
}

// advance runs the method of a job's phase. Each reports whether it moved the job on.
func (m *Machine) advance(j *job) bool {
	if j.Aborted && !j.phase.inRound() { // the controller restarted before the round ended
		m.aborted(j)
		return true
	}
	switch j.phase {
	case queued:
		return m.whileQueued(j)
	case held:
		return m.whileHeld(j)
	case unapproved:
		return m.whileUnapproved(j)
	case reading:
		return m.whileReading(j)
	case planning, verifying:
		return m.whilePlanning(j)
	case ready:
		return m.whileReady(j)
	case quiescing:
		return m.whileQuiescing(j)
	case rechecking:
		return m.whileRechecking(j)
	case committing:
		return m.whileCommitting(j)
	case settling:
		return m.whileSettling(j)
	case draining:
		return m.whileDraining(j)
	case readingBack:
		return m.whileReadingBack(j)
	}
	return false
}

// step picks a job and advances it. It reports whether anything moved.
func (m *Machine) step() bool {
	if m.Stopped() {
		return false
	}
	m.watchDrift()
	if m.active != nil {
		return m.advance(m.active)
	}
	j := m.current
	if j == nil {
		return m.mend()
	}
	// Drift may have broken the very traffic that a target is held to protect.
	if j.phase == held && j.WaitingFor == api.ForLinks && !j.begun() && m.mend() {
		return true
	}
	if m.advance(j) {
		return true
	}
	// A half-run update gets its time to go on.
	if m.next != nil && (j.phase != held || !j.begun() || j.overdue) {
		m.supersede(j, m.next)
		return true
	}
	return m.mend()
}
