package route

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/cutover-sdn/cutover/internal/policy"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

const (
	typeIPv4 = 0x0800
	typeARP  = 0x0806
	typeIPv6 = 0x86dd

	protoICMPv6          = 58
	neighborSolicitation = 135
)

// destination is a host, and the packets that are for it.
type destination struct {
	host    int
	matches []flow.Match
}

// destinations gives each host the packets sent to its address, and any others
// that a property wants delivered to it.
func (r *router) destinations() ([]destination, error) {
	var all []destination
	owners := map[flow.Match]string{}
	for i, h := range r.net.Hosts {
		d := destination{i, addressedTo(h)}
		for _, p := range r.config.Properties {
			if p.Reach != h.Name || p.Match == nil {
				continue
			}
			if !slices.ContainsFunc(d.matches, p.Match.Implies) {
				d.matches = slices.DeleteFunc(d.matches, func(m flow.Match) bool { return m.Implies(*p.Match) })
				d.matches = append(d.matches, *p.Match)
			}
		}
		if len(d.matches) == 0 {
			r.warn("nothing is routed to %s; give it an ip", h.Name)
			continue
		}
		for _, m := range d.matches {
			if other, taken := owners[m]; taken {
				return nil, fmt.Errorf("%v is for both %s and %s; give each an address of its own", m, other, h.Name)
			}
			owners[m] = h.Name
		}
		all = append(all, d)
	}
	if len(all) == 0 {
		return nil, errors.New("no host has an address, so there is nothing to route; add [hosts] with an ip each, or import with --hosts")
	}
	return all, nil
}

// addressedTo matches a host's packets, and the requests for its MAC address.
// Those are broadcast, but only this host answers, so they need no flood.
func addressedTo(h topology.Host) []flow.Match {
	switch {
	case h.IP.Is4():
		address := uint64(binary.BigEndian.Uint32(h.IP.AsSlice()))
		return []flow.Match{
			policy.AddressedTo(h),
			flow.NewMatch(flow.Exact(flow.EthType, typeARP), flow.Exact(flow.ARPTPA, address)),
		}
	case h.IP.Is6():
		ipv6 := flow.NewMatch(flow.Exact(flow.EthType, typeIPv6))
		return []flow.Match{
			policy.AddressedTo(h),
			ipv6.With(ipv6Term(flow.IPv6Dst, solicitedNode(h.IP)), ipv6Term(flow.NDTarget, h.IP),
				flow.Exact(flow.IPProto, protoICMPv6), flow.Exact(flow.ICMPv6Type, neighborSolicitation)),
		}
	}
	return nil
}

func ipv6Term(f flow.Field, address netip.Addr) flow.Term {
	b := address.As16()
	value := flow.Bits{Hi: binary.BigEndian.Uint64(b[:8]), Lo: binary.BigEndian.Uint64(b[8:])}
	return flow.Term{Field: f, Value: value, Mask: f.FullMask()}
}

// solicitedNode is the multicast address at which a host is asked for its MAC address (RFC 4291).
func solicitedNode(address netip.Addr) netip.Addr {
	group := netip.MustParseAddr("ff02::1:ff00:0").As16()
	copy(group[13:], address.AsSlice()[13:])
	return netip.AddrFrom16(group)
}
