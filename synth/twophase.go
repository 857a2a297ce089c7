package synth

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth/internal/order"
	"github.com/cutover-sdn/cutover/synth/internal/tags"
)

// sparingPasses is how often just the conflicting packets are tagged, before all
// those of a stuck part are. Each pass builds the model again, so a large one gets few.
func sparingPasses(m *modelcheck.Model) int {
	const most, states = 8, 100_000
	return min(most, states/max(1, m.States))
}

// isMostlyStuck reports whether most of an attempt's parts have no order.
func (a *attempt) isMostlyStuck() bool {
	stuck := 0
	for _, o := range a.outcomes {
		if o.Conflict != nil {
			stuck++
		}
	}
	return 2*stuck > len(a.outcomes)
}

func trafficOf(part *modelcheck.Part) (traffic []update.Traffic) {
	for source := range part.Sources() {
		traffic = append(traffic, part.Traffic(source)...)
	}
	return traffic
}

// affected returns all the traffic that the update affects.
func affected(a *attempt) (traffic []update.Traffic) {
	for _, part := range a.model.Parts(nil) {
		traffic = append(traffic, trafficOf(part)...)
	}
	return traffic
}

// conflicting returns the traffic whose demands contradict each other, or all that shares a part with it.
func conflicting(ctx context.Context, a *attempt, wholeParts bool) (traffic []update.Traffic, err error) {
	for i, o := range a.outcomes {
		if o.Conflict == nil {
			continue
		}
		if wholeParts {
			traffic = append(traffic, trafficOf(a.parts[i])...)
			continue
		}
		core, err := order.Minimize(ctx, a.ordered[i].Problem, o.Conflict)
		if err != nil {
			return nil, err
		}
		for _, c := range core {
			if c.Trace != nil {
				traffic = append(traffic, a.parts[i].Traffic(c.Trace.Source)...)
			}
		}
	}
	return traffic, nil
}

func unusable(format string, args ...any) error {
	return &tags.UnusableError{Reason: fmt.Sprintf(format, args...)}
}

// twoPhase tries the ways to tag, from the one that costs and assumes least.
// Auto tags just the traffic that has no order, if it can.
func (p *planner) twoPhase(ctx context.Context, first *attempt) (*Plan, error) {
	refusal := &Plan{Result: Unknown, Method: TwoPhase, Reason: "a two-phase update cannot be used: "}
	if p.TagVLAN == 0 {
		refusal.Reason += "no VLAN is set aside for version tags"
		refusal.Help = []string{"set tag_vlan under [update] to a VLAN that is free on every link"}
		return refusal, nil
	}
	starts := [][]update.Traffic{affected(first)}
	if isLarge := sparingPasses(first.model) == 0; p.Method == Auto && (!isLarge || !first.isMostlyStuck()) {
		few, err := conflicting(ctx, first, isLarge)
		if err != nil {
			return nil, err
		}
		if len(few) > 0 && !slices.Equal(few, starts[0]) {
			starts = slices.Insert(starts, 0, few)
		}
	}
	var cause *tags.UnusableError
	for _, problem := range [...]*Problem{p.Problem, p.withOnlyNamedVLANs()} {
		for i := 0; problem != nil && i < len(starts); i++ {
			plan, err := p.tagUnder(ctx, problem, first.model, starts[i])
			if !errors.As(err, &cause) {
				return plan, err
			}
		}
	}
	refusal.Reason += cause.Reason
	return refusal, nil
}

// tagUnder tries a lean scaffold, and then the plain one, which tags no more than is asked.
func (p *planner) tagUnder(ctx context.Context, problem *Problem, model *modelcheck.Model, traffic []update.Traffic) (*Plan, error) {
	under := *p
	under.Problem = problem
	defer func() { p.stats = under.stats }()
	request := tags.Request{
		Network: p.Network, From: p.From, To: p.To, Own: p.Own, NoBundles: p.NoBundles, VLAN: p.TagVLAN, Lean: true,
		Meets: func(tables []flow.Table, traffic []update.Traffic) (tags.Used, error) {
			return usedFlows(ctx, model, tables, traffic)
		},
	}
	plan, leanErr := under.tag(ctx, request, traffic)
	if _, refused := errors.AsType[*tags.UnusableError](leanErr); !refused {
		return plan, leanErr
	}
	request.Lean = false
	plan, err := under.tag(ctx, request, traffic)
	if _, refused := errors.AsType[*tags.UnusableError](err); refused {
		return nil, leanErr
	}
	return plan, err
}

// tag moves some traffic to a tagged copy of the target, orders the real tables
// for the rest, and takes the copy away. It tags more until the rest has an order.
func (p *planner) tag(ctx context.Context, request tags.Request, first []update.Traffic) (*Plan, error) {
	var traffic []update.Traffic
	tagged := map[update.Traffic]bool{}
	grow := func(more []update.Traffic) (grown bool) {
		for _, t := range more {
			if !tagged[t] {
				tagged[t], grown = true, true
				traffic = append(traffic, t)
			}
		}
		return grown
	}
	grow(first)
	for pass := 0; ; pass++ {
		scaffold, err := request.Build(traffic)
		if err != nil {
			return nil, err
		}
		rest, possible, err := p.solveBeside(ctx, scaffold)
		if err != nil {
			return nil, err
		}
		if possible {
			return p.assemble(ctx, scaffold, rest)
		}
		more, err := conflicting(ctx, rest, pass >= sparingPasses(rest.model))
		if err != nil {
			return nil, err
		}
		if !grow(more) {
			return p.finishWithHelpers(ctx, scaffold, rest)
		}
	}
}

