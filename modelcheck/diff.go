package modelcheck

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// tracesPerShift is how many of a flood's or a select group's traces are shown.
const tracesPerShift = 3

// Diff finds the traffic that two sets of tables treat differently. It returns
// up to limit pairs of host and traffic class, those whose fate changes first,
// and how many there are in all.
func Diff(ctx context.Context, net *topology.Network, from, to []flow.Table, limit int) (shifts []Shift, total int, err error) {
	if err := oneEach(net, to); err != nil {
		return nil, 0, err
	}
	u := update.Update{Network: net, Tables: from}
	for sw := range min(len(from), len(to)) {
		if c := flow.Diff(from[sw], to[sw]); c.Len() > 0 {
			u.Steps = append(u.Steps, update.Step{Switch: sw, Change: c})
		}
	}
	m, err := prepare(graph.Spec{Update: u}, nil)
	if err != nil {
		return nil, 0, err
	}
	var ranked [ranks][]shifted
	err = graph.Each(ctx, m.builder, func(_ int, g *graph.Graph) []shifted { return m.shifted(g) }, func(found []shifted) {
		total += len(found)
		for _, s := range found {
			if len(ranked[s.rank]) < limit {
				ranked[s.rank] = append(ranked[s.rank], s)
			}
		}
	})
	if err != nil {
		return nil, 0, err
	}
	all := slices.Concat(ranked[:]...)
	for _, s := range all[:min(max(limit, 0), len(all))] {
		shifts = append(shifts, Shift{m.sample(s, false), m.sample(s, true), s.rank == fateChanges})
	}
	return shifts, total, nil
}

// The kinds of shift, from the one that an operator cares most about.
const (
	fateChanges = iota
	pathChanges
	dropMoves
	ranks
)

type shifted struct {
	g      *graph.Graph
	source graph.Source
	rank   int
}

func (m *Model) shifted(g *graph.Graph) (found []shifted) {
	if len(g.Lits) == 0 {
		return nil
	}
	before, after, ends, kept := side{}, side{isNew: true}, newOutcomes(g), g.Clone()
	before.reset(g)
	after.reset(g)
	for _, s := range g.Sources {
		was, will := before.summary(s.Node).traits, after.summary(s.Node).traits
		if was&meetsGuard == 0 {
			continue
		}
		changes := (was^will)&loops != 0
		if (was|will)&loops == 0 {
			a, b := ends.members(ends.onSide(s.Node, 0)), ends.members(ends.onSide(s.Node, 1))
			changes = !m.allAmong(g, a, b) || !m.allAmong(g, b, a)
		}
		rank := dropMoves
		if changes {
			rank = fateChanges
		} else if was&arrives != 0 {
			rank = pathChanges
		}
		found = append(found, shifted{kept, s, rank})
	}
	return found
}

func (m *Model) allAmong(g *graph.Graph, ends, others []int32) bool {
	return !slices.ContainsFunc(ends, func(end int32) bool { return !m.among(g, end, others) })
}

// sample returns a few traces, those that only this side has first.
func (m *Model) sample(s shifted, isNew bool) (paths []Path) {
	onPath, on := make([]bool, s.g.Len()), side{isNew: isNew}
	on.reset(s.g)
	// An edge that only this side has, then one that leads to such an edge, then the rest.
	interest := func(e guard.Edge) int {
		return slices.Index([]bool{e.Lo != e.Hi, on.summary(e.To).traits&meetsGuard != 0, true}, true)
	}
	var follow func(n int32, turns []int32)
	follow = func(n int32, turns []int32) {
		if onPath[n] || len(s.g.Out(n)) == 0 {
			paths = append(paths, m.path(s.g, s.source.Host, s.source.Node, turns, false))
			return
		}
		onPath[n] = true
		for wanted := range 3 {
			for i, e := range s.g.Out(n) {
				if len(paths) < tracesPerShift && s.g.OnSide(e, isNew) && interest(e) == wanted {
					follow(e.To, append(turns, int32(i)))
				}
			}
		}
		onPath[n] = false
	}
	follow(s.source.Node, nil)
	return paths
}
