package configs

import (
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/topology"
)

// sameCabling allows links, hosts, segments and tunnels to come and go, but no
// port to lead elsewhere. Moved gives the index in to of each switch of from.
func sameCabling(from, to *topology.Network, moved []int) error {
	move := func(p topology.Port) topology.Port { return topology.Port{Switch: moved[p.Switch], Number: p.Number} }
	if startsWith(to, from, move) {
		return nil
	}
	ends := make(map[topology.Port]farEnd)
	for _, e := range farEnds(to) {
		ends[e.at] = e
	}
	for _, old := range farEnds(from) {
		if e, used := ends[move(old.at)]; used && !old.same(e, move) {
			return fmt.Errorf("port %s is cabled differently in the two configurations; a plan changes flows, not cables, so give both the same links and hosts there", from.PortName(old.at))
		}
	}
	return nil
}

// startsWith is a quick test for the usual case: the same links and hosts, in the same order.
func startsWith(to, from *topology.Network, move func(topology.Port) topology.Port) bool {
	if len(from.Links) > len(to.Links) || len(from.Hosts) > len(to.Hosts) || len(from.Segments)+len(from.Tunnels) > 0 {
		return false
	}
	for i, l := range from.Links {
		if move(l.A) != to.Links[i].A || move(l.B) != to.Links[i].B {
			return false
		}
	}
	for i, h := range from.Hosts {
		if move(h.At) != to.Hosts[i].At {
			return false
		}
	}
	return true
}

// farEnd is where a port leads: to other ports, into a tunnel, or with neither to a host.
type farEnd struct {
	at     topology.Port
	peers  []topology.Port // the whole link or segment
	tunnel topology.Tunnel // without its At
}

func farEnds(n *topology.Network) (ends []farEnd) {
	join := func(ports ...topology.Port) {
		for _, p := range ports {
			ends = append(ends, farEnd{at: p, peers: ports})
		}
	}
	for _, l := range n.Links {
		join(l.A, l.B)
	}
	for _, s := range n.Segments {
		join(s.Ports...)
	}
	for _, h := range n.Hosts {
		ends = append(ends, farEnd{at: h.At})
	}
	for _, t := range n.Tunnels {
		end := farEnd{at: t.At, tunnel: t}
		end.tunnel.At = topology.Port{}
		ends = append(ends, end)
	}
	return ends
}

// same lets a segment gain ports, as a network may gain links.
func (old farEnd) same(e farEnd, move func(topology.Port) topology.Port) bool {
	if old.tunnel != e.tunnel || (len(old.peers) == 0) != (len(e.peers) == 0) {
		return false
	}
	return !slices.ContainsFunc(old.peers, func(p topology.Port) bool { return !slices.Contains(e.peers, move(p)) })
}
