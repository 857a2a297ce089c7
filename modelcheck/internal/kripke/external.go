package kripke

import (
	"context"
	"fmt"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

// Oracle is another program's verdict on mixtures of one structure.
type Oracle interface {
	// Safe judges a mixture. It is safe with its changing variables old.
	Safe(ctx context.Context, phase []guard.Phase) (bool, error)
	Close()
}

type external struct {
	batch
	name   string
	oracle Oracle
}

// NewExternal returns a checker that takes its verdicts from an oracle. Only
// after "unsafe" does it label the structure, to give the search a counterexample.
func NewExternal(k *Structure, name string, oracle Oracle) guard.Checker {
	return &external{batch{newLabelling(k)}, name, oracle}
}

func (e *external) Try(ctx context.Context, vars []guard.Var) (*guard.Counterexample, error) {
	e.setPhase(vars, guard.Changing)
	safe, err := e.oracle.Safe(ctx, e.phase)
	if err != nil {
		e.setPhase(vars, guard.Old)
		if ctx.Err() != nil {
			return nil, ctx.Err() // the program failed because it was stopped
		}
		return nil, fmt.Errorf("the %s checker: %w", e.name, err)
	}
	if safe {
		e.setPhase(vars, guard.New)
		return nil, nil
	}
	found, err := e.batch.Try(ctx, vars)
	if found == nil && err == nil {
		e.setPhase(vars, guard.Old)
		err = fmt.Errorf("the %s checker finds a step unsafe that Cutover's own finds safe; one of them has a bug, so please report these files", e.name)
	}
	return found, err
}

func (e *external) Close() { e.oracle.Close() }

// Holds reports whether an atom holds at a state.
func (k *Structure) Holds(state int32, atom int) bool {
	letter := k.States[state].Letter
	return letter != ltl.Blank && k.Truth(letter, atom)
}

// Reachable lists some states, each once, and then all that the edges which
// use accepts lead to. A nil use accepts every edge.
func (k *Structure) Reachable(from []int32, use func(guard.Edge) bool) []int32 {
	var states []int32
	seen := map[int32]bool{}
	add := func(n int32) {
		if !seen[n] {
			seen[n], states = true, append(states, n)
		}
	}
	for _, n := range from {
		add(n)
	}
	for i := 0; i < len(states); i++ {
		for _, e := range k.Out(states[i]) {
			if use == nil || use(e) {
				add(e.To)
			}
		}
	}
	return states
}
