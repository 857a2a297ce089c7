package sat

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestAGrowingFormulaAgreesWithEveryAssignment(t *testing.T) {
	const vars = 8
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 0))
		var f Formula
		f.NewVars(vars)
		var models []int
		for m := range 1 << vars {
			models = append(models, m)
		}
		for len(models) > 0 {
			clause := make([]Lit, 2+r.IntN(3))
			for i := range clause {
				clause[i] = (1 + r.IntN(vars)) * (1 - 2*r.IntN(2))
			}
			f.Add(append(clause, False)...)
			models = slices.DeleteFunc(models, func(m int) bool {
				return !slices.ContainsFunc(clause, func(l Lit) bool { return m>>(max(l, -l)-1)&1 == 1 == (l > 0) })
			})
			if ok, err := f.Solve(t.Context()); err != nil || ok != (len(models) > 0) {
				t.Fatalf("seed %d: %t, %v with %d models", seed, ok, err, len(models))
			}
		}
	}
}

func TestADeadlineStopsTheSolver(t *testing.T) {
	if !canInterrupt {
		t.Skip("the race detector does not allow the way that the solver is stopped")
	}
	// No solver of this kind refutes twenty pigeons in a lifetime.
	const holes = 19
	var f Formula
	for range holes + 1 {
		first, own := f.NewVars(holes), []Lit(nil)
		for l := first; l < first+holes; l++ {
			own = append(own, l)
			for other := l - holes; other > 0; other -= holes {
				f.Add(-l, -other)
			}
		}
		f.Add(own...)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := f.Solve(ctx); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("got %v", err)
	}
	if ok, err := new(Formula).Solve(t.Context()); !ok || err != nil {
		t.Errorf("the next solver gives %t, %v", ok, err)
	}
}
