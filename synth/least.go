package synth

import (
	"context"
	"errors"
)

// A peak is lower than another if it is by this share: a bit in a terabit is no rounding error.
const lowerBy = 1e-13

// least finds the plan with the lowest peak utilization. If time runs out, it returns the best so far.
func (p *planner) least(ctx context.Context) (*Plan, error) {
	best, err := p.planWithin(ctx, 0, false)
	if err != nil || best.Result != Planned || best.Method == Naive {
		return best, err
	}
	// No plan has a peak below that of either end, and mostly one has just that.
	floor := p.peakOfEnds
	proven := best.PeakUtilization <= floor
	for trial := 0; !proven; trial++ {
		// Halving alone would never end, and going just below the best alone could take many trials.
		justBelow := best.PeakUtilization * (1 - lowerBy)
		peak := justBelow
		switch {
		case trial == 0:
			peak = floor
		case trial%2 == 0:
			peak = min(justBelow, (floor+best.PeakUtilization)/2)
		}
		plan, err := p.planWithin(ctx, max(peak, lowerBy), false)
		if errors.Is(err, context.DeadlineExceeded) {
			return best, nil
		} else if err != nil {
			return nil, err
		}
		if plan.Result == Planned {
			best, proven = plan, plan.PeakUtilization <= p.peakOfEnds
			continue
		}
		if peak == justBelow {
			proven = plan.Result == Impossible || plan.Result == Violated
			break
		}
		floor = peak
	}
	if p.Optimal || p.Method == "" || p.Method == Auto {
		shortest, err := p.planWithin(ctx, max(best.PeakUtilization, lowerBy), true)
		if err != nil && !errors.Is(err, context.DeadlineExceeded) {
			return nil, err
		}
		if err == nil && shortest.Result == Planned {
			best = shortest
		}
	}
	best.LeastPeak = proven
	return best, nil
}

// planWithin plans with a limit on the peak; 0 is none. Only the last plan is shortened.
func (p *planner) planWithin(ctx context.Context, peak float64, last bool) (*Plan, error) {
	problem, trial := *p.Problem, *p
	problem.Bandwidth.trialPeak = peak
	trial.Problem, trial.Optimal, trial.hasty = &problem, p.Optimal && last, !last
	plan, err := trial.plan(ctx)
	p.stats, p.peakOfEnds = trial.stats, trial.peakOfEnds
	return plan, err
}
