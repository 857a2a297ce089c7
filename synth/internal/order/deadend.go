package order

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/synth/internal/sat"
)

// deadEndSolver changes one variable at a time, whichever no rule forbids.
//
// At a dead end there are variables that each wait for another of them, because
// some others have changed. The first of them to change would break a rule, so
// one of them must change before the last of those others. That is a new rule.
// If there are no others, no order exists.
type deadEndSolver struct {
	*Problem
	given, learned []*rule

	// Variables that a clause's lookup sees together, one old and one new, share a
	// root. Any other bundle could as well be several steps.
	root []guard.Var

	readers [][]*rule // by variable
	done    []bool
}

// rule says that one of the old variables changes before the last of the new ones.
type rule struct {
	old, new []guard.Var
	loose    []guard.Var // of the new: a bundle with one of the old might get it past

	clause  *Clause // that gave it, or
	reasons []*rule // the rules that it was learned from

	// In the run at hand.
	missing int // new variables that have not changed
	lifted  bool
	waiting guard.Var // the variable that it holds back, plus one
}

func newDeadEndSolver(p *Problem) *deadEndSolver { return &deadEndSolver{Problem: p} }

func (s *deadEndSolver) find(v guard.Var) guard.Var {
	for s.root[v] != v {
		s.root[v] = s.root[s.root[v]]
		v = s.root[v]
	}
	return v
}

func (s *deadEndSolver) add(clauses []*Clause) {
	for v := len(s.root); v < s.vars(); v++ {
		s.root = append(s.root, guard.Var(v))
	}
	for _, c := range clauses {
		r := &rule{old: c.Vars(false), new: c.Vars(true), clause: c}
		for _, g := range c.Guards {
			mixed := slices.ContainsFunc(g, func(l guard.Lit) bool { return l.IsNew() != g[0].IsNew() })
			if !mixed || s.NoBundles[g[0].Var()] {
				continue
			}
			for _, l := range g {
				if l.IsNew() {
					r.loose = append(r.loose, l.Var())
				}
				if a, b := s.find(l.Var()), s.find(g[0].Var()); a != b {
					s.root[a] = b
					s.learned = nil // they may rest on there being no such bundle
				}
			}
		}
		slices.Sort(r.loose)
		s.given = append(s.given, r)
	}
}

// solve returns an order or a conflict. It returns neither if only a bundle could get past a dead end.
func (s *deadEndSolver) solve(ctx context.Context, preferred []guard.Var) (steps []Step, conflict []*Clause, err error) {
	s.readers, s.done = make([][]*rule, s.vars()), make([]bool, s.vars())
	size := 0
	for _, r := range slices.Concat(s.given, s.learned) {
		if len(r.new) == 0 {
			return nil, s.sources(r), nil
		}
		size += s.index(r)
	}
	bound := slices.DeleteFunc(slices.Clone(preferred), func(v guard.Var) bool { return s.readers[v] == nil })
	for len(s.run(bound)) < len(bound) {
		const visitsPerStep = 32
		if err := sat.Spend(ctx, 1+size/visitsPerStep); err != nil {
			return nil, nil, err
		}
		r := s.explain(bound)
		if r == nil {
			return nil, nil, nil
		}
		if len(r.new) == 0 {
			return nil, s.sources(r), nil
		}
		s.learned = append(s.learned, r)
		size += s.index(r)
	}
	order := s.run(preferred)
	steps = make([]Step, len(order))
	for i := range order {
		steps[i] = order[i : i+1]
	}
	return steps, nil, ctx.Err()
}

func (s *deadEndSolver) index(r *rule) (size int) {
	vars := slices.Concat(r.old, r.new)
	slices.Sort(vars)
	for _, v := range slices.Compact(vars) {
		s.readers[v] = append(s.readers[v], r)
	}
	return len(vars)
}

func has(sorted []guard.Var, v guard.Var) bool {
	_, found := slices.BinarySearch(sorted, v)
	return found
}

func (r *rule) forbids(v guard.Var) bool { return r.missing == 1 && !r.lifted && has(r.new, v) }

