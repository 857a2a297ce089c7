package executor

import (
	"fmt"
	"maps"
	"slices"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/view"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// Active lists the unfinished updates, the one at work first.
func (m *Machine) Active() []api.Report {
	reports := []api.Report{}
	for _, j := range m.jobs() {
		if j.ID != "" {
			reports = append(reports, j.snapshot().Report)
		}
	}
	return reports
}

// Drift lists the switches that differ from the applied target.
func (m *Machine) Drift() []api.Drift {
	list := []api.Drift{}
	for _, dpid := range slices.Sorted(maps.Keys(m.drift.found)) {
		list = append(list, m.drift.found[dpid])
	}
	return list
}

// Cabling is the network of the newest accepted target; an empty one before the first.
func (m *Machine) Cabling() *topology.Network {
	switch {
	case m.current != nil:
		return m.newest.Problem.Network
	case m.applied != nil:
		return m.applied.Problem.Network
	case m.newest != nil:
		return m.newest.Problem.Network
	}
	return &topology.Network{}
}

// Network is Cabling with the state of each part, and the switches that are not in it.
func (m *Machine) Network() api.Network {
	net := m.Cabling()
	out := view.Network(net)
	configured := make(map[uint64]bool, len(net.Switches))
	for i, s := range net.Switches {
		configured[s.DPID], out.Switches[i].State = true, api.Absent
		if d := m.devices[s.DPID]; d != nil {
			d.describe(&out.Switches[i])
			if d.session != 0 {
				out.Switches[i].State = api.Connected
			}
		}
	}
	for _, dpid := range slices.Sorted(maps.Keys(m.devices)) {
		if d := m.devices[dpid]; d.session != 0 && !configured[dpid] {
			name := fmt.Sprintf("%016x", dpid)
			s := api.Switch{Name: name, DPID: name, State: api.Unconfigured}
			d.describe(&s)
			out.Switches = append(out.Switches, s)
		}
	}
	for i, l := range net.Links {
		out.Links[i].State, out.Links[i].Detail = m.cable(net, l.A, l.B)
	}
	for i, h := range net.Hosts {
		out.Hosts[i].State, _ = m.cable(net, h.At)
	}
	return out
}

func (d *device) describe(s *api.Switch) {
	s.Address, s.Since, s.NoBundles = d.address, d.since, d.noBundles
	s.Flows, s.Groups = len(d.table.Flows), len(d.table.Groups)
	for i := range d.table.Flows {
		if d.table.Flows[i].IsForeign() {
			s.Foreign++
		}
	}
	for i := range d.table.Groups {
		if d.table.Groups[i].Foreign != "" {
			s.Foreign++
		}
	}
}

// Table returns what a switch, named as in Network, was last seen to hold.
func (m *Machine) Table(name string) (flow.Table, bool) {
	for _, s := range m.Cabling().Switches {
		if d := m.devices[s.DPID]; s.Name == name && d != nil {
			return d.table, true
		}
	}
	for dpid, d := range m.devices {
		if fmt.Sprintf("%016x", dpid) == name {
			return d.table, true
		}
	}
	return flow.Table{}, false
}

// Live is one connected switch, as it was last read.
type Live struct {
	DPID       uint64
	Ports      []Port
	Table      flow.Table
	Neighbours map[uint32]Endpoint // by port, from LLDP
}

// Live lists the switches that are connected and have been read, by dpid.
func (m *Machine) Live() (list []Live) {
	for _, dpid := range slices.Sorted(maps.Keys(m.devices)) {
		if d := m.devices[dpid]; d.read {
			live := Live{dpid, d.ports, d.table, map[uint32]Endpoint{}}
			for _, p := range d.ports {
				if n, ok := m.heard[Endpoint{dpid, p.Number}]; ok {
					live.Neighbours[p.Number] = n.Endpoint
				}
			}
			list = append(list, live)
		}
	}
	return list
}

// Uses reports whether a plan is that of an unfinished update.
func (m *Machine) Uses(plan *synth.Plan) bool {
	return slices.ContainsFunc(m.jobs(), func(j *job) bool { return j.Plan == plan })
}
