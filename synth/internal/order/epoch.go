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
	monitor    *monitor

	phase []guard.Phase
	round []guard.Var

	from       []int32 // by node: the one it was reached from, plus one; itself for a source
	reached    []int32
	taken      []bool // by edge of the states, if it is inside a component
	takenEdges []int32

	colour []int32 // by state, in the search for a cycle
	stamp  int32

	recordWitness bool
	witness       []guard.Lit // if recordWitness, what the lookups that refused the last step read
}

func newEpoch(p *Problem) *epoch {
	a := p.Product
	return &epoch{
		Problem: p, readers: a.Readers(p.vars()), components: a.States.Components(nil), monitor: newMonitor(p), phase: make([]guard.Phase, p.vars()),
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
	e.monitor.drain()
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
	reached, takenEdges := len(e.reached), len(e.takenEdges)
	for _, v := range step {
		e.phase[v] = guard.Changing
		if e.NoBundles[v] {
			e.phase[v] = guard.NonAtomic
		}
	}
	if e.spread(step, reached) && !e.closesLoop(takenEdges) && e.keepsConstraints(step) {
		e.round = append(e.round, step...)
		return true
	}
	e.forget(reached, takenEdges)
	for _, v := range step {
		e.phase[v] = guard.Old
	}
	return false
}

func (e *epoch) keepsConstraints(step Step) bool {
	broken := e.monitor.join(step)
	if broken != nil && e.recordWitness {
		e.witness = slices.Concat(e.monitor.violation(step, broken).Guards()...)
	}
	return broken == nil
}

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
		e.blameState(e.Product.State[e.from[n]-1])
	}
}

func (e *epoch) blameState(state int32) {
	if !e.recordWitness {
		return
	}
	states := &e.Product.States
	for _, edge := range states.Out(state) {
		e.witness = append(e.witness, states.Guard(edge)...)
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
			e.blameState(state)
			return true
		}
	}
	e.colour[state]++
	return false
}

// endRound returns the round's variables, which are now new.
func (e *epoch) endRound() []guard.Var {
	round := slices.Clone(e.round)
	for _, v := range round {
		e.phase[v] = guard.New
	}
	e.monitor.endRound()
	e.round = e.round[:0]
	return round
}

// set moves the variables of whole rounds to one side, with no check.
func (e *epoch) set(to guard.Phase, rounds ...[]guard.Var) {
	for _, round := range rounds {
		for _, v := range round {
			e.phase[v] = to
		}
		e.monitor.set(round, to)
	}
}