// run changes each variable at its turn, or else as soon as the rules allow. It returns those that changed.
func (s *deadEndSolver) run(vars []guard.Var) (order []guard.Var) {
	for _, rules := range [...][]*rule{s.given, s.learned} {
		for _, r := range rules {
			r.missing, r.lifted, r.waiting = len(r.new), false, 0
		}
	}
	for _, v := range vars {
		s.done[v] = false
	}
	var due []guard.Var
	for _, next := range vars {
		due = append(due[:0], next)
		for i := 0; i < len(due); i++ {
			v := due[i]
			if k := slices.IndexFunc(s.readers[v], func(r *rule) bool { return r.forbids(v) }); k >= 0 {
				s.readers[v][k].waiting = v + 1
				continue
			}
			s.done[v], order = true, append(order, v)
			for _, r := range s.readers[v] {
				if r.lifted {
					continue
				}
				if r.lifted = has(r.old, v); !r.lifted {
					r.missing--
				} else if r.waiting != 0 {
					due = append(due, r.waiting-1)
				}
			}
		}
	}
	return order
}

// explain learns a rule from the dead end of the last run, or returns nil.
func (s *deadEndSolver) explain(vars []guard.Var) *rule {
	stuck := slices.DeleteFunc(slices.Clone(vars), func(v guard.Var) bool { return s.done[v] })
	blocker := s.blockers(stuck)
	if len(blocker) == 0 {
		return nil
	}
	// The smallest sets that wait only for each other are the components that lead to no other.
	stuck = slices.DeleteFunc(stuck, func(v guard.Var) bool { return blocker[v] == nil })
	slices.Sort(stuck)
	waits := guard.Graph{First: []int32{0}}
	for _, v := range stuck {
		for _, old := range blocker[v].old {
			i, _ := slices.BinarySearch(stuck, old)
			waits.Edges = append(waits.Edges, guard.Edge{To: int32(i)})
		}
		waits.First = append(waits.First, int32(len(waits.Edges)))
	}
	learned, roots := &rule{}, map[guard.Var]bool{}
	for _, i := range waits.Components(nil).Members(0) {
		v := stuck[i]
		learned.old, learned.reasons = append(learned.old, v), append(learned.reasons, blocker[v])
		learned.new = append(learned.new, blocker[v].new...)
		roots[s.find(v)] = true
	}
	slices.Sort(learned.old)
	slices.Sort(learned.new)
	learned.new = slices.DeleteFunc(slices.Compact(learned.new), func(v guard.Var) bool { return !s.done[v] })
	learned.loose = slices.DeleteFunc(slices.Clone(learned.new), func(v guard.Var) bool { return !roots[s.find(v)] })
	return learned
}

// blockers finds the most variables that each wait for another of them, in a bundle or not, and the shortest rule that says so.
func (s *deadEndSolver) blockers(stuck []guard.Var) map[guard.Var]*rule {
	blocker := make(map[guard.Var]*rule, len(stuck))
	for _, v := range stuck {
		blocker[v] = &rule{}
	}
	mayGo := func(v guard.Var) bool { return blocker[v] == nil }
	for known := -1; known != len(blocker); {
		known = len(blocker)
		for _, v := range stuck {
			if mayGo(v) {
				continue
			}
			var best *rule
			for _, r := range s.readers[v] {
				shorter := best == nil || len(r.new)+len(r.old) < len(best.new)+len(best.old)
				if shorter && r.forbids(v) && !has(r.loose, v) && !slices.ContainsFunc(r.old, mayGo) {
					best = r
				}
			}
			if blocker[v] = best; best == nil {
				delete(blocker, v)
			}
		}
	}
	return blocker
}

// sources lists the clauses that a rule follows from, in the order given.
func (s *deadEndSolver) sources(last *rule) (clauses []*Clause) {
	used := map[*rule]bool{last: true}
	for work := []*rule{last}; len(work) > 0; work = work[1:] {
		for _, r := range work[0].reasons {
			if !used[r] {
				used[r], work = true, append(work, r)
			}
		}
	}
	for _, r := range s.given {
		if used[r] {
			clauses = append(clauses, r.clause)
		}
	}
	return clauses
}
