package executor

import (
	"cmp"
	"fmt"
	"iter"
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
	d.ports, d.identity = ports, identity{}
	m.version++
	for _, p := range old {
		if at := (Endpoint{e.DPID, p.Number}); p.Up && m.portState(at) == api.LinkDown {
			m.unplug(at)
			if name, ok := m.cabledAt(at); ok {
				mended := func() bool {
					_, cabled := m.cabledAt(at)
					return m.portState(at) == api.LinkUp || !cabled
				}
				text := "port " + name + " went down"
				if why := m.whyDown(at); why != "is down" {
					text += ": it " + why
				}
				m.alert(Warning, mended, "%s", text)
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

// port returns nil if the switch has no such port, or its ports are not known.
func (m *Machine) port(at Endpoint) *Port {
	if d := m.devices[at.DPID]; d != nil {
		if i, ok := slices.BinarySearchFunc(d.ports, at.Port, func(p Port, n uint32) int { return cmp.Compare(p.Number, n) }); ok {
			return &d.ports[i]
		}
	}
	return nil
}

func (m *Machine) portState(at Endpoint) api.LinkState {
	if d := m.devices[at.DPID]; d == nil || d.ports == nil {
		return ""
	}
	if p := m.port(at); p == nil || !p.Up {
		return api.LinkDown
	}
	return api.LinkUp
}

func (m *Machine) whyDown(at Endpoint) string {
	if p := m.port(at); p != nil {
		return "is " + cmp.Or(p.Dead, "down")
	}
	return "does not exist"
}

// cabledAt names a port, if the network has anything plugged into it.
func (m *Machine) cabledAt(at Endpoint) (name string, ok bool) {
	net := m.Cabling()
	for ends := range cables(net) {
		for _, end := range ends {
			if endpoint(net, end) == at {
				return net.PortName(end), true
			}
		}
	}
	return "", false
}

// cables yields the two ends of each link, and each other port in use alone.
func cables(net *topology.Network) iter.Seq[[]topology.Port] {
	return func(yield func([]topology.Port) bool) {
		var alone []topology.Port
		for _, l := range net.Links {
			if !yield([]topology.Port{l.A, l.B}) {
				return
			}
		}
		for _, h := range net.Hosts {
			alone = append(alone, h.At)
		}
		for _, t := range net.Tunnels {
			alone = append(alone, t.At)
		}
		for _, s := range net.Segments {
			alone = append(alone, s.Ports...)
		}
		for i := range alone {
			if !yield(alone[i : i+1]) {
				return
			}
		}
	}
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
			return api.LinkDown, net.PortName(end) + " " + m.whyDown(at)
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
	// LLDP crosses a segment or a tunnel to any of several ports.
	unchecked := map[topology.Port]bool{}
	for _, t := range net.Tunnels {
		unchecked[t.At] = true
	}
	for _, s := range net.Segments {
		for _, p := range s.Ports {
			unchecked[p] = true
		}
	}
	for ends := range cables(net) {
		if state, _ := m.cable(net, ends...); state == api.LinkDown || state == api.LinkMiswired && !unchecked[ends[0]] {
			ports = append(ports, ends...)
		}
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
