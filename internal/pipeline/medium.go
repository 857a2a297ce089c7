package pipeline

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Place is the kind of place that a copy comes to.
type Place uint8

// The places.
const (
	Nowhere Place = iota // nothing is plugged in, or nothing there takes the packet
	AtPort
	AtHost
	AtController
	AtLocal // the switch's own stack
)

// Arrival is where one copy of a packet gets to.
type Arrival struct {
	Out    uint32 // the port that it left by
	Place  Place
	Port   topology.Port // if AtPort
	Host   int           // if AtHost
	Header Header
}

// Medium is what lies between the switches: it says where a Send arrives, and
// with which fields. It takes every link to be up. It is safe for concurrent use.
type Medium struct {
	network  *topology.Network
	switches []sockets
	tunnels  tunnels
}

// sockets are the ports of one switch that have something plugged in.
type sockets struct {
	numbers  []uint32 // sorted
	plugs    []plug   // in the same order
	bonds    map[uint32][]uint32
	vlans    map[uint32]*topology.PortVLAN
	datapath int // the first of the switches that patch ports join to this one
}

type plugKind uint8

const (
	linkPlug plugKind = iota
	hostPlug
	tunnelPlug
	segmentPlug
)

type plug struct {
	number uint32
	index  int32 // in the network's list of that kind
	kind   plugKind
}

// NewMedium indexes a network, which must not change afterwards.
func NewMedium(n *topology.Network) *Medium {
	m := &Medium{network: n, switches: make([]sockets, len(n.Switches)), tunnels: newTunnels(n.Tunnels)}
	// Two passes, so that all the switches share one allocation.
	counts, total := make([]int, len(n.Switches)), 0
	eachPlug(n, func(sw int, _ plug) { counts[sw], total = counts[sw]+1, total+1 })
	plugs, numbers := make([]plug, total), make([]uint32, total)
	for i, count := range counts {
		m.switches[i].plugs, plugs = plugs[:0:count], plugs[count:]
		m.switches[i].numbers, numbers = numbers[:0:count], numbers[count:]
	}
	eachPlug(n, func(sw int, p plug) { m.switches[sw].plugs = append(m.switches[sw].plugs, p) })
	for i := range m.switches {
		s := &m.switches[i]
		slices.SortFunc(s.plugs, func(a, b plug) int { return cmp.Compare(a.number, b.number) })
		for _, p := range s.plugs {
			s.numbers = append(s.numbers, p.number)
		}
	}
	m.indexBridging()
	m.joinDatapaths()
	return m
}

func eachPlug(n *topology.Network, visit func(sw int, p plug)) {
	add := func(kind plugKind, index int, ports ...topology.Port) {
		for _, p := range ports {
			visit(p.Switch, plug{p.Number, int32(index), kind})
		}
	}
	for i, l := range n.Links {
		add(linkPlug, i, l.A, l.B)
	}
	for i := range n.Hosts {
		add(hostPlug, i, n.Hosts[i].At)
	}
	for i := range n.Tunnels {
		add(tunnelPlug, i, n.Tunnels[i].At)
	}
	for i, s := range n.Segments {
		add(segmentPlug, i, s.Ports...)
	}
}

func (m *Medium) joinDatapaths() {
	for i := range m.switches {
		m.switches[i].datapath = i
	}
	for changed := true; changed; {
		changed = false
		for _, l := range m.network.Links {
			a, b := &m.switches[l.A.Switch], &m.switches[l.B.Switch]
			if l.Patch && a.datapath != b.datapath {
				first := min(a.datapath, b.datapath)
				a.datapath, b.datapath, changed = first, first, true
			}
		}
	}
}

// Ports lists the ports of a switch that have something plugged in, in order.
// The result must not be changed.
func (m *Medium) Ports(sw int) []uint32 { return m.switches[sw].numbers }

// Tracker names a zone's connection tracker, as Switch.Tracker must. Bridges
// that patch ports join share theirs.
func (m *Medium) Tracker(sw int, zone uint16) uint64 {
	return uint64(m.switches[sw].datapath+1)<<16 | uint64(zone)
}

// TrackerAt is the inverse of Medium.Tracker. Of the switches that share a tracker it gives the first.
func TrackerAt(id uint64) (sw int, zone uint16) { return int(id>>16) - 1, uint16(id) }

// Deliver calls arrive for each copy that a Send of switch from makes. It asks
// sw about the packet, and which member of a bond is used.
func (m *Medium) Deliver(sw Switch, from int, s Send, arrive func(Arrival)) {
	switch {
	case s.Port == flow.PortNormal:
		m.normal(sw, from, s, arrive)
	case s.Port < flow.PortInPort && s.Port != s.InPort:
		m.cross(sw, from, s.Port, s.Header, arrive)
	default:
		for _, number := range Egress(s.Port, s.InPort, m.Ports(from)) {
			m.cross(sw, from, number, s.Header, arrive)
		}
	}
}

