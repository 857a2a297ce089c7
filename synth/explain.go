package synth

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth/internal/order"
	"github.com/cutover-sdn/cutover/synth/internal/timed"
)

// impossible explains an attempt that found no order.
func (p *planner) impossible(ctx context.Context, a *attempt, method Method) (*Plan, error) {
	i := a.firstConflict()
	plan := &Plan{Result: Impossible, Method: method, Reason: "no order of the switches keeps every promise"}
	if method == Rule || p.Method == Auto {
		plan.Reason = "no order of the flows keeps every promise"
	}
	core, err := order.Minimize(ctx, a.ordered[i].Problem, a.outcomes[i].Conflict)
	if err != nil && ctx.Err() == nil {
		return nil, err
	} else if err != nil {
		plan.Reason += "; time ran out before the fewest demands that show it were found"
	}
	for _, c := range core {
		plan.Conflict = append(plan.Conflict, a.demand(a.parts[i], c))
	}
	if p.Method == Switch && len(a.stepOf) < p.flowChanges() {
		plan.Help = append(plan.Help, "method rule changes a switch's flows at different times, which may find an order")
	}
	if p.TagVLAN == 0 {
		plan.Help = append(plan.Help, "a two-phase update needs no order: set tag_vlan under [update] to a free VLAN, with method auto or two-phase")
	} else if p.Method != Auto {
		plan.Help = append(plan.Help, "method two-phase needs no order, and method auto tags only the traffic that has none")
	}
	for _, d := range plan.Conflict {
		if help := relief(d); help != "" && !slices.Contains(plan.Help, help) {
			plan.Help = append(plan.Help, help)
		}
	}
	return plan, nil
}

// The promises that are about a switch, and not about packets.
const (
	capacityPromise = "capacity"
	groupPromise    = "groups exist while in use"
)

func relief(d Demand) string {
	switch d.Property {
	case groupPromise, "loop freedom", "modelled flows":
		return ""
	case capacityPromise:
		name, _, _ := strings.Cut(d.Then[0], ": ")
		return "make room on switch " + name + ", or raise its capacity"
	case "preserve paths":
		return `preserve = "outcomes" lets a packet take part of each path`
	case "preserve outcomes":
		return `preserve = "none" protects only the packets that a property names`
	}
	return fmt.Sprintf("weaken %q, or go by way of another target", d.Property)
}

func (u *units) names(part *modelcheck.Part, vars []guard.Var) []string {
	names := []string{}
	for _, v := range vars {
		names = append(names, u.name(part.Vars[v]))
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

func (u *units) demand(part *modelcheck.Part, c *order.Clause) Demand {
	d := Demand{First: u.names(part, c.Vars(false)), Then: u.names(part, c.Vars(true)), Property: capacityPromise}
	if c.Trace != nil {
		d.Property = groupPromise
		if f := part.Describe(c.Trace); f != nil {
			d.Property, d.Path = f.Property, &f.Path
		}
	}
	verb := "changes"
	if len(d.Then) > 1 {
		verb = "change"
	}
	if d.Text = fmt.Sprintf("%q breaks if %s %s before %s", d.Property, list(d.Then, "and"), verb, list(d.First, "and")); slices.Equal(d.First, d.Then) {
		d.Text = fmt.Sprintf("%q breaks whenever %s %s, for a packet that meets it both old and new", d.Property, list(d.Then, "and"), verb)
	}
	if d.Path != nil {
		d.Text += ": " + d.Path.String()
	}
	return d
}

// A round of a thousand switches has a few reasons, a thousand times over.
const (
	reasonsPerRound = 3
	triesPerRound   = 12
)

// Explain fills in plan.Because: for each round, what would go wrong if some
// of its updates came a round earlier, or if the wait before it were left out.
func Explain(ctx context.Context, problem *Problem, plan *Plan) error {
	if err := problem.validate(); err != nil || plan.Result != Planned || plan.Method == Naive {
		return err
	}
	r, flaw := problem.replay(plan)
	if flaw != nil {
		return fmt.Errorf("the plan is not for this problem: %s", flaw.Reason)
	}
	m, err := r.newModel(ctx, nil)
	if err != nil {
		return err
	}
	e := &explainer{replay: r, reasons: make([][]Demand, len(r.waits)), tries: make([]int, len(r.waits)), waitShown: make([]bool, len(r.waits))}
	for _, part := range m.Parts(nil) {
		arena, err := part.Arena(ctx, 0)
		if err != nil {
			return err
		}
		if err := e.explain(ctx, part, arena); err != nil {
			return err
		}
	}
	plan.Because = slices.Concat(e.reasons...)
	return nil
}

type explainer struct {
	*replay
	reasons   [][]Demand // by round
	tries     []int
	waitShown []bool
}

func (e *explainer) explain(ctx context.Context, part *modelcheck.Part, arena *guard.Arena) error {
	rounds, blame := e.roundsOf(part), guard.NewGeneralizer(arena)
	demand := func(first, last int32) (Demand, bool) {
		found, _ := timed.Epoch{Round: rounds, First: first, Last: last}.Check(arena)
		if found == nil {
			return Demand{}, false
		}
		return e.demand(part, &order.Clause{Guards: blame.Blame(found), Trace: found}), true
	}
	for v, round := range rounds {
		if round == 0 || len(e.reasons[round]) >= reasonsPerRound || e.tries[round] >= triesPerRound {
			continue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if e.tries[round]++; e.waits[round-1] && !e.waitShown[round] {
			first := round - 1
			for first > 0 && !e.waits[first-1] {
				first--
			}
			if d, ok := demand(first, round); ok {
				d.Text = fmt.Sprintf("%q breaks if round %d starts with packets in flight: %s", d.Property, round+1, d.Path)
				e.reasons[round], e.waitShown[round] = append(e.reasons[round], d), true
				continue
			}
		}
		// Two bundles of one switch cannot share a round.
		sw := e.switchOf(part.Vars[v])
		if slices.ContainsFunc(part.Vars, func(w guard.Var) bool { return e.switchOf(w) == sw && e.roundOf[e.stepOf[w]] == round-1 }) {
			continue
		}
		rounds[v]--
		if d, ok := demand(round-1, round-1); ok {
			e.reasons[round] = append(e.reasons[round], d)
		}
		rounds[v]++
	}
	return nil
}
