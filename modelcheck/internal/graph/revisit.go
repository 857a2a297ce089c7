package graph

import (
	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
)

// findRevisit looks for a port that packets can come back to, with rewrites
// that leave some of them as they were. For those it is a loop, so they need a
// class in which both arrivals are one node. It returns them, or None.
func (x *explorer) findRevisit() diagram.Node {
	g := &x.g
	if !g.Rewrites {
		return diagram.None
	}
	// Each port's arrivals become one vertex; a later pass stays its own.
	vertices, vertexOf, shared := map[Node]int32{}, make([]int32, len(g.Nodes)), false
	for n, node := range g.Nodes {
		if node.Pass == 0 {
			node = Node{Site: node.Site}
		}
		id, ok := vertices[node]
		if !ok {
			id = int32(len(vertices))
			vertices[node] = id
		}
		vertexOf[n], shared = id, shared || ok && x.Wiring.IsPort(node.Site)
	}
	if !shared {
		return diagram.None
	}
	nodes := guard.NewLists(len(vertices), func(add func(key, item int32)) {
		for n, id := range vertexOf {
			add(id, int32(n))
		}
	})
	merged := guard.Graph{First: []int32{0}}
	for id := range int32(len(vertices)) {
		for _, n := range nodes.Of(id) {
			for _, e := range g.Out(n) {
				merged.Edges = append(merged.Edges, guard.Edge{To: vertexOf[e.To]})
			}
		}
		merged.First = append(merged.First, int32(len(merged.Edges)))
	}
	components := merged.Components(nil)
	for id := range int32(len(vertices)) {
		if !components.Cyclic[components.Of[id]] {
			continue
		}
		for i, a := range nodes.Of(id) {
			for _, b := range nodes.Of(id)[:i] {
				same := x.agreement(g.Nodes[a], g.Nodes[b])
				if _, ok := x.uniform(same); !ok {
					return same
				}
			}
		}
	}
	return diagram.None
}
