package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
)

// class is a graph, and those of its sources that an update could harm.
type class struct {
	*graph.Graph
	senders []sender
	packets []*space.Class // its own and its twins'

	owed []ltl.Formula // each sender's in turn, with False after them
	hash uint64
}

type sender struct {
	host  int
	node  int32
	bound []int32 // the properties that hold before and after
}

func (p *promises) newClass(g *graph.Graph, senders []sender) *class {
	c := &class{Graph: g, senders: senders}
	mix := func(x int32) { c.hash = c.hash*0x100000001b3 + uint64(x) }
	for _, l := range g.Lits {
		mix(int32(l))
	}
	for _, n := range g.Nodes {
		mix(int32(n.Site))
	}
	for _, s := range senders {
		for _, property := range s.bound {
			c.owed = append(c.owed, p.formulas[property])
		}
		c.owed = append(c.owed, ltl.False)
	}
	for _, f := range c.owed {
		mix(int32(f))
	}
	return c
}

// twins finds classes that behave alike, such as the prefixes of one route, so that only one is kept.
type twins map[uint64][]*class

func (t twins) find(c *class) *class {
	for _, d := range t[c.hash] {
		if d == c || c.behavesAs(d) {
			return d
		}
	}
	return nil
}

func (c *class) behavesAs(d *class) bool {
	return slices.Equal(c.Nodes, d.Nodes) && slices.Equal(c.First, d.First) &&
		slices.Equal(c.Edges, d.Edges) && slices.Equal(c.Lits, d.Lits) && slices.EqualFunc(c.Holds, d.Holds, slices.Equal[[]int32]) &&
		slices.Equal(c.owed, d.owed) && slices.EqualFunc(c.senders, d.senders, func(a, b sender) bool { return a.host == b.host })
}

// Whether a rewrite changes a packet depends on the packet, so classes with rewrites have no twins.
func (t twins) add(c *class) {
	if len(c.Headers) == 1 {
		t[c.hash] = append(t[c.hash], c)
	}
}
