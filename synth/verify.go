package synth

import (
	"context"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/parallel"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth/internal/order"
	"github.com/cutover-sdn/cutover/synth/internal/timed"
)

// Verify checks that a plan ends on the target and that every trace which its
// rounds allow keeps every promise. It reads only the plan's rounds.
func Verify(ctx context.Context, problem *Problem, plan *Plan) (*Verdict, error) {
	if err := problem.validate(); err != nil {
		return nil, err
	}
	return problem.certify(ctx, &Plan{Rounds: plan.Rounds})
}

// certify verifies a plan and, if it is safe, fills in what follows from its rounds.
func (p *Problem) certify(ctx context.Context, plan *Plan) (*Verdict, error) {
	r, flaw := p.replay(plan)
	if flaw != nil {
		return flaw, nil
	}
	verdict, err := r.certify(ctx, plan)
	if err != nil || verdict.Safe || !r.usesTags() {
		return verdict, err
	}
	// A plan assumes no more of the hosts than it has to.
	if narrower := p.withOnlyNamedVLANs(); narrower != nil {
		r.Problem = narrower
		return r.certify(ctx, plan)
	}
	return verdict, nil
}

func (r *replay) certify(ctx context.Context, plan *Plan) (*Verdict, error) {
	m, err := r.newModel(ctx)
	if err != nil {
		return nil, err
	}
	refusal, err := r.refusal(ctx, m)
	if err != nil {
		return nil, err
	}
	if refusal != nil {
		verdict := &Verdict{Reason: refusal.Reason}
		if len(refusal.Violations) > 0 {
			verdict.Finding = &refusal.Violations[0]
		}
		return verdict, nil
	}
	parts := m.Parts(nil)
	verdicts := make([]Verdict, len(parts))
	err = parallel.Each(m.Workers(), len(parts), func(worker, i int) error {
		product, err := parts[i].Product(ctx, worker)
		if err == nil {
			verdicts[i], err = r.check(ctx, parts[i], r.problem(parts[i], product, nil))
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	verdict := Verdict{Safe: true, MaxHops: m.Hops}
	for _, v := range append(verdicts, r.checkLoad()) {
		if !v.Safe && (verdict.Safe || v.Round < verdict.Round) {
			verdict = v
		} else if verdict.Safe {
			verdict.MaxHops = max(verdict.MaxHops, v.MaxHops)
		}
	}
	if verdict.Safe {
		r.describe(plan, m, verdict.MaxHops)
		r.describeLoad(plan, r.roundsOfAll())
	}
	return &verdict, nil
}

// roundsOf returns when each of a part's variables changes.
func (r *replay) roundsOf(part *modelcheck.Part) []int32 {
	rounds := make([]int32, len(part.Vars))
	for i, v := range part.Vars {
		rounds[i] = r.roundOf[r.stepOf[v]]
	}
	return rounds
}

func (r *replay) roundsOfAll() []int32 {
	rounds := make([]int32, len(r.stepOf))
	for v, step := range r.stepOf {
		rounds[v] = r.roundOf[step]
	}
	return rounds
}

// checkLoad finds the first round in which a link can be too full. Links tie parts together, so they are checked apart.
func (r *replay) checkLoad() Verdict {
	for _, epoch := range epochsOf(r.roundsOfAll(), r.noBundlesByVar(), r.waits) {
		if firstViolation(epoch, r.load.Constraints) == nil {
			continue
		}
		for epoch.Last = epoch.First; ; epoch.Last++ {
			if found := firstViolation(epoch, r.load.Constraints); found != nil {
				return r.breachOf(found.Cause).verdict(epoch.Last)
			}
		}
	}
	return Verdict{Safe: true}
}

func (r *replay) check(ctx context.Context, part *modelcheck.Part, p *order.Problem) (Verdict, error) {
	verdict, rounds := Verdict{Safe: true}, r.roundsOf(part)
	changes := make([]bool, len(r.waits))
	for _, round := range rounds {
		changes[round] = true
	}
	for _, epoch := range epochsOf(rounds, p.NoBundles, r.waits) {
		// An epoch that changes none of the part's variables allows only traces that a neighbour does.
		if !slices.Contains(changes[epoch.First:epoch.Last+1], true) {
			continue
		}
		if err := ctx.Err(); err != nil {
			return verdict, err
		}
		found, hops := timed.Check(epoch, p.Product)
		if found != nil || firstViolation(epoch, p.Constraints) != nil {
			return r.unsafe(part, p, epoch), nil
		}
		verdict.MaxHops = max(verdict.MaxHops, hops)
	}
	return verdict, nil
}

// unsafe finds the first round in which an epoch goes wrong.
func (r *replay) unsafe(part *modelcheck.Part, p *order.Problem, epoch guard.Epoch) Verdict {
	for epoch.Last = epoch.First; ; epoch.Last++ {
		if found, _ := timed.Check(epoch, p.Product); found != nil {
			f := part.Describe(found)
			return breach{property: f.Property, finding: f}.verdict(epoch.Last)
		}
		if found := firstViolation(epoch, p.Constraints); found != nil {
			return r.breachOf(found.Cause).verdict(epoch.Last)
		}
	}
}

func (b breach) verdict(round int32) Verdict {
	if b.finding == nil {
		return Verdict{Reason: fmt.Sprintf("it can break %q%s", b.property, b.evidence()), Round: int(round) + 1, Link: b.link}
	}
	return Verdict{Reason: fmt.Sprintf("a packet can break %q", b.property), Round: int(round) + 1, Finding: b.finding}
}
