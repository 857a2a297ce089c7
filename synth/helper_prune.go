package synth

import (
	"context"
	"errors"
	"slices"

	"github.com/cutover-sdn/cutover/synth/internal/sat"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/synth/internal/order"
)

// pruning is one part's search for ports that need not be split. It tries to do
// without half of them, then a quarter, and in the end each one.
type pruning struct {
	kept     []flowPort
	at, size int
}

func (p *pruning) done() bool { return p.size == 0 }

// trial returns the ports to try next.
func (p *pruning) trial() []flowPort {
	return slices.Concat(p.kept[:p.at], p.kept[min(p.at+p.size, len(p.kept)):])
}

func (p *pruning) advance(possible bool) {
	if possible {
		p.kept = p.trial()
	} else {
		p.at += p.size
	}
	if p.at >= len(p.kept) {
		p.at, p.size = 0, min(p.size/2, len(p.kept))
	}
}

// prune returns an attempt with fewer split ports. Parts are independent, so
// each model that it builds tries one thing in all of them.
func (s *helperSearch) prune(ctx context.Context, best *attempt) (*attempt, error) {
	offered := best.splits.set
	prunings, owner := startPruning(best)
	trial := func() splitSet {
		set := splitSet{}
		for _, p := range prunings {
			for _, at := range p.trial() {
				set[at] = offered[at]
			}
		}
		return set
	}
	pending := func(p *pruning) bool { return !p.done() }
	for s.effort = 0; s.effort <= helperEffort && slices.ContainsFunc(prunings, pending); {
		a, possible, err := s.try(ctx, trial(), true)
		if err != nil {
			return orBest(best, err)
		}
		if possible {
			best = a
		}
		stuck := a.stuckPrunings(owner)
		for _, p := range prunings {
			p.advance(!stuck[p])
		}
	}
	for _, p := range prunings {
		p.size = 0
	}
	set := trial()
	if len(set) == len(best.splits.set) {
		return best, nil
	}
	a, possible, err := s.try(ctx, set, false)
	if !possible {
		return orBest(best, err)
	}
	return a, nil
}

// orBest keeps a plan that was found before time ran out.
func orBest(best *attempt, err error) (*attempt, error) {
	if err == nil || errors.Is(err, context.DeadlineExceeded) || errors.Is(err, sat.ErrSpent) {
		return best, nil
	}
	return nil, err
}

// startPruning returns a pruning for each part with split flows, and the one that each flow belongs to.
func startPruning(a *attempt) (prunings []*pruning, owner map[switchFlow]*pruning) {
	// These parts stay apart whatever is joined later.
	var joined [][]guard.Var
	for _, c := range slices.Concat(a.binding, a.waiting) {
		joined = append(joined, c.Vars())
	}
	for at, v := range a.splits.ports {
		joined = append(joined, []guard.Var{v, a.splits.rest[at.switchFlow]})
	}
	owner = map[switchFlow]*pruning{}
	for _, part := range a.model.Parts(joined) {
		p := &pruning{}
		for _, v := range part.Vars {
			for _, f := range a.flowsOf(v) {
				owner[f] = p
			}
		}
	}
	for _, at := range likeliestSpareFirst(a) {
		p := owner[at.switchFlow]
		if p.kept == nil {
			prunings = append(prunings, p)
		}
		p.kept = append(p.kept, at)
		p.size = max(1, len(p.kept)/2)
	}
	return prunings, owner
}

// likeliestSpareFirst sorts the split ports by how many of their flow's change in the same round.
// The flow itself should change with the most, and only the others get helpers.
func likeliestSpareFirst(a *attempt) []flowPort {
	type moment struct {
		switchFlow
		round int32
	}
	roundOf, _ := order.Combine(a.ordered).Timing(len(a.stepOf))
	when := func(at flowPort) moment { return moment{at.switchFlow, roundOf[a.splits.ports[at]]} }
	ports, together := a.splits.set.sorted(), map[moment]int{}
	for _, at := range ports {
		together[when(at)]++
	}
	slices.SortStableFunc(ports, func(p, q flowPort) int { return together[when(q)] - together[when(p)] })
	return ports
}

// stuckPrunings returns those that have a part with no order.
func (a *attempt) stuckPrunings(owner map[switchFlow]*pruning) map[*pruning]bool {
	stuck := map[*pruning]bool{}
	for i, outcome := range a.outcomes {
		if outcome.Conflict == nil {
			continue
		}
		for _, v := range a.parts[i].Vars {
			for _, f := range a.flowsOf(v) {
				stuck[owner[f]] = true
			}
		}
	}
	return stuck
}
