package view

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// Someone is waiting for the page, and none of this bears on the plan's safety.
const (
	maxShifts   = 100
	maxBranches = 16 // drawn for one packet; a flood has one for each host
	explainTime = 10 * time.Second
	diffTime    = 10 * time.Second
	traceTime   = 5 * time.Second
)

// Build changes neither argument. What it cannot work out in time is named in Notes.
func Build(ctx context.Context, title string, problem *synth.Problem, plan *synth.Plan) *View {
	basis := promises(problem)
	v := &View{
		Title: title, Network: Network(problem.Network), Properties: basis.Properties, Shifts: []Traffic{}, Replaced: replacedByRound(problem, plan),
		Preserve: basis.Preserve, Settle: problem.Settle.Seconds(), Drain: problem.HopDelay.Seconds() * float64(plan.MaxHops),
	}
	var err error
	v.Plan, err = explain(ctx, problem, plan)
	v.note("The reasons for the order", err)
	v.note("The paths of the traffic that moves", v.diff(ctx, problem))
	ctx, cancel := context.WithTimeout(ctx, traceTime)
	defer cancel()
	v.note("Some paths between rounds", v.follow(ctx, problem))
	v.note("Some branches of the paths", v.widen(ctx, problem))
	return v
}

func (v *View) note(what string, err error) {
	if errors.Is(err, context.DeadlineExceeded) {
		v.Notes = append(v.Notes, what+" took too long to work out.")
	} else if err != nil {
		v.Notes = append(v.Notes, fmt.Sprintf("%s could not be worked out: %v.", what, err))
	}
}

// Explained returns the plan with the reasons for its order, if they can be
// found in a few seconds. It changes neither argument.
func Explained(ctx context.Context, problem *synth.Problem, plan *synth.Plan) *synth.Plan {
	plan, _ = explain(ctx, problem, plan) // the plan is as good without them
	return plan
}

func explain(ctx context.Context, problem *synth.Problem, plan *synth.Plan) (*synth.Plan, error) {
	if plan.Result != synth.Planned || plan.Method == synth.Naive || len(plan.Rounds) < 2 || plan.Because != nil {
		return plan, nil
	}
	ctx, cancel := context.WithTimeout(ctx, explainTime)
	defer cancel()
	explained := *plan
	if err := synth.Explain(ctx, problem, &explained); err != nil {
		return plan, err
	}
	return &explained, nil
}

func (v *View) diff(ctx context.Context, problem *synth.Problem) error {
	ctx, cancel := context.WithTimeout(ctx, diffTime)
	defer cancel()
	shifts, total, err := modelcheck.Diff(ctx, problem.Network, problem.From, problem.To, maxShifts)
	if err != nil {
		return err
	}
	v.ShiftTotal = total
	for _, shift := range shifts {
		v.Shifts = append(v.Shifts, Traffic{Shift: shift})
	}
	// The page opens on the first, so that should be traffic that works today, above all if its fate changes.
	slices.SortStableFunc(v.Shifts, func(a, b Traffic) int {
		x, y := a.sample().From, b.sample().From
		return cmp.Or(b.worth()-a.worth(), len(x)-len(y), cmp.Compare(x, y)) // H2 before H10
	})
	return nil
}

// sample is any of its traces: they all start alike.
func (t *Traffic) sample() *modelcheck.Path { return &t.Before[0] }

func (t *Traffic) worth() (worth int) {
	if slices.ContainsFunc(t.Before, func(p modelcheck.Path) bool { return p.Fate == modelcheck.Delivered }) {
		worth += 2
	}
	if t.FateChanges {
		worth++
	}
	return worth
}

// follow traces each shift's packet through the tables between the rounds.
func (v *View) follow(ctx context.Context, problem *synth.Problem) error {
	if len(v.Plan.Rounds) < 2 {
		return nil
	}
	index, tables := problem.Network.SwitchIndex(), slices.Clone(problem.From)
	// A packet keeps its paths until a round changes a switch on them.
	crossed := make([]map[string]bool, len(v.Shifts))
	for _, round := range v.Plan.Rounds[:len(v.Plan.Rounds)-1] {
		for _, u := range round.Updates {
			tables[index[u.Switch]] = tables[index[u.Switch]].Apply(u.Change)
		}
		for i := range v.Shifts {
			t := &v.Shifts[i]
			if crossed[i] != nil && !slices.ContainsFunc(round.Updates, func(u synth.Update) bool { return crossed[i][u.Switch] }) {
				t.Between = append(t.Between, []modelcheck.Path{})
				continue
			}
			if err := ctx.Err(); err != nil {
				return err
			}
			paths, err := t.trace(problem, tables)
			if err != nil {
				return err
			}
			crossed[i] = map[string]bool{}
			for _, path := range paths {
				for _, hop := range path.Hops {
					crossed[i][hop.Switch] = true
				}
			}
			t.Between = append(t.Between, paths[:min(len(paths), maxBranches)])
		}
	}
	return nil
}

// widen replaces Diff's few traces by all of them, where they fit on a map.
// Otherwise a branch that stays could seem to be old or new.
func (v *View) widen(ctx context.Context, problem *synth.Problem) error {
	for i := range v.Shifts {
		t := &v.Shifts[i]
		if len(t.Before) == 1 && len(t.After) == 1 {
			continue
		}
		before, err1 := t.trace(problem, problem.From)
		after, err2 := t.trace(problem, problem.To)
		if err := cmp.Or(err1, err2, ctx.Err()); err != nil {
			return err
		}
		if max(len(before), len(after)) <= maxBranches {
			t.Before, t.After = before, after
		}
	}
	return nil
}

func (t *Traffic) trace(problem *synth.Problem, tables []flow.Table) ([]modelcheck.Path, error) {
	sample := t.sample()
	packet, err := flow.ParseMatch(sample.Packet, nil)
	if err != nil {
		return nil, err
	}
	paths, err := modelcheck.Trace(problem.Network, tables, sample.From, packet)
	for i := range paths {
		paths[i].Packet = sample.Packet
		for h := range paths[i].Hops {
			paths[i].Hops[h].Flows = nil
		}
	}
	return paths, err
}
