package executor

import (
	"maps"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// device is what is known of one switch.
type device struct {
	dpid      uint64
	session   uint64 // 0 while it is away
	address   string
	since     time.Time
	noBundles bool
	ports     []Port // sorted; nil while unknown
	identity  identity

	table          flow.Table
	learned        map[flow.Key]bool // the flows that table leaves out
	retiredLearns  []flow.Learned    // see retireLearns
	repeated       []flow.Flow       // see TableRead
	expected       flow.Table        // after the commit under way
	known          bool              // table is what it holds, or held when it left; not during a commit
	read           bool              // table was read in this session
	awaitsReadBack bool              // it confirmed a commit and has not been read since
	lastChange     time.Time         // no change is later than this

	asked, answered uint64 // reads; equal while none is under way
	version         uint64 // grows when it comes, goes or changes
	theirVersion    uint64 // grows instead when only flows outside [own] change
	changeReason    string // what made version grow last
}

func (m *Machine) device(dpid uint64) *device {
	d := m.devices[dpid]
	if d == nil {
		d = &device{dpid: dpid}
		m.devices[dpid] = d
	}
	return d
}

func (m *Machine) bump(d *device, changeReason string) {
	m.version++
	d.version, d.changeReason = m.version, changeReason
}

func (m *Machine) connected(e Connected) {
	d := m.device(e.DPID)
	d.session, d.address, d.since, d.noBundles = e.Session, e.Address, m.now, e.NoBundles
	m.bump(d, "connected")
	m.ask(d)
	m.drift.notBefore = longAgo
	if m.newest != nil && !m.isNamed(e.DPID) {
		m.strangers++
		mended := func() bool { return d.session != e.Session || m.isNamed(e.DPID) }
		m.alert(Warning, mended, "switch %016x at %s is in no target, so it is left alone", e.DPID, e.Address)
	}
}

func (m *Machine) disconnected(e Disconnected) {
	d := m.device(e.DPID)
	d.session, d.since, d.ports, d.identity = 0, m.now, nil, identity{}
	d.read, d.awaitsReadBack, d.answered = false, false, d.asked
	m.bump(d, "disconnected")
	if j := m.active; j != nil {
		if i, ok := j.awaited[e.DPID]; ok {
			delete(j.awaited, e.DPID)
			m.fail(j, i, "", "the outcome of its commit is unknown: "+e.Reason)
		}
	}
	if name, ok := m.nameOf(e.DPID); ok {
		m.alert(Warning, func() bool { return d.session != 0 || !m.isNamed(e.DPID) }, "switch %s disconnected: %s", name, e.Reason)
	} else if !m.touched[e.DPID] {
		m.strangers++
		delete(m.devices, e.DPID) // strangers come and go at no cost
	}
}

// targets lists those that still matter.
func (m *Machine) targets() []*Target {
	targets := []*Target{m.newest, m.applied}
	for _, j := range m.jobs() {
		targets = append(targets, j.target)
	}
	return slices.DeleteFunc(targets, func(t *Target) bool { return t == nil })
}

// nameOf finds a switch in any target that still matters.
func (m *Machine) nameOf(dpid uint64) (string, bool) {
	for _, t := range m.targets() {
		for i := range t.Problem.Network.Switches {
			if s := &t.Problem.Network.Switches[i]; s.DPID == dpid {
				return s.Name, true
			}
		}
	}
	return "", false
}

func (m *Machine) isNamed(dpid uint64) bool {
	_, ok := m.nameOf(dpid)
	return ok
}

func (m *Machine) tableRead(e TableRead) {
	d, j, own := m.device(e.DPID), m.active, m.own()
	d.answered++
	live := e.Table
	if e.SameFlows {
		live.Flows = d.table.Flows
	} else {
		live = m.withoutLearned(d, live)
	}
	first, same := !d.read, holds(live, d.table)
	oursSame := same || own != nil && holds(own.Ours(live), own.Ours(d.table))
	if !oursSame || !d.known {
		d.lastChange = m.now
	}
	index, inCommit := -1, false
	if j != nil {
		index = slices.Index(j.goal.DPIDs(), e.DPID)
		_, inCommit = j.awaited[e.DPID]
	}
	readBack := index >= 0 && d.awaitsReadBack && j.phase.inRound()
	expected, wasHiding := d.table, d.hidden(own) != nil
	if !same || len(live.Flows) != len(d.table.Flows) {
		d.table = live // else keep the copy that shares memory with the target
	}
	d.repeated = e.Repeated
	hidden := d.hidden(own)

	switch {
	case readBack && hidden != nil:
		m.fail(j, index, hidden.String(), repeatedKey)
	case readBack && !oursSame:
		what, why := readBackFailure(own.Ours(live), own.Ours(expected))
		m.fail(j, index, what, why)
	case index >= 0 && !oursSame && !first:
		j.spoiled++
	}
	switch {
	case !oursSame || wasHiding != (hidden != nil):
		m.bump(d, "holds another table than expected")
		if m.applied != nil && slices.Contains(m.applied.DPIDs(), e.DPID) {
			m.touch(e.DPID, true)
		}
	case first:
		m.bump(d, "connected")
	case !same:
		m.version++
		d.theirVersion = m.version
	}
	// A read that was under way when a commit was sent says nothing of its outcome.
	d.read, d.known, d.awaitsReadBack = true, !inCommit, false
}

// reply is the answer to one read.
type reply struct {
	device *device
	n      uint64
}

// survey is a set of reads. A switch that leaves has answered.
type survey []reply

type pendingSurvey struct {
	ticket uint64
	survey
}

func (s survey) done() bool {
	return !slices.ContainsFunc(s, func(r reply) bool { return r.device.answered < r.n })
}

func (m *Machine) ask(d *device) reply {
	d.asked++
	m.out = append(m.out, Read{d.dpid, d.session})
	return reply{d, d.asked}
}

func (m *Machine) survey(dpids []uint64) (s survey) {
	for _, dpid := range dpids {
		switch d := m.devices[dpid]; {
		case d == nil || d.session == 0:
		case !d.read: // the read that follows connecting is as good
			s = append(s, reply{d, d.asked})
		default:
			s = append(s, m.ask(d))
		}
	}
	return s
}

// poll reads the switches from time to time, during an update too.
func (m *Machine) poll() {
	if m.now.Before(m.polled.Add(m.policy.Poll)) {
		return
	}
	m.polled = m.now
	m.forgetSilentLinks()
	for _, dpid := range slices.Sorted(maps.Keys(m.devices)) {
		if d := m.devices[dpid]; d.session != 0 && d.asked == d.answered && d.known {
			m.ask(d)
		}
	}
}
