package executor

import (
	"maps"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/internal/retire"
	"github.com/cutover-sdn/cutover/topology"
)

// Open vSwitch tries to reconnect every 8 s at the slowest.
const reconnectWithin = 10 * time.Second

// widen adds to a target the cables of the targets that the switches
// may hold now. The switches that come with them have no table in To: they are left as they are.
func (m *Machine) widen(t *Target) *Target {
	wide := *t
	for _, former := range []*Target{m.applied, m.interrupted, m.lastRun} {
		if former == nil || former == t {
			continue
		}
		net := former.Problem.Network
		works := func(p topology.Port) bool {
			at := endpoint(net, p)
			d := m.devices[at.DPID]
			// A port that reads as down may work.
			return d != nil && (d.session != 0 || m.awaitsReturn(d)) && (d.ports == nil || m.port(at) != nil)
		}
		wide.Problem.Network, wide.Problem.Properties = retire.Widen(wide.Problem.Network, wide.Problem.Properties, net, works)
	}
	return &wide
}

// awaitsReturn reports whether a switch has yet to connect since the controller
// started, and still may. Until then, what the journal says it holds is not enough.
func (m *Machine) awaitsReturn(d *device) bool { return d.since.IsZero() && !m.returnBy.IsZero() }

// giveUpOnReturns takes the switches that have not come back for absent.
func (m *Machine) giveUpOnReturns() {
	if m.returnBy.IsZero() || m.now.Before(m.returnBy) {
		return
	}
	for _, dpid := range slices.Sorted(maps.Keys(m.devices)) {
		if d := m.devices[dpid]; m.awaitsReturn(d) {
			m.bump(d, "has not connected")
		}
	}
	m.returnBy = longAgo
}
