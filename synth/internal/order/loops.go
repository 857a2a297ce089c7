package order

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/synth/internal/sat"
)

// loopFinder looks for loops in one epoch of a SAT solution.
type loopFinder struct {
	*encodedPart
	lo, hi int      // the epoch's rounds, both included
	open   [][]int8 // by round from lo, and edge of the places: the side that allows it, plus one
	first  []moment // by place: a node there that a packet reaches first, plus one, and when
	rings  *guard.Components
}

type moment struct {
	at    int32
	round int
}

// lookup is one edge of a loop, taken in one round.
type lookup struct {
	from moment
	edge int32 // -1 for waiting for the next round
}

// forbidLoops reports whether the solution has any.
func (p *encodedPart) forbidLoops() (found bool) {
	for lo, hi := 0, 0; hi < p.rounds; hi++ {
		if p.Holds(p.waits[hi]) {
			f := &loopFinder{encodedPart: p, lo: lo, hi: hi}
			found, lo = f.forbidAll() || found, hi+1
		}
	}
	return found
}

func (f *loopFinder) forbidAll() (found bool) {
	places := &f.Arena.Places
	f.openEdges()
	f.spread()
	usable := guard.Graph{First: make([]int32, 1, places.Len()+1)}
	for place, m := range f.first {
		for edge := places.First[place]; m.at != 0 && edge < places.First[place+1]; edge++ {
			if slices.ContainsFunc(f.open[m.round-f.lo:], func(open []int8) bool { return open[edge] != 0 }) {
				usable.Edges = append(usable.Edges, places.Edges[edge])
			}
		}
		usable.First = append(usable.First, int32(len(usable.Edges)))
	}
	f.rings = usable.Components(nil)
	covered := make([]bool, places.Len())
	for place, m := range f.first {
		if covered[place] || !f.rings.Cyclic[f.rings.Of[place]] {
			continue
		}
		if loop := f.shortestLoop(moment{int32(place), m.round}); loop != nil {
			for _, l := range loop {
				covered[l.from.at] = true
			}
			f.forbid(m.at-1, loop)
			found = true
		}
	}
	return found
}

func (f *loopFinder) openEdges() {
	places := &f.Arena.Places
	var against []sat.Lit
	for t := f.lo; t <= f.hi; t++ {
		open := make([]int8, len(places.Edges))
		for i, e := range places.Edges {
			for side := 0; side < sides && open[i] == 0; side++ {
				if against = f.against(against[:0], places.Guard(e), t, side); !slices.ContainsFunc(against, f.Holds) {
					open[i] = int8(side + 1)
				}
			}
		}
		f.open = append(f.open, open)
	}
}

// spread finds where packets really come. The solution may claim more.
func (f *loopFinder) spread() {
	a := f.Arena
	f.first = make([]moment, a.Places.Len())
	seen := make([]bool, a.Len())
	var reached []int32
	reach := func(n int32, t int) {
		if !seen[n] {
			if seen[n], reached = true, append(reached, n); f.first[a.Place[n]].at == 0 {
				f.first[a.Place[n]] = moment{n + 1, t}
			}
		}
	}
	for _, n := range a.Sources {
		reach(n, f.lo)
	}
	for t := f.lo; t <= f.hi; t++ {
		for i := 0; i < len(reached); i++ {
			for turn, e := range a.Out(reached[i]) {
				if f.open[t-f.lo][a.Places.First[a.Place[reached[i]]]+int32(turn)] != 0 {
					reach(e.To, t)
				}
			}
		}
	}
}

// shortestLoop returns the lookups, last first, of a way back to a place.
func (f *loopFinder) shortestLoop(start moment) (loop []lookup) {
	places, ring := &f.Arena.Places, f.rings.Of[start.at]
	via := map[moment]lookup{start: {}}
	work := []moment{start}
	visit := func(m moment, by lookup) {
		if _, seen := via[m]; !seen {
			via[m], work = by, append(work, m)
		}
	}
	for ; len(work) > 0; work = work[1:] {
		m := work[0]
		if m.round < f.hi {
			visit(moment{m.at, m.round + 1}, lookup{m, -1})
		}
		for edge := places.First[m.at]; edge < places.First[m.at+1]; edge++ {
			to := places.Edges[edge].To
			if f.open[m.round-f.lo][edge] == 0 || f.rings.Of[to] != ring {
				continue
			}
			if to != start.at {
				visit(moment{to, m.round}, lookup{m, edge})
				continue
			}
			for loop = []lookup{{m, edge}}; m != start; m = via[m].from {
				if via[m].edge >= 0 {
					loop = append(loop, via[m])
				}
			}
			return loop
		}
	}
	return nil
}

// forbid rules out a loop from a node, in its own rounds and shifted to any others.
func (f *loopFinder) forbid(n int32, loop []lookup) {
	places := &f.Arena.Places
	first, last := loop[len(loop)-1].from.round, loop[0].from.round
	for shift := -first; last+shift < f.rounds; shift++ {
		clause := append([]sat.Lit{-f.reach(n, first+shift)}, f.waits[first+shift:last+shift]...)
		for _, l := range loop {
			clause = f.against(clause, places.Guard(places.Edges[l.edge]), l.from.round+shift, int(f.open[l.from.round-f.lo][l.edge]-1))
		}
		f.Add(clause...)
	}
}
