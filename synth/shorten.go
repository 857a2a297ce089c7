package synth

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/synth/internal/order"
	"github.com/cutover-sdn/cutover/synth/internal/sat"
)

// The steps that method auto spends on a shorter plan: about half a second
// at most. Adding, switching and deleting take three rounds, so a plan that has
// no more can gain little, and gets little.
const (
	usualRounds    = 3
	stepsIfLonger  = 1 << 20
	stepsOtherwise = 1 << 16
)

// What building a model costs, in those steps.
const (
	stepsPerFlow   = 4
	stepsPerState  = 4
	stepsPerChange = 40
)

// candidate is a safe schedule of an attempt's units.
type candidate struct {
	*attempt
	schedule order.Schedule
	proven   bool // none of the attempt's has fewer rounds
}

// shorten returns the best schedule that the options pay for.
func (p *planner) shorten(ctx context.Context, a *attempt) (best candidate, err error) {
	best = candidate{attempt: a, schedule: order.Combine(a.ordered)}
	ctx, cancel := p.leavingTimeToVerify(ctx)
	defer cancel()
	mayDivide := a.method == Switch && a.divisible()
	if p.Method == Auto && !p.hasty && best.schedule.Rounds() > 1 && (mayDivide || !p.Optimal) {
		if best, err = p.shortPass(ctx, best, mayDivide); err != nil {
			return best, err
		}
	}
	if !p.Optimal {
		return best, nil
	}
	schedule, proven, err := best.optimize(ctx)
	if proven || schedule.Rounds() < best.schedule.Rounds() {
		best.schedule, best.proven = schedule, proven
	}
	return best, err
}

// shortPass optimizes for a number of steps, by switch and then by rule.
func (p *planner) shortPass(ctx context.Context, best candidate, mayDivide bool) (candidate, error) {
	steps := int64(stepsOtherwise)
	if best.schedule.Rounds() > usualRounds {
		steps = stepsIfLonger
	}
	improve := func(ctx context.Context, a *attempt) error {
		schedule, _, err := a.optimize(ctx)
		if next := (candidate{attempt: a, schedule: schedule}); err == nil && p.compare(next, best) < 0 {
			best = next
		}
		return err
	}
	coarse := best.attempt
	if err := improve(sat.WithBudget(ctx, steps), coarse); err != nil || !mayDivide || best.schedule.Rounds() == 1 {
		return best, err
	}
	ctx = sat.WithBudget(ctx, steps)
	fine, err := p.finerWithin(ctx, coarse)
	if fine != nil {
		err = improve(ctx, fine)
	}
	p.stats.Units, p.stats.Classes, p.stats.States = len(best.stepOf), best.model.Classes, best.model.States
	return best, err
}

// finerWithin solves by rule, or returns nil if that takes too many steps.
func (p *planner) finerWithin(ctx context.Context, coarse *attempt) (*attempt, error) {
	if p.stagedUnits(coarse.from) != nil {
		return nil, nil // the cost below leaves out the mixtures within a pass
	}
	cost := stepsPerState * coarse.model.States
	for sw := range p.changes {
		cost += stepsPerFlow*len(p.From[sw].Flows) + stepsPerChange*p.changes[sw].Len()
	}
	if sat.Spend(ctx, cost) != nil {
		return nil, nil
	}
	possible := false
	fine, err := p.newAttempt(ctx, coarse.from, Rule)
	if err == nil {
		possible, err = fine.solve(ctx, false)
	}
	switch {
	case possible:
		return fine, nil
	case ranOut(ctx, err) || update.IsTooLarge(err):
		return nil, nil
	}
	return nil, err
}

// ranOut reports whether an error says only that there was no time or budget for more.
func ranOut(ctx context.Context, err error) bool {
	return err != nil && (ctx.Err() != nil || errors.Is(err, sat.ErrSpent))
}

// compare puts the quicker first; with Optimal, the one with fewer rounds.
func (p *planner) compare(a, b candidate) int {
	rounds, waits := a.schedule.Rounds()-b.schedule.Rounds(), len(a.schedule)-len(b.schedule)
	if p.Optimal {
		return cmp.Or(rounds, waits)
	}
	longer := time.Duration(rounds)*p.Settle + time.Duration(waits*a.model.Hops)*p.HopDelay
	return cmp.Or(cmp.Compare(longer, 0), rounds, waits)
}

// overtime is how long after the deadline a plan that was found in time may still be verified.
const overtime = 800 * time.Millisecond

// leavingTimeToVerify ends early enough for the verifier, which takes about as long as the first search did.
func (p *planner) leavingTimeToVerify(ctx context.Context) (context.Context, context.CancelFunc) {
	deadline, ok := ctx.Deadline()
	if !ok {
		return ctx, func() {}
	}
	needs := 2 * (p.stats.Model + p.stats.Search + p.stats.Pack)
	return context.WithDeadline(ctx, deadline.Add(-max(0, needs-overtime/4)))
}

// inOvertime outlasts a context's deadline a little: the best plan so far is still owed.
func inOvertime(ctx context.Context) (context.Context, context.CancelFunc) {
	deadline, ok := ctx.Deadline()
	if !ok {
		return ctx, func() {}
	}
	later, cancel := context.WithDeadline(context.WithoutCancel(ctx), deadline.Add(overtime))
	stop := context.AfterFunc(ctx, func() {
		if errors.Is(ctx.Err(), context.Canceled) {
			cancel()
		}
	})
	return later, func() { stop(); cancel() }
}
