package executor

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// detour plans in two legs, or returns nil. The tags that a half-run two-phase
// update left bar the next one, so the first leg takes them away: at once if no
// packet is tagged, and else by going to one of that update's ends.
func (p Plan) detour(ctx context.Context) *synth.Plan {
	if p.Ends == nil {
		return nil
	}
	stops := []synth.Problem{{To: p.untagged()}}
	for _, end := range p.Ends {
		stops = append(stops, end.Problem)
	}
	for _, stop := range stops {
		first, second := *p.Problem, *p.Problem
		first.To, first.Properties, first.Preserve, second.From = stop.To, stop.Properties, stop.Preserve, stop.To
		untag, err := p.synthesize(ctx, &first, synth.Auto)
		if err != nil || untag.Result != synth.Planned {
			continue
		}
		plan, err := p.synthesize(ctx, &second, p.Method)
		if err != nil || plan.Result != synth.Planned {
			continue
		}
		plan.Rounds = append(untag.Rounds, plan.Rounds...)
		if whole := p.resume(ctx, plan); whole != nil { // which verifies it
			return whole
		}
	}
	return nil
}

// untagged is the present tables without the flows and groups that neither end has.
func (p Plan) untagged() []flow.Table {
	tables := slices.Clone(p.Problem.From)
	for i, table := range tables {
		rest := table
		for _, end := range p.Ends {
			extra := flow.Diff(rest, end.Problem.To[i])
			rest = flow.Table{Flows: extra.Delete, Groups: extra.DeleteGroups}
		}
		tables[i] = table.Apply(flow.Change{Delete: rest.Flows, DeleteGroups: rest.Groups})
	}
	return tables
}
