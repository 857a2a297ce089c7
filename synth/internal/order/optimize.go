package order

import (
	"context"
	"errors"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/synth/internal/sat"
)

// Part is a problem of its own within a larger one.
type Part struct {
	*Problem
	Names    []guard.Var // its variables' numbers in the whole
	Schedule Schedule
}

// Combine runs the parts' schedules side by side.
func Combine(parts []Part) (all Schedule) {
	for _, p := range parts {
		all = all.Merge(p.Schedule, p.Names)
	}
	return all
}

// Optimize looks for the fewest rounds, then the fewest waits. It returns the best that
// it has found when the context or its budget ends, and whether no schedule has fewer rounds.
func Optimize(ctx context.Context, parts []Part) (best Schedule, proven bool, err error) {
	best = Combine(parts)
	shorter, err := fewestRounds(ctx, parts, best.Rounds())
	if shorter != nil {
		best = withFewWaits(shorter)
	}
	proven = err == nil
	if proven {
		best, err = fewestWaits(ctx, parts, best)
	}
	if ctx.Err() != nil || errors.Is(err, sat.ErrSpent) {
		err = nil
	}
	return best, proven, err
}

// fewestRounds returns the parts with schedules of fewer rounds than some, each
// safe with a wait after it, or nil. With an error they may not be the fewest.
func fewestRounds(ctx context.Context, parts []Part, enough int) (best []Part, err error) {
	parts = slices.Clone(parts)
	// The part with the most rounds is the likeliest to refute a bound.
	slices.SortStableFunc(parts, func(a, b Part) int { return b.Schedule.Rounds() - a.Schedule.Rounds() })
	for tooFew := 0; tooFew+1 < enough; {
		rounds := min(enough-1, max(2*tooFew, 6), (tooFew+enough+1)/2)
		fits, err := fitInto(ctx, parts, rounds)
		if err != nil {
			return best, err
		}
		if !fits {
			tooFew = rounds
			continue
		}
		best, enough = slices.Clone(parts), 0
		for _, p := range parts {
			enough = max(enough, p.Schedule.Rounds())
		}
	}
	return best, nil
}

// fitInto gives each part a schedule of at most some rounds, or reports that one has none.
func fitInto(ctx context.Context, parts []Part, rounds int) (bool, error) {
	for i := range parts {
		if parts[i].Schedule.Rounds() <= rounds {
			continue
		}
		e, err := newEncoding(ctx, parts[i:i+1], rounds, false)
		if err != nil {
			return false, err
		}
		found, err := e.solve()
		if found == nil {
			return false, err
		}
		parts[i].Schedule = found[0].Schedule.compact()
	}
	return true, nil
}

// fewestWaits keeps the number of rounds. Waits fall between the same rounds in every part, so it takes them all at once.
func fewestWaits(ctx context.Context, parts []Part, best Schedule) (Schedule, error) {
	if len(best) <= 1 {
		return best, nil
	}
	e, err := newEncoding(ctx, parts, best.Rounds(), true)
	if err != nil {
		return best, err
	}
	for len(best) > 1 {
		e.allowWaits(len(best) - 2)
		found, err := e.solve()
		if found == nil {
			return best, err
		}
		best = Combine(found).compact()
	}
	return best, nil
}
