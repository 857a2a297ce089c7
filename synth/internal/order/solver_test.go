package order

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// Variables 2k and 2k+1 belong to one switch.
const testVars = 8

func randomClause(r *rand.Rand, bundles bool) *Clause {
	c := &Clause{}
	for i := range 2 + r.IntN(3) {
		v := r.Int32N(testVars)
		g := []guard.Lit{guard.Is(v, i == 0 || i > 1 && r.IntN(2) == 0)}
		if bundles && r.IntN(4) == 0 {
			g = append(g, guard.Is(v^1, r.IntN(2) == 0))
		}
		c.Guards = append(c.Guards, g)
	}
	return c
}

// breaks reports whether a step breaks a clause. Sets of variables are bit masks.
func breaks(clauses []*Clause, done, step uint) bool {
	phase := make([]guard.Phase, testVars)
	for v := range phase {
		phase[v] = guard.Phase(done>>v&1)*guard.New + guard.Phase(step>>v&1)*guard.Changing
	}
	return slices.ContainsFunc(clauses, func(c *Clause) bool {
		return !slices.ContainsFunc(c.Guards, func(g []guard.Lit) bool { return !guard.Allows(g, phase) })
	})
}

func someOrderRespects(clauses []*Clause) bool {
	reached := make([]bool, 1<<testVars)
	reached[0] = true
	for done := range uint(len(reached)) {
		for sw := 0; reached[done] && sw < testVars; sw += 2 {
			for _, step := range [...]uint{1 << sw, 2 << sw, 3 << sw} {
				if step&done == 0 && !reached[done|step] && !breaks(clauses, done, step) {
					reached[done|step] = true
				}
			}
		}
	}
	return reached[len(reached)-1]
}

func TestSolverAgreesWithTryingEveryOrder(t *testing.T) {
	t.Parallel()
	learned, bundled := 0, 0
	for seed := range uint64(1000) {
		r, p := rand.New(rand.NewPCG(seed, 0)), &Problem{NoBundles: make([]bool, testVars)}
		s := newSolver(p, []guard.Var{3, 1, 4, 0, 5, 2, 6, 7})
		var conflict []*Clause
		for conflict == nil {
			s.add([]*Clause{randomClause(r, seed%2 == 0), randomClause(r, false)})
			steps, found, err := s.solve(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			conflict = found
			var done uint
			for _, step := range steps {
				var mask uint
				for _, v := range step {
					mask |= 1 << v
				}
				if done&mask != 0 || breaks(s.clauses, done, mask) {
					t.Fatalf("seed %d: %v breaks a clause", seed, steps)
				}
				done, bundled = done|mask, bundled+len(step)-1
			}
			if conflict == nil && done != 1<<testVars-1 {
				t.Fatalf("seed %d: %v leaves a variable out", seed, steps)
			}
		}
		core, err := Minimize(t.Context(), p, s.clauses)
		if err != nil || someOrderRespects(conflict) || someOrderRespects(core) {
			t.Fatalf("seed %d: some order respects the conflict; %v", seed, err)
		}
		for i := range core {
			if !someOrderRespects(slices.Concat(core[:i], core[i+1:])) {
				t.Fatalf("seed %d: clause %d of the core is spare", seed, i)
			}
		}
		learned += len(s.deadEnds.learned)
	}
	if learned < 500 || bundled < 5 {
		t.Errorf("only %d rules were learned, and %d bundles needed", learned, bundled)
	}
}
