package synth

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/cutover-sdn/cutover/internal/parallel"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Synthesize plans an update. Every plan that it returns has passed Verify,
// unless the method is Naive. "No" is a Result and not an error, and so is
// passing the context's deadline. The same input gives the same plan.
func Synthesize(ctx context.Context, problem *Problem, options Options) (*Plan, error) {
	if err := problem.validate(); err != nil {
		return nil, err
	}
	p := &planner{Problem: new(*problem), Options: options, changes: make([]flow.Change, len(problem.From))}
	_ = parallel.Each(problem.workers(), len(p.changes), func(_, sw int) error {
		p.changes[sw] = flow.Diff(p.From[sw], p.To[sw])
		return nil
	})
	search := p.plan
	if p.Bandwidth.Least && len(p.Bandwidth.Demands) > 0 {
		search = p.least
	}
	plan, err := search(ctx)
	if err == nil && plan.Result == Impossible && len(p.Down) > 0 {
		// No plan serves both cases, so believe the ports. The plan lists the traffic that this leaves out.
		p.trustDown = true
		plan, err = search(ctx)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		plan, err = &Plan{Result: Unknown, Reason: "time ran out before a plan was found or ruled out", Help: []string{"allow more time with timeout"}}, nil
	}
	if err != nil {
		return nil, err
	}
	plan.Version, plan.Stats, plan.trustDown = PlanVersion, p.stats, p.trustDown
	if plan.Rounds == nil {
		plan.Rounds = []Round{}
	}
	return plan, nil
}

type planner struct {
	*Problem
	Options
	changes []flow.Change // by switch
	stats   Stats

	peakOfEnds float64 // the greatest utilization before or after the update
	hasty      bool    // any plan will do, however many rounds it has
}

func (p *planner) plan(ctx context.Context) (*Plan, error) {
	granularity := Switch
	switch p.Method {
	case "":
		p.Method = Auto
	case Rule, Helper:
		granularity = Rule
	case Auto, Switch, TwoPhase, Naive:
	default:
		return nil, fmt.Errorf("there is no method %q; use auto, switch, rule, helper, two-phase or naive", p.Method)
	}
	p.memory = p.newMemory()
	a, err := p.newAttempt(ctx, p.From, granularity)
	if err != nil {
		return nil, err
	}
	p.peakOfEnds = max(peakOf(a.fullest(a.load.Before)), peakOf(a.fullest(a.load.After)))
	if err := a.model.Usable(p.Checker); err != nil {
		return nil, err
	}
	if refusal, err := a.refusal(ctx, a.model); refusal != nil || err != nil {
		return refusal, err
	}
	switch p.Method {
	case Naive:
		return p.naive(a), nil
	case TwoPhase:
		return p.twoPhase(ctx, a)
	case Auto, Helper:
		return p.escalate(ctx, a)
	}
	possible, err := a.solve(ctx, false)
	if err != nil {
		return nil, err
	}
	if possible {
		return p.ordered(ctx, a)
	}
	return p.impossible(ctx, a)
}

// escalate tries one method after the other, from the one that costs the switches least.
func (p *planner) escalate(ctx context.Context, first *attempt) (*Plan, error) {
	a, possible, err := p.solveFiner(ctx, first, true)
	if possible {
		return p.ordered(ctx, a)
	}
	mayTag := p.Method == Auto && p.TagVLAN != 0
	// A large flood seldom has helpers, and to prove that can take the whole timeout. Its way out is lose_copies.
	givesUp := p.Method == Auto && err == nil && a.model.HasCopies()
	var plan *Plan
	if err == nil {
		plan, err = p.withHelpers(ctx, a, mayTag || givesUp)
	}
	if plan != nil || err != nil && !isUndecided(err) {
		return plan, err
	}
	undecided := err
	var help []string
	if mayTag {
		if plan, err = p.twoPhase(ctx, a); err != nil || plan.Result == Planned {
			return plan, err
		}
		help = []string{plan.Reason}
	}
	if givesUp && errors.Is(undecided, errHelpersUndecided) {
		help = append(help, "method helper searches for helper flows until the timeout")
	} else if mayTag && errors.Is(undecided, errHelpersUndecided) {
		// It was brief for the sake of the tags.
		if plan, undecided = p.withHelpers(ctx, a, false); plan != nil || undecided != nil && !isUndecided(undecided) {
			return plan, undecided
		}
	}
	if plan, err = p.impossible(ctx, a); err != nil {
		return nil, err
	}
	plan.Help = append(plan.Help, help...)
	if undecided != nil {
		plan.Result, plan.Reason = Unknown, undecided.Error()
	}
	return plan, nil
}

