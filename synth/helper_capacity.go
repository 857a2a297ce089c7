package synth

import (
	"maps"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// helperCapacity is the capacity of a switch with split flows. A port's helpers
// take room while just one of the port and its flow has changed.
type helperCapacity struct {
	room      int
	noBundles bool
	vars      []guard.Var
	growth    map[guard.Var]int // by how many real flows each change grows the table
	ports     []portRoom
}

type portRoom struct {
	port, rest guard.Var
	flows      int
}

func (u *units) helperCapacities() (constraints []guard.Constraint) {
	if u.splits == nil {
		return nil
	}
	bySwitch := map[int]*helperCapacity{}
	for sw, ports := range u.splits.bySwitch {
		room, limited := u.room(sw, u.splits.from[sw])
		if !limited {
			continue
		}
		c := &helperCapacity{room: room, noBundles: u.noBundles[sw], growth: map[guard.Var]int{}}
		for _, at := range ports {
			c.ports = append(c.ports, portRoom{u.splits.ports[at], u.splits.rest[at.switchFlow], u.splits.set[at]})
		}
		bySwitch[sw] = c
	}
	for v := range guard.Var(len(u.stepOf)) {
		sw := u.switchOf(v)
		c := bySwitch[sw]
		if c == nil {
			continue
		}
		c.vars = append(c.vars, v)
		if item := u.realItem(v); len(item.Delete) > 0 {
			c.growth[v] = -1
		} else if len(item.Add) > 0 && u.splits.from[sw].Find(item.Add[0].Key()) == nil {
			c.growth[v] = 1
		}
	}
	for _, sw := range slices.Sorted(maps.Keys(bySwitch)) {
		constraints = append(constraints, bySwitch[sw])
	}
	return constraints
}

func (c *helperCapacity) Vars() []guard.Var { return c.vars }

func (c *helperCapacity) Check(e guard.Epoch) *guard.Violation {
	for round := e.First; round <= e.Last; round++ {
		if flows, state := c.after(e, round); flows > c.room {
			slices.Sort(state)
			lookup := guard.Lookup{Guard: slices.Compact(state), Round: round}
			return &guard.Violation{Lookups: []guard.Lookup{lookup}, Cause: breach{property: capacityPromise}}
		}
	}
	return nil
}

// after returns by how much the table has grown in a round, and the literals that make it so much.
func (c *helperCapacity) after(e guard.Epoch, round int32) (flows int, state []guard.Lit) {
	for v, growth := range c.growth {
		// Without bundles, a delete makes room only for the rounds after its own.
		done := e.Round[v] < round || e.Round[v] == round && (growth > 0 || !c.noBundles)
		if done {
			flows += growth
		}
		if done == (growth > 0) {
			state = append(state, guard.Is(v, done))
		}
	}
	for _, p := range c.ports {
		portDone, restDone := e.Round[p.port] <= round, e.Round[p.rest] <= round
		switch {
		case c.noBundles: // the helper may be there from the first round to the last
			flows += p.flows
		case portDone != restDone:
			flows += p.flows
			state = append(state, guard.Is(p.port, portDone), guard.Is(p.rest, restDone))
		}
	}
	return flows, state
}
