package graph

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/outcome"
)

// drawer builds the graphs of summed classes.
type drawer struct {
	*explorer
	*summed
	drawn map[int32]*pass // by future
}

// eachSummed is Each for a builder that has an origin.
func (b *Builder) eachSummed(ctx context.Context, visit func(*Graph)) (err error) {
	b.space.Bind(ctx)
	o := b.origin
	if o.summed == nil {
		o.summed, err = newSummariser(newExplorer(o, nil)).sumUp()
		if err != nil {
			o.summed = nil
			return err
		}
		o.remember()
	}
	b.OnlyKnownNAT, b.Assumed = o.OnlyKnownNAT, o.Assumed
	d := drawer{newExplorer(b, nil), o.summed, map[int32]*pass{}}
	renamer := d.outcomes.NewRenamer(b.varOfOrigin, b.isPossible)
	for host, classes := range d.classes {
		if b.varOfOrigin != nil {
			classes = renamer.Classes(classes)
		}
		b.scope.byHost[host] = b.space.Or(d.left[host], d.visitAll(host, classes, visit))
	}
	d.spawns = b.Spawns
	return d.run(d.firstJobs(func(host int) diagram.Node { return d.left[host] }), visit)
}

// visitAll returns the packets that are in one of a host's classes as the first of their connection.
func (d *drawer) visitAll(host int, classes []outcome.Class, visit func(*Graph)) diagram.Node {
	var first []diagram.Node
	for _, c := range classes {
		asNew := d.space.Restrict(c.Set, d.inMode(pipeline.New))
		first = append(first, asNew)
		for _, mode := range d.modes {
			// Packets that fare as the first of their connection would need no graph of their own.
			set := d.space.Restrict(c.Set, d.inMode(mode))
			if set != diagram.None && (mode == pipeline.New || d.space.AndNot(set, asNew) != diagram.None) && d.space.Err == nil {
				d.draw(host, outcome.Class{Set: set, Future: c.Future}, Scenario{Connection: mode})
				visit(&d.g)
			}
		}
	}
	return d.space.Headers(d.space.Union(first))
}

// draw builds the graph of a class.
func (d *drawer) draw(host int, c outcome.Class, scenario Scenario) {
	d.reset(&job{class: Packets{Set: c.Set}, scenario: scenario})
	g := &d.g
	g.summarised = true
	g.Sources = append(g.Sources, Source{Host: host, Node: d.node(Node{Site: d.Wiring.Entry(host), Future: c.Future + 1})})
	for n := 0; n < len(g.Nodes); n++ {
		if node := g.Nodes[n]; node.Future != 0 {
			g.passes[n] = d.passOf(node.Future - 1)
			d.addEdges(node.Site, g.passes[n])
		}
		g.First = append(g.First, int32(len(g.Edges)))
	}
	d.space.Spend(len(g.Edges))
}

func (d *drawer) passOf(future int32) *pass {
	if d.drawn[future] != nil {
		return d.drawn[future]
	}
	p, f := d.draft.reset(), d.outcomes.Future(future)
	for _, w := range f.Ways {
		first := len(p.copies)
		var trackers []uint64
		for _, i := range d.outcomes.Items(w) {
			c := d.stops[i.Stop]
			switch i.Kind {
			case outcome.Pass:
				p.copies = append(p.copies, copyTo{Node{Pass: i.Ref + 1, Future: i.Ref + 1}, -1})
			case outcome.Arrival:
				c.to.Future = i.Ref + 1
				p.copies = append(p.copies, c)
			case outcome.End:
				p.copies = append(p.copies, c)
			case outcome.Tracker:
				trackers = append(trackers, d.trackers[i.Ref])
			}
		}
		p.lits = append(p.lits, w.Guard...)
		p.ways = append(p.ways, way{guard: slices.Clone(w.Guard), copies: p.copies[first:]})
		p.addTrackers(trackers, w.Guard)
	}
	p.unknown = f.Changes
	d.drawn[future] = d.intern(p.mergeWays())
	return d.drawn[future]
}
