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
	nodes, components := x.portGraph()
	for id, component := range components.Of {
		arrivals := nodes.Of(int32(id))
		for i := 0; components.Cyclic[component] && i < len(arrivals); i++ {
			for _, other := range arrivals[:i] {
				same := x.agreement(g.Class.Set, g.Nodes[arrivals[i]], g.Nodes[other])
				if _, ok := x.uniform(same); !ok {
					return same
				}
			}
		}
	}
	return diagram.None
}

// portGraph makes one vertex of the arrivals at each port, whatever their headers.
// It returns the nodes of each vertex, and the components of that graph.
func (x *explorer) portGraph() (guard.Lists, *guard.Components) {
	g := &x.g
	vertices, vertexOf := map[Node]int32{}, make([]int32, len(g.Nodes))
	for n, node := range g.Nodes {
		if node.Pass == 0 {
			node = Node{Site: node.Site}
		}
		id, ok := vertices[node]
		if !ok {
			id = int32(len(vertices))
			vertices[node] = id
		}
		vertexOf[n] = id
	}
	nodes := guard.NewLists(len(vertices), func(add func(key, item int32)) {
		for n, id := range vertexOf {
			add(id, int32(n))
		}
	})
	ports := guard.Graph{First: []int32{0}}
	for id := range int32(len(vertices)) {
		for _, n := range nodes.Of(id) {
			for _, e := range g.Out(n) {
				ports.Edges = append(ports.Edges, guard.Edge{To: vertexOf[e.To]})
			}
		}
		ports.First = append(ports.First, int32(len(ports.Edges)))
	}
	return nodes, ports.Components(nil)
}
