package synth

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/internal/parallel"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// replay is a plan's bundles as the units of a model, and what they do to the tables.
type replay struct {
	*units
	changes []flow.Change // by step, with its meters
	roundOf []int32       // by step
	waits   []bool        // by round
	peaks   []int         // by switch
}

// flaw is what is wrong with a plan whatever the packets do.
type flaw struct {
	round int // from 1; 0 for the plan as a whole
	text  string
}

func (f *flaw) Error() string { return f.text }

func flawIn(round int, format string, args ...any) *flaw {
	return &flaw{round, fmt.Sprintf(format, args...)}
}

// replay returns a verdict if the switches could not take the plan, or would not end on the target.
func (p *Problem) replay(plan *Plan) (*replay, *Verdict) {
	r := &replay{units: p.newUnits(p.From), peaks: make([]int, len(p.From))}
	r.described = true
	steps, err := r.read(plan)
	if err == nil {
		err = parallel.Each(p.workers(), len(steps), func(_, sw int) error { return r.follow(sw, steps[sw]) })
	}
	if f := (*flaw)(nil); errors.As(err, &f) {
		return r, &Verdict{Reason: f.text, Round: f.round}
	}
	return r, nil
}

// read returns each switch's steps.
func (r *replay) read(plan *Plan) ([][]int, error) {
	index, steps := r.Network.SwitchIndex(), make([][]int, len(r.From))
	for i, round := range plan.Rounds {
		if round.Then != Wait && (round.Then != Barrier || i == len(plan.Rounds)-1) {
			return nil, flawIn(i+1, "it ends in %q; a round ends in a barrier or a wait, and the last in a wait", round.Then)
		}
		r.waits = append(r.waits, round.Then == Wait)
		for _, u := range round.Updates {
			sw, ok := index[u.Switch]
			if !ok {
				return nil, flawIn(i+1, "the network has no switch %q", u.Switch)
			}
			if n := len(steps[sw]); n > 0 && int(r.roundOf[steps[sw][n-1]]) == i {
				return nil, flawIn(i+1, "switch %s has two bundles; a round gives it one", u.Switch)
			}
			if u.Len() > 0 {
				steps[sw], r.roundOf = append(steps[sw], len(r.steps)), append(r.roundOf, int32(i))
				r.changes = append(r.changes, u.Change)
				r.add(sw, u.Change, false)
			}
		}
	}
	return steps, nil
}

// follow takes one switch through its steps.
func (r *replay) follow(sw int, steps []int) error {
	name, table := r.Network.Switches[sw].Name, r.From[sw]
	r.peaks[sw] = len(table.Flows)
	var overflow error
	for _, i := range steps {
		c, round := r.changes[i], int(r.roundOf[i])+1
		next := table.Apply(c)
		if problem := misfit(table, next, c, r.noBundles[sw]); problem != "" {
			return flawIn(round, "switch %s: %s", name, problem)
		}
		if err := r.Own.Allows(table, c); err != nil {
			return flawIn(round, "switch %s: %v", name, err)
		}
		if err := r.checkTemporary(sw, c); err != nil {
			return flawIn(round, "switch %s: %v", name, err)
		}
		peak := len(next.Flows)
		if r.noBundles[sw] {
			peak += len(c.Delete)
		}
		if room, limited := r.room(sw, flow.Table{}); limited && peak > room && overflow == nil {
			overflow = flawIn(round, "switch %s would hold %d flows, and its capacity is %d", name, peak, r.Network.Switches[sw].Capacity)
		}
		table, r.peaks[sw] = next, max(r.peaks[sw], peak)
	}
	if !table.Equal(r.To[sw]) {
		c := flow.Diff(table, r.To[sw])
		return flawIn(0, "the plan does not end on the target: switch %s is left with %d flows, groups or meters that differ", name, c.Len())
	}
	return overflow
}

// misfit says why a switch would refuse a change, or do more than it says.
func misfit(before, after flow.Table, c flow.Change, noBundles bool) string {
	for i := range c.Delete {
		if f := &c.Delete[i]; before.Find(f.Key()) == nil {
			return fmt.Sprintf("it does not hold the flow to delete, %s", f)
		} else if noBundles && after.Find(f.Key()) != nil {
			return fmt.Sprintf("it has no bundles, so it cannot both delete and add %s", f)
		}
	}
	for _, g := range c.DeleteGroups {
		if before.Group(g.ID) == nil {
			return fmt.Sprintf("it does not hold group %d, which is to be deleted", g.ID)
		}
	}
	// Without bundles any of the changes may come first, so both tables count.
	tables := []flow.Table{after, before}
	if !noBundles {
		tables = tables[:1]
	}
	for _, t := range tables {
		if id, ok := lacks(t, usedGroups(flow.Table{Flows: c.Add, Groups: c.AddGroups})); ok {
			return fmt.Sprintf("group %d is used before it is added", id)
		}
		if len(c.DeleteGroups) == 0 {
			continue
		}
		used := usedGroups(t)
		if i := slices.IndexFunc(c.DeleteGroups, func(g flow.Group) bool { return slices.Contains(used, g.ID) }); i >= 0 {
			return fmt.Sprintf("group %d is deleted while it is in use", c.DeleteGroups[i].ID)
		}
	}
	return meterMisfit(before, after, c)
}

// checkTemporary holds the flows and groups that neither end has to the rules of a configuration.
func (p *Problem) checkTemporary(sw int, c flow.Change) error {
	for i := range c.Add {
		f := &c.Add[i]
		holds := func(t flow.Table) bool {
			other := t.Find(f.Key())
			return other != nil && other.Equal(f)
		}
		if holds(p.To[sw]) || holds(p.From[sw]) {
			continue
		}
		if _, err := flow.Parse(f.String(), nil); err != nil {
			return fmt.Errorf("it would refuse %q: %w", f.String(), err)
		}
	}
	for i := range c.AddGroups {
		g := &c.AddGroups[i]
		holds := func(t flow.Table) bool {
			other := t.Group(g.ID)
			return other != nil && other.Equal(g)
		}
		if holds(p.To[sw]) || holds(p.From[sw]) {
			continue
		}
		if _, err := flow.ParseGroup(g.String(), nil); err != nil {
			return fmt.Errorf("it would refuse %q: %w", g.String(), err)
		}
	}
	return nil
}

func usedGroups(t flow.Table) (ids []uint32) {
	for i := range t.Flows {
		ids = append(ids, t.Flows[i].Groups()...)
	}
	for i := range t.Groups {
		ids = append(ids, t.Groups[i].Groups()...)
	}
	return ids
}

// describe fills in a plan's figures and caveats.
func (r *replay) describe(plan *Plan, m *modelcheck.Model, maxHops int) {
	plan.Version, plan.Result, plan.MaxHops = PlanVersion, Planned, maxHops
	plan.Exempt, plan.NotCovered, plan.Assumptions = m.Exempt, m.NotCovered, m.Assumptions
	plan.Assumptions = append(slices.Clip(plan.Assumptions), r.vlanAssumptions()...)
	plan.Impact = m.Impact()
	plan.PeakFlows = make(map[string]int, len(r.peaks))
	for sw, peak := range r.peaks {
		plan.PeakFlows[r.Network.Switches[sw].Name] = peak
	}
	for i := range r.changes {
		plan.FlowChanges += r.changes[i].Len()
	}
	var total time.Duration
	for i, waits := range r.waits {
		total += r.Settle
		if waits {
			total += r.HopDelay * time.Duration(maxHops)
			if i < len(r.waits)-1 {
				plan.Waits++
			}
		}
	}
	plan.Seconds = total.Seconds()
}
