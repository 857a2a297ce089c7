package workload

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/topology"
)

// necklace is two paths that share only their joints: the ends, and the waypoints between.
type necklace struct {
	joints []int
	next   [2]map[int]int // each switch's successor, before and after
}

func (n *necklace) path(side int) []int {
	path := []int{n.joints[0]}
	for sw, ok := n.next[side][path[0]]; ok; sw, ok = n.next[side][sw] {
		path = append(path, sw)
	}
	return path
}

// carver lays necklaces into a graph, each on switches of its own.
type carver struct {
	*generator
	used  []bool
	taken []int // the used switches, in order

	cameFrom, seen []int // of the search at hand
	search         int
}

func (g *generator) diamonds() error {
	network := g.Network
	waypoints, ok := map[Property]int{Reach: 0, Waypoint: 1, Chain: cmp.Or(g.Waypoints, 3)}[g.Property]
	if !ok {
		return fmt.Errorf("unknown property %q", g.Property)
	}
	if network == nil {
		var err error
		if network, err = topology.SmallWorld(max(3*g.Changing/2, 10*g.Pairs*(waypoints+1)), g.Seed); err != nil {
			return err
		}
	}
	g.use(network)
	c := carver{generator: g, used: make([]bool, len(g.graph)), cameFrom: make([]int, len(g.graph)), seen: make([]int, len(g.graph))}
	necklaces, ends, core := make([]*necklace, g.Pairs), []int(nil), g.graph.core()
	for i := range necklaces {
		if necklaces[i] = c.place(core, waypoints+2); necklaces[i] == nil {
			return fmt.Errorf("%w: found no two separate paths through %d waypoints for pair %d; ask for fewer, or use a network with more cycles", ErrNoRoom, waypoints, i+1)
		}
		ends = append(ends, necklaces[i].joints[0], necklaces[i].joints[waypoints+1])
	}
	size := g.Changing
	if g.Kind == Diamond {
		size += g.Pairs // the last switch keeps its flows
	}
	c.lengthen(necklaces, size)
	if err := g.addHosts(ends, len(c.taken)+len(ends)); err != nil {
		return err
	}
	for i, n := range necklaces {
		g.routeBoth(n, 2*i, 2*i+1)
	}
	return nil
}

func (g *generator) routeBoth(n *necklace, source, destination int) {
	via := slices.Clone(n.joints[1 : len(n.joints)-1])
	g.require(source, destination, via)
	for side := range n.next {
		path := n.path(side)
		if g.route(side, path, destination); g.Kind == Opposed {
			slices.Reverse(path)
			g.route(after-side, path, source)
		}
	}
	if g.Kind == Opposed {
		slices.Reverse(via)
		g.require(destination, source, via)
	}
}

func (c *carver) take(switches ...int) {
	for _, sw := range switches {
		c.used[sw], c.taken = true, append(c.taken, sw)
	}
}

// place lays a necklace of shortest paths between random joints. Where far
// joints leave no room, or make it larger than was asked for, it tries near ones.
func (c *carver) place(core []int, joints int) *necklace {
	const tries = 2000
	mark := len(c.taken)
	for try := 0; try < tries && len(core) > 0; try++ {
		n := c.tryPlace(core, joints, try >= 20)
		if n != nil && (len(c.taken)-mark <= c.Changing/c.Pairs || try >= 100) {
			return n
		}
		for _, sw := range c.taken[mark:] {
			c.used[sw] = false
		}
		c.taken = c.taken[:mark]
	}
	return nil
}

func (c *carver) tryPlace(core []int, joints int, near bool) *necklace {
	n := &necklace{next: [2]map[int]int{{}, {}}}
	for len(n.joints) < joints {
		sw := core[c.random.IntN(len(core))]
		if near && len(n.joints) > 0 {
			sw = c.wander(n.joints[len(n.joints)-1])
		}
		if c.used[sw] {
			return nil
		}
		c.take(sw)
		if n.joints = append(n.joints, sw); len(n.joints) > 1 && !c.joinTwice(n, n.joints[len(n.joints)-2], sw) {
			return nil
		}
	}
	return n
}

// wander walks a few steps over unused switches.
func (c *carver) wander(sw int) int {
	for range 2 + c.random.IntN(8) {
		if n := c.graph[sw][c.random.IntN(len(c.graph[sw]))]; !c.used[n.sw] {
			sw = n.sw
		}
	}
	return sw
}

func (c *carver) joinTwice(n *necklace, from, to int) bool {
	first := c.random.IntN(2)
	for _, side := range []int{first, after - first} {
		between := c.detour(from, to, len(c.graph))
		// One direct link still makes a diamond, but one whose opposed form has an order.
		direct := side != first && c.Kind == Diamond && slices.ContainsFunc(c.graph[from], func(n neighbour) bool { return n.sw == to })
		if between == nil && !direct {
			return false
		}
		c.splice(n.next[side], from, between, to)
	}
	return true
}

func (c *carver) splice(next map[int]int, from int, between []int, to int) {
	c.take(between...)
	for _, sw := range between {
		next[from], from = sw, sw
	}
	next[from] = to
}

// detour returns the switches of a shortest path from one switch to another
// over unused ones, at least one. It looks at no more than about limit.
func (c *carver) detour(from, to, limit int) []int {
	c.search++
	for queue, i := []int{from}, 0; i < len(queue) && i <= limit; i++ {
		at := queue[i]
		neighbours := c.graph[at]
		for k, first := 0, c.random.IntN(len(neighbours)); k < len(neighbours); k++ {
			switch sw := neighbours[(first+k)%len(neighbours)].sw; {
			case sw == to && at != from:
				var path []int
				for ; at != from; at = c.cameFrom[at] {
					path = append(path, at)
				}
				slices.Reverse(path)
				return path
			case !c.used[sw] && c.seen[sw] != c.search:
				c.seen[sw], c.cameFrom[sw], queue = c.search, at, append(queue, sw)
			}
		}
	}
	return nil
}

// lengthen replaces hops by detours, on each path in turn, until size switches are used or none has a detour.
func (c *carver) lengthen(necklaces []*necklace, size int) {
	type growing struct {
		next map[int]int
		open []int // switches whose hop may have a detour
	}
	for _, limit := range []int{16, 4096} { // short detours first, which waste the least room
		var paths []*growing
		for _, n := range necklaces {
			for side, next := range n.next {
				path := n.path(side)
				paths = append(paths, &growing{next, path[:len(path)-1]})
			}
		}
		for len(paths) > 0 && len(c.taken) < size {
			for _, p := range paths {
				k := c.random.IntN(len(p.open))
				from := p.open[k]
				if between := c.detour(from, p.next[from], limit); between != nil && len(c.taken)+len(between) <= size {
					c.splice(p.next, from, between, p.next[from])
					p.open = append(p.open, between...)
				} else {
					p.open[k], p.open = p.open[len(p.open)-1], p.open[:len(p.open)-1]
				}
			}
			paths = slices.DeleteFunc(paths, func(p *growing) bool { return len(p.open) == 0 })
		}
	}
}
