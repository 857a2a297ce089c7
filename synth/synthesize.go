package synth

import (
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
	p := &planner{Problem: problem, Options: options, changes: make([]flow.Change, len(problem.From))}
	_ = parallel.Each(problem.workers(), len(p.changes), func(_, sw int) error {
		p.changes[sw] = flow.Diff(p.From[sw], p.To[sw])
		return nil
	})
	search := p.plan
	if p.Bandwidth.Least && len(p.Bandwidth.Demands) > 0 {
		search = p.least
	}
	plan, err := search(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		plan, err = &Plan{Result: Unknown, Reason: "time ran out before a plan was found or ruled out", Help: []string{"allow more time with timeout"}}, nil
	}
	if err != nil {
		return nil, err
	}
	if plan.Version, plan.Stats = PlanVersion, p.stats; plan.Rounds == nil {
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
	case Rule:
		granularity = Rule
	case Auto, Switch, TwoPhase, Naive:
	default:
		return nil, fmt.Errorf("there is no method %q; use auto, switch, rule, two-phase or naive", p.Method)
	}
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
		return p.twoPhase(ctx, a, everyPart(a))
	}
	var possible bool
	mayTag := p.Method == Auto && p.TagVLAN != 0
	if p.Method == Auto {
		a, possible, err = p.solveFiner(ctx, a, mayTag)
	} else {
		possible, err = a.solve(ctx, false)
	}
	tooFine := errors.Is(err, errTooFine)
	if err != nil && !tooFine {
		return nil, err
	} else if possible {
		return p.ordered(ctx, a)
	}
	var help []string
	if mayTag {
		traffic, err := conflicting(ctx, a, false)
		if err != nil {
			return nil, err
		}
		plan, err := p.twoPhase(ctx, a, traffic)
		if err != nil || plan.Result == Planned {
			return plan, err
		}
		help = []string{plan.Reason}
	}
	refusal, err := p.impossible(ctx, a)
	if err != nil {
		return nil, err
	}
	if refusal.Help = append(refusal.Help, help...); tooFine {
		refusal.Result, refusal.Reason = Unknown, errTooFine.Error()
	}
	return refusal, nil
}

var errTooFine = errors.New("the switches have no order, and their flows overlap in too many ways to be ordered one by one")

// solveFiner solves by switch, and else by rule. It returns the attempt that had the last word.
func (p *planner) solveFiner(ctx context.Context, coarse *attempt, goOn bool) (_ *attempt, possible bool, err error) {
	finer := len(coarse.stepOf) < p.flowChanges()
	if possible, err = coarse.solve(ctx, goOn && !finer); possible || err != nil || !finer {
		return coarse, possible, err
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

func (p *planner) flowChanges() (n int) {
	for i := range p.changes {
		n += p.changes[i].Len()
	}
	return n
}

func (p *planner) ordered(ctx context.Context, a *attempt) (*Plan, error) {
	best, err := p.shorten(ctx, a)
	if err != nil {
		return nil, err
	}
	ctx, cancel := inOvertime(ctx)
	defer cancel()
	a = best.attempt
	plan := &Plan{Method: a.method, Optimal: best.proven}
	plan.Rounds = a.rounds(best.schedule)
	verdict, err := p.approve(ctx, plan)
	if err != nil {
		return nil, err
	}
	if !verdict.Safe {
		return nil, fmt.Errorf("the verifier refused the planner's own plan, which is a bug in Cutover: round %d: %s: %v", verdict.Round, verdict.Reason, verdict.Finding)
	}
	return plan, nil
}

func (p *planner) approve(ctx context.Context, plan *Plan) (*Verdict, error) {
	defer timer(&p.stats.Verify)()
	return p.certify(ctx, plan)
}

func (p *planner) naive(a *attempt) *Plan {
	plan := &Plan{Method: Naive, Rounds: a.rounds(nil)}
	r, _ := p.replay(plan)
	r.describe(plan, a.model, a.model.Hops)
	a.describeLoad(plan, make([]int32, len(a.stepOf)))
	plan.Exempt, plan.Assumptions = nil, []string{"nothing is promised while a naive update runs"}
	return plan
}
