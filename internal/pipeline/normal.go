package pipeline

import (
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// indexBridging records what only NORMAL heeds: bonds and port VLANs.
func (m *Medium) indexBridging() {
	for _, b := range m.network.Bonds {
		var members []uint32
		for _, p := range b.Members {
			members = append(members, p.Number)
		}
		for _, p := range b.Members {
			s := &m.switches[p.Switch]
			if s.bonds == nil {
				s.bonds = make(map[uint32][]uint32)
			}
			s.bonds[p.Number] = members
		}
	}
	for i := range m.network.VLANs {
		v := &m.network.VLANs[i]
		s := &m.switches[v.At.Switch]
		if s.vlans == nil {
			s.vlans = make(map[uint32]*topology.PortVLAN)
		}
		s.vlans[v.At.Number] = v
		for _, member := range s.bonds[v.At.Number] {
			s.vlans[member] = v
		}
	}
}

// normal floods a packet within its VLAN, as NORMAL does before it has learned anything.
func (m *Medium) normal(sw Switch, from int, s Send, arrive func(Arrival)) {
	ports := &m.switches[from]
	h, admitted := admit(sw, ports.vlans[s.InPort], s.Header)
	if !admitted || s.InPort == 0 { // NORMAL drops what came from no port that it knows
		return
	}
	done := slices.Clone(ports.bonds[s.InPort])
	for _, out := range ports.numbers {
		if out == s.InPort || slices.Contains(done, out) {
			continue
		}
		members, vlan := ports.bonds[out], ports.vlans[out]
		done = append(done, members...)
		if !inVLAN(sw, vlan, h.Fields) {
			continue
		}
		live := slices.DeleteFunc(slices.Clone(members), func(p uint32) bool { return !sw.Live(p) })
		if len(live) > 0 {
			out = live[sw.Choose(len(live))]
		}
		m.cross(sw, from, out, emit(sw, vlan, h), arrive)
	}
}

// admit gives a packet the tag of its VLAN, if the port lets it in.
func admit(t Tester, port *topology.PortVLAN, h Header) (Header, bool) {
	if port == nil {
		return h, true
	}
	if port.Mode == topology.VLANTrunk || !hasVID(t, h.Fields, 0) {
		return h, port.Mode != topology.VLANAccess && inVLAN(t, port, h.Fields)
	}
	vid := flow.VLANPresent | uint64(port.Tag)
	switch {
	case port.Tag == 0:
	case t.Test(h.Fields, tagged): // it keeps its priority
		h.Fields = h.Fields.With(flow.Exact(flow.VLANVID, vid))
	default:
		h.Fields = h.Fields.With(tag(vid, false)...)
	}
	return h, true
}

// inVLAN reports whether a port carries the packet's VLAN.
func inVLAN(t Tester, port *topology.PortVLAN, v Values) bool {
	switch {
	case port == nil || port.Mode != topology.VLANAccess && len(port.Trunks) == 0:
		return true
	case port.Mode != topology.VLANTrunk && hasVID(t, v, port.Tag):
		return true
	}
	return port.Mode != topology.VLANAccess && slices.ContainsFunc(port.Trunks, func(vid uint16) bool { return hasVID(t, v, vid) })
}

// emit takes the tag off where a port sends the packet's VLAN untagged.
func emit(t Tester, port *topology.PortVLAN, h Header) Header {
	strips := port != nil && (port.Mode == topology.VLANAccess || port.Mode == topology.VLANNativeUntagged)
	switch {
	case !strips || !hasVID(t, h.Fields, port.Tag):
	case h.Tags.Len > 0:
		h.Fields = restore(h.Fields, isVLAN, h.Tags.pop())
	default:
		h.Fields = h.Fields.With(tag(0, false)...)
	}
	return h
}

// hasVID counts an untagged frame as VLAN 0.
func hasVID(t Tester, v Values, vid uint16) bool {
	return t.Test(v, is(flow.VLANVID, flow.VLANPresent|uint64(vid))) || vid == 0 && !t.Test(v, tagged)
}
