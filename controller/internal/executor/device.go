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

	table          flow.Table
	expected       flow.Table // after the commit under way
	known          bool       // table is what it holds, or held when it left; not during a commit
	read           bool       // table was read in this session
	awaitsReadBack bool       // it confirmed a commit and has not been read since
	lastChange     time.Time  // no change is later than this

	asked, answered uint64 // reads; equal while none is under way
	version         uint64 // grows when it comes, goes or changes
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
	if _, ok := m.nameOf(e.DPID); !ok && m.newest != nil {
		m.alert(Warning, "switch %016x at %s is in no target, so it is left alone", e.DPID, e.Address)
	}
}

func (m *Machine) disconnected(e Disconnected) {
	d := m.device(e.DPID)
	d.session, d.since, d.ports, d.read, d.awaitsReadBack, d.answered = 0, m.now, nil, false, false, d.asked
	m.bump(d, "disconnected")
	if j := m.active; j != nil {
		if i, ok := j.awaited[e.DPID]; ok {
			delete(j.awaited, e.DPID)
			m.fail(j, i, "", "the outcome of its commit is unknown: "+e.Reason)
		}
	}
	if name, ok := m.nameOf(e.DPID); ok {
		m.alert(Warning, "switch %s disconnected: %s", name, e.Reason)
	} else if !m.touched[e.DPID] {
		delete(m.devices, e.DPID) // strangers come and go at no cost
	}
}

// nameOf finds a switch in any target that still matters.
func (m *Machine) nameOf(dpid uint64) (string, bool) {
	targets := []*Target{m.newest, m.applied}
	for _, j := range m.jobs() {
		targets = append(targets, j.target)
	}
	for _, t := range targets {
		if t == nil {
			continue
		}
		for i := range t.Problem.Network.Switches {
			if s := &t.Problem.Network.Switches[i]; s.DPID == dpid {
				return s.Name, true
			}
		}
	}
	return "", false
}

func (m *Machine) tableRead(e TableRead) {
	d, j := m.device(e.DPID), m.active
	d.answered++
	first, awaitsReadBack, same := !d.read, d.awaitsReadBack, holds(e.Table, d.table)
	inCommit := false
	if j != nil {
		_, inCommit = j.awaited[e.DPID]
	}
	if !same || !d.known {
		d.lastChange = m.now
	}
	if !same && !first && j != nil {
		if i := slices.Index(j.goal.DPIDs(), e.DPID); i >= 0 && awaitsReadBack && j.phase.inRound() {
			m.fail(j, i, firstDifference(e.Table, d.table), "the table read back is not the one it confirmed")
		} else if i >= 0 {
			j.spoiled++
		}
	}
	if !same || len(e.Table.Flows) != len(d.table.Flows) {
		d.table = e.Table // else keep the copy that shares memory with the target
	}
	if !same {
		m.bump(d, "holds another table than expected")
		if m.applied != nil && slices.Contains(m.applied.DPIDs(), e.DPID) {
			m.touch(e.DPID, true)
		}
	} else if first {
		m.bump(d, "connected")
	}
	// A read that was under way when a commit was sent says nothing of its outcome.
	d.read, d.known, d.awaitsReadBack = true, !inCommit, false
}

// holds reports whether live is want, but for flows that may have expired.
func holds(live, want flow.Table) bool {
	return live.Equal(want) || live.Equal(withoutExpired(want, live))
}

// withoutExpired takes from want the flows with a timeout that live lacks.
func withoutExpired(want, live flow.Table) flow.Table {
	expired := func(f flow.Flow) bool { return f.Expires() && live.Find(f.Key()) == nil }
	if slices.ContainsFunc(want.Flows, expired) {
		want.Flows = slices.DeleteFunc(slices.Clone(want.Flows), expired)
	}
	return want
}

func firstDifference(live, want flow.Table) string {
	missing, extra, _ := differences(live, want, 1)
	return slices.Concat(missing, extra)[0]
}

// differences lists, up to a limit each, what live lacks and what it should not hold.
func differences(live, want flow.Table, limit int) (missing, extra []string, count int) {
	list := func(flows []flow.Flow, groups []flow.Group) (texts []string) {
		for i := 0; i < len(flows) && len(texts) < limit; i++ {
			texts = append(texts, flows[i].String())
		}
		for i := 0; i < len(groups) && len(texts) < limit; i++ {
			texts = append(texts, groups[i].String())
		}
		return texts
	}
	c := flow.Diff(live, withoutExpired(want, live))
	return list(c.Add, c.AddGroups), list(c.Delete, c.DeleteGroups), c.Len()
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
