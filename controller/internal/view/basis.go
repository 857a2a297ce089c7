package view

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// Basis lets a client read a plan without the tables that it starts from.
func Basis(problem *synth.Problem, plan *synth.Plan) *api.Basis {
	given := map[string]flow.Change{}
	for _, round := range plan.Rounds {
		for _, u := range round.Updates {
			c := given[u.Switch]
			given[u.Switch] = flow.Change{Add: append(c.Add, u.Add...), AddGroups: append(c.AddGroups, u.AddGroups...)}
		}
	}
	basis := promises(problem)
	for i, s := range problem.Network.Switches {
		c := given[s.Name]
		once := flow.NewTable(c.Add, c.AddGroups)
		basis.Replaced = appendReplaced(basis.Replaced, s.Name, problem.From[i], flow.Change{Add: once.Flows, AddGroups: once.Groups})
	}
	return basis
}

func promises(problem *synth.Problem) *api.Basis {
	basis := &api.Basis{Properties: []string{}, Preserve: cmp.Or(problem.Preserve, modelcheck.PreserveOutcomes), Replaced: []api.Replaced{}}
	for _, p := range problem.Properties {
		basis.Properties = append(basis.Properties, p.Name)
	}
	return basis
}

func replacedByRound(problem *synth.Problem, plan *synth.Plan) (rounds [][]api.Replaced) {
	index, tables := problem.Network.SwitchIndex(), slices.Clone(problem.From)
	for _, round := range plan.Rounds {
		list := []api.Replaced{}
		for _, u := range round.Updates {
			table := &tables[index[u.Switch]]
			list = appendReplaced(list, u.Switch, *table, u.Change)
			*table = table.Apply(u.Change)
		}
		rounds = append(rounds, list)
	}
	return rounds
}

func appendReplaced(list []api.Replaced, name string, table flow.Table, change flow.Change) []api.Replaced {
	r := api.Replaced{Switch: name}
	for i := range change.Add {
		if old := table.Find(change.Add[i].Key()); old != nil {
			r.Flows = append(r.Flows, *old)
		}
	}
	for i := range change.AddGroups {
		if old := table.Group(change.AddGroups[i].ID); old != nil {
			r.Groups = append(r.Groups, *old)
		}
	}
	if r.Flows == nil && r.Groups == nil {
		return list
	}
	return append(list, r)
}
