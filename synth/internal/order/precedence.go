package order

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/synth/internal/sat"
)

// precedence says that one variable changes before another.
type precedence struct {
	first, then guard.Var
	orWith      bool // in one bundle will do, because one lookup sees both
}

// precedenceSolver looks for an order that respects clauses. It has a SAT variable for
// each precedence that a clause offers, and forbids cycles as it finds them.
type precedenceSolver struct {
	*Problem
	formula     sat.Formula
	lits        map[precedence]sat.Lit
	precedences []precedence // by literal, less one
	clauses     [][]sat.Lit

	// From the last solution: each variable has edges to those that must come first.
	needs      guard.Graph
	litOf      []sat.Lit // by edge of needs: its precedence
	components *guard.Components
}

func newPrecedenceSolver(p *Problem) *precedenceSolver {
	return &precedenceSolver{Problem: p, lits: map[precedence]sat.Lit{}}
}

func (s *precedenceSolver) add(clauses []*Clause) {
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

func (s *precedenceSolver) lit(p precedence) sat.Lit {
	if s.lits[p] == 0 {
		s.lits[p], s.precedences = s.formula.NewVars(1), append(s.precedences, p)
	}
	return s.lits[p]
}

func (s *precedenceSolver) solve(ctx context.Context) (bool, error) {
	for {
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
func (s *precedenceSolver) choose() {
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
func (s *precedenceSolver) forbidCycles() (found bool) {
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
func (s *precedenceSolver) steps(preferred []guard.Var) (steps []Step) {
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
