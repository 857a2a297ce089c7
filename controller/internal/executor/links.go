package executor

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/topology"
)

// neighbour is where LLDP says that a port leads.
type neighbour struct {
	Endpoint
	until time.Time
}

func (m *Machine) portsRead(e PortsRead) {
	d := m.device(e.DPID)
	ports := append([]Port{}, e.Ports...)
	slices.SortFunc(ports, func(a, b Port) int { return cmp.Compare(a.Number, b.Number) })
	if d.ports != nil && slices.Equal(ports, d.ports) {
		return
	}
	old := d.ports
	d.ports = ports
	m.version++
	for _, p := range old {
		if at := (Endpoint{e.DPID, p.Number}); p.Up && m.portState(at) == api.LinkDown {
			m.unplug(at)
			if name, ok := m.nameOf(e.DPID); ok {
				m.alert(Warning, "port %s:%d went down", name, p.Number)
			}
		}
	}
}

// unplug forgets the cable at a port, which may come back somewhere else.
func (m *Machine) unplug(at Endpoint) {
	if n, ok := m.heard[at]; ok && m.heard[n.Endpoint].Endpoint == at {
		delete(m.heard, n.Endpoint)
	}
	delete(m.heard, at)
}

func (m *Machine) hear(e Heard) {
	if old, ok := m.heard[e.At]; !ok || old.Endpoint != e.From {
		m.unplug(e.At)
		m.unplug(e.From)
		m.version++
	}
	until := m.now.Add(e.For)
	m.heard[e.At], m.heard[e.From] = neighbour{e.From, until}, neighbour{e.At, until}
}

func (m *Machine) forgetSilentLinks() {
	before := len(m.heard)
	maps.DeleteFunc(m.heard, func(_ Endpoint, n neighbour) bool { return m.now.After(n.until) })
	if len(m.heard) != before {
		m.version++
	}
}

func (m *Machine) portState(at Endpoint) api.LinkState {
	d := m.devices[at.DPID]
	if d == nil || d.ports == nil {
		return ""
	}
	i, ok := slices.BinarySearchFunc(d.ports, at.Port, func(p Port, n uint32) int { return cmp.Compare(p.Number, n) })
	if !ok || !d.ports[i].Up {
		return api.LinkDown
	}
	return api.LinkUp
}

func endpoint(net *topology.Network, p topology.Port) Endpoint {
	return Endpoint{net.Switches[p.Switch].DPID, p.Number}
}

// cable judges a link by its two ends, or a host's cable by its one.
func (m *Machine) cable(net *topology.Network, ends ...topology.Port) (state api.LinkState, detail string) {
	state = api.LinkUp
	for i, end := range ends {
		at := endpoint(net, end)
		switch m.portState(at) {
		case api.LinkDown:
			return api.LinkDown, net.PortName(end) + " is down or does not exist"
		case "":
			state = ""
		}
		if n, ok := m.heard[at]; ok && (len(ends) == 1 || n.Endpoint != endpoint(net, ends[1-i])) {
			name, ok := m.nameOf(n.DPID)
			if !ok {
				name = fmt.Sprintf("%016x", n.DPID)
			}
			return api.LinkMiswired, fmt.Sprintf("%s leads to %s:%d", net.PortName(end), name, n.Port)
		}
	}
	return state, ""
}

// down lists the ports whose cable is dead or miswired.
func (m *Machine) down(net *topology.Network) (ports []topology.Port) {
	check := func(ends ...topology.Port) {
		if state, _ := m.cable(net, ends...); state == api.LinkDown || state == api.LinkMiswired {
			ports = append(ports, ends...)
		}
	}
	for _, l := range net.Links {
		check(l.A, l.B)
	}
	for _, h := range net.Hosts {
		check(h.At)
	}
	return ports
}

func linkNews(net *topology.Network, before, after []topology.Port) string {
	if slices.Equal(before, after) {
		return ""
	}
	for _, p := range after {
		if !slices.Contains(before, p) {
			return "the link at " + net.PortName(p) + " is dead or miswired"
		}
	}
	i := slices.IndexFunc(before, func(p topology.Port) bool { return !slices.Contains(after, p) })
	return "the link at " + net.PortName(before[i]) + " works again"
}
