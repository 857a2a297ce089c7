package synth

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth/internal/order"
)

// impossible explains an attempt that found no order.
func (p *planner) impossible(ctx context.Context, a *attempt) (*Plan, error) {
	i := a.firstConflict()
	plan := &Plan{Result: Impossible, Method: a.method, Reason: "no order of the switches keeps every promise"}
	if a.method == Rule || p.Method == Auto {
		plan.Reason = "no order of the flows keeps every promise"
	}
	if p.Method == Auto || p.Method == Helper {
		plan.Reason += ", with or without helper flows that tell the versions apart"
	}
	core, err := order.Minimize(ctx, a.ordered[i].Problem, a.outcomes[i].Conflict)
	if err != nil && ctx.Err() == nil {
		return nil, err
	} else if err != nil {
		plan.Reason += "; time ran out before the fewest demands that show it were found"
	}
	var reliefs []string
	for _, c := range core {
		b := a.breachIn(a.parts[i], c)
		plan.Conflict = append(plan.Conflict, newDemand(a.parts[i], c.Vars(false), c.Vars(true), b, a.name))
		reliefs = append(reliefs, b.help)
	}
	if p.Method == Switch && a.divisible() {
		plan.Help = append(plan.Help, "method rule changes a switch's flows at different times, which may find an order")
	}
	if p.Method == Rule {
		plan.Help = append(plan.Help, "method helper adds temporary flows that tell the versions apart by the arrival port, which may find an order")
	}
	if p.TagVLAN == 0 {
		plan.Help = append(plan.Help, "a two-phase update needs no order: set tag_vlan under [update] to a free VLAN, with method auto or two-phase")
	} else if p.Method != Auto {
		plan.Help = append(plan.Help, "method two-phase needs no order, and method auto tags only the traffic that has none")
	}
	for _, help := range reliefs {
		if help != "" && !slices.Contains(plan.Help, help) {
			plan.Help = append(plan.Help, help)
		}
	}
	return plan, nil
}

// breachIn says what a clause was learned from.
func (u *units) breachIn(part *modelcheck.Part, c *order.Clause) breach {
	if c.Trace == nil {
		return u.breachOf(c.Cause)
	}
	f := part.Describe(c.Trace)
	return breach{property: f.Property, finding: f, help: relief(f.Property)}
}

func relief(property string) string {
	switch property {
	case "loop freedom", "modelled flows", "no host gets a version tag":
		return ""
	case "copies arrive":
		return "lose_copies = true under [update] lets a host miss its copy of a flood or a multicast on the way"
	case "preserve paths":
		return `preserve = "outcomes" lets a packet take part of each path`
	case "preserve outcomes":
		return `preserve = "none" protects only the packets that a property names`
	}
	return fmt.Sprintf("weaken %q, or go by way of another target", property)
}

func namesOf(part *modelcheck.Part, vars []guard.Var, name func(guard.Var) string) []string {
	names := []string{}
	for _, v := range vars {
		names = append(names, name(part.Vars[v]))
	}
	return slices.Compact(names)
}

// list joins names. A long list is cut short; the Demand has them all.
func list(names []string, word string) string {
	const most = 4
	if len(names) > most {
		names = append(slices.Clone(names[:most-1]), fmt.Sprintf("%d more", len(names)-most+1))
	}
	return strings.Join(names, " "+word+" ")
}

// newDemand says that one of first must come before one of then.
func newDemand(part *modelcheck.Part, first, then []guard.Var, b breach, name func(guard.Var) string) Demand {
	d := Demand{First: namesOf(part, first, name), Then: namesOf(part, then, name), Property: b.property, Link: b.link}
	if b.finding != nil {
		d.Path = &b.finding.Path
	}
	verb := "changes"
	if len(d.Then) > 1 {
		verb = "change"
	}
	if d.Text = fmt.Sprintf("%q breaks if %s %s before %s", d.Property, list(d.Then, "and"), verb, list(d.First, "and")); slices.Equal(d.First, d.Then) {
		d.Text = fmt.Sprintf("%q breaks whenever %s %s, for a packet that meets it both old and new", d.Property, list(d.Then, "and"), verb)
	}
	d.Text += b.evidence()
	return d
}
