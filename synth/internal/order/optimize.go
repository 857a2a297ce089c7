package order

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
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

// Optimize looks for the fewest rounds, then the fewest waits. It returns the
// best that it has found when the context ends, and whether no schedule has fewer rounds.
func Optimize(ctx context.Context, parts []Part) (best Schedule, proven bool, err error) {
	defer func() {
		if ctx.Err() != nil {
			err = nil
		}
	}()
	best, parts = Combine(parts), slices.Clone(parts)
	// The part with the most rounds is the likeliest to refute a bound.
	slices.SortStableFunc(parts, func(a, b Part) int { return b.Schedule.Rounds() - a.Schedule.Rounds() })
	for tooFew := 0; tooFew+1 < best.Rounds(); {
		rounds := min(best.Rounds()-1, max(2*tooFew, 6), (tooFew+best.Rounds()+1)/2)
		switch found, err := withWaits(ctx, parts, rounds); {
		case err != nil:
			return best, false, err
		case found == nil:
			tooFew = rounds
		default:
			best = found
		}
	}
	if len(best) <= 1 {
		return best, true, nil
	}
	// Waits fall between the same rounds in every part, so this takes them all at once.
	e := newEncoding(parts, best.Rounds(), true)
	for len(best) > 1 {
		e.allowWaits(len(best) - 2)
		found, err := e.solve(ctx)
		if found == nil {
			return best, true, err
		}
		best = Combine(found).compact()
	}
	return best, true, nil
}

// withWaits fits each part into some rounds with a wait after each, or returns nil.
func withWaits(ctx context.Context, parts []Part, rounds int) (all Schedule, err error) {
	for i := range parts {
		if parts[i].Schedule.Rounds() > rounds {
			found, err := newEncoding(parts[i:i+1], rounds, false).solve(ctx)
			if found == nil {
				return nil, err
			}
			parts[i] = found[0]
		}
		var spaced Schedule
		for _, round := range slices.Concat(parts[i].Schedule...) {
			spaced = append(spaced, [][]guard.Var{round})
		}
		all = all.Merge(spaced, parts[i].Names)
	}
	return all.compact(), nil
}
