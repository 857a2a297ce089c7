package synth

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth/internal/order"
	"github.com/cutover-sdn/cutover/synth/internal/tags"
)

// After this many rounds of tagging just the conflicting packets, all those of a stuck part are tagged.
const maxSparingPasses = 8

func trafficOf(a *attempt, part int) (traffic []update.Traffic) {
	for source := range a.parts[part].Sources() {
		traffic = append(traffic, a.parts[part].Traffic(source)...)
	}
	return traffic
}

// everyPart returns all the traffic that the update affects.
func everyPart(a *attempt) (traffic []update.Traffic) {
	a.parts = a.model.Parts(nil)
	for i := range a.parts {
		traffic = append(traffic, trafficOf(a, i)...)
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
			traffic = append(traffic, trafficOf(a, i)...)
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

func noTwoPhase(cause string) *Plan {
	return &Plan{Result: Unknown, Method: TwoPhase, Reason: "a two-phase update cannot be used: " + cause}
}

// twoPhase moves some traffic to a tagged copy of the target, orders the real
// tables for the rest, and takes the copy away. It tags more until the rest has an order.
func (p *planner) twoPhase(ctx context.Context, first *attempt, fresh []update.Traffic) (*Plan, error) {
	if p.TagVLAN == 0 {
		plan := noTwoPhase("no VLAN is set aside for version tags")
		plan.Help = []string{"set tag_vlan under [update] to a VLAN that is free on every link"}
		return plan, nil
	}
	var traffic []update.Traffic
	tagged := map[update.Traffic]bool{}
	for pass := 0; ; pass++ {
		before := len(traffic)
		for _, t := range fresh {
			if !tagged[t] {
				tagged[t], traffic = true, append(traffic, t)
			}
		}
		if pass > 0 && len(traffic) == before {
			return noTwoPhase("what has no order is a matter of capacity, or of packets that have a VLAN tag of their own"), nil
		}
		used, err := p.usedFlows(ctx, first, traffic)
		if err != nil {
			return nil, err
		}
		scaffold, err := tags.Build(tags.Request{Network: p.Network, From: p.From, To: p.To, VLAN: p.TagVLAN, Traffic: traffic, Used: used})
		if err != nil {
			return noTwoPhase(err.Error()), nil
		}
		from := slices.Clone(p.From)
		for sw := range from {
			from[sw] = from[sw].Apply(install(scaffold.Copies[sw])).Apply(install(scaffold.Ingress[sw]))
			if room, limited := p.room(sw, from[sw]); limited && room < 0 {
				s := p.Network.Switches[sw]
				return noTwoPhase(fmt.Sprintf("switch %s would hold %d flows, and its capacity is %d", s.Name, len(from[sw].Flows), s.Capacity)), nil
			}
		}
		rest, err := p.newAttempt(ctx, from, Switch)
		if err != nil {
			return nil, err
		}
		rest, possible, err := p.solveFiner(ctx, rest, true)
		switch {
		case err != nil && !errors.Is(err, errTooFine):
			return nil, err
		case possible:
			return p.assemble(ctx, scaffold, rest.rounds(order.Combine(rest.ordered)), traffic)
		}
		if fresh, err = conflicting(ctx, rest, pass >= maxSparingPasses); err != nil {
			return nil, err
		}
	}
}

func (p *planner) usedFlows(ctx context.Context, a *attempt, traffic []update.Traffic) ([]map[*flow.Flow]bool, error) {
	used, locks := make([]map[*flow.Flow]bool, len(p.To)), make([]sync.Mutex, len(p.To))
	if len(traffic) == 0 {
		return used, nil
	}
	return used, a.model.Meets(ctx, p.To, traffic, func(sw int, f *flow.Flow) {
		locks[sw].Lock()
		defer locks[sw].Unlock()
		if used[sw] == nil {
			used[sw] = map[*flow.Flow]bool{}
		}
		used[sw][f] = true
	})
}

func install(t flow.Table) flow.Change { return flow.Diff(flow.Table{}, t) }
func remove(t flow.Table) flow.Change  { return flow.Diff(t, flow.Table{}) }

func (p *planner) assemble(ctx context.Context, s tags.Scaffold, middle []Round, traffic []update.Traffic) (*Plan, error) {
	plan := &Plan{Method: TwoPhase}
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
	for _, t := range traffic {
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
		return noTwoPhase(verdict.Reason), nil
	}
	return noTwoPhase(fmt.Sprintf("tags would break %s (a switch reads only one VLAN tag, and a property can see it)", verdict.Finding)), nil
}
