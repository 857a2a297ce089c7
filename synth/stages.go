package synth

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// A stage is the tables of a switch from one that a ct action resumes at up to
// the next. Each pass may see other tables, so a pipeline often has no order by
// switch although its stages have one. Ordering single flows would find it too,
// but a pass can then meet exponentially many mixtures.

// With fewer changes on a switch than this, the mixtures of single flows are few enough.
const minStagedChanges = 12

// stagesOf cuts a switch's change into stages. It returns nil if that is not worth doing.
func (p *planner) stagesOf(sw int, from flow.Table) (stages []flow.Change) {
	c := p.changes[sw]
	if c.Len() < minStagedChanges {
		return nil
	}
	// The constraints on groups and capacity are on single flows.
	room, limited := p.room(sw, from)
	if limited && len(c.Add) > room || len(c.AddGroups)+len(c.DeleteGroups) > 0 || slices.Contains(p.NoBundles, sw) {
		return nil
	}
	starts := resumedTables(p.From[sw], p.To[sw])
	stages = make([]flow.Change, len(starts)+1)
	stageOf := func(f flow.Flow) *flow.Change {
		i, isStart := slices.BinarySearch(starts, f.Table)
		if isStart {
			i++
		}
		return &stages[i]
	}
	for _, f := range c.Delete {
		stageOf(f).Delete = append(stageOf(f).Delete, f)
	}
	for _, f := range c.Add {
		stageOf(f).Add = append(stageOf(f).Add, f)
	}
	stages = slices.DeleteFunc(stages, func(c flow.Change) bool { return c.Len() == 0 })
	if len(stages) < 2 {
		return nil
	}
	return stages
}

// resumedTables lists, in order, the tables that flows send tracked packets to.
func resumedTables(tables ...flow.Table) (ids []uint8) {
	for _, t := range tables {
		for i := range t.Flows {
			for a := range flow.Walk(t.Flows[i].Do.Actions()) {
				if ct, ok := a.Args.(flow.ConntrackArgs); ok && ct.Table != flow.NoTable && !slices.Contains(ids, ct.Table) {
					ids = append(ids, ct.Table)
				}
			}
		}
	}
	slices.Sort(ids)
	return ids
}

// stagedUnits returns the stages of the switches that have any, and the single flows of the others. It returns nil if none has.
func (p *planner) stagedUnits(from []flow.Table) *units {
	u := p.newUnits(from)
	for sw, c := range p.changes {
		stages := p.stagesOf(sw, from[sw])
		for _, stage := range stages {
			u.addStep(update.Step{Switch: sw, Change: stage, Unordered: true})
			u.staged = true
		}
		if stages == nil && c.Len() > 0 {
			u.add(sw, c, true)
		}
	}
	if !u.staged {
		return nil
	}
	return u
}

// solveStages returns nil if there are no stages, or they have no order. That proves nothing.
func (p *planner) solveStages(ctx context.Context, from []flow.Table) (*attempt, error) {
	u := p.stagedUnits(from)
	if u == nil {
		return nil, nil
	}
	possible := false
	a, err := p.attemptOn(ctx, u, Rule)
	if err == nil {
		possible, err = a.solve(ctx, false)
	}
	switch {
	case possible:
		return a, nil
	case update.IsTooLarge(err):
		return nil, nil
	}
	return nil, err
}

// newMemory tells the checker of the stages, if the planner may come to them.
func (p *planner) newMemory() *update.Memory {
	if p.Method != Auto {
		return &update.Memory{}
	}
	staged := p.stagedUnits(p.From)
	if staged == nil {
		return &update.Memory{}
	}
	return &update.Memory{Finest: staged.steps}
}
