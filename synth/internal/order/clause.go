package order

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// Clause is lookups that must never all be possible at one moment. So one of
// the variables that they see old must change before one that they see new.
type Clause struct {
	Guards [][]guard.Lit
	Trace  *guard.Counterexample // what it was learned from, or else
	Cause  any                   // that of a constraint's violation
}

// Vars lists the variables that the lookups see new, or those that they see old.
func (c *Clause) Vars(isNew bool) (vars []guard.Var) {
	for _, g := range c.Guards {
		for _, l := range g {
			if l.IsNew() == isNew {
				vars = append(vars, l.Var())
			}
		}
	}
	slices.Sort(vars)
	return slices.Compact(vars)
}

// solver looks for an order that respects clauses. It learns from dead ends,
// and turns to SAT if only a bundle could get past one.
type solver struct {
	preferred []guard.Var
	clauses   []*Clause
	deadEnds  *deadEndSolver
	bundles   *precedenceSolver
	calls     int
}

func newSolver(p *Problem, preferred []guard.Var) *solver {
	return &solver{preferred: preferred, deadEnds: newDeadEndSolver(p), bundles: newPrecedenceSolver(p)}
}

func (s *solver) add(clauses []*Clause) {
	s.clauses = append(s.clauses, clauses...)
	s.deadEnds.add(clauses)
}

// solve returns an order near the preferred one, or else clauses that no order respects.
func (s *solver) solve(ctx context.Context) (steps []Step, conflict []*Clause, err error) {
	s.calls++
	steps, conflict, err = s.deadEnds.solve(ctx, s.preferred)
	if steps != nil || conflict != nil || err != nil {
		return steps, conflict, err
	}
	s.bundles.add(s.clauses[len(s.bundles.clauses):])
	possible, err := s.bundles.solve(ctx)
	if !possible {
		return nil, s.clauses, err
	}
	return s.bundles.steps(s.preferred), nil, nil
}

// Minimize returns clauses of a conflict that still conflict, none of them spare.
func Minimize(ctx context.Context, p *Problem, conflict []*Clause) ([]*Clause, error) {
	p, conflict, original := narrow(p, conflict)
	vars := make([]guard.Var, p.vars())
	for v := range vars {
		vars[v] = guard.Var(v)
	}
	// Dropping halves, then quarters, finds a small core in few calls.
	for size := max(1, len(conflict)/2); ; size = max(1, size/2) {
		for at := 0; at < len(conflict); {
			s := newSolver(p, vars)
			s.add(slices.Concat(conflict[:at], conflict[min(at+size, len(conflict)):]))
			_, core, err := s.solve(ctx)
			switch {
			case err != nil:
				return nil, err
			case core == nil:
				at += size
			default:
				// In the last pass those before at are all needed, so they stay where they are.
				conflict = core
			}
		}
		if size == 1 {
			break
		}
	}
	core := make([]*Clause, len(conflict))
	for i, c := range conflict {
		core[i] = original[c]
	}
	return core, nil
}

// narrow renumbers clauses so that the problem has only their variables.
func narrow(p *Problem, clauses []*Clause) (small *Problem, narrowed []*Clause, original map[*Clause]*Clause) {
	small, original = &Problem{}, map[*Clause]*Clause{}
	numbers := map[guard.Var]guard.Var{}
	for _, c := range clauses {
		n := &Clause{}
		for _, g := range c.Guards {
			g = slices.Clone(g)
			for i, l := range g {
				if _, ok := numbers[l.Var()]; !ok {
					numbers[l.Var()] = guard.Var(small.vars())
					small.NoBundles = append(small.NoBundles, p.NoBundles[l.Var()])
				}
				g[i] = guard.Is(numbers[l.Var()], l.IsNew())
			}
			n.Guards = append(n.Guards, g)
		}
		narrowed, original[n] = append(narrowed, n), c
	}
	return small, narrowed, original
}
