package order

import (
	"context"
	"errors"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// maxRestarts is how often Pack mends a greedy run before it keeps to the order given.
const maxRestarts = 12

type packer struct {
	*epoch
	steps  []Step
	stepOf []int32 // by variable
	after  []int32 // by step: how many of the first steps must have joined before it
}

// Pack turns a safe order into rounds, with few waits: the paper's wait removal
// (section 4.2), made exact about where packets in flight can be. Each round takes every
// step that is safe in it, and a wait comes only when no step is. Steps may
// overtake each other; where that leads to a dead end, those to blame are held back.
func Pack(ctx context.Context, p *Problem, steps []Step) (Schedule, error) {
	k := &packer{epoch: newEpoch(p), steps: steps, stepOf: make([]int32, p.vars()), after: make([]int32, len(steps))}
	for i, step := range steps {
		for _, v := range step {
			k.stepOf[v] = int32(i)
		}
	}
	for restarts := 0; restarts <= maxRestarts+1; restarts++ {
		schedule, stuck, err := k.fill(ctx)
		if err != nil {
			return nil, err
		}
		if stuck >= 0 {
			k.holdBack(stuck, restarts == maxRestarts)
		}
		for _, rounds := range schedule {
			k.set(guard.Old, rounds...)
		}
		if stuck < 0 {
			return k.trim(ctx, schedule), ctx.Err()
		}
	}
	return nil, errors.New("the model checker passed an order that is not safe")
}

// fill packs greedily. At a dead end it returns the first step that is left.
func (k *packer) fill(ctx context.Context) (schedule Schedule, stuck int32, err error) {
	pending := make([]int32, len(k.steps))
	for i := range pending {
		pending[i] = int32(i)
	}
	for len(pending) > 0 {
		k.drain()
		var rounds [][]guard.Var
		for len(pending) > 0 {
			if err := ctx.Err(); err != nil {
				return nil, 0, err
			}
			left := pending[:0]
			for _, i := range pending {
				if len(left) > 0 && left[0] < k.after[i] || !k.join(k.steps[i]) {
					left = append(left, i)
				}
			}
			pending = left
			if len(k.round) == 0 {
				break
			}
			rounds = append(rounds, k.endRound())
		}
		if rounds == nil {
			return schedule, pending[0], nil
		}
		schedule = append(schedule, rounds)
	}
	return schedule, -1, nil
}

// holdBack keeps the steps that stand in the way of one behind it from now on.
func (k *packer) holdBack(stuck int32, all bool) {
	k.recordWitness = true
	k.join(k.steps[stuck])
	k.recordWitness = false
	found := false
	for _, l := range k.witness {
		if i := k.stepOf[l.Var()]; i > stuck && k.phase[l.Var()] == guard.New {
			k.after[i], found = max(k.after[i], stuck+1), true
		}
	}
	for i := range int32(len(k.steps)) {
		if all {
			k.after[i] = i
		} else if !found && i > stuck {
			k.after[i] = max(k.after[i], stuck+1)
		}
	}
}

// trim moves an epoch's last round into the next one's first, where that is safe.
func (k *packer) trim(ctx context.Context, schedule Schedule) Schedule {
	for i := 0; i+1 < len(schedule) && ctx.Err() == nil; i++ {
		k.set(guard.New, schedule[i]...)
		for last := len(schedule[i]) - 1; last > 0; last-- {
			next := slices.Clone(schedule[i+1])
			next[0] = slices.Concat(schedule[i][last], next[0])
			k.set(guard.Old, schedule[i][last])
			if !k.fits(next) {
				k.set(guard.New, schedule[i][last])
				break
			}
			schedule[i], schedule[i+1] = schedule[i][:last], next
		}
	}
	return schedule
}

func (k *packer) fits(rounds [][]guard.Var) bool {
	k.drain()
	defer func() { k.endRound(); k.set(guard.Old, rounds...) }()
	for _, round := range rounds {
		for len(round) > 0 {
			step := k.steps[k.stepOf[round[0]]]
			if round = round[len(step):]; !k.join(step) {
				return false
			}
		}
		k.endRound()
	}
	return true
}
