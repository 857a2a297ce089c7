package graph

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/outcome"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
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
			classes = d.renamed(classes, renamer)
		}
		for _, c := range classes {
			d.visitClass(host, c, visit)
		}
		b.scope.byHost[host] = b.space.Or(d.hosts[host].left, d.hosts[host].wanted)
	}
	d.spawns = b.Spawns
	return d.run(d.firstJobs(func(host int) diagram.Node { return d.hosts[host].left }), visit)
}

// summedClass is a class, and what the trackers can say of its packets.
type summedClass struct {
	outcome.Class
	isNew, isEstablished bool // they can all say so
	isLater              bool // some headers are in the class only if they say something else than new
	isOnlyOpen           bool // and some of those are if they say established
}

// withModes finds out what the trackers can say of each class.
func (s *summariser) withModes(classes []outcome.Class) []summedClass {
	all := make([]summedClass, len(classes))
	for i, class := range classes {
		c := summedClass{Class: class}
		s.space.EachEnd(c.Set, space.FirstState, func(states diagram.Node) bool {
			if states != diagram.None {
				isNew, isEstablished := s.space.Given(states, pipeline.New) != diagram.None, s.space.Given(states, pipeline.Established) != diagram.None
				c.isNew, c.isEstablished = c.isNew || isNew, c.isEstablished || isEstablished
				c.isLater, c.isOnlyOpen = c.isLater || !isNew, c.isOnlyOpen || isEstablished && !isNew
			}
			return !c.isNew || !c.isOnlyOpen
		})
		all[i] = c
	}
	return all
}

// renamed returns a host's classes for coarser steps. Those that no longer matter are left out.
func (d *drawer) renamed(classes []summedClass, r *outcome.Renamer) (renamed []summedClass) {
	for _, c := range classes {
		future, matters := r.Rename(c.Future)
		if matters {
			c.Future = future
			renamed = append(renamed, c)
		}
	}
	return renamed
}

// visitClass visits a class's graph for each kind of connection that it has.
func (d *drawer) visitClass(host int, c summedClass, visit func(*Graph)) {
	in := func(mode pipeline.Connection, needed bool) {
		if needed && mode <= d.widest && d.space.Err == nil {
			d.draw(host, Packets{Set: c.Set, inMode: mode != pipeline.Any, mode: mode}, c.Future, Scenario{Connection: mode})
			visit(&d.g)
		}
	}
	in(pipeline.New, c.isNew)
	in(pipeline.Established, !d.NoImpact && (c.isOnlyOpen || c.isEstablished && d.outcomes.Future(c.Future).Tracks()))
	in(pipeline.Any, c.isLater)
}

// draw builds the graph of a class.
func (d *drawer) draw(host int, class Packets, future int32, scenario Scenario) {
	d.reset(&job{class: class, scenario: scenario})
	g := &d.g
	g.summarised = true
	g.Sources = append(g.Sources, Source{Host: host, Node: d.node(Node{Site: d.Wiring.Entry(host), Future: future + 1})})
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
