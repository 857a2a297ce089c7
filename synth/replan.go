package synth

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/internal/versiontag"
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
	r := replanner{withTagOf(problem, progress.Ends), options, progress}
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
	return Synthesize(ctx, problem, options)
}

func (r replanner) resume(ctx context.Context, earlier *Plan) *Plan {
	rest, err := Resume(ctx, r.Problem, earlier)
	if err != nil {
		return nil
	}
	return rest
}

// withTagOf gives a problem the tag VLAN of the stopped update whose tags the
// switches hold. A later target may have another, or none.
func withTagOf(p *Problem, ends []*Problem) *Problem {
	if holdsTags(p.From, p.TagVLAN) {
		return p
	}
	for _, end := range slices.Backward(ends) {
		if holdsTags(p.From, end.TagVLAN) && !holdsTags(p.To, end.TagVLAN) {
			amid := *p
			amid.TagVLAN = end.TagVLAN
			return &amid
		}
	}
	return p
}

// detour plans in two legs, or returns nil. A switch may have no room for a second
// tagged copy, so the first leg takes a stopped update's away: at once if no
// packet is tagged, and else by going to one of that update's ends.
func (r replanner) detour(ctx context.Context) *Plan {
	if !holdsTags(r.From, r.TagVLAN) {
		return nil
	}
	for _, stop := range append([]*Problem{{To: r.untagged()}}, r.Ends...) {
		first, second := *r.Problem, *r.Problem
		first.To, first.Properties, first.Preserve = stop.To, stop.Properties, stop.Preserve
		if first.CarryOver() != nil {
			continue
		}
		second.From = first.To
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

// untagged is the present tables without a stopped update's flows in table 0,
// which start at the lowest that matches or sets the tag, and without the tables that they lead to.
func (p *Problem) untagged() []flow.Table {
	tables := slices.Clone(p.From)
	for sw, table := range tables {
		end := 0
		for i := 0; i < len(table.Flows) && table.Flows[i].Table == 0; i++ {
			f := &table.Flows[i]
			if versiontag.Uses(f, p.TagVLAN) || end > 0 && f.Priority == table.Flows[end-1].Priority {
				end = i + 1
			}
		}
		var copies [256]bool
		tables[sw].Flows = nil
		for i, f := range table.Flows {
			if i >= end && !copies[f.Table] {
				tables[sw].Flows = append(tables[sw].Flows, f)
				continue
			}
			for _, id := range f.Do.Effects().Tables {
				copies[id] = id != 0
			}
		}
	}
	return tables
}
