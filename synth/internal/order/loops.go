package order

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/synth/internal/sat"
)

// loopFinder looks for loops in one epoch of a SAT solution.
type loopFinder struct {
	*encodedPart
	lo, hi     int         // the epoch's rounds, both included
	open       [][]opening // by round from lo, and edge of the states
	first      []moment    // by state: a node there that a packet reaches first, plus one, and when
	components *guard.Components

	// The search for one loop, by round and state.
	search     int32
	steps      int // lookups followed or written
	seen       []int32
	via        []lookup
	now, later []lookup
}

// lookupsPerStep is how many lookups take as long to follow as a clause to write.
const lookupsPerStep = 16

type opening struct {
	side int8 // that allows the edge, plus one
	free bool // every schedule allows it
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
	for lo, hi := 0, 0; hi < p.rounds && p.ctx.Err() == nil; hi++ {
		if p.Holds(p.waits[hi]) {
			f := &loopFinder{encodedPart: p, lo: lo, hi: hi}
			found, lo = f.forbidAll() || found, hi+1
		}
	}
	return found
}

func (f *loopFinder) forbidAll() (found bool) {
	states := &f.Product.States
	f.openEdges()
	f.spread()
	usable := guard.Graph{First: make([]int32, 1, states.Len()+1)}
	for state, m := range f.first {
		for edge := states.First[state]; m.at != 0 && edge < states.First[state+1]; edge++ {
			if slices.ContainsFunc(f.open[m.round-f.lo:], func(open []opening) bool { return open[edge].side != 0 }) {
				usable.Edges = append(usable.Edges, states.Edges[edge])
			}
		}
		usable.First = append(usable.First, int32(len(usable.Edges)))
	}
	f.components = usable.Components(nil)
	// Each edge gets its own cheapest loop: one clause at a time would take a solution for each.
	for state, m := range f.first {
		for edge := states.First[state]; f.components.Cyclic[f.components.Of[state]] && edge < states.First[state+1]; edge++ {
			t := m.round
			for t <= f.hi && f.open[t-f.lo][edge].side == 0 {
				t++
			}
			if t > f.hi || found && f.open[t-f.lo][edge].free {
				continue
			}
			f.steps = 0
			if loop := f.cheapestLoop(lookup{moment{int32(state), t}, edge}); loop != nil {
				f.forbid(m.at-1, loop)
				found = true
			}
			if sat.Spend(f.ctx, f.steps/lookupsPerStep) != nil {
				return found
			}
		}
	}
	return found
}

func (f *loopFinder) openEdges() {
	states := &f.Product.States
	var against []sat.Lit
	for t := f.lo; t <= f.hi; t++ {
		open := make([]opening, len(states.Edges))
		for i, e := range states.Edges {
			for side := 0; side < sides && open[i].side == 0; side++ {
				against = f.against(against[:0], states.Guard(e), t, side)
				if !slices.ContainsFunc(against, f.Holds) {
					open[i] = opening{int8(side + 1), !slices.ContainsFunc(against, func(l sat.Lit) bool { return l != sat.False })}
				}
			}
		}
		f.open = append(f.open, open)
	}
}

// spread finds where packets really come. The solution may claim more.
func (f *loopFinder) spread() {
	a := f.Product
	f.first = make([]moment, a.States.Len())
	seen := make([]bool, a.Len())
	var reached []int32
	reach := func(n int32, t int) {
		if !seen[n] {
			seen[n], reached = true, append(reached, n)
			if f.first[a.State[n]].at == 0 {
				f.first[a.State[n]] = moment{n + 1, t}
			}
		}
	}
	for _, n := range a.Sources {
		reach(n, f.lo)
	}
	for t := f.lo; t <= f.hi; t++ {
		for i := 0; i < len(reached); i++ {
			for turn, e := range a.Out(reached[i]) {
				if f.open[t-f.lo][a.States.First[a.State[reached[i]]]+int32(turn)].side != 0 {
					reach(e.To, t)
				}
			}
		}
	}
}

// cheapestLoop returns the lookups, last first, of a loop that starts with one.
// It takes the fewest edges that a schedule could close, for the strongest clause.
func (f *loopFinder) cheapestLoop(start lookup) (loop []lookup) {
	states, component := &f.Product.States, f.components.Of[start.from.at]
	if f.via == nil {
		f.via, f.seen = make([]lookup, states.Len()*len(f.open)), make([]int32, states.Len()*len(f.open))
	}
	f.search++
	index := func(m moment) int { return (m.round-f.lo)*states.Len() + int(m.at) }
	now, later := append(f.now[:0], start), f.later[:0]
	defer func() { f.now, f.later = now, later }()
	for len(now)+len(later) > 0 {
		if len(now) == 0 {
			now, later = later, now
		}
		by := now[len(now)-1]
		now = now[:len(now)-1]
		f.steps++
		m := moment{by.from.at, by.from.round + 1}
		if by.edge >= 0 {
			m = moment{states.Edges[by.edge].To, by.from.round}
		}
		if m.at == start.from.at {
			for ; by != start; by = f.via[index(by.from)] {
				if by.edge >= 0 {
					loop = append(loop, by)
				}
			}
			return append(loop, start)
		}
		if f.components.Of[m.at] != component || f.seen[index(m)] == f.search {
			continue
		}
		f.seen[index(m)], f.via[index(m)] = f.search, by
		if m.round < f.hi {
			now = append(now, lookup{m, -1})
		}
		for edge := states.First[m.at]; edge < states.First[m.at+1]; edge++ {
			if o := f.open[m.round-f.lo][edge]; o.free {
				now = append(now, lookup{m, edge})
			} else if o.side != 0 {
				later = append(later, lookup{m, edge})
			}
		}
	}
	return nil
}

// forbid rules out a loop from a node, in its own rounds and shifted to any others.
func (f *loopFinder) forbid(n int32, loop []lookup) {
	states := &f.Product.States
	first, last := loop[len(loop)-1].from.round, loop[0].from.round
	for shift := -first; last+shift < f.rounds; shift++ {
		clause := append([]sat.Lit{-f.reach(n, first+shift)}, f.waits[first+shift:last+shift]...)
		for _, l := range loop {
			clause = f.against(clause, states.Guard(states.Edges[l.edge]), l.from.round+shift, int(f.open[l.from.round-f.lo][l.edge].side-1))
		}
		f.Add(clause...)
		f.steps += len(loop)
	}
}
