package synth

import "context"

// Certify is Verify, and also describes a safe plan as Synthesize would: its
// impact, exemptions, assumptions and figures. They are worked out anew, and
// never read from the given plan. The description of an unsafe plan has only its rounds.
func Certify(ctx context.Context, problem *Problem, plan *Plan) (*Plan, *Verdict, error) {
	if err := problem.validate(); err != nil {
		return nil, nil, err
	}
	described := &Plan{Rounds: plan.Rounds}
	verdict, err := problem.certify(ctx, described)
	if err != nil {
		return nil, nil, err
	}
	return described, verdict, nil
}
