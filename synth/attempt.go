package synth

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/parallel"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth/internal/order"
)

// attempt is a search for an order at one granularity.
type attempt struct {
	*units
	method  Method // Switch, Rule or Helper
	checker string
	stats   *Stats
	model   *modelcheck.Model

	// A constraint ties its variables into one part, so most are left out until a schedule breaks them.
	binding, waiting []guard.Constraint

	parts    []*modelcheck.Part
	ordered  []order.Part
	outcomes []order.Outcome
}

func (p *planner) newAttempt(ctx context.Context, from []flow.Table, method Method) (*attempt, error) {
	u := p.newUnits(from)
	u.naive = p.Method == Naive
	for sw, c := range p.changes {
		if c.Len() > 0 {
			u.add(sw, c, method == Rule)
		}
	}
	return p.attemptOn(ctx, u, method)
}

func (p *planner) attemptOn(ctx context.Context, u *units, method Method) (*attempt, error) {
	defer timer(&p.stats.Model)()
	a := &attempt{units: u, method: method, checker: p.Checker, stats: &p.stats}
	a.binding, a.waiting = append(a.danglingGroups(), a.helpersExist()...), a.capacities()
	var err error
	if a.model, err = a.newModel(ctx); err == nil {
		p.onlyKnownNAT = a.model.OnlyKnownNAT() // later models need not find that out again
		a.waiting = append(a.waiting, a.load.Constraints...)
		p.stats.Units, p.stats.Classes, p.stats.States = len(a.stepOf), a.model.Classes, a.model.States
	}
	return a, err
}

func timer(total *time.Duration) (stop func()) {
	start := time.Now()
	return func() { *total += time.Since(start) }
}

// solve orders every part and packs it into rounds. It reports false if some
// part has no order; unless told to go on, it stops at the first.
func (a *attempt) solve(ctx context.Context, goOn bool) (bool, error) {
	// Each pass searches everything again, so there are few.
	const sparingPasses = 2
	for pass := 0; ; pass++ {
		if possible, err := a.search(ctx, goOn); !possible {
			return false, err
		}
		if err := a.pack(ctx); err != nil {
			return false, err
		}
		broken, kept := a.brokenBy(order.Combine(a.ordered), a.waiting)
		if len(broken) == 0 {
			return true, nil
		}
		a.binding, a.waiting = append(a.binding, broken...), kept
		if pass == sparingPasses {
			a.bindAll()
		}
	}
}

func (a *attempt) bindAll() { a.binding, a.waiting = slices.Concat(a.binding, a.waiting), nil }

var errNoOrder = errors.New("no order")

func (a *attempt) search(ctx context.Context, goOn bool) (bool, error) {
	defer timer(&a.stats.Search)()
	var constraints [][]guard.Constraint
	a.parts, constraints = a.split(a.model, a.binding)
	a.ordered, a.outcomes = make([]order.Part, len(a.parts)), make([]order.Outcome, len(a.parts))
	err := parallel.Each(a.model.Workers(), len(a.parts), func(worker, i int) error {
		part := a.parts[i]
		product, err := part.Product(ctx, worker)
		if err != nil {
			return err
		}
		checker, err := part.Checker(ctx, worker, a.checker)
		if err != nil {
			return err
		}
		defer checker.Close()
		a.ordered[i] = order.Part{Problem: a.problem(part, product, constraints[i]), Names: part.Vars}
		if a.outcomes[i], err = order.Search(ctx, a.ordered[i].Problem, checker); a.outcomes[i].Conflict != nil && !goOn {
			return errNoOrder
		}
		return err
	})
	for _, o := range a.outcomes {
		a.stats.Checks, a.stats.SATCalls = a.stats.Checks+o.Checks, a.stats.SATCalls+o.SATCalls
	}
	if errors.Is(err, errNoOrder) {
		return false, nil
	}
	return err == nil && a.firstConflict() < 0, err
}

func (a *attempt) firstConflict() int {
	return slices.IndexFunc(a.outcomes, func(o order.Outcome) bool { return o.Conflict != nil })
}

func (u *units) problem(part *modelcheck.Part, product *guard.Product, constraints []guard.Constraint) *order.Problem {
	p := &order.Problem{Product: product, Constraints: slices.Concat(constraints, part.Constraints())}
	for _, v := range part.Vars {
		p.NoBundles = append(p.NoBundles, u.noBundles[u.switchOf(v)])
	}
	return p
}

func (a *attempt) pack(ctx context.Context) error {
	defer timer(&a.stats.Pack)()
	return parallel.Each(a.model.Workers(), len(a.parts), func(_, i int) (err error) {
		a.ordered[i].Schedule, err = order.Pack(ctx, a.ordered[i].Problem, a.outcomes[i].Steps)
		return err
	})
}

// optimize returns the best schedule that it finds within the context's time and budget.
func (a *attempt) optimize(ctx context.Context) (best order.Schedule, proven bool, err error) {
	parts := a.ordered
	// Any order may come out, so every constraint binds from the start.
	if len(a.waiting) > 0 {
		if !order.Affordable(ctx, parts, usualRounds) {
			return order.Combine(parts), false, nil
		}
		bound := *a
		bound.bindAll()
		if _, err = bound.solve(ctx, false); ranOut(ctx, err) {
			return order.Combine(parts), false, nil
		} else if err != nil {
			return nil, false, err
		}
		parts = bound.ordered
	}
	defer timer(&a.stats.Pack)()
	return order.Optimize(ctx, parts)
}
