package synth

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// maxRewind covers a two-phase plan's first rounds, which the target does not show to be needed.
const maxRewind = 3

// Resume returns the rest of a plan that was interrupted, verified from
// problem.From. It returns nil if the plan is no safe way on from there.
func Resume(ctx context.Context, problem *Problem, earlier *Plan) (*Plan, error) {
	if err := problem.validate(); err != nil || earlier.Method == Naive {
		return nil, err
	}
	start := len(earlier.Rounds)
	rounds, ok := problem.remaining(nil)
	for !ok && start > 0 {
		start--
		rounds, ok = problem.remaining(earlier.Rounds[start:])
	}
	for stop := max(0, start-maxRewind); ok; rounds, ok = problem.remaining(earlier.Rounds[start:]) {
		plan := &Plan{Method: earlier.Method, Tagged: earlier.Tagged, Helpers: earlier.Helpers, Rounds: rounds}
		verdict, err := problem.certify(ctx, plan)
		if err != nil {
			return nil, err
		}
		if verdict.Safe {
			return plan, nil
		}
		if start--; start < stop {
			break
		}
	}
	return nil, nil
}

// remaining returns what rounds would still change, and whether they end on the target.
func (p *Problem) remaining(rounds []Round) ([]Round, bool) {
	index, tables, rest := p.Network.SwitchIndex(), slices.Clone(p.From), []Round{}
	for _, round := range rounds {
		left := Round{Then: round.Then}
		for _, u := range round.Updates {
			sw, ok := index[u.Switch]
			if !ok {
				return nil, false
			}
			next := tables[sw].Apply(u.Change)
			if c := flow.Diff(tables[sw], next); c.Len() > 0 {
				left.Updates, tables[sw] = append(left.Updates, newUpdate(u.Switch, c)), next
			}
		}
		rest = appendRound(rest, left)
	}
	return rest, slices.EqualFunc(tables, p.To, flow.Table.Equal)
}
