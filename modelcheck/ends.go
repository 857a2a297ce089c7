package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
)

// tables says which edges of a graph are there.
type tables uint8

const (
	oldTables tables = iota
	newTables
	anyTables // each lookup sees whatever it likes
)

func (t tables) allow(lits []guard.Lit) bool {
	for i := 0; t != anyTables && i < len(lits); i++ {
		if lits[i].IsNew() != (t == newTables) {
			return false
		}
	}
	return true
}

// ends knows where the traces from each node of a class can end. Its sets hold positions in nodes.
type ends struct {
	g        *graph.Graph
	nodes    []int32
	position []int32 // by node: in nodes, if it is an end
	drops    []int   // the positions of the drops, at a dead link too

	reached [3]bitsets // by tables, once known
	known   [3]bool
	longest []int32 // by node: the most hops in any tables, or endless
	state   []uint8
}

const endless = 1 << 30

func (e *ends) reset(g *graph.Graph) {
	e.g, e.nodes, e.known = g, e.nodes[:0], [3]bool{}
	e.drops = e.drops[:0]
	e.position = slices.Grow(e.position[:0], g.Len())[:g.Len()]
	for n := range int32(g.Len()) {
		if len(g.Out(n)) == 0 {
			if g.Nodes[n].Site <= graph.DeadLink {
				e.drops = append(e.drops, len(e.nodes))
			}
			e.position[n] = int32(len(e.nodes))
			e.nodes = append(e.nodes, n)
		}
	}
}

// of returns the ends that a node leads to. The set must not be changed.
func (e *ends) of(n int32, t tables) bitset {
	if !e.known[t] {
		e.solve(t)
	}
	return e.reached[t].of(n)
}

// hops returns the length of the longest trace from a node in any tables, or endless.
func (e *ends) hops(n int32) int32 {
	e.of(n, anyTables)
	return e.longest[n]
}

const (
	unvisited uint8 = iota
	open
	closed
)

func (e *ends) solve(t tables) {
	g, reached := e.g, &e.reached[t]
	reached.reset(g.Len(), len(e.nodes))
	e.known[t] = true
	e.state = append(e.state[:0], make([]uint8, g.Len())...)
	if t == anyTables {
		e.longest = append(e.longest[:0], make([]int32, g.Len())...)
	}
	for i, n := range e.nodes {
		reached.of(n).add(i)
	}
	cyclic := false
	var visit func(n int32)
	visit = func(n int32) {
		e.state[n] = open
		hops := int32(0)
		for _, edge := range g.Out(n) {
			if !t.allow(g.Guard(edge)) {
				continue
			}
			if e.state[edge.To] == unvisited {
				visit(edge.To)
			}
			reached.of(n).or(reached.of(edge.To))
			if e.state[edge.To] == open {
				cyclic, hops = true, endless
			} else if t == anyTables {
				hops = max(hops, min(e.longest[edge.To]+1, endless))
			}
		}
		if e.state[n] = closed; t == anyTables {
			e.longest[n] = hops
		}
	}
	for n := range int32(g.Len()) {
		if e.state[n] == unvisited {
			visit(n)
		}
	}
	if cyclic {
		e.solveCycles(t)
	}
}

// solveCycles gives all the nodes of a cycle the same ends.
func (e *ends) solveCycles(t tables) {
	g, reached := e.g, &e.reached[t]
	use := func(_ int32, edge guard.Edge) bool { return t.allow(g.Guard(edge)) }
	components := g.Components(use)
	for id := range int32(len(components.Cyclic)) {
		members := components.Members(id)
		all := reached.of(members[0])
		for _, n := range members {
			for _, edge := range g.Out(n) {
				if use(n, edge) {
					all.or(reached.of(edge.To))
				}
			}
		}
		for _, n := range members[1:] {
			reached.of(n).set(all)
		}
	}
}

// list returns the nodes of some ends.
func (e *ends) list(set bitset) (nodes []int32) {
	for i := range set.all() {
		nodes = append(nodes, e.nodes[i])
	}
	return nodes
}

// among reports whether every packet of a class that comes to an end fares as it does at one of the others.
func (m *Model) among(g *graph.Graph, end int32, others []int32) bool {
	_, unlike := m.unlike(g, end, others)
	return !unlike
}

// unlike returns the packets for which that is not so, if there are any.
func (m *Model) unlike(g *graph.Graph, end int32, others []int32) (graph.Packets, bool) {
	site := g.Nodes[end].Site
	var sameSite []int32
	for _, other := range others {
		switch at := g.Nodes[other].Site; {
		case other == end, site <= graph.DeadLink && at <= graph.DeadLink, site == at && site <= graph.Overflow:
			return graph.Packets{}, false
		case site == at:
			sameSite = append(sameSite, other)
		}
	}
	if sameSite == nil {
		return g.Class, true
	}
	return m.builder.Unlike(g, end, sameSite)
}
