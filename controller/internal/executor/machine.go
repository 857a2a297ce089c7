// Package executor decides all that the controller does to the switches.
//
// It is a state machine with no I/O, no clock and no goroutines. A driver
// passes events to Handle, performs what Actions returns in order, and calls
// Actions again by the time that Wake names.
//
// An update goes round one loop: read the switches, plan, let earlier packets
// drain, run the rounds. Whatever upsets it (a refusal, a lost switch, a dead
// link, an edit by hand, a restart) sends it back to the start of that loop,
// so every step is verified from tables that were really read.
//
// phase.go has the phases of that loop, and testdata tells stories of it.
//
// The machine is crash-only. If a Save fails, the driver performs nothing after
// it and throws the machine away; a new one carries on from the journal.
package executor

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
)

// Policy is what an operator may choose.
type Policy struct {
	Approve       bool          // every target waits for approval
	ApproveLosses bool          // a target that loses traffic waits for approval
	Mend          bool          // drift is mended, not only reported
	Poll          time.Duration // between readings of each switch
	Patience      time.Duration // how long a half-run update waits for a switch or a link
}

const (
	// Tries at a target, and again at going back, before giving up.
	maxAttempts = 3
	// Plans that edits by someone else may spoil before an update gives up.
	maxSpoiled = 20
	// Tables read longer ago than this are read again before the first round.
	freshFor = 2 * time.Second
	// The newest events that a report keeps.
	maxEvents = 100
)

// Machine is the executor. It is not safe for concurrent use.
type Machine struct {
	policy      Policy
	now         time.Time
	head        Head            // but for Touched, which is filled in on saving
	touched     map[uint64]bool // see Head.Touched
	applied     *Target         // the target of head.Applied; nil before the first
	interrupted *Target         // the target of head.Interrupted
	lastRun     *Target         // that of the last round, if no target is in force since
	newest      *Target         // the last one accepted

	devices   map[uint64]*device
	heard     map[Endpoint]neighbour
	version   uint64 // grows with any change to devices or heard
	strangers uint64 // grows when a switch that is in no target comes or goes
	polled    time.Time

	returnBy time.Time // see awaitsReturn; zero once it has passed

	// next is nil unless current is not; active is nil, current or repair.
	current, next, repair *job
	active                *job // the only job that may read, plan or commit
	stopping              bool

	alerts       []standingAlert
	suspicions   []string // why switches of the applied target are suspect
	identifiedAt uint64   // the version at which they were listed

	audit   auditState
	drift   driftState
	surveys []pendingSurvey
	tickets uint64

	changed     []*job // to publish, and to save if unsaved
	headUnsaved bool
	out         []Action

	onEnter func(j *job, next phase) // lets tests watch the transitions
}

// New returns a machine that carries on from what a journal holds.
func New(policy Policy, now time.Time, saved Saved) *Machine {
	head, applied := saved.Head, saved.Applied
	m := &Machine{
		policy: policy, now: now, head: head, applied: applied, interrupted: saved.Interrupted, newest: applied, polled: now,
		touched: map[uint64]bool{}, devices: map[uint64]*device{}, heard: map[Endpoint]neighbour{},
	}
	for _, dpid := range head.Touched {
		m.touched[dpid] = true
	}
	if applied != nil {
		m.returnBy = now.Add(min(reconnectWithin, policy.Patience))
		for i, s := range applied.Problem.Network.Switches {
			d := m.device(s.DPID)
			// The journal does not hold the flows of other owners.
			d.table, d.known = applied.Problem.To[i], !m.touched[s.DPID] && applied.Problem.Own == nil
			if head.Between { // packets of the last round may still be on their way
				d.lastChange = now
			}
		}
	}
	for _, u := range saved.Open {
		j := &job{Record: u.Record, target: u.Target, phase: queued}
		if j.begun() {
			m.lastRun = j.target
		}
		if policy.Approve && j.isFresh() {
			j.Gated, j.ForLosses = true, false
		}
		switch {
		case j.Source == api.FromDrift:
			m.repair = j
		case m.current == nil:
			m.current, m.newest = j, j.target
		default:
			m.next, m.newest = j, j.target
		}
		m.note(j, Info, "taken up again from the journal")
	}
	return m
}

