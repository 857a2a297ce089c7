package netplumber

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/kripke"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

// meets evaluates a condition as NetPlumber does: pathlets use up the path from its end.
func meets(c *condition, path []int32) bool {
	switch c.Type {
	case "not":
		return !meets(c.Arg, path)
	case "and":
		return meets(c.Arg1, path) && meets(c.Arg2, path)
	case "or":
		return meets(c.Arg1, path) || meets(c.Arg2, path)
	case "path":
		for _, p := range c.Pathlets {
			i := slices.IndexFunc(path, func(n int32) bool { return table(n) == p.Table })
			if i < 0 {
				return false
			}
			path = path[:i]
		}
	}
	return c.Type != "false"
}

func randomFormula(r *rand.Rand, pool *ltl.Pool, depth int) ltl.Formula {
	if depth == 0 {
		return pool.Atom(r.IntN(3))
	}
	a, b := randomFormula(r, pool, depth-1), randomFormula(r, pool, r.IntN(depth))
	return []ltl.Formula{pool.Not(a), pool.And(a, b), pool.Or(a, b), pool.Until(a, b), pool.Until(b, a), pool.Release(b, a), pool.Eventually(a), pool.Always(a)}[r.IntN(8)]
}

func TestConditionsMeanWhatTheirFormulasDo(t *testing.T) {
	const inner, ends = 4, 2
	verdicts := map[bool]int{}
	for seed := range uint64(500) {
		r, pool := rand.New(rand.NewPCG(seed, 0)), ltl.NewPool()
		f := randomFormula(r, pool, 1+r.IntN(3))
		// Every inner state leads to every state, and a letter is a set of atoms.
		k := &kripke.Structure{Graph: guard.Graph{First: []int32{0}}, Pool: pool, Truth: func(l ltl.Letter, atom int) bool { return l>>atom&1 != 0 }}
		for n := range int32(inner + ends) {
			for to := int32(0); n < inner && to < inner+ends; to++ {
				k.Edges = append(k.Edges, guard.Edge{To: to})
			}
			k.First, k.States = append(k.First, int32(len(k.Edges))), append(k.States, kripke.State{Letter: ltl.Letter(r.IntN(8))})
		}
		c, automaton := newTranslator(t.Context(), k).holds(f, 0), ltl.NewAutomaton(pool, k.Truth)
		for range 10 {
			path, owed, end := []int32{0}, automaton.Start(f), inner+r.Int32N(ends)
			for _, n := range r.Perm(inner - 1)[:r.IntN(inner)] {
				path = append(path, int32(n+1))
			}
			for _, n := range path {
				owed = automaton.Step(owed, k.States[n].Letter)
			}
			want := automaton.Accepts(owed, k.States[end].Letter)
			if verdicts[want]++; meets(c, append(path, end)) != want {
				t.Fatalf("seed %d: the condition should be %t on %v then %d", seed, want, path, end)
			}
		}
	}
	if min(verdicts[true], verdicts[false]) < 1000 {
		t.Errorf("the cases are too one-sided: %v", verdicts)
	}
}
