package dataflow

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Regions knows which current values each flow of a network may take, at any time during an update.
type Regions struct {
	space    *space.Space
	programs []*Program
	changes  func(sw int, f *flow.Flow) bool
	stacks   bool // some frame may get a second VLAN tag

	shared map[*body]flow.Match
	taken  map[*body]diagram.Node
	hidden map[place]map[uint16]diagram.Node
}

// NewRegions takes whether a flow is not there throughout. Its sets are in a space.
func NewRegions(s *space.Space, programs []*Program, changes func(sw int, f *flow.Flow) bool) *Regions {
	return &Regions{
		space: s, programs: programs, changes: changes, stacks: slices.ContainsFunc(programs, func(p *Program) bool { return p.pushesVLAN }),
		shared: map[*body]flow.Match{}, taken: map[*body]diagram.Node{}, hidden: map[place]map[uint16]diagram.Node{},
	}
}

// ownTerms leaves out the id of a conjunction, which is no part of the packet.
func ownTerms(f *flow.Flow) flow.Match {
	return f.Match.WithForeign("").Filter(func(f flow.Field) bool { return f != flow.ConjID })
}

// sharedBy returns the bits that a body's flows all match alike.
func (g *Regions) sharedBy(b *body) flow.Match {
	shared, ok := g.shared[b]
	if !ok {
		shared = ownTerms(b.flows[0])
		for _, f := range b.flows[1:] {
			shared = space.Shared(shared, f.Match)
		}
		g.shared[b] = shared
	}
	return shared
}

// takenBy returns the values that a body's flows may take.
func (g *Regions) takenBy(at place, b *body) diagram.Node {
	taken, ok := g.taken[b]
	if !ok {
		sets := make([]diagram.Node, len(b.flows))
		for i, f := range b.flows {
			sets[i] = g.space.AndNot(g.space.Current(ownTerms(f)), g.hiddenIn(at)[f.Priority])
		}
		taken = g.space.Union(sets)
		g.taken[b] = taken
	}
	return taken
}

// hiddenIn returns, by priority, some values that a higher flow of a table surely takes.
func (g *Regions) hiddenIn(at place) map[uint16]diagram.Node {
	if g.hidden[at] != nil {
		return g.hidden[at]
	}
	hidden, p := map[uint16]diagram.Node{}, g.programs[at.sw]
	var band []diagram.Node
	higher := diagram.None
	for _, f := range p.tables[at.table].flows {
		if _, started := hidden[f.Priority]; !started {
			higher, band = g.space.Or(higher, g.space.Union(band)), band[:0]
			hidden[f.Priority] = higher
		}
		// Drops are left out: those of what would go back to its sender would make the sets differ for each one.
		acts := !f.Do.Equal(nil) && !hasKind(p.bodies[bodyKey{f.Table, f.Do}].ops, flow.Conjunction)
		if acts && ownTerms(f) == f.Match && !f.Expires() && !g.changes(at.sw, f) {
			band = append(band, g.space.Current(f.Match))
		}
	}
	g.hidden[at] = hidden
	return hidden
}
