package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
)

// selection remembers, for the class at hand, how each selector relates to it.
type selection struct {
	known    []int32 // by selector: the visit that relation is of
	relation []relation
	selected []int32
}

// cutsBySource returns how each source's packets must be split before their
// graph is right, or nil if none must be.
func (x *explorer) cutsBySource() [][]space.Cube {
	if len(x.splits) == 0 && len(x.rewritten) > 0 {
		x.findRevisit()
	}
	if len(x.splits) == 0 {
		return x.selectSources()
	}
	// Only the sources that can reach a split take part in it.
	nearest := make([]int32, len(x.g.Nodes))
	var work []int32
	for i, s := range x.splits {
		nearest[s.node], work = int32(i+1), append(work, s.node)
	}
	preds := x.g.Predecessors()
	for i := 0; i < len(work); i++ {
		for _, p := range preds.Of(work[i]) {
			if nearest[p] == 0 {
				nearest[p], work = nearest[work[i]], append(work, p)
			}
		}
	}
	cuts := make([][]space.Cube, len(x.g.Sources))
	for i, s := range x.g.Sources {
		if k := nearest[s.Node]; k != 0 {
			cuts[i] = x.splits[k-1].cuts
		}
	}
	return cuts
}

// findRevisit looks for a port that packets can come back to, with rewrites
// that leave some of them as they were. For those it is a loop, so they need a
// class in which both arrivals are one node.
func (x *explorer) findRevisit() {
	g := &x.g
	ids := map[Site]int32{}
	siteOf := make([]int32, len(g.Nodes))
	ports := 0
	for n, node := range g.Nodes {
		id, ok := ids[node.Site]
		if !ok {
			id, ids[node.Site] = int32(len(ids)), int32(len(ids))
		}
		if siteOf[n] = id; ok && x.Wiring.IsPort(node.Site) {
			ports++
		}
	}
	if ports == 0 {
		return
	}
	nodes := guard.NewLists(len(ids), func(add func(key, item int32)) {
		for n, id := range siteOf {
			add(id, int32(n))
		}
	})
	sites := guard.Graph{First: []int32{0}}
	for id := range int32(len(ids)) {
		for _, n := range nodes.Of(id) {
			for _, e := range g.Out(n) {
				sites.Edges = append(sites.Edges, guard.Edge{To: siteOf[e.To]})
			}
		}
		sites.First = append(sites.First, int32(len(sites.Edges)))
	}
	components := sites.Components(nil)
	for id := range int32(len(ids)) {
		if !components.Cyclic[components.Of[id]] {
			continue
		}
		for i, a := range nodes.Of(id) {
			for _, b := range nodes.Of(id)[:i] {
				same := x.Agreement(g, a, b)
				if same != nil && x.solver.Witness(x.class, same) != nil {
					x.splits = append(x.splits, split{a, []space.Cube{same}})
					return
				}
			}
		}
	}
}

// Agreement returns the packets that have the same headers at two nodes, or nil for none.
func (b *Builder) Agreement(g *Graph, m, n int32) space.Cube {
	p, q := &g.Headers[g.Nodes[m].Header], &g.Headers[g.Nodes[n].Header]
	if p.Tags != q.Tags || p.Labels != q.Labels {
		return nil
	}
	return space.Agreement(b.Layout.Append(nil, p.Fields.Known), b.Layout.Append(nil, q.Fields.Known))
}

// selectSources finds each source's properties and decides their header tests.
func (x *explorer) selectSources() (cuts [][]space.Cube) {
	if len(x.Selectors) == 0 {
		return nil
	}
	if x.known == nil {
		x.known, x.relation = make([]int32, len(x.Selectors)), make([]relation, len(x.Selectors))
	}
	g := &x.g
	var general, tests []int32
	for _, i := range x.generalIndex.Overlapping(x.class.Cube, nil) {
		general = append(general, x.general[i])
	}
	slices.Sort(general)
	x.selected = x.selected[:0]
	for i := range g.Sources {
		s, lo := &g.Sources[i], len(x.selected)
		var own []space.Cube
		for _, list := range [...][]int32{general, x.byHost[s.Host]} {
			for _, p := range list {
				if x.known[p] != x.visit {
					x.known[p], x.relation[p] = x.visit, x.relate(x.selectorCubes[p], x.nothing)
					if x.relation[p] == inside {
						tests = append(tests, x.Selectors[p].Tests...)
					}
				}
				switch {
				case x.relation[p] == outside || x.Selectors[p].Hosts == nil && x.Selectors[p].Except == s.Host:
				case x.relation[p] == inside:
					x.selected = append(x.selected, p)
				default:
					own = append(own, x.selectorCubes[p])
				}
			}
		}
		if s.Selected = x.selected[lo:]; own != nil {
			if cuts == nil {
				cuts = make([][]space.Cube, len(g.Sources))
			}
			cuts[i] = own
		}
	}
	if cuts != nil || len(tests) == 0 {
		return cuts
	}
	slices.Sort(tests)
	return x.decideTests(slices.Compact(tests))
}

func (x *explorer) decideTests(tests []int32) (cuts [][]space.Cube) {
	g := &x.g
	g.Holds, x.cuts = make([][]int32, len(g.Headers)), nil
	for i, h := range g.Headers {
		for _, t := range tests {
			if x.Test(h.Fields, x.Tests[t]) {
				g.Holds[i] = append(g.Holds[i], t)
			}
			if x.cuts != nil {
				return slices.Repeat([][]space.Cube{x.cuts}, len(g.Sources))
			}
		}
	}
	return nil
}
