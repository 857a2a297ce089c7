// Package guard is where the model checker and the planner meet: graphs of
// packet states whose edges are guarded by which changes have been made.
//
// Each thing that changes, a switch or a single flow, is a variable that goes
// from old to new once. An edge exists while all the literals of its guard
// hold. One graph thus stands for every mixture of old and new tables.
package guard

// Var is one thing that changes.
type Var = int32

// Lit says that a variable is old, or that it is new.
type Lit int32

// Is returns the literal that gives a variable this value.
func Is(v Var, isNew bool) Lit {
	if isNew {
		return Lit(v<<1 | 1)
	}
	return Lit(v << 1)
}

// Var returns the literal's variable.
func (l Lit) Var() Var { return Var(l >> 1) }

// IsNew reports whether the literal says that the change has been made.
func (l Lit) IsNew() bool { return l&1 != 0 }

// Not returns the opposite literal.
func (l Lit) Not() Lit { return l ^ 1 }

// Edge leads to a node while the literals Lits[Lo:Hi] all hold. They come from
// one lookup, so they all belong to one switch.
type Edge struct{ To, Lo, Hi int32 }

// Graph lists each node's edges. A node without any is the end of a trace.
type Graph struct {
	First []int32 // node n has Edges[First[n]:First[n+1]]
	Edges []Edge
	Lits  []Lit
}

// Len counts the nodes.
func (g *Graph) Len() int { return max(0, len(g.First)-1) }

// Out returns a node's edges.
func (g *Graph) Out(n int32) []Edge { return g.Edges[g.First[n]:g.First[n+1]] }

// Guard returns an edge's literals.
func (g *Graph) Guard(e Edge) []Lit { return g.Lits[e.Lo:e.Hi] }

// OnSide reports whether an edge exists when everything is old, or everything is new.
func (g *Graph) OnSide(e Edge, isNew bool) bool {
	for _, l := range g.Guard(e) {
		if l.IsNew() != isNew {
			return false
		}
	}
	return true
}

// Lists is a list of numbers for each number below some bound.
type Lists struct{ first, items []int32 }

// Of returns one list.
func (l *Lists) Of(key int32) []int32 { return l.items[l.first[key]:l.first[key+1]] }

// NewLists gathers the pairs that walk adds. It calls walk twice, to allocate just once.
func NewLists(keys int, walk func(add func(key, item int32))) Lists {
	l := Lists{first: make([]int32, keys+2)}
	walk(func(key, _ int32) { l.first[key+2]++ })
	for i := 2; i < len(l.first); i++ {
		l.first[i] += l.first[i-1]
	}
	l.items = make([]int32, l.first[keys+1])
	walk(func(key, item int32) {
		l.items[l.first[key+1]] = item
		l.first[key+1]++
	})
	return l
}

// Predecessors lists, for each node, the nodes with an edge to it.
func (g *Graph) Predecessors() Lists {
	return NewLists(g.Len(), func(add func(key, item int32)) {
		for n := range int32(g.Len()) {
			for _, e := range g.Out(n) {
				add(e.To, n)
			}
		}
	})
}

// Readers lists, for each variable, the nodes with a guard that names it.
func (g *Graph) Readers(vars int) Lists {
	last := make([]int32, vars)
	return NewLists(vars, func(add func(key, item int32)) {
		clear(last)
		for n := range int32(g.Len()) {
			for _, e := range g.Out(n) {
				for _, l := range g.Guard(e) {
					if v := l.Var(); last[v] != n+1 {
						last[v] = n + 1
						add(v, n)
					}
				}
			}
		}
	})
}

// Components are the strongly connected components of a graph.
type Components struct {
	Of      []int32 // by node; an edge never leads to a higher component
	Cyclic  []bool  // by component
	first   []int32
	members []int32
}

// Members returns a component's nodes.
func (c *Components) Members(id int32) []int32 { return c.members[c.first[id]:c.first[id+1]] }

// Components runs Tarjan's algorithm on the edges that use accepts, or on all if it is nil.
func (g *Graph) Components(use func(from int32, e Edge) bool) *Components {
	n := g.Len()
	c := &Components{Of: make([]int32, n), Cyclic: make([]bool, 0, n), first: make([]int32, 1, n+1), members: make([]int32, 0, n)}
	const done = 1 << 30
	type frame struct {
		node, edge, index int32
		cyclic            bool
	}
	low := make([]int32, n)
	var open []int32
	var frames []frame
	enter := func(v int32) {
		open = append(open, v)
		low[v] = int32(len(open))
		frames = append(frames, frame{node: v, edge: g.First[v], index: low[v]})
	}
	// Successors mostly have higher numbers, so going down keeps the stack short.
	for root := int32(n) - 1; root >= 0; root-- {
		if low[root] == 0 {
			enter(root)
		}
		for len(frames) > 0 {
			f := &frames[len(frames)-1]
			if f.edge < g.First[f.node+1] {
				switch e := g.Edges[f.edge]; {
				case use != nil && !use(f.node, e):
					f.edge++
				case low[e.To] == 0:
					enter(e.To) // and meet this edge again on return
				default:
					f.cyclic = f.cyclic || low[e.To] != done
					low[f.node] = min(low[f.node], low[e.To])
					f.edge++
				}
				continue
			}
			if low[f.node] == f.index {
				for _, v := range open[f.index-1:] {
					c.Of[v], low[v] = int32(len(c.Cyclic)), done
				}
				c.members = append(c.members, open[f.index-1:]...)
				c.first, c.Cyclic = append(c.first, int32(len(c.members))), append(c.Cyclic, f.cyclic)
				open = open[:f.index-1]
			}
			frames = frames[:len(frames)-1]
		}
	}
	return c
}
