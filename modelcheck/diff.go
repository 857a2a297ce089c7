package modelcheck

import (
	"context"
	"errors"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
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
	u := update.Update{Network: net, Tables: from, OnlyKnownNAT: true}
	for sw := range min(len(from), len(to)) {
		if c := flow.Diff(from[sw], to[sw]); c.Len() > 0 {
			u.Steps = append(u.Steps, update.Step{Switch: sw, Change: c})
		}
	}
	established := graph.Scenario{Connection: pipeline.Established}
	spec := graph.Spec{Update: u, ExactPorts: true, Spawns: func(s graph.Scenario) bool { return s == established }}
	d, err := compareAll(ctx, spec, limit)
	if errors.Is(err, graph.ErrNoSummary) {
		spec.Unsummarised = true
		d, err = compareAll(ctx, spec, limit)
	}
	if err != nil {
		return nil, 0, err
	}
	shifts = slices.Concat(d.ranked[:]...)
	return shifts[:min(max(limit, 0), len(shifts))], d.total, nil
}

func compareAll(ctx context.Context, spec graph.Spec, limit int) (*differ, error) {
	m, err := prepare(ctx, spec, nil)
	if err != nil {
		return nil, err
	}
	d := &differ{Model: m, limit: limit, before: side{tables: oldTables}, after: side{tables: newTables}}
	return d, m.builder.Each(ctx, d.compare)
}

// The kinds of shift, from the one that an operator cares most about.
const (
	fateChanges = iota
	pathChanges
	dropMoves
	ranks
)

// differ compares what classes do before and after.
type differ struct {
	*Model
	limit, total int
	ranked       [ranks][]Shift

	before, after side
	ends          ends
	moved         map[int32]bool // by arrival, once known
}

func (d *differ) compare(g *graph.Graph) {
	if len(g.Lits) == 0 {
		return
	}
	d.before.reset(g)
	d.after.reset(g)
	d.ends.reset(g)
	d.moved = map[int32]bool{}
	for _, s := range g.Sources {
		if !d.before.summary(s.Node).has(meetsGuard) || !d.moves(g, s.Node) {
			continue
		}
		rank := d.rank(g, s.Node)
		for _, host := range d.builder.Senders(g.Class, s.Host, s.Also) {
			if d.total++; len(d.ranked[rank]) < d.limit {
				d.ranked[rank] = append(d.ranked[rank], Shift{d.sample(&d.before, s, host), d.sample(&d.after, s, host), rank == fateChanges})
			}
		}
	}
}

// moves reports whether the traces from an arrival differ in more than their passes through a switch.
func (d *differ) moves(g *graph.Graph, n int32) bool {
	if moved, known := d.moved[n]; known || !g.Passes {
		return moved || !g.Passes
	}
	var next [2][]int32
	for t := range next {
		eachNext(g, n, tables(t), func(to int32) { next[t] = append(next[t], to) })
		slices.Sort(next[t])
		next[t] = slices.Compact(next[t])
	}
	d.moved[n] = !slices.Equal(next[0], next[1])
	d.moved[n] = d.moved[n] || slices.ContainsFunc(next[0], func(to int32) bool { return d.moves(g, to) })
	return d.moved[n]
}

func (d *differ) rank(g *graph.Graph, source int32) int {
	was, will := d.before.summary(source), d.after.summary(source)
	changes := was.has(loops) != will.has(loops)
	if !was.has(loops) && !will.has(loops) {
		a, b := d.ends.list(d.ends.of(source, oldTables)), d.ends.list(d.ends.of(source, newTables))
		changes = !slices.Equal(a, b) && (!d.allAmong(g, a, b) || !d.allAmong(g, b, a))
	}
	switch {
	case changes:
		return fateChanges
	case was.has(arrives):
		return pathChanges
	}
	return dropMoves
}

func (m *Model) allAmong(g *graph.Graph, ends, others []int32) bool {
	return !slices.ContainsFunc(ends, func(end int32) bool { return !m.among(g, end, others) })
}

// sample returns a few traces of one of a source's hosts, those that only this side has first.
func (d *differ) sample(on *side, s graph.Source, host int) (paths []Path) {
	g := on.g
	onPath := make([]bool, g.Len())
	// An edge that only this side has, then one that leads to such an edge, then the rest.
	interest := func(e guard.Edge) int {
		return slices.Index([]bool{e.Lo != e.Hi, on.summary(e.To).has(meetsGuard), true}, true)
	}
	var follow func(n int32, turns []int32)
	follow = func(n int32, turns []int32) {
		if onPath[n] || len(g.Out(n)) == 0 {
			p := d.path(g, g.Class, host, walk(g, s.Node, turns), false)
			p.Hops[0].InPort = d.builder.Network.Hosts[host].At.Number
			paths = append(paths, p)
			return
		}
		onPath[n] = true
		for wanted := range 3 {
			for i, e := range g.Out(n) {
				if len(paths) < tracesPerShift && on.tables.allow(g.Guard(e)) && interest(e) == wanted {
					follow(e.To, append(turns, int32(i)))
				}
			}
		}
		onPath[n] = false
	}
	follow(s.Node, nil)
	return paths
}
