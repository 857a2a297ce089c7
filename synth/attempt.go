package synth

import (
	"context"
	"errors"
	"maps"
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
	method  Method // Switch or Rule
	checker string
	stats   *Stats
	model   *modelcheck.Model

	parts    []*modelcheck.Part
	ordered  []order.Part
	outcomes []order.Outcome
}

func (p *planner) newAttempt(ctx context.Context, from []flow.Table, method Method) (*attempt, error) {
	defer timer(&p.stats.Model)()
	a := &attempt{units: p.newUnits(from), method: method, checker: p.Checker, stats: &p.stats}
	for sw, c := range p.changes {
		if c.Len() > 0 {
			a.add(sw, c, method == Rule)
		}
	}
	var err error
	if a.model, err = a.newModel(ctx, a.danglingGroups()); err == nil {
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
	// Capacity ties a switch's flows together, so it is left out until it is passed.
	limits, binding := a.limits(), map[int32]order.Limit{}
	for {
		if possible, err := a.search(ctx, binding, goOn); !possible {
			return false, err
		}
		if err := a.pack(ctx); err != nil {
			return false, err
		}
		if len(limits) == 0 || !a.bindPassed(limits, binding, order.Combine(a.ordered)) {
			return true, nil
		}
	}
}

// bindPassed moves the limits that a schedule passes to binding, and reports whether there were any.
func (a *attempt) bindPassed(limits, binding map[int32]order.Limit, schedule order.Schedule) (found bool) {
	roundOf, rounds := make([]int, len(a.stepOf)), slices.Concat(schedule...)
	for r, vars := range rounds {
		for _, v := range vars {
			roundOf[v] = r
		}
	}
	for step, l := range limits {
		growth, late := make([]int, len(rounds)+2), 0
		if a.noBundles[a.steps[step].Switch] {
			late = 1
		}
		for _, v := range l.Adds {
			growth[roundOf[v]]++
		}
		for _, v := range l.Deletes {
			growth[roundOf[v]+late]--
		}
		for r, held := 0, 0; r < len(growth); r++ {
			if held += growth[r]; held > l.Room {
				binding[step], found = l, true
				delete(limits, step)
			}
		}
	}
	return found
}

var errNoOrder = errors.New("no order")

func (a *attempt) search(ctx context.Context, limits map[int32]order.Limit, goOn bool) (bool, error) {
	defer timer(&a.stats.Search)()
	var joined [][]guard.Var
	for _, step := range slices.Sorted(maps.Keys(limits)) {
		joined = append(joined, slices.Concat(limits[step].Adds, limits[step].Deletes))
	}
	a.parts = a.model.Parts(joined)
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
		a.ordered[i] = order.Part{Problem: a.problem(part.Vars, product, limits), Names: part.Vars}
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

func (a *attempt) problem(vars []guard.Var, product *guard.Product, limits map[int32]order.Limit) *order.Problem {
	p := &order.Problem{Product: product, NoBundles: make([]bool, len(vars))}
	local := func(global []guard.Var) (list []guard.Var) {
		for _, v := range global {
			i, _ := slices.BinarySearch(vars, v)
			list = append(list, guard.Var(i))
		}
		return list
	}
	for i, v := range vars {
		p.NoBundles[i] = a.noBundles[a.switchOf(v)]
		if l, ok := limits[a.stepOf[v]]; ok && l.Adds[0] == v {
			p.Limits = append(p.Limits, order.Limit{Adds: local(l.Adds), Deletes: local(l.Deletes), Room: l.Room})
		}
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

// optimize returns the best schedule that it finds in time.
func (a *attempt) optimize(ctx context.Context) (best order.Schedule, proven bool, err error) {
	// Any order may come out, so every capacity binds from the start.
	if limits := a.limits(); len(limits) > 0 {
		best = order.Combine(a.ordered)
		if _, err = a.search(ctx, limits, false); err == nil {
			err = a.pack(ctx)
		}
		if ctx.Err() != nil {
			return best, false, nil
		} else if err != nil {
			return nil, false, err
		}
	}
	defer timer(&a.stats.Pack)()
	return order.Optimize(ctx, a.ordered)
}
