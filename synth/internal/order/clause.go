package order

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/synth/internal/sat"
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

// precedence says that one variable changes before another.
type precedence struct {
	first, then guard.Var
	orWith      bool // in one bundle will do, because one lookup sees both
}

// solver looks for an order that respects clauses. It has a SAT variable for
// each precedence that a clause offers, and forbids cycles as it finds them.
type solver struct {
	*Problem
	formula     sat.Formula
	lits        map[precedence]sat.Lit
	precedences []precedence // by literal, less one
	clauses     [][]sat.Lit
	calls       int

	// From the last solution: each variable has edges to those that must come first.
	needs      guard.Graph
	litOf      []sat.Lit // by edge of needs: its precedence
	components *guard.Components
}

func newSolver(p *Problem) *solver { return &solver{Problem: p, lits: map[precedence]sat.Lit{}} }

func (s *solver) add(clauses []*Clause) {
	for _, c := range clauses {
		var lits []sat.Lit
		news := c.Vars(true)
		for _, first := range c.Vars(false) {
			for _, then := range news {
				together := func(g []guard.Lit) bool {
					return slices.Contains(g, guard.Is(first, false)) && slices.Contains(g, guard.Is(then, true))
				}
				if first != then {
					lits = append(lits, s.lit(precedence{first, then, !s.NoBundles[first] && slices.ContainsFunc(c.Guards, together)}))
				}
			}
		}
		s.formula.Add(lits...)
		s.clauses = append(s.clauses, lits)
	}
}

func (s *solver) lit(p precedence) sat.Lit {
	if s.lits[p] == 0 {
		s.lits[p], s.precedences = s.formula.NewVars(1), append(s.precedences, p)
	}
	return s.lits[p]
}

// deadlocked reports whether there are variables that each must wait for
// another of them. SAT would have to refute every cycle through them, one by one.
func (s *solver) deadlocked() bool {
	waits := slices.DeleteFunc(slices.Clone(s.clauses), func(lits []sat.Lit) bool {
		return len(lits) == 0 || slices.ContainsFunc(lits, func(l sat.Lit) bool {
			return s.precedences[l-1].orWith || s.precedences[l-1].then != s.precedences[lits[0]-1].then
		})
	})
	for known := -1; known != len(waits); {
		waiting := make(map[guard.Var]bool, len(waits))
		for _, lits := range waits {
			waiting[s.precedences[lits[0]-1].then] = true
		}
		known = len(waits)
		waits = slices.DeleteFunc(waits, func(lits []sat.Lit) bool {
			return slices.ContainsFunc(lits, func(l sat.Lit) bool { return !waiting[s.precedences[l-1].first] })
		})
	}
	return len(waits) > 0
}

func (s *solver) solve(ctx context.Context) (bool, error) {
	// Most questions are settled sooner than this.
	const patience = 4
	for start := s.calls; ; {
		s.calls++
		if s.calls-start == patience && s.deadlocked() {
			return false, nil
		}
		if ok, err := s.formula.Solve(ctx); !ok {
			return false, err
		}
		s.choose()
		if !s.forbidCycles() {
			return true, nil
		}
	}
}

// choose keeps one true precedence of each clause.
func (s *solver) choose() {
	chosen := make([]bool, len(s.precedences)+1)
	for _, lits := range s.clauses {
		if !slices.ContainsFunc(lits, func(l sat.Lit) bool { return chosen[l] }) {
			chosen[lits[slices.IndexFunc(lits, s.formula.Holds)]] = true
		}
	}
	byThen := guard.NewLists(s.vars(), func(add func(key, item int32)) {
		for i, p := range s.precedences {
			if chosen[i+1] {
				add(p.then, int32(i+1))
			}
		}
	})
	s.needs, s.litOf = guard.Graph{First: make([]int32, 1, s.vars()+1)}, nil
	for v := range guard.Var(s.vars()) {
		for _, l := range byThen.Of(v) {
			s.needs.Edges = append(s.needs.Edges, guard.Edge{To: s.precedences[l-1].first})
			s.litOf = append(s.litOf, sat.Lit(l))
		}
		s.needs.First = append(s.needs.First, int32(len(s.needs.Edges)))
	}
	s.components = s.needs.Components(nil)
}

// forbidCycles reports whether it found any. One made only of precedences that
// a bundle meets is no cycle, but a bundle.
func (s *solver) forbidCycles() (found bool) {
	broken := map[sat.Lit]bool{}
	for _, lit := range s.litOf {
		p := s.precedences[lit-1]
		if p.orWith || broken[lit] || s.components.Of[p.first] != s.components.Of[p.then] {
			continue
		}
		via := map[guard.Var]sat.Lit{p.first: lit}
		for work := []guard.Var{p.first}; via[p.then] == 0; work = work[1:] {
			for edge := s.needs.First[work[0]]; edge < s.needs.First[work[0]+1]; edge++ {
				if next := s.needs.Edges[edge].To; via[next] == 0 {
					via[next], work = s.litOf[edge], append(work, next)
				}
			}
		}
		cycle := []sat.Lit{-lit}
		for v := p.then; v != p.first; v = s.precedences[via[v]-1].then {
			cycle, broken[via[v]] = append(cycle, -via[v]), true
		}
		s.formula.Add(cycle...)
		found = true
	}
	return found
}

// steps returns the order that the last solution allows and that is nearest to the preferred one.
func (s *solver) steps(preferred []guard.Var) (steps []Step) {
	placed := make([]bool, len(s.components.Cyclic))
	var place func(v guard.Var)
	place = func(v guard.Var) {
		if id := s.components.Of[v]; !placed[id] {
			placed[id] = true
			for _, member := range s.components.Members(id) {
				for _, e := range s.needs.Out(member) {
					place(e.To)
				}
			}
			steps = append(steps, s.components.Members(id))
		}
	}
	for _, v := range preferred {
		place(v)
	}
	return steps
}

// Minimize returns clauses of a conflict that still conflict, none of them spare.
func Minimize(ctx context.Context, p *Problem, conflict []*Clause) ([]*Clause, error) {
	// Dropping halves, then quarters, finds a small core in few calls.
	for size := max(1, len(conflict)/2); ; size = max(1, size/2) {
		for at := 0; at < len(conflict); {
			rest := slices.Concat(conflict[:at], conflict[min(at+size, len(conflict)):])
			s := newSolver(p)
			s.add(rest)
			switch possible, err := s.solve(ctx); {
			case err != nil:
				return nil, err
			case possible:
				at += size
			default:
				conflict = rest
			}
		}
		if size == 1 {
			return conflict, nil
		}
	}
}
