package route

import (
	"slices"

	"github.com/cutover-sdn/cutover/topology"
)

// paths is how every switch forwards to one destination.
type paths struct {
	order []int     // the switches that can reach it, its own first and the farthest last
	next  [][]cable // by switch; several only with ECMP
}

// carries reports whether a route leaves by a port.
func (t *paths) carries(p topology.Port) bool {
	return slices.ContainsFunc(t.next[p.Switch], func(c cable) bool { return c.port == p.Number })
}

// distances returns each switch's hops to the root, or -1, and the switches from the nearest on.
func (r *router) distances(root int) (distance, order []int) {
	distance = slices.Repeat([]int{-1}, len(r.cables))
	distance[root] = 0
	order = []int{root}
	for i := 0; i < len(order); i++ {
		for _, c := range r.cables[order[i]] {
			if far := c.far.Switch; distance[far] < 0 {
				distance[far] = distance[order[i]] + 1
				order = append(order, far)
			}
		}
	}
	return distance, order
}

// shortestPaths breaks a tie by what the switch did before, and then by the lowest port.
func (r *router) shortestPaths(d destination) *paths {
	distance, order := r.distances(r.net.Hosts[d.host].At.Switch)
	t := &paths{order: order, next: make([][]cable, len(r.cables))}
	for _, sw := range order[1:] {
		var closer []cable
		for _, c := range r.cables[sw] {
			if distance[c.far.Switch] < distance[sw] {
				closer = append(closer, c)
			}
		}
		if !r.ECMP && len(closer) > 1 {
			before := r.tables[sw].portBefore(d.matches[0])
			kept := max(0, slices.IndexFunc(closer, func(c cable) bool { return c.port == before }))
			closer = closer[kept : kept+1]
		}
		t.next[sw] = closer
	}
	return t
}