// cross takes a packet out of one port.
func (m *Medium) cross(sw Switch, from int, out uint32, h Header, arrive func(Arrival)) {
	here := topology.Port{Switch: from, Number: out}
	a := Arrival{Out: out, Header: h}
	a.Header.Fields = h.Fields.Filter(inFrame)
	i, plugged := slices.BinarySearch(m.switches[from].numbers, out)
	if !plugged {
		switch out {
		case flow.PortController:
			a.Place = AtController
		case flow.PortLocal:
			a.Place = AtLocal
		}
		arrive(a)
		return
	}
	switch p := m.switches[from].plugs[i]; p.kind {
	case hostPlug:
		a.Place, a.Host = AtHost, int(p.index)
	case linkPlug:
		l := &m.network.Links[p.index]
		a.Place, a.Port = AtPort, l.A
		if l.A == here {
			a.Port = l.B
		}
		if l.Tunnel || l.Patch {
			a.Header.Fields = h.Fields.Filter(crossesLink(l))
		}
	case tunnelPlug:
		if far, fields := m.tunnels.cross(sw, &m.network.Tunnels[p.index], h.Fields); far != nil {
			a.Place, a.Port, a.Header.Fields = AtPort, far.At, fields
		}
	case segmentPlug:
		for _, other := range m.network.Segments[p.index].Ports {
			if other != here {
				a.Place, a.Port = AtPort, other
				arrive(a)
			}
		}
		return
	}
	arrive(a)
}

// Crossing is a way from one port to another.
type Crossing struct {
	To     topology.Port
	Tunnel bool                  // the tunnel fields matter to it
	Keeps  func(flow.Field) bool // accepts the fields that surely arrive as they left
}

// Crossings lists the switch ports that a packet which leaves by a port may come to.
func (m *Medium) Crossings(from topology.Port) (all []Crossing) {
	s := &m.switches[from.Switch]
	i, plugged := slices.BinarySearch(s.numbers, from.Number)
	if !plugged {
		return nil
	}
	add := func(tunnel bool, keeps func(flow.Field) bool, ports ...topology.Port) {
		for _, to := range ports {
			if to != from {
				all = append(all, Crossing{to, tunnel, keeps})
			}
		}
	}
	switch p := s.plugs[i]; p.kind {
	case linkPlug:
		l := &m.network.Links[p.index]
		add(l.Tunnel, crossesLink(l), l.A, l.B)
	case tunnelPlug:
		near := &m.network.Tunnels[p.index]
		keeps := func(f flow.Field) bool { return inFrame(f) || carries(near.Type, f) }
		for _, far := range m.network.Tunnels {
			if far.Type == near.Type && (!near.Remote.IsValid() || near.Remote == far.Local) {
				add(true, keeps, far.At)
			}
		}
	case segmentPlug:
		add(false, inFrame, m.network.Segments[p.index].Ports...)
	}
	return all
}

func crossesLink(l *topology.Link) func(flow.Field) bool {
	switch {
	case l.Tunnel:
		return crossesTunnelLink
	case l.Patch:
		return crossesPatch
	}
	return inFrame
}

func inFrame(f flow.Field) bool      { return !f.Info().Pipeline }
func crossesPatch(f flow.Field) bool { return inFrame(f) || f == flow.PktMark }

// leavesSwitch accepts what some medium carries.
func leavesSwitch(f flow.Field) bool { return crossesPatch(f) || f.Info().Tunnel }

// DependsOnInPort reports whether the ports that an output sends to are found from the port of arrival.
func DependsOnInPort(port uint32) bool {
	return port == flow.PortInPort || port == flow.PortFlood || port == flow.PortAll || port == flow.PortNormal
}

// Egress returns the ports that an output sends to, given all the switch's
// ports. A packet goes back where it came from only by IN_PORT. NORMAL is
// taken to flood. CONTROLLER and LOCAL stand for themselves.
func Egress(port, inPort uint32, all []uint32) []uint32 {
	switch port {
	case flow.PortInPort:
		return []uint32{inPort}
	case flow.PortFlood, flow.PortAll, flow.PortNormal:
		out := make([]uint32, 0, len(all))
		for _, p := range all {
			if p != inPort {
				out = append(out, p)
			}
		}
		return out
	case inPort:
		return nil
	}
	return []uint32{port}
}