// withHelpers returns nil if no helpers give the flows an order.
func (p *planner) withHelpers(ctx context.Context, stuck *attempt, brief bool) (*Plan, error) {
	a, err := p.solveWithHelpers(ctx, stuck, brief)
	if a == nil {
		return nil, err
	}
	return p.ordered(ctx, a)
}

// isUndecided reports whether an error is a method's, which has neither found a plan nor ruled one out.
func isUndecided(err error) bool {
	return errors.Is(err, errTooFine) || errors.Is(err, errHelpersUndecided)
}

var errTooFine = errors.New("the switches have no order, and their flows overlap in too many ways to be ordered one by one")

// solveFiner solves by switch, by stage, and else by rule. It returns the attempt that had the last word.
func (p *planner) solveFiner(ctx context.Context, coarse *attempt, goOn bool) (_ *attempt, possible bool, err error) {
	finer := coarse.divisible()
	if possible, err = coarse.solve(ctx, goOn && !finer); possible || err != nil || !finer {
		return coarse, possible, err
	}
	if staged, err := p.solveStages(ctx, coarse.from); staged != nil || err != nil {
		return cmp.Or(staged, coarse), staged != nil, err
	}
	fine, err := p.newAttempt(ctx, coarse.from, Rule)
	if err == nil {
		possible, err = fine.solve(ctx, goOn)
	}
	if update.IsTooLarge(err) {
		return coarse, false, errTooFine
	}
	return fine, possible, err
}

func (p *planner) ordered(ctx context.Context, a *attempt) (*Plan, error) {
	best, err := p.shorten(ctx, a)
	if err != nil {
		return nil, err
	}
	ctx, cancel := inOvertime(ctx)
	defer cancel()
	a = best.attempt
	plan := &Plan{Method: a.method, Optimal: best.proven && !a.staged}
	plan.Rounds = a.rounds(best.schedule)
	if p.Method == Helper {
		plan.Method = Helper
	}
	if plan.Method == Helper {
		// The rounds are the fewest for these helpers; others might need fewer.
		plan.Helpers, plan.Optimal = a.listHelpers(plan.Rounds), false
	}
	verdict, err := p.approve(ctx, plan)
	if err != nil {
		return nil, err
	}
	if !verdict.Safe && a.method == Helper {
		// Split flows are not quite real ones, as where an action sets in_port to a number that is no port.
		return nil, errHelpersUndecided
	}
	if !verdict.Safe {
		return nil, fmt.Errorf("the verifier refused the planner's own plan, which is a bug in Cutover: round %d: %s: %v", verdict.Round, verdict.Reason, verdict.Finding)
	}
	return plan, nil
}

func (p *planner) approve(ctx context.Context, plan *Plan) (*Verdict, error) {
	defer timer(&p.stats.Verify)()
	plan.Rounds = p.withMeters(plan.Rounds)
	// The verifier gets the problem as it was posed.
	posed := *p.Problem
	posed.onlyNamedVLANs = false
	return posed.certify(ctx, plan)
}

func (p *planner) naive(a *attempt) *Plan {
	plan := &Plan{Method: Naive, Rounds: p.withMeters(a.rounds(nil))}
	r, _ := p.replay(plan)
	r.describe(plan, a.model, a.model.Hops)
	a.describeLoad(plan, make([]int32, len(a.stepOf)))
	plan.Exempt, plan.Assumptions = nil, []string{"nothing is promised while a naive update runs"}
	return plan
}
