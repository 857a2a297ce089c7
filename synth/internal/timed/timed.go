// Package timed is the core of the verifier. It checks the definition of a safe
// plan directly, and shares nothing with the search.
//
// Between two waits, a packet makes its lookups in rounds that never go back.
// A lookup in round t sees what earlier rounds changed as new, what later ones
// change as old, and round t's bundle either way. So each edge is open for an
// interval of rounds, and a packet that comes to a state earlier can do all
// that a later one can: it is enough to know the earliest round for each state.
package timed

import (
	"math"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

type epoch guard.Epoch

const unreached = math.MaxInt32

// leave returns the first round from t on in which an edge is open.
func (e epoch) leave(g *guard.Graph, edge guard.Edge, t int32) int32 {
	last := e.Last
	for _, l := range g.Guard(edge) {
		if l.IsNew() {
			t = max(t, e.Round[l.Var()])
		} else {
			last = min(last, e.Round[l.Var()])
		}
	}
	if t > last {
		return unreached
	}
	return t
}

// Check returns a trace that breaks a promise in the epoch. If there is none,
// it returns a bound on the hops of every trace.
func Check(rounds guard.Epoch, a *guard.Product) (*guard.Counterexample, int) {
	e := epoch(rounds)
	packets := e.newWalk(&a.Graph)
	packets.run(a.Sources, e.First, func(int32) bool { return true })
	earliest := slices.Repeat([]int32{unreached}, a.States.Len())
	witness := make([]int32, a.States.Len())
	for _, n := range packets.reached {
		if a.Bad[n] {
			return packets.trace(a, n), 0
		}
		if state := a.State[n]; packets.when[n] < earliest[state] {
			earliest[state], witness[state] = packets.when[n], n
		}
	}

	states := &a.States
	usable := func(from int32, edge guard.Edge) bool { return e.leave(states, edge, earliest[from]) != unreached }
	components := states.Components(usable)
	hops, longest := make([]int, len(components.Cyclic)), 0
	var again *walk
	for id := range int32(len(hops)) {
		members := components.Members(id)
		for _, state := range members {
			for _, edge := range states.Out(state) {
				if next := components.Of[edge.To]; next != id && usable(state, edge) {
					hops[id] = max(hops[id], hops[next]+len(members))
				}
			}
			if !components.Cyclic[id] {
				continue
			}
			if again == nil {
				again = e.newWalk(states)
			}
			again.run([]int32{state}, earliest[state], func(n int32) bool { return components.Of[n] == id })
			if turns := again.loop(state); turns != nil {
				found := packets.trace(a, witness[state])
				found.Turns = append(found.Turns, turns...)
				return found, 0
			}
		}
		longest = max(longest, hops[id])
	}
	return nil, longest
}

// walk finds the earliest round in which a packet can be at each node.
type walk struct {
	epoch
	g          *guard.Graph
	when       []int32
	from, turn []int32 // how it got there; from is -1 at a start
	reached    []int32
}

func (e epoch) newWalk(g *guard.Graph) *walk {
	n := g.Len()
	return &walk{e, g, slices.Repeat([]int32{unreached}, n), make([]int32, n), make([]int32, n), make([]int32, 0, n)}
}

func (f *walk) run(starts []int32, start int32, within func(n int32) bool) {
	for _, n := range f.reached {
		f.when[n] = unreached
	}
	f.reached = f.reached[:0]
	due := make([][]int32, f.Last-start+1)
	arrive := func(n, t, from, turn int32) {
		if t < f.when[n] && within(n) {
			f.when[n], f.from[n], f.turn[n], due[t-start] = t, from, turn, append(due[t-start], n)
		}
	}
	for _, n := range starts {
		arrive(n, start, -1, 0)
	}
	for t := start; t <= f.Last; t++ {
		for i := 0; i < len(due[t-start]); i++ {
			if n := due[t-start][i]; f.when[n] == t {
				f.reached = append(f.reached, n)
				for turn, edge := range f.g.Out(n) {
					arrive(edge.To, f.leave(f.g, edge, t), n, int32(turn))
				}
			}
		}
	}
}

func (f *walk) wayTo(n int32) (start int32, turns []int32) {
	for ; f.from[n] >= 0; n = f.from[n] {
		turns = append(turns, f.turn[n])
	}
	slices.Reverse(turns)
	return n, turns
}

func (f *walk) trace(a *guard.Product, n int32) *guard.Counterexample {
	start, turns := f.wayTo(n)
	return &guard.Counterexample{Source: slices.Index(a.Sources, start), Turns: turns}
}

// loop returns a way back to where the walk started, or nil.
func (f *walk) loop(start int32) []int32 {
	for _, n := range f.reached {
		for turn, edge := range f.g.Out(n) {
			if edge.To == start && f.leave(f.g, edge, f.when[n]) != unreached {
				_, turns := f.wayTo(n)
				return append(turns, int32(turn))
			}
		}
	}
	return nil
}