// solveBeside orders the real tables while the switches also hold a scaffold.
func (p *planner) solveBeside(ctx context.Context, s tags.Scaffold) (rest *attempt, possible bool, err error) {
	from := slices.Clone(p.From)
	for sw := range from {
		from[sw] = from[sw].Apply(install(s.Copies[sw])).Apply(install(s.Ingress[sw]))
		if room, limited := p.room(sw, from[sw]); limited && room < 0 {
			full := p.Network.Switches[sw]
			return nil, false, unusable("switch %s would hold %d flows, and its capacity is %d", full.Name, len(from[sw].Flows), full.Capacity)
		}
	}
	if rest, err = p.newAttempt(ctx, from, Switch); err != nil {
		return nil, false, err
	}
	rest, possible, err = p.solveFiner(ctx, rest, true)
	if errors.Is(err, errTooFine) {
		err = nil
	}
	return rest, possible, err
}

// finishWithHelpers is for a conflict that tags cannot lift. Auto may still order it with helpers.
func (p *planner) finishWithHelpers(ctx context.Context, s tags.Scaffold, rest *attempt) (*Plan, error) {
	if p.Method == Auto && len(s.Traffic) > 0 {
		helped, err := p.solveWithHelpers(ctx, rest, true)
		if helped != nil {
			return p.assemble(ctx, s, helped)
		}
		if err != nil && !errors.Is(err, errHelpersUndecided) {
			return nil, err
		}
	}
	i := rest.firstConflict()
	core, err := order.Minimize(ctx, rest.ordered[i].Problem, rest.outcomes[i].Conflict)
	if err != nil {
		return nil, err
	}
	for _, c := range core {
		if c.Trace == nil {
			return nil, unusable("beside the tagged copies, no order of the real flows keeps %q", rest.breachOf(c.Cause).property)
		}
	}
	path := rest.parts[i].Describe(core[0].Trace).Path
	return nil, unusable("what has no order cannot be tagged, as when a packet has a VLAN tag of its own: %v", path)
}

func usedFlows(ctx context.Context, m *modelcheck.Model, tables []flow.Table, traffic []update.Traffic) (tags.Used, error) {
	used, locks := make(tags.Used, len(tables)), make([]sync.Mutex, len(tables))
	return used, m.Meets(ctx, tables, traffic, func(sw int, f *flow.Flow) {
		locks[sw].Lock()
		defer locks[sw].Unlock()
		if used[sw] == nil {
			used[sw] = map[flow.Key]bool{}
		}
		if f != nil {
			used[sw][f.Key()] = true
		}
	})
}

func install(t flow.Table) flow.Change { return flow.Diff(flow.Table{}, t) }
func remove(t flow.Table) flow.Change  { return flow.Diff(t, flow.Table{}) }

func (p *planner) assemble(ctx context.Context, s tags.Scaffold, rest *attempt) (*Plan, error) {
	middle := rest.rounds(order.Combine(rest.ordered))
	plan := &Plan{Method: TwoPhase, Helpers: rest.listHelpers(middle)}
	add := func(tables []flow.Table, change func(flow.Table) flow.Change, then Then) {
		round := Round{Then: then}
		for sw, t := range tables {
			if c := change(t); c.Len() > 0 {
				round.Updates = append(round.Updates, newUpdate(p.Network.Switches[sw].Name, c))
			}
		}
		if round.Updates != nil {
			plan.Rounds = append(plan.Rounds, round)
		}
	}
	layers := s.Layers(p.NoBundles)
	for _, layer := range layers {
		add(layer, install, Barrier)
	}
	add(s.Ingress, install, Wait)
	plan.Rounds = append(plan.Rounds, middle...)
	last := len(plan.Rounds) - 1
	if add(s.Ingress, remove, Wait); len(plan.Rounds) > last+1 {
		plan.Rounds[last].Then = Barrier // what comes next reads only the target
	}
	for _, layer := range slices.Backward(layers) {
		add(layer, remove, Barrier)
	}
	if last := len(plan.Rounds) - 1; last >= 0 {
		plan.Rounds[last].Then = Wait
	}
	for _, t := range s.Traffic {
		packets := t.Match.String()
		if t.Match == (flow.Match{}) {
			packets = "any packet"
		}
		plan.Tagged = append(plan.Tagged, packets+" from "+p.Network.Hosts[t.Host].Name)
	}
	verdict, err := p.approve(ctx, plan)
	if err != nil {
		return nil, err
	}
	switch {
	case verdict.Safe:
		return plan, nil
	case verdict.Finding == nil:
		return nil, unusable("%s", verdict.Reason)
	}
	return nil, unusable("tags would break %s (a switch reads only one VLAN tag, and a property can see it)", verdict.Finding)
}
