package order

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// epoch tracks where packets can be between two waits, as steps join its rounds.
// That only grows, so each step costs no more than the states that it adds.
type epoch struct {
	*Problem
	readers    guard.Lists
	components *guard.Components // of the states
	usage      *usage

	phase []guard.Phase
	round []guard.Var

	from       []int32 // by node: the one it was reached from, plus one; itself for a source
	reached    []int32
	taken      []bool // by edge of the states, if it is inside a component
	takenEdges []int32

	colour []int32 // by state, in the search for a cycle
	stamp  int32

	recordWitness bool
	witness       []int32 // if recordWitness, the states of the trace that refused the last step
}

func newEpoch(p *Problem) *epoch {
	a := p.Product
	return &epoch{
		Problem: p, readers: a.Readers(p.vars()), components: a.States.Components(nil), usage: newUsage(p), phase: make([]guard.Phase, p.vars()),
		from: make([]int32, a.Len()), reached: make([]int32, 0, a.Len()), taken: make([]bool, len(a.States.Edges)), colour: make([]int32, a.States.Len()),
	}
}

func (e *epoch) forget(reached, takenEdges int) {
	for _, n := range e.reached[reached:] {
		e.from[n] = 0
	}
	for _, edge := range e.takenEdges[takenEdges:] {
		e.taken[edge] = false
	}
	e.reached, e.takenEdges = e.reached[:reached], e.takenEdges[:takenEdges]
}

// drain starts a new epoch.
func (e *epoch) drain() {
	e.forget(0, 0)
	for _, n := range e.Product.Sources {
		e.reach(n, n)
	}
	for i := 0; i < len(e.reached); i++ {
		e.expand(e.reached[i])
	}
}

func (e *epoch) reach(n, from int32) {
	if e.from[n] == 0 {
		e.from[n], e.reached = from+1, append(e.reached, n)
	}
}

func (e *epoch) expand(n int32) {
	a := e.Product
	state := a.State[n]
	component := e.components.Of[state]
	for turn, out := range a.Out(n) {
		if out.Lo != out.Hi && !guard.Allows(a.Guard(out), e.phase) {
			continue
		}
		e.reach(out.To, n)
		if edge := a.States.First[state] + int32(turn); e.components.Cyclic[component] && !e.taken[edge] && e.components.Of[a.State[out.To]] == component {
			e.taken[edge], e.takenEdges = true, append(e.takenEdges, edge)
		}
	}
}

// join adds a step to the round, if that is safe.
func (e *epoch) join(step Step) bool {
	e.witness = e.witness[:0]
	if e.usage.passed(step) >= 0 {
		return false
	}
	reached, takenEdges := len(e.reached), len(e.takenEdges)
	for _, v := range step {
		e.phase[v] = guard.Changing
		if e.NoBundles[v] {
			e.phase[v] = guard.NonAtomic
		}
	}
	if e.spread(step, reached) && !e.closesLoop(takenEdges) {
		for i, v := range step {
			if !e.freesLate(v) {
				e.usage.count(step[i:i+1], 1)
			}
		}
		e.round = append(e.round, step...)
		return true
	}
	e.forget(reached, takenEdges)
	for _, v := range step {
		e.phase[v] = guard.Old
	}
	return false
}

// freesLate reports whether a variable makes room that its round cannot count on.
func (e *epoch) freesLate(v guard.Var) bool { return e.NoBundles[v] && e.usage.weight[v] < 0 }

func (e *epoch) spread(step Step, next int) bool {
	for _, v := range step {
		for _, n := range e.readers.Of(v) {
			if e.from[n] != 0 {
				e.expand(n)
			}
		}
	}
	for ; next < len(e.reached); next++ {
		n := e.reached[next]
		if e.Product.Bad[n] {
			e.blame(n)
			return false
		}
		e.expand(n)
	}
	return true
}

func (e *epoch) blame(n int32) {
	for ; e.recordWitness && e.from[n]-1 != n; n = e.from[n] - 1 {
		e.witness = append(e.witness, e.Product.State[e.from[n]-1])
	}
}

// closesLoop looks for a cycle among the edges taken in the epoch. It does not
// ask whether one packet could take them in turn, which may cost a wait.
func (e *epoch) closesLoop(takenEdges int) bool {
	e.stamp += 2
	for _, edge := range e.takenEdges[takenEdges:] {
		if e.cycles(e.Product.States.Edges[edge].To) {
			return true
		}
	}
	return false
}

func (e *epoch) cycles(state int32) bool {
	if e.colour[state] >= e.stamp {
		return e.colour[state] == e.stamp
	}
	states := &e.Product.States
	e.colour[state] = e.stamp
	for edge := states.First[state]; edge < states.First[state+1]; edge++ {
		if e.taken[edge] && e.cycles(states.Edges[edge].To) {
			e.witness = append(e.witness, state)
			return true
		}
	}
	e.colour[state]++
	return false
}

// endRound returns the round's variables, which are now new.
func (e *epoch) endRound() []guard.Var {
	round := slices.Clone(e.round)
	for i, v := range round {
		if e.phase[v] = guard.New; e.freesLate(v) {
			e.usage.count(round[i:i+1], 1)
		}
	}
	e.round = e.round[:0]
	return round
}

// set moves the variables of whole rounds to one side, with no check.
func (e *epoch) set(to guard.Phase, rounds ...[]guard.Var) {
	sign := 1
	if to == guard.Old {
		sign = -1
	}
	for _, round := range rounds {
		for i, v := range round {
			if e.phase[v] != to {
				e.phase[v] = to
				e.usage.count(round[i:i+1], sign)
			}
		}
	}
}
