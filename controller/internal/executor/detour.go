package executor

import (
	"context"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/internal/versiontag"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// detour plans in two legs, or returns nil. The tags that a half-run two-phase
// update left bar the next one, so the first leg takes them away: at once if no
// packet is tagged, and else by going to one of that update's ends.
func (p Plan) detour(ctx context.Context) *synth.Plan {
	if !amidTags(p.Problem) {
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

// noteTags remembers whose tags the switches hold, before each round. In a
// detour they stay the earlier update's until the first leg has ended.
func (m *Machine) noteTags(j *job) {
	if j.Method != synth.TwoPhase || m.head.Interrupted == j.ID {
		return
	}
	tagged := func(dpid uint64) bool {
		return versiontag.FirstFlow(m.devices[dpid].table.Flows, j.problem.TagVLAN) != nil
	}
	if m.interrupted == nil || !slices.ContainsFunc(j.goal.DPIDs(), tagged) {
		m.head.Interrupted, m.interrupted = j.ID, j.target
	}
}

func amidTags(p *synth.Problem) bool {
	return slices.ContainsFunc(p.From, func(t flow.Table) bool { return versiontag.FirstFlow(t.Flows, p.TagVLAN) != nil })
}

// keepingTagsIn adds a promise for a plan that starts amid tags: no host gets
// one. Preserving outcomes or paths says so already, but "reach" does not.
func keepingTagsIn(p *synth.Problem) *synth.Problem {
	if p.Preserve != modelcheck.PreserveNone || !amidTags(p) {
		return p
	}
	stricter, untagged := *p, flow.NewMatch(flow.Exact(flow.VLANVID, 0))
	stricter.Properties = append(slices.Clip(p.Properties), modelcheck.Property{
		Name: "no host gets a version tag", Match: &untagged, LTL: fmt.Sprintf("F G (dropped | controller | dl_vlan != %d)", p.TagVLAN),
	})
	return &stricter
}

// untagged is the present tables without the flows that lead to the tagged
// copies, which all have the priority of the one that matches the tag.
func (p Plan) untagged() []flow.Table {
	tables := slices.Clone(p.Problem.From)
	for i, table := range tables {
		if tag := versiontag.FirstFlow(table.Flows, p.Problem.TagVLAN); tag != nil {
			leadsIn := func(f flow.Flow) bool { return f.Table == tag.Table && f.Priority == tag.Priority }
			tables[i].Flows = slices.DeleteFunc(slices.Clone(table.Flows), leadsIn)
		}
	}
	return tables
}
