package synth

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/internal/versiontag"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Progress is what a controller knows of how the switches came to their
// present tables. The zero value stands for a network at rest.
type Progress struct {
	Earlier  *Plan      // the update's own half-run plan, to fall back on
	Approved bool       // Earlier was approved, so its rest comes before a new plan
	Ends     []*Problem // their targets are where a half-run two-phase update came from and was going

	Timeout time.Duration // for each search; 0 for no limit
}

// Replan is Synthesize for an update that may be half run. It tries harder,
// since giving up has a price too. Resumed reports that the plan is the rest of
// an approved one.
func Replan(ctx context.Context, problem *Problem, options Options, progress Progress) (plan *Plan, resumed bool, err error) {
	r := replanner{problem, options, progress}
	if progress.Approved {
		if rest := r.resume(ctx, progress.Earlier); rest != nil {
			return rest, true, nil
		}
	}
	plan, err = r.search(ctx)
	return plan, false, err
}

type replanner struct {
	*Problem
	Options
	Progress
}

func (r replanner) search(ctx context.Context) (*Plan, error) {
	plan, err := r.synthesize(ctx, r.Problem, r.Method)
	stuck := func() bool { return err == nil && (plan.Result == Impossible || plan.Result == Unknown) }
	if stuck() && r.Earlier != nil {
		if rest := r.resume(ctx, r.Earlier); rest != nil {
			return rest, nil
		}
		if r.Method != Auto {
			plan, err = r.synthesize(ctx, r.Problem, Auto)
		}
	}
	if stuck() {
		plan = cmp.Or(r.detour(ctx), plan)
	}
	return plan, err
}

func (r replanner) synthesize(ctx context.Context, problem *Problem, method Method) (*Plan, error) {
	if r.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.Timeout)
		defer cancel()
	}
	options := r.Options
	options.Method = method
	return Synthesize(ctx, keepingTagsIn(problem), options)
}

func (r replanner) resume(ctx context.Context, earlier *Plan) *Plan {
	rest, err := Resume(ctx, keepingTagsIn(r.Problem), earlier)
	if err != nil {
		return nil
	}
	return rest
}

// detour plans in two legs, or returns nil. The tags that a half-run two-phase
// update left bar the next one, so the first leg takes them away: at once if no
// packet is tagged, and else by going to one of that update's ends.
func (r replanner) detour(ctx context.Context) *Plan {
	if !r.amidTags() {
		return nil
	}
	for _, stop := range append([]*Problem{{To: r.untagged()}}, r.Ends...) {
		first, second := *r.Problem, *r.Problem
		first.To, first.Properties, first.Preserve = stop.To, stop.Properties, stop.Preserve
		second.From = stop.To
		untag, err := r.synthesize(ctx, &first, Auto)
		if err != nil || untag.Result != Planned {
			continue
		}
		plan, err := r.synthesize(ctx, &second, r.Method)
		if err != nil || plan.Result != Planned {
			continue
		}
		plan.Rounds = append(untag.Rounds, plan.Rounds...)
		if whole := r.resume(ctx, plan); whole != nil { // which verifies it
			return whole
		}
	}
	return nil
}

func (p *Problem) amidTags() bool {
	return slices.ContainsFunc(p.From, func(t flow.Table) bool { return versiontag.FirstFlow(t.Flows, p.TagVLAN) != nil })
}

// keepingTagsIn adds a promise for a plan that starts amid tags: no host gets
// one. Preserving outcomes or paths says so already, but "reach" does not.
func keepingTagsIn(p *Problem) *Problem {
	if p.Preserve != modelcheck.PreserveNone || !p.amidTags() {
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
func (p *Problem) untagged() []flow.Table {
	tables := slices.Clone(p.From)
	for i, table := range tables {
		if tag := versiontag.FirstFlow(table.Flows, p.TagVLAN); tag != nil {
			leadsIn := func(f flow.Flow) bool { return f.Table == tag.Table && f.Priority == tag.Priority }
			tables[i].Flows = slices.DeleteFunc(slices.Clone(table.Flows), leadsIn)
		}
	}
	return tables
}
