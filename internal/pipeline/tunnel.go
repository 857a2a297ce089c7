package pipeline

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// tunnels finds the far end of a tunnel by address.
type tunnels struct {
	addresses []netip.Addr                      // each Local, once
	at        map[netip.Addr][]*topology.Tunnel // in the order in which Open vSwitch tries them
}

func newTunnels(all []topology.Tunnel) tunnels {
	ts := tunnels{at: make(map[netip.Addr][]*topology.Tunnel)}
	for i := range all {
		t := &all[i]
		if ts.at[t.Local] == nil {
			ts.addresses = append(ts.addresses, t.Local)
		}
		ts.at[t.Local] = append(ts.at[t.Local], t)
	}
	for _, ends := range ts.at {
		slices.SortStableFunc(ends, func(a, b *topology.Tunnel) int { return cmp.Compare(looseness(a), looseness(b)) })
	}
	return ts
}

// looseness ranks a port with a key of its own first, and then one with a fixed remote.
func looseness(t *topology.Tunnel) (rank int) {
	if !t.HasKey {
		rank += 2
	}
	if !t.Remote.IsValid() {
		rank++
	}
	return rank
}

// cross returns the port that takes a packet sent into a tunnel, or nil, and its fields there.
func (ts *tunnels) cross(sw Switch, near *topology.Tunnel, v Values) (*topology.Tunnel, Values) {
	remote := near.Remote
	if !remote.IsValid() {
		remote = ts.destination(sw, v)
	}
	key := v.get(flow.TunnelID, sw.Symbolic())
	if near.HasKey {
		key = constant(64, flow.Bits{Lo: near.Key})
	}
	keyBits := 24
	if near.Type == "gre" {
		keyBits = 32
	}
	v = v.Filter(func(f flow.Field) bool { return inFrame(f) || carries(near.Type, f) })
	v = v.put(flow.TunnelID, 0, key.slice(0, keyBits))
	for _, far := range ts.at[remote] {
		if far.Type != near.Type || far.At.Switch == near.At.Switch || far.Remote.IsValid() && far.Remote != near.Local {
			continue
		}
		if !far.HasKey || sw.Test(v, is(flow.TunnelID, far.Key)) {
			return far, v.With(address(flow.TunnelSrc, flow.TunnelIPv6Src, near.Local), address(flow.TunnelDst, flow.TunnelIPv6Dst, remote))
		}
	}
	return nil, v
}

// destination returns the address in tun_dst, or none if no tunnel ends there.
func (ts *tunnels) destination(sw Switch, v Values) netip.Addr {
	for _, a := range ts.addresses {
		want := flow.NewMatch(address(flow.TunnelDst, flow.TunnelIPv6Dst, a))
		if a.Is6() {
			want = want.With(flow.Exact(flow.TunnelDst, 0)) // an IPv4 destination comes first
		}
		if sw.Test(v, want) {
			return a
		}
	}
	return netip.Addr{}
}

// address fixes the field of an address's family.
func address(v4, v6 flow.Field, a netip.Addr) flow.Term {
	f := v4
	if a.Is6() {
		f = v6
	}
	return flow.Term{Field: f, Value: addressBits(a), Mask: f.FullMask()}
}

// carries reports whether a type of tunnel has room for a field other than the key and the addresses.
func carries(tunnelType string, f flow.Field) bool {
	switch tunnelType {
	case "geneve":
		return f == flow.TunnelFlags || f >= flow.TunnelMetadata0 && f < flow.TunnelMetadata0+64
	case "vxlan":
		return f == flow.TunnelGBPID || f == flow.TunnelGBPFlags
	}
	return false
}

// crossesTunnelLink accepts what a tunnel of unknown type and addresses may carry.
func crossesTunnelLink(f flow.Field) bool {
	return inFrame(f) || f == flow.TunnelID || carries("geneve", f) || carries("vxlan", f)
}
