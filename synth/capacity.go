package synth

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

const capacityPromise = "capacity"

// capacity is the constraint that a switch takes only so many more adds than deletes.
type capacity struct {
	name          string
	adds, deletes []guard.Var // in order; every delete has a lower number than every add
	room          int
	noBundles     bool // a delete makes room only for the rounds after its own

	counted map[guard.Var]int32 // by variable: the round under which it is in growth
	growth  map[int32]int       // by round
}

// capacities returns those that some order could pass.
func (u *units) capacities() (constraints []guard.Constraint) {
	for i, step := range u.steps {
		from := u.from[step.Switch]
		room, limited := u.room(step.Switch, from)
		if !step.Each || !limited || u.hasSplits(step.Switch) {
			continue
		}
		c := &capacity{
			name: u.Network.Switches[step.Switch].Name, room: room, noBundles: u.noBundles[step.Switch],
			counted: map[guard.Var]int32{}, growth: map[int32]int{},
		}
		for v := u.first[i]; v < u.first[i]+guard.Var(step.Vars()); v++ {
			if item := u.item(v); len(item.Delete) > 0 {
				c.deletes = append(c.deletes, v)
			} else if len(item.Add) > 0 && from.Find(item.Add[0].Key()) == nil {
				c.adds = append(c.adds, v)
			}
		}
		if len(c.adds) > max(room, 0) {
			constraints = append(constraints, c)
		}
	}
	return append(constraints, u.helperCapacities()...)
}

// room is how many more flows a switch can take. One that starts above its capacity may not grow.
func (p *Problem) room(sw int, holds flow.Table) (room int, limited bool) {
	most := p.Network.Switches[sw].Capacity
	return max(most, len(p.From[sw].Flows)) - len(holds.Flows), most > 0
}

func (c *capacity) Vars() []guard.Var { return slices.Concat(c.deletes, c.adds) }

// effect returns the first round in which a variable counts, and by how much.
func (c *capacity) effect(e guard.Epoch, v guard.Var) (round int32, flows int) {
	switch {
	case v >= c.adds[0]:
		return e.Round[v], 1
	case c.noBundles:
		return e.Round[v] + 1, -1
	}
	return e.Round[v], -1
}

// overflow returns the first round of the epoch in which the switch is too full.
func (c *capacity) overflow(e guard.Epoch, growth map[int32]int) (round int32, found bool) {
	held := 0
	for round, flows := range growth {
		if round < e.First {
			held += flows
		}
	}
	for round := e.First; round <= e.Last; round++ {
		if held += growth[round]; held > c.room {
			return round, true
		}
	}
	return 0, false
}

func (c *capacity) Holds(e guard.Epoch, moved []guard.Var) bool {
	for _, v := range moved {
		round, flows := c.effect(e, v)
		if before, ok := c.counted[v]; ok {
			c.growth[before] -= flows
		}
		c.counted[v] = round
		c.growth[round] += flows
	}
	_, found := c.overflow(e, c.growth)
	return !found
}

// Check gives the state of a switch that is too full as one lookup: the deletes
// that are still to come, and just enough of the adds that have been made.
func (c *capacity) Check(e guard.Epoch) *guard.Violation {
	growth := map[int32]int{}
	for _, v := range c.Vars() {
		round, flows := c.effect(e, v)
		growth[round] += flows
	}
	full, found := c.overflow(e, growth)
	if !found {
		return nil
	}
	var lits []guard.Lit
	enough := c.room + 1
	for _, v := range c.deletes {
		if round, _ := c.effect(e, v); round <= full {
			enough++
		} else {
			lits = append(lits, guard.Is(v, false))
		}
	}
	for _, v := range c.adds {
		if enough > 0 && e.Round[v] <= full {
			lits = append(lits, guard.Is(v, true))
			enough--
		}
	}
	return &guard.Violation{
		Lookups: []guard.Lookup{{Guard: lits, Round: full}},
		Cause:   breach{property: capacityPromise, help: "make room on switch " + c.name + ", or raise its capacity"},
	}
}
