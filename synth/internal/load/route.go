package load

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/topology"
)

// route is where one demand can go under one set of dead links. Its packets
// start at node 0, and a copy's Out is the index of a limited link, or -1.
type route struct {
	guard.Fanout
	demand int
	rate   float64
	vars   []guard.Var

	before, after shares
	most          shares // no epoch without a loop has more

	sure []shares // by node, once asked for: what crosses whatever the tables are

	// The last answer of during, and the rounds of vars that it is for.
	last   shares
	rounds []int32
}

// newRoute joins the checker's routes for one demand, leaving out what their sources do not reach.
func newRoute(alternatives []modelcheck.Route, rate int64, worstECMP bool, linkOf map[topology.Port]int32) *route {
	r := &route{demand: alternatives[0].Demand, rate: float64(rate)}
	type origin struct {
		route int
		node  int32
	}
	origins, ids := []origin{{}}, map[origin]int32{}
	node := func(o origin) int32 {
		if ids[o] == 0 {
			ids[o] = int32(len(origins))
			origins = append(origins, o)
		}
		return ids[o]
	}
	for i, a := range alternatives {
		r.Ways = append(r.Ways, guard.Way{CopyLo: int32(i), CopyHi: int32(i + 1)})
		r.Copies = append(r.Copies, guard.Copy{To: node(origin{i, a.Source}), Out: -1})
	}
	r.First = []int32{0, int32(len(r.Ways))}
	for n := 1; n < len(origins); n++ {
		at := origins[n]
		a := &alternatives[at.route]
		for _, w := range a.Graph.WaysOf(at.node) {
			way := w
			if worstECMP {
				way.Select = 0
			}
			way.Lo, way.CopyLo = int32(len(r.Lits)), int32(len(r.Copies))
			r.Lits = append(r.Lits, a.Graph.Guard(w)...)
			for _, c := range a.Graph.CopiesOf(w) {
				out := int32(-1)
				if c.Out >= 0 {
					if link, limited := linkOf[a.Ports[c.Out]]; limited {
						out = link
					}
				}
				r.Copies = append(r.Copies, guard.Copy{To: node(origin{at.route, c.To}), Out: out})
			}
			way.Hi, way.CopyHi = int32(len(r.Lits)), int32(len(r.Copies))
			r.Ways = append(r.Ways, way)
		}
		slices.SortStableFunc(r.Ways[r.First[n]:], bySelect)
		r.First = append(r.First, int32(len(r.Ways)))
	}
	for _, l := range r.Lits {
		r.vars = append(r.vars, l.Var())
	}
	slices.Sort(r.vars)
	r.vars = slices.Compact(r.vars)
	r.measureEnds()
	return r
}

// bySelect puts the ways of one bucket together, and the buckets of one group.
func bySelect(a, b guard.Way) int {
	if a.Select != b.Select {
		return int(a.Select) - int(b.Select)
	}
	return int(a.Bucket) - int(b.Bucket)
}

func (r *route) measureEnds() {
	var loopsBefore, loopsAfter, loops bool
	r.before, loopsBefore = r.measure(onSide(false))
	r.after, loopsAfter = r.measure(onSide(true))
	if loopsBefore || loopsAfter {
		r.cutLoops()
		r.measureEnds()
		return
	}
	r.most, loops = r.measure(anyTables)
	if loops {
		r.most = r.mostAmidCycles()
	}
}

// cutLoops ends each trace that comes back to a node. Only a loop that is
// exempt gets this far, and its packets count for one turn.
func (r *route) cutLoops() {
	end := int32(r.Len())
	r.First = append(r.First, r.First[end])
	seen, open := make([]bool, r.Len()), make([]bool, r.Len())
	var visit func(n int32)
	visit = func(n int32) {
		seen[n], open[n] = true, true
		for _, w := range r.WaysOf(n) {
			copies := r.CopiesOf(w)
			for i, c := range copies {
				if open[c.To] {
					copies[i].To = end
				} else if !seen[c.To] {
					visit(c.To)
				}
			}
		}
		open[n] = false
	}
	visit(0)
}

// mostAmidCycles bounds the load where old and new ways together make cycles.
// A trace without a loop comes to each node once at most; copies have no such bound.
func (r *route) mostAmidCycles() (most shares) {
	each := 1.0
	if len(r.Copies) > len(r.Ways) {
		each = maxCrossings
	}
	counted := map[guard.Copy]bool{}
	for _, c := range r.Copies {
		if c.Out >= 0 && !counted[c] {
			counted[c] = true
			most = merge(nil, most, shares{{c.Out, each}}, 1, sum)
		}
	}
	return most
}

// during returns the shares in an epoch. Each of a route's links asks, so it keeps its last answer.
func (r *route) during(e guard.Epoch) shares {
	known := r.rounds != nil
	if !known {
		r.rounds = make([]int32, len(r.vars))
	}
	const earlier, later = -1, -2
	allEarlier, allLater := true, true
	for i, v := range r.vars {
		round := e.Round[v] - e.First
		if round < 0 {
			round = earlier
		} else if e.Round[v] > e.Last {
			round = later
		}
		known = known && r.rounds[i] == round
		allEarlier, allLater = allEarlier && round == earlier, allLater && round == later
		r.rounds[i] = round
	}
	switch {
	case known:
	case allLater:
		r.last = r.before
	case allEarlier:
		r.last = r.after
	default:
		r.last, _ = r.measure(inEpoch(e))
	}
	return r.last
}

// bits is the load of some crossings. It rounds down, so that three thirds of a link fit into it.
func (r *route) bits(crossings float64) int64 {
	const slack = 1 + 1e-15 // for the error of adding shares up
	return int64(r.rate * min(crossings, maxCrossings) * slack)
}