// Handle takes one event. Only Approve and Abort can be refused.
func (m *Machine) Handle(now time.Time, event Event) error {
	m.now = now
	switch e := event.(type) {
	case Connected:
		m.connected(e)
	case Disconnected:
		m.disconnected(e)
	case TableRead:
		m.tableRead(e)
	case PortsRead:
		m.portsRead(e)
	case Heard:
		m.hear(e)
	case Committed:
		m.committed(e)
	case Planned:
		m.planned(e)
	case Verified:
		m.verified(e)
	case Audited:
		m.audited(e)
	case Submit:
		m.submit(e)
	case Approve:
		return m.approve(e)
	case Abort:
		return m.abort(e)
	case Survey:
		m.surveys = append(m.surveys, pendingSurvey{e.Ticket, m.survey(slices.Sorted(maps.Keys(m.devices)))})
	case Stop:
		m.stopping = true
	}
	return nil
}

// Actions goes as far as it can, and returns what the driver must do.
func (m *Machine) Actions(now time.Time) []Action {
	m.now = now
	m.giveUpOnReturns()
	for m.step() {
	}
	m.poll()
	m.watchIdentity()
	m.watchPromises()
	m.dropMendedAlerts()
	m.surveys = slices.DeleteFunc(m.surveys, func(s pendingSurvey) bool {
		done := s.done()
		if done {
			m.out = append(m.out, Surveyed{s.ticket})
		}
		return done
	})
	actions := append(m.flush(), m.out...)
	m.out = nil
	return actions
}

// flush comes before all other actions, so that nothing happens unrecorded.
func (m *Machine) flush() (actions []Action) {
	var save Save
	for _, j := range m.changed {
		record := j.snapshot()
		if j.unsaved {
			save.Records = append(save.Records, record)
		}
		actions = append(actions, Publish{record.Report, j.problem})
		j.unsaved, j.listed = false, false
	}
	m.changed = nil
	if save.Records == nil && !m.headUnsaved {
		return actions
	}
	m.headUnsaved = false
	save.Head = m.head
	save.Head.Touched = slices.Sorted(maps.Keys(m.touched))
	return append([]Action{save}, actions...)
}

// Wake is when Actions must be called if no event comes first.
func (m *Machine) Wake() time.Time {
	wake := m.polled.Add(m.policy.Poll)
	consider := func(t time.Time) {
		if t.After(m.now) && t.Before(wake) {
			wake = t
		}
	}
	consider(m.drift.notBefore)
	consider(m.returnBy)
	for _, j := range m.jobs() {
		consider(j.until)
		if !j.heldSince.IsZero() {
			consider(j.heldSince.Add(m.policy.Patience))
		}
	}
	return wake
}

// Stopped reports whether Stop has come and no round is under way.
func (m *Machine) Stopped() bool { return m.stopping && (m.active == nil || !m.active.phase.inRound()) }

// Head returns the position in the history, without Touched.
func (m *Machine) Head() Head { return m.head }

// Version differs after any change to the switches or their links.
func (m *Machine) Version() uint64 { return m.version }

// Busy reports whether an update is taking the switches from one state to another.
func (m *Machine) Busy() bool { return m.active != nil && m.active.begun() }

// jobs lists the unfinished jobs, the active one first.
func (m *Machine) jobs() []*job {
	var jobs []*job
	for _, j := range []*job{m.active, m.current, m.next, m.repair} {
		if j != nil && !slices.Contains(jobs, j) {
			jobs = append(jobs, j)
		}
	}
	return jobs
}

// publish shows a change that a restart may forget.
func (m *Machine) publish(j *job) {
	if j.ID != "" && !j.listed {
		j.listed, m.changed = true, append(m.changed, j)
	}
}

// save records a change before anything else is done.
func (m *Machine) save(j *job) {
	j.unsaved = true
	m.publish(j)
}

// touch records whether a switch may differ from the applied target.
func (m *Machine) touch(dpid uint64, differs bool) {
	m.headUnsaved = m.headUnsaved || m.touched[dpid] != differs
	if differs {
		m.touched[dpid] = true
	} else {
		delete(m.touched, dpid)
	}
}

// note adds to the log and to the job's story.
func (m *Machine) note(j *job, kind NoteKind, format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	m.out = append(m.out, Note{Update: j.ID, Kind: kind, Text: text})
	j.Events = append(j.Events[max(0, len(j.Events)+1-maxEvents):], api.Event{Time: m.now, Text: text})
	m.publish(j)
}
