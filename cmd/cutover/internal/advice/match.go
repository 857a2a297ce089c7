package advice

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// narrowerMatches helps with a reach that breaks only for packets that no
// well-behaved host sends, as on a network that forwards by MAC address.
func (a *adviser) narrowerMatches(ctx context.Context) error {
	var candidates []modelcheck.Property
	meant := make(map[string]string) // the property that each candidate stands for
	for _, p := range a.config.Properties {
		if p.Reach == "" || violation(a.report, p.Name) == nil {
			continue
		}
		to := a.config.Network.Hosts[a.hosts[p.Reach]]
		if to.MAC == nil && (p.Match == nil || p.Match.Get(flow.EthDst).Mask.IsZero()) && a.forwardsByMAC() {
			a.Hints = append(a.Hints, fmt.Sprintf(`%q covers every dl_dst, and some flows forward by it; if those carry it, add dl_dst=ADDRESS to its match, with %s's MAC address`, p.Name, to.Name))
		}
		for _, m := range a.narrowings(p, to) {
			candidate := p
			candidate.Name, candidate.Match = fmt.Sprint("candidate ", len(candidates)), &m
			candidates, meant[candidate.Name] = append(candidates, candidate), p.Name
		}
	}
	candidates, report, err := a.try(ctx, candidates)
	if err != nil {
		return err
	}
	told := make(map[string]bool)
	for _, c := range candidates {
		if name := meant[c.Name]; !told[name] && violation(report, c.Name) == nil {
			told[name] = true
			a.Hints = append(a.Hints, fmt.Sprintf(`%q covers packets with any addresses. It holds for the hosts' own: write match = "%v"`, name, c.Match))
		}
	}
	return nil
}

func (a *adviser) forwardsByMAC() bool {
	return slices.ContainsFunc(a.config.Tables, func(t flow.Table) bool {
		return slices.ContainsFunc(t.Flows, func(f flow.Flow) bool { return f.Match.Get(flow.EthDst).Mask == flow.EthDst.FullMask() })
	})
}

// narrowings pins the addresses that a property leaves open, one more in each match.
func (a *adviser) narrowings(p modelcheck.Property, to topology.Host) (matches []flow.Match) {
	var m flow.Match
	if p.Match != nil {
		m = *p.Match
	} else if to.IP.IsValid() {
		m = addressedTo(to.IP)
	}
	pin := func(t flow.Term) {
		if m.Allows(t.Field) && m.Get(t.Field).Mask.IsZero() {
			m = m.With(t)
			matches = append(matches, m)
		}
	}
	if to.MAC != nil {
		pin(macTerm(flow.EthDst, to.MAC))
	}
	if senders := a.senders(p); len(senders) == 1 {
		from := a.config.Network.Hosts[a.hosts[senders[0]]]
		if from.IP.IsValid() {
			pin(ipTerm(flow.IPv4Src, flow.IPv6Src, from.IP))
		}
		if from.MAC != nil {
			pin(macTerm(flow.EthSrc, from.MAC))
		}
	}
	return matches
}

func macTerm(f flow.Field, mac net.HardwareAddr) flow.Term {
	return flow.Term{Field: f, Value: bitsOf(mac), Mask: f.FullMask()}
}

func ipTerm(v4, v6 flow.Field, ip netip.Addr) flow.Term {
	f := v6
	if ip.Is4() {
		f = v4
	}
	return flow.Term{Field: f, Value: bitsOf(ip.AsSlice()), Mask: f.FullMask()}
}

func bitsOf(address []byte) flow.Bits {
	var wide [16]byte
	copy(wide[16-len(address):], address)
	return flow.Bits{Hi: binary.BigEndian.Uint64(wide[:8]), Lo: binary.BigEndian.Uint64(wide[8:])}
}

func addressedTo(ip netip.Addr) flow.Match {
	ethType := uint64(0x86dd)
	if ip.Is4() {
		ethType = 0x0800
	}
	return flow.NewMatch(flow.Exact(flow.EthType, ethType), ipTerm(flow.IPv4Dst, flow.IPv6Dst, ip))
}
