package synth

import (
	"context"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth/internal/order"
	"github.com/cutover-sdn/cutover/synth/internal/timed"
)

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
	problem = new(*problem)
	problem.trustDown = plan.trustDown
	r, flaw := problem.replay(plan)
	if flaw != nil {
		return fmt.Errorf("the plan is not for this problem: %s", flaw.Reason)
	}
	if narrower := problem.withOnlyNamedVLANs(); narrower != nil {
		r.Problem = narrower // its reasons hold under either assumption
	}
	r.described = false
	m, err := r.newModel(ctx)
	if err != nil {
		return err
	}
	e := &explainer{replay: r, reasons: make([][]Demand, len(r.waits)), tries: make([]int, len(r.waits)), waitShown: make([]bool, len(r.waits))}
	e.bundles = make([]int, len(r.From))
	for _, step := range r.steps {
		e.bundles[step.Switch]++
	}
	parts, constraints := r.split(m, r.load.Constraints)
	for i, part := range parts {
		product, err := part.Product(ctx, 0)
		if err != nil {
			return err
		}
		if err := e.explain(ctx, part, r.problem(part, product, constraints[i])); err != nil {
			return err
		}
	}
	plan.Because = slices.Concat(e.reasons...)
	return nil
}

type explainer struct {
	*replay
	bundles   []int      // by switch
	reasons   [][]Demand // by round
	tries     []int
	waitShown []bool
}

func (e *explainer) planned(v guard.Var) int32 { return e.roundOf[e.stepOf[v]] }

// title tells the bundles of one switch apart.
func (e *explainer) title(v guard.Var) string {
	if e.bundles[e.switchOf(v)] == 1 || e.steps[e.stepOf[v]].Each {
		return e.name(v)
	}
	return fmt.Sprintf("%s: round %d", e.name(v), e.planned(v)+1)
}

func (e *explainer) explain(ctx context.Context, part *modelcheck.Part, p *order.Problem) error {
	rounds, blame := e.roundsOf(part), guard.NewGeneralizer(p.Product)
	// broken returns what an epoch breaks, or nil.
	broken := func(epoch guard.Epoch) *order.Clause {
		if found, _ := timed.Check(epoch, p.Product); found != nil {
			return &order.Clause{Guards: blame.Blame(found), Trace: found}
		}
		if found := firstViolation(epoch, p.Constraints); found != nil {
			return &order.Clause{Guards: found.Guards(), Cause: found.Cause}
		}
		return nil
	}
	// Of the lookups to blame, only those of updates in the epoch are a matter of order.
	demand := func(first, last, round int32) (Demand, bool) {
		c := broken(guard.Epoch{Round: rounds, NoBundles: p.NoBundles, First: first, Last: last})
		if c == nil {
			return Demand{}, false
		}
		early := slices.DeleteFunc(c.Vars(false), func(v guard.Var) bool { return e.planned(part.Vars[v]) >= round })
		late := slices.DeleteFunc(c.Vars(true), func(v guard.Var) bool { return e.planned(part.Vars[v]) != round })
		if len(early) == 0 || len(late) == 0 {
			early, late = c.Vars(false), c.Vars(true)
		}
		b := e.breachIn(part, c)
		d := newDemand(part, early, late, b, e.title)
		d.Round = int(round) + 1
		d.InFlight = last == round
		if d.InFlight {
			d.Text = fmt.Sprintf("%q breaks if round %d starts with packets in flight%s", d.Property, round+1, b.evidence())
		}
		return d, !slices.ContainsFunc(e.reasons[round], func(o Demand) bool { return slices.Equal(o.First, d.First) && slices.Equal(o.Then, d.Then) })
	}
	for v, round := range rounds {
		if round == 0 || len(e.reasons[round]) >= reasonsPerRound || e.tries[round] >= triesPerRound {
			continue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		e.tries[round]++
		if e.waits[round-1] && !e.waitShown[round] {
			first := round - 1
			for first > 0 && !e.waits[first-1] {
				first--
			}
			if d, ok := demand(first, round, round); ok {
				e.reasons[round], e.waitShown[round] = append(e.reasons[round], d), true
				continue
			}
		}
		// Two bundles of one switch cannot share a round.
		sw := e.switchOf(part.Vars[v])
		if slices.ContainsFunc(part.Vars, func(w guard.Var) bool { return e.switchOf(w) == sw && e.planned(w) == round-1 }) {
			continue
		}
		rounds[v]--
		if d, ok := demand(round-1, round-1, round); ok {
			e.reasons[round] = append(e.reasons[round], d)
		}
		rounds[v]++
	}
	return nil
}
