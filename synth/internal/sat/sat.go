// Package sat keeps gophersat within the ways of use in which it is right:
// variables declared first, no variable twice in a clause, no assumptions, one
// solver at a time in the process. Every model is checked.
package sat

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/crillab/gophersat/solver"
)

// Lit is a variable, from 1, or its negation.
type Lit = int

// The constants may stand in clauses. Each is the other's negation.
const (
	True  Lit = math.MaxInt32
	False Lit = -True
)

// Formula is a set of clauses that can grow between calls of Solve.
type Formula struct {
	vars    int
	clauses [][]int
	model   []bool

	literals, paid int // in the clauses, and those that a budget has paid for

	solver          *solver.Solver
	declared, given int // what the solver knows of
}

// NewVars adds n variables and returns the first.
func (f *Formula) NewVars(n int) Lit {
	f.vars += n
	return f.vars - n + 1
}

// Add demands that one of the literals holds.
func (f *Formula) Add(lits ...Lit) {
	if slices.Contains(lits, True) {
		return
	}
	clause := slices.DeleteFunc(slices.Clone(lits), func(l Lit) bool { return l == False })
	slices.SortFunc(clause, func(a, b Lit) int { return cmp.Compare(max(a, -a), max(b, -b)) })
	clause = slices.Compact(clause)
	for i := 1; i < len(clause); i++ {
		if clause[i] == -clause[i-1] {
			return
		}
	}
	f.clauses = append(f.clauses, clause)
	f.literals += len(clause)
}

// Holds reads the model of the last Solve.
func (f *Formula) Holds(l Lit) bool {
	if l < 0 {
		return !f.Holds(-l)
	}
	return l == True || f.model[l-1]
}

// turn is held while gophersat runs: its solvers share a buffer.
var turn = make(chan struct{}, 1)

// A formula of fewer literals is read so fast that nothing need watch the context meanwhile.
const fewLiterals = 1 << 16

// Solve reports whether the clauses can all hold. After an error the formula is of no more use.
func (f *Formula) Solve(ctx context.Context) (bool, error) {
	// Every call goes over all the clauses, though far faster than they were written.
	steps := (f.literals - f.paid + f.literals/16) / literalsPerStep
	f.paid = f.literals
	if err := Spend(ctx, steps); err != nil {
		return false, err
	}
	select {
	case turn <- struct{}{}:
	case <-ctx.Done():
		return false, ctx.Err()
	}
	if f.literals < fewLiterals {
		return f.takeTurn(ctx)
	}
	// Gophersat cannot be stopped before its first conflict, so it may be left to get there alone.
	var satisfiable bool
	done := make(chan error, 1)
	go func() {
		var err error
		satisfiable, err = f.takeTurn(ctx)
		done <- err
	}()
	select {
	case err := <-done:
		return satisfiable, err
	case <-ctx.Done():
		return false, ctx.Err()
	}
}

func (f *Formula) takeTurn(ctx context.Context) (bool, error) {
	defer func() { <-turn }()
	f.feed()
	if ctx.Err() != nil {
		return false, ctx.Err()
	}
	before := f.solver.Stats.NbConflicts
	status, err := f.run(ctx)
	// An answer that came too late is none, so that it does not matter how soon the solver was stopped.
	if spent := Spend(ctx, (f.solver.Stats.NbConflicts-before)*stepsPerConflict); spent != nil {
		return false, spent
	}
	if err != nil || status != solver.Sat {
		return false, err
	}
	f.model = f.solver.Model()
	for _, clause := range f.clauses {
		if !slices.ContainsFunc(clause, f.Holds) {
			return false, errors.New("the SAT solver returned a wrong model")
		}
	}
	return true, nil
}

func (f *Formula) feed() {
	fresh := f.clauses[f.given:]
	if f.solver == nil || f.declared < f.vars || slices.ContainsFunc(fresh, func(c []int) bool { return len(c) < 2 }) {
		f.solver, f.declared, fresh = solver.New(solver.ParseSliceNb(propagate(f.vars, f.clauses), max(f.vars, 1))), f.vars, nil
	}
	for _, clause := range fresh {
		lits := make([]solver.Lit, len(clause))
		for i, l := range clause {
			lits[i] = solver.IntToLit(int32(l))
		}
		f.solver.AppendClause(solver.NewClause(lits))
	}
	f.given = len(f.clauses)
}

// run solves until the context or its budget ends. Gophersat cannot be told to stop, but it
// can be told to send each clause that it learns, and a closed channel ends that.
func (f *Formula) run(ctx context.Context) (status solver.Status, err error) {
	steps := Left(ctx)
	f.solver.Certified = canInterrupt && (ctx.Done() != nil || steps < math.MaxInt64)
	if f.solver.Certified {
		learned, done := make(chan string, 256), make(chan struct{})
		f.solver.CertChan = learned
		defer close(done)
		go func() {
			// The last message of a refutation is no conflict, hence the one to spare.
			for ; steps >= -stepsPerConflict && ctx.Err() == nil; steps -= stepsPerConflict {
				select {
				case <-learned:
				case <-done:
					return
				case <-ctx.Done():
				}
			}
			close(learned)
		}()
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the SAT solver failed: %v", cause)
		}
	}()
	return f.solver.Solve(), nil
}
