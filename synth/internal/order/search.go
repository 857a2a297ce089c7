package order

import (
	"context"
	"errors"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/synth/internal/sat"
)

// Outcome is what a search found.
type Outcome struct {
	Steps    []Step    // safe in this order, with a wait after each
	Conflict []*Clause // if there is no order: clauses that none respects

	Checks, SATCalls int
}

type search struct {
	*Problem
	Outcome
	ctx     context.Context
	checker guard.Checker
	blame   *guard.Generalizer
	monitor *monitor
	pref    preference

	phase          []guard.Phase
	doneReadBefore int // variables that are new, of those read before the update
	leftReadAfter  int // variables that are old, of those read after it

	clauses  []*Clause
	watchers map[guard.Var][]*Clause // the clauses that a variable's change could break

	plan   []Step
	stepOf []int32 // by variable: its index in plan
	stuck  []int   // by index in plan: len(Steps)+1 when it last failed, or onStack
}

const onStack = -1

// stepsPerCheck is what a question to the checker takes from a budget.
const stepsPerCheck = 8

// Search finds a safe order, or proves that there is none. It is the paper's
// OrderUpdate (section 4.1), with the pruning by counterexamples and the early
// termination by SAT of section 4.2.
func Search(ctx context.Context, p *Problem, checker guard.Checker) (Outcome, error) {
	s := &search{
		Problem: p, ctx: ctx, checker: checker, monitor: newMonitor(p), pref: prefer(p),
		phase: make([]guard.Phase, p.vars()), watchers: map[guard.Var][]*Clause{}, stepOf: make([]int32, p.vars()),
	}
	s.plan, s.Steps = make([]Step, p.vars()), make([]Step, 0, p.vars())
	for i, v := range s.pref.vars {
		s.plan[i] = s.pref.vars[i : i+1]
		if s.pref.after[v] {
			s.leftReadAfter++
		}
	}
	orders := newSolver(p, s.pref.vars)
	for {
		known := len(s.clauses)
		if done, err := s.follow(); done || err != nil {
			return s.Outcome, err
		}
		if len(s.clauses) == known {
			return s.Outcome, errors.New("the search came to a dead end and learned nothing from it")
		}
		orders.add(s.clauses[known:])
		plan, conflict, err := orders.solve(ctx)
		s.SATCalls = orders.calls
		if err != nil {
			return s.Outcome, err
		}
		if conflict != nil {
			s.Steps, s.Conflict = nil, s.clauses
			return s.Outcome, nil
		}
		s.plan = plan
		s.backtrack()
	}
}

// backtrack undoes the steps from where the plan departs from them.
func (s *search) backtrack() {
	kept := 0
	for kept < min(len(s.Steps), len(s.plan)) && slices.Equal(s.Steps[kept], s.plan[kept]) {
		kept++
	}
	for _, step := range s.Steps[kept:] {
		s.checker.Set(step, guard.Old)
		s.record(step, guard.Old, -1)
	}
	s.Steps = s.Steps[:kept]
}

func (s *search) setPhase(step Step, to guard.Phase) {
	for _, v := range step {
		s.phase[v] = to
	}
}

func (s *search) record(step Step, to guard.Phase, sign int) {
	s.setPhase(step, to)
	s.monitor.set(step, to)
	for _, v := range step {
		if s.pref.before[v] {
			s.doneReadBefore += sign
		}
		if s.pref.after[v] {
			s.leftReadAfter -= sign
		}
	}
}

// follow takes the plan's steps in turn. It reports false at a dead end.
func (s *search) follow() (bool, error) {
	s.stuck = make([]int, len(s.plan))
	for i, step := range s.plan {
		for _, v := range step {
			s.stepOf[v] = int32(i)
		}
	}
	for i, step := range s.plan {
		if s.phase[step[0]] == guard.New {
			continue
		}
		if moved, err := s.move(int32(i)); !moved {
			return false, err
		}
	}
	return true, nil
}

// move takes a step. If a clause stands in its way, it first moves one of the
// steps that would lift the clause.
func (s *search) move(i int32) (bool, error) {
	s.stuck[i] = onStack
	for lifted := true; lifted; {
		obstacle, err := s.try(s.plan[i])
		if obstacle == nil || err != nil {
			return err == nil, err
		}
		lifted = false
		for _, v := range obstacle.Vars(false) {
			if j := s.stepOf[v]; !lifted && s.stuck[j] != onStack && s.stuck[j] != len(s.Steps)+1 {
				if lifted, err = s.move(j); err != nil {
					return false, err
				}
			}
			// Moving another may have moved this one on the way.
			lifted = lifted || s.phase[v] == guard.New
		}
	}
	s.stuck[i] = len(s.Steps) + 1
	return false, nil
}

// try takes a step if it is safe, and else returns a clause that it breaks.
func (s *search) try(step Step) (*Clause, error) {
	if c := s.obstacle(step); c != nil {
		return c, nil
	}
	unread := s.doneReadBefore == 0 && !slices.ContainsFunc(step, func(v guard.Var) bool { return s.pref.before[v] })
	if unread || s.leftReadAfter == 0 {
		s.checker.Set(step, guard.New)
	} else {
		if err := sat.Spend(s.ctx, stepsPerCheck); err != nil {
			return nil, err
		}
		s.Checks++
		found, err := s.checker.Try(s.ctx, step)
		if err != nil {
			return nil, err
		}
		if found != nil {
			if s.blame == nil {
				s.blame = guard.NewGeneralizer(s.Product)
			}
			return s.learn(&Clause{Guards: s.blame.Blame(found), Trace: found}), nil
		}
	}
	s.monitor.drain()
	if broken := s.monitor.join(step); broken != nil {
		s.checker.Set(step, guard.Old)
		found := s.monitor.violation(step, broken)
		return s.learn(&Clause{Guards: found.Guards(), Cause: found.Cause}), sat.Spend(s.ctx, stepsPerCheck+len(found.Lookups))
	}
	s.record(step, guard.New, 1)
	s.Steps = append(s.Steps, step)
	return nil, nil
}

// obstacle finds what is known against a step without asking the checker.
func (s *search) obstacle(step Step) *Clause {
	if len(s.clauses) == 0 {
		return nil
	}
	s.setPhase(step, guard.Changing)
	defer s.setPhase(step, guard.Old)
	for _, v := range step {
		for _, c := range s.watchers[v] {
			if !slices.ContainsFunc(c.Guards, func(g []guard.Lit) bool { return !guard.Allows(g, s.phase) }) {
				return c
			}
		}
	}
	return nil
}

func (s *search) learn(c *Clause) *Clause {
	s.clauses = append(s.clauses, c)
	for _, v := range c.Vars(true) {
		s.watchers[v] = append(s.watchers[v], c)
	}
	return c
}
