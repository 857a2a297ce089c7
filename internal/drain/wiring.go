package drain

import (
	"slices"

	"github.com/cutover-sdn/cutover/topology"
)

// wiring is what is plugged into one switch, by port number.
type wiring struct {
	plain  map[uint32]stateKey        // where a link takes a packet whose header is as sent
	cables map[uint32][]topology.Port // where a packet may come to; several for a segment or a tunnel
	hosts  map[uint32]int
	links  []uint32 // the ports that a detour may take, in order

	drained      bool
	drainedLinks []uint32
}

func newWiring(net *topology.Network, drained ...Part) []wiring {
	all := make([]wiring, len(net.Switches))
	for sw := range all {
		all[sw] = wiring{cables: map[uint32][]topology.Port{}, hosts: map[uint32]int{}, plain: map[uint32]stateKey{}}
	}
	for _, l := range net.Links {
		for _, ends := range [][2]topology.Port{{l.A, l.B}, {l.B, l.A}} {
			w, port := &all[ends[0].Switch], ends[0].Number
			w.cables[port] = []topology.Port{ends[1]}
			w.links = append(w.links, port)
			w.plain[port] = stateKey{at: ends[1]}
		}
	}
	for _, s := range net.Segments {
		for i, p := range s.Ports {
			all[p.Switch].cables[p.Number] = slices.Delete(slices.Clone(s.Ports), i, i+1)
		}
	}
	for _, t := range net.Tunnels {
		for _, far := range net.Tunnels {
			if far.Type == t.Type && far.At.Switch != t.At.Switch {
				all[t.At.Switch].cables[t.At.Number] = append(all[t.At.Switch].cables[t.At.Number], far.At)
			}
		}
	}
	for i, h := range net.Hosts {
		all[h.At.Switch].hosts[h.At.Number] = i
	}
	for _, p := range drained {
		if p.Link == nil {
			all[p.Switch].drained = true
			continue
		}
		for _, end := range []topology.Port{p.Link.A, p.Link.B} {
			all[end.Switch].drainedLinks = append(all[end.Switch].drainedLinks, end.Number)
		}
	}
	for sw := range all {
		w := &all[sw]
		w.links = slices.DeleteFunc(w.links, func(port uint32) bool { return slices.Contains(w.drainedLinks, port) })
		slices.Sort(w.links)
	}
	return all
}

// distances returns the hops from each switch to one, round the drained parts, or -1.
func distances(wirings []wiring, to int) []int {
	distance := slices.Repeat([]int{-1}, len(wirings))
	distance[to] = 0
	for queue := []int{to}; len(queue) > 0; queue = queue[1:] {
		w := &wirings[queue[0]]
		if w.drained && queue[0] != to {
			continue
		}
		for port, ends := range w.cables {
			for _, far := range ends {
				if distance[far.Switch] < 0 && !slices.Contains(w.drainedLinks, port) {
					distance[far.Switch] = distance[queue[0]] + 1
					queue = append(queue, far.Switch)
				}
			}
		}
	}
	return distance
}
