package advice

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

const (
	// resolutionBudget bounds the pairs tried times the size of the network, which each trace costs.
	resolutionBudget = 5_000_000
	maxUnresolved    = 100 // pairs named
)

// resolution warns of each pair of hosts that IP connects and ARP, or neighbour discovery, does not.
func (a *adviser) resolution(ctx context.Context, everyPair bool) error {
	network := a.config.Network
	hosts := slices.DeleteFunc(slices.Clone(network.Hosts), func(h topology.Host) bool { return !h.IP.IsValid() })
	if a.config.Own != nil || !a.passesResolution() {
		return nil // others' flows may pass it; or the hosts have static entries, of which the loader warns
	}
	size := 100 + len(network.Switches) + len(network.Links) + len(network.Hosts)
	for _, t := range a.config.Tables {
		size += len(t.Flows) / 10
	}
	pairs, unresolved := len(hosts)*(len(hosts)-1), 0
	if !everyPair {
		a.Untried = max(0, pairs-resolutionBudget/size)
	}
	// In this order, every host sends and receives before any does so twice.
	for i := range pairs - a.Untried {
		from, to := hosts[i%len(hosts)], hosts[(i+1+i/len(hosts))%len(hosts)]
		if err := ctx.Err(); err != nil {
			return err
		}
		warning, err := a.resolves(from, to)
		if err != nil {
			return err
		}
		if warning == "" {
			continue
		}
		if unresolved++; unresolved <= maxUnresolved {
			a.Warnings = append(a.Warnings, warning)
		}
	}
	if unresolved > maxUnresolved {
		a.Warnings = append(a.Warnings, fmt.Sprintf("%d more pairs of hosts have IP and no ARP", unresolved-maxUnresolved))
	}
	return nil
}

// passesResolution reports whether any flow can pass ARP or IPv6.
func (a *adviser) passesResolution() bool {
	return slices.ContainsFunc(a.config.Tables, func(t flow.Table) bool {
		return slices.ContainsFunc(t.Flows, func(f flow.Flow) bool { return f.Do != nil && f.Match.Get(flow.EthType).Value.Lo != 0x0800 })
	})
}

// resolves returns a warning if one host's IP packets reach another whose MAC address it cannot learn.
func (a *adviser) resolves(from, to topology.Host) (warning string, err error) {
	if from.IP.Is4() != to.IP.Is4() || from.IP == to.IP {
		return "", nil
	}
	x := exchangeOf(from, to)
	paths, err := a.trace(from, x.request)
	if err != nil {
		return "", err
	}
	lost := "request"
	if slices.ContainsFunc(paths, arrivesAt(to)) {
		lost = "reply"
		if paths, err = a.trace(to, x.reply); err != nil {
			return "", err
		}
	}
	if len(paths) == 0 || slices.ContainsFunc(paths, arrivesAt(from)) || slices.ContainsFunc(paths, mayBeAnswered) {
		return "", nil
	}
	pings, err := a.trace(from, x.ping)
	i := slices.IndexFunc(pings, arrivesAt(to))
	if i < 0 || strings.Contains(pings[i].Header, "dl_dst=") { // a host that is routed to resolves its gateway
		return "", err
	}
	paths[0].Packet = x.shown[lost]
	return fmt.Sprintf("IP from %s reaches %s, but the %s %s is lost: %v; add flows for it, or give the hosts static entries", from.Name, to.Name, x.protocol, lost, paths[0]), nil
}

func (a *adviser) trace(from topology.Host, packet string) ([]modelcheck.Path, error) {
	m, err := flow.ParseMatch(packet, nil)
	if err != nil {
		return nil, err
	}
	return modelcheck.Trace(a.config.Network, a.config.Tables, from.Name, m)
}

func arrivesAt(h topology.Host) func(modelcheck.Path) bool {
	return func(p modelcheck.Path) bool { return p.Fate == modelcheck.Delivered && p.Host == h.Name }
}

func mayBeAnswered(p modelcheck.Path) bool {
	return p.Fate == modelcheck.ToController || p.Fate == modelcheck.ToLocal || p.Fate == modelcheck.NotCovered
}

// exchange is the packets, in flow syntax, with which one host first pings another.
type exchange struct {
	protocol             string
	request, reply, ping string
	shown                map[string]string // the request and the reply in short
}

func exchangeOf(from, to topology.Host) exchange {
	fromMAC, toMAC := macOf(from, 1), macOf(to, 2)
	there, back := fmt.Sprintf("dl_src=%v,dl_dst=%v,", fromMAC, toMAC), fmt.Sprintf("dl_src=%v,dl_dst=%v,", toMAC, fromMAC)
	if from.IP.Is4() {
		request := fmt.Sprintf("arp,arp_op=1,arp_spa=%v,arp_tpa=%v", from.IP, to.IP)
		reply := fmt.Sprintf("arp,arp_op=2,arp_spa=%v,arp_tpa=%v", to.IP, from.IP)
		return exchange{
			protocol: "ARP",
			request:  fmt.Sprintf("dl_src=%v,dl_dst=ff:ff:ff:ff:ff:ff,%s,arp_sha=%[1]v", fromMAC, request),
			reply:    fmt.Sprintf("%s%s,arp_sha=%v,arp_tha=%v", back, reply, toMAC, fromMAC),
			ping:     fmt.Sprintf("%sicmp,icmp_type=8,nw_src=%v,nw_dst=%v", there, from.IP, to.IP),
			shown:    map[string]string{"request": request, "reply": reply},
		}
	}
	low := to.IP.AsSlice()[13:]
	solicited := netip.AddrFrom16([16]byte{0: 0xff, 1: 2, 11: 1, 12: 0xff, 13: low[0], 14: low[1], 15: low[2]})
	request := fmt.Sprintf("icmp6,icmp_type=135,ipv6_src=%v,ipv6_dst=%v,nd_target=%v", from.IP, solicited, to.IP)
	reply := fmt.Sprintf("icmp6,icmp_type=136,ipv6_src=%v,ipv6_dst=%v,nd_target=%[1]v", to.IP, from.IP)
	return exchange{
		protocol: "neighbour discovery",
		request:  fmt.Sprintf("dl_src=%v,dl_dst=33:33:ff:%v,%s", fromMAC, net.HardwareAddr(low), request),
		reply:    back + reply,
		ping:     fmt.Sprintf("%sicmp6,icmp_type=128,ipv6_src=%v,ipv6_dst=%v", there, from.IP, to.IP),
		shown:    map[string]string{"request": request, "reply": reply},
	}
}

// macOf makes up an address for a host that states none.
func macOf(h topology.Host, last byte) net.HardwareAddr {
	if h.MAC != nil {
		return h.MAC
	}
	return net.HardwareAddr{0x06, 0x5a, 0xa5, 0x5a, 0xa5, last}
}
