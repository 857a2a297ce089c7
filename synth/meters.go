package synth

import (
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// withoutMeters returns the part of a change that is ordered. A meter is taken
// to pass every packet, so it only has to be there while something uses it.
func withoutMeters(c flow.Change) flow.Change {
	c.AddMeters, c.DeleteMeters = nil, nil
	return c
}

// withMeters adds each switch's new and changed meters to its first update, and
// deletes the old ones in its last.
func (p *planner) withMeters(rounds []Round) []Round {
	for sw, c := range p.changes {
		if len(c.AddMeters)+len(c.DeleteMeters) == 0 {
			continue
		}
		name := p.Network.Switches[sw].Name
		updates := updatesOf(rounds, name)
		if len(updates) == 0 {
			if len(rounds) == 0 {
				rounds = []Round{{Then: Wait}}
			}
			rounds[0].Updates = append(rounds[0].Updates, newUpdate(name, flow.Change{}))
			updates = updatesOf(rounds, name)
		}
		updates[0].AddMeters = c.AddMeters
		updates[len(updates)-1].DeleteMeters = c.DeleteMeters
	}
	return rounds
}

func updatesOf(rounds []Round, name string) (updates []*Update) {
	for _, round := range rounds {
		for i := range round.Updates {
			if round.Updates[i].Switch == name {
				updates = append(updates, &round.Updates[i])
			}
		}
	}
	return updates
}

// meterMisfit says why a switch would refuse a change for its meters, or delete
// flows along with one. Meters are added before the bundle and deleted after it.
func meterMisfit(before, after flow.Table, c flow.Change) string {
	for _, m := range c.DeleteMeters {
		if before.Meter(m.ID) == nil {
			return fmt.Sprintf("it does not hold meter %d, which is to be deleted", m.ID)
		}
		if slices.Contains(usedMeters(after), m.ID) {
			return fmt.Sprintf("meter %d is deleted while it is in use", m.ID)
		}
	}
	for _, id := range usedMeters(flow.Table{Flows: c.Add, Groups: c.AddGroups}) {
		if after.Meter(id) == nil {
			return fmt.Sprintf("meter %d is used before it is added", id)
		}
	}
	return ""
}

func usedMeters(t flow.Table) (ids []uint32) {
	for i := range t.Flows {
		ids = append(ids, t.Flows[i].Meters()...)
	}
	for i := range t.Groups {
		ids = append(ids, t.Groups[i].Meters()...)
	}
	return ids
}
