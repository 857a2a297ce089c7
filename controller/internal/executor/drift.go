package executor

import (
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/terminal"
)

const (
	// RepairName is the name of the updates that mend drift. No target may start with a dot.
	RepairName = ".drift"
	// Flows listed for each drifted switch.
	maxDriftListed = 20
	// A repair that fails waits twice as long each time, up to this.
	maxRepairPause = 10 * time.Minute
)

// driftState compares the switches with the applied target. It starts afresh with each one.
type driftState struct {
	version  uint64               // of the machine, at the last comparison
	compared map[uint64]uint64    // the version of each device then
	found    map[uint64]api.Drift // by dpid

	notBefore time.Time // for the next repair
	pause     time.Duration
	heldBy    string // the last reason told
}

// underWay reports whether the switches differ from the applied target on purpose.
func (m *Machine) underWay() bool {
	j := m.current
	return j != nil && j.begun() && !j.overdue || m.active != nil && m.active.phase.inRound()
}

func (m *Machine) watchDrift() {
	s := &m.drift
	if m.applied == nil || s.version == m.version || m.underWay() {
		return
	}
	s.version = m.version
	if s.compared == nil {
		s.compared, s.found = map[uint64]uint64{}, map[uint64]api.Drift{}
	}
	for i, sw := range m.applied.Problem.Network.Switches {
		d, want := m.device(sw.DPID), m.applied.Problem.To[i]
		version := max(d.version, d.theirVersion) // a waiting target may have another [own]
		if !d.read || !d.known || s.compared[sw.DPID] == version {
			continue
		}
		s.compared[sw.DPID] = version
		own := m.applied.Problem.Own
		live, hidden := own.Ours(d.table), d.hidden(own)
		if hidden == nil && holds(live, want) {
			delete(s.found, sw.DPID)
			m.touch(sw.DPID, false)
			continue
		}
		drift, old := s.found[sw.DPID]
		drift.Missing, drift.Extra, drift.Count = differences(live, want, maxDriftListed)
		if hidden != nil {
			drift.Extra, drift.Count = append(drift.Extra, hidden.String()), drift.Count+1
		}
		if !old {
			drift.Switch, drift.Since = sw.Name, m.now
			mended := func() bool { return m.drift.found[sw.DPID].Count == 0 }
			m.alert(Drifted, mended, "switch %s differs from the applied target in %s, such as %s",
				sw.Name, terminal.Count(drift.Count, "place"), slices.Concat(drift.Missing, drift.Extra)[0])
		}
		s.found[sw.DPID] = drift
	}
}

// mend starts or wakes a repair while no target can run.
func (m *Machine) mend() bool {
	j := m.repair
	switch {
	case m.underWay():
		return false
	case j != nil && !j.begun() && len(m.drift.found) == 0:
		m.finish(j, api.Superseded, "")
		return true
	case j != nil:
		return m.advance(j)
	case !m.policy.Mend || m.head.Parked || len(m.drift.found) == 0 || m.now.Before(m.drift.notBefore):
		return false
	}
	m.repair = &job{target: m.applied, phase: queued}
	m.repair.Report = api.Report{Version: api.Version, Name: RepairName, Source: api.FromDrift, Hash: m.applied.Hash, Received: m.now}
	return true
}

func (m *Machine) repairEnded(j *job) {
	s := &m.drift
	m.repair, s.heldBy = nil, ""
	switch j.State {
	case api.Applied:
		s.pause = 0
	case api.Failed, api.Rejected:
		s.pause = min(max(2*s.pause, m.policy.Patience), maxRepairPause)
		s.notBefore = m.now.Add(s.pause)
	}
}
