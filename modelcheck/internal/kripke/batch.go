package kripke

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

type batch struct{ labelling }

// NewBatch returns a checker that labels the reachable states anew for each question.
func NewBatch(k *Structure) guard.Checker { return &batch{newLabelling(k)} }

func (b *batch) Try(_ context.Context, vars []guard.Var) (*guard.Counterexample, error) {
	b.setPhase(vars, guard.Changing)
	for n := range b.stale {
		b.stale[n] = true
	}
	if source := slices.IndexFunc(b.Sources, b.isWrong); source >= 0 {
		defer b.setPhase(vars, guard.Old)
		return b.counterexample(source), nil
	}
	b.setPhase(vars, guard.New)
	return nil, nil
}

func (b *batch) Set(vars []guard.Var, to guard.Phase) { b.setPhase(vars, to) }

func (b *batch) Close() {}
