package synth_test

import (
	"math/bits"
	"slices"

	"github.com/cutover-sdn/cutover/internal/testsupport/plain"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// brute tries everything. A set of units is a bit mask.
type brute struct {
	*plain.Case
	problem *synth.Problem
	units   []unit
	of      []uint // by switch: its units
	tables  map[[2]uint]*plain.Table
}

type unit struct {
	sw int
	flow.Change
}

func problemOf(c *plain.Case) *synth.Problem {
	p := &synth.Problem{
		Network: c.Network, From: c.From, To: c.To, Properties: c.Properties, Preserve: c.Preserve,
		LoseCopies: c.LoseCopies, LinkFailures: c.LinkFailures, Bandwidth: synth.Bandwidth{Default: c.LinkRate, WorstECMP: c.WorstECMP},
	}
	for _, d := range c.Demands {
		p.Bandwidth.Demands = append(p.Bandwidth.Demands, synth.TrafficDemand{From: d.Host, Match: d.Match, Rate: d.Rate})
	}
	return p
}

func single(c flow.Change) (changes []flow.Change) {
	for i := range c.Delete {
		changes = append(changes, flow.Change{Delete: c.Delete[i : i+1]})
	}
	for i := range c.Add {
		changes = append(changes, flow.Change{Add: c.Add[i : i+1]})
	}
	for i := range c.AddGroups {
		changes = append(changes, flow.Change{AddGroups: c.AddGroups[i : i+1]})
	}
	for i := range c.DeleteGroups {
		changes = append(changes, flow.Change{DeleteGroups: c.DeleteGroups[i : i+1]})
	}
	return changes
}

func newBrute(c *plain.Case, p *synth.Problem, method synth.Method) *brute {
	b := &brute{Case: c, problem: p, of: make([]uint, len(c.From)), tables: map[[2]uint]*plain.Table{}}
	for sw := range c.From {
		changes := []flow.Change{flow.Diff(c.From[sw], c.To[sw])}
		if method == synth.Rule || b.loose(sw) || changes[0].Len() == 0 {
			changes = single(changes[0])
		}
		for _, change := range changes {
			b.of[sw], b.units = b.of[sw]|1<<len(b.units), append(b.units, unit{sw, change})
		}
	}
	return b
}

func (b *brute) loose(sw int) bool { return slices.Contains(b.problem.NoBundles, sw) }
func (b *brute) all() uint         { return 1<<len(b.units) - 1 }

func (b *brute) table(sw int, done uint) *plain.Table {
	key := [2]uint{uint(sw), done & b.of[sw]}
	if b.tables[key] == nil {
		t := b.From[sw]
		for i, u := range b.units {
			if key[1]>>i&1 != 0 {
				t = t.Apply(u.Change)
			}
		}
		b.tables[key] = &plain.Table{Table: t}
	}
	return b.tables[key]
}

// holds reports whether a switch can hold a table.
func (b *brute) holds(sw int, t *plain.Table) bool {
	for _, f := range t.Flows {
		if slices.ContainsFunc(f.Groups(), func(id uint32) bool { return t.Group(id) == nil }) {
			return false
		}
	}
	for _, g := range t.Groups {
		if slices.ContainsFunc(g.Groups(), func(id uint32) bool { return t.Group(id) == nil }) {
			return false
		}
	}
	capacity := b.Network.Switches[sw].Capacity
	return capacity == 0 || len(t.Flows) <= capacity
}

// safe judges rounds with no wait between them.
func (b *brute) safe(done uint, rounds ...uint) bool {
	var epoch []plain.Round
	for _, changing := range rounds {
		round := make(plain.Round, len(b.of))
		for sw, own := range b.of {
			own &= changing
			for some := own; ; some = (some - 1) & own {
				if t := b.table(sw, done|some); some == 0 || some == own || b.loose(sw) {
					if round[sw] = append(round[sw], t); !b.holds(sw, t) {
						return false
					}
				}
				if some == 0 {
					break
				}
			}
		}
		epoch, done = append(epoch, round), done|changing
	}
	return b.Safe(epoch...)
}

// fewestRounds returns -1 if there is no plan. With oneSwitch, a round changes only one.
func (b *brute) fewestRounds(oneSwitch bool) int {
	rounds := map[uint]int{0: 0}
	groups := []uint{b.all()}
	if oneSwitch {
		groups = b.of
	}
	for work := []uint{0}; len(work) > 0; work = work[1:] {
		done := work[0]
		if done == b.all() {
			return rounds[done]
		}
		for _, group := range groups {
			left := group &^ done
			for some := left; some != 0; some = (some - 1) & left {
				if _, seen := rounds[done|some]; !seen && b.safe(done, some) {
					rounds[done|some], work = rounds[done]+1, append(work, done|some)
				}
			}
		}
	}
	return -1
}

// safePlan judges rounds; bit i of waits puts a wait after round i.
func (b *brute) safePlan(rounds []uint, waits uint) bool {
	var done, before uint
	for first, i := 0, 0; i < len(rounds); i++ {
		if done |= rounds[i]; waits>>i&1 != 0 || i == len(rounds)-1 {
			if !b.safe(before, rounds[first:i+1]...) {
				return false
			}
			first, before = i+1, done
		}
	}
	return true
}

func (b *brute) fewestWaits(count int) int {
	fewest, rounds := count, make([]uint, count)
	var assign func(i int)
	assign = func(i int) {
		for r := 0; r < count && i < len(b.units); r++ {
			rounds[r] |= 1 << i
			assign(i + 1)
			rounds[r] &^= 1 << i
		}
		for waits := uint(0); i == len(b.units) && waits < 1<<(count-1); waits++ {
			if bits.OnesCount(waits) < fewest && b.safePlan(rounds, waits) {
				fewest = bits.OnesCount(waits)
			}
		}
	}
	assign(0)
	return fewest
}

func (b *brute) plan(rounds []uint, waits uint) *synth.Plan {
	plan, done := &synth.Plan{}, uint(0)
	for i, changing := range rounds {
		round := synth.Round{Then: synth.Barrier}
		if waits>>i&1 != 0 || i == len(rounds)-1 {
			round.Then = synth.Wait
		}
		for sw, s := range b.Network.Switches {
			round.Updates = append(round.Updates, synth.Update{Switch: s.Name, Change: flow.Diff(b.table(sw, done).Table, b.table(sw, done|changing).Table)})
		}
		plan.Rounds, done = append(plan.Rounds, round), done|changing
	}
	return plan
}

// follows judges any plan whose switches all have bundles.
func follows(c *plain.Case, plan *synth.Plan) bool {
	index, tables := c.Network.SwitchIndex(), plain.Tables(c.From)
	var epoch []plain.Round
	for _, round := range plan.Rounds {
		next := slices.Clone(tables)
		for _, u := range round.Updates {
			next[index[u.Switch]] = &plain.Table{Table: tables[index[u.Switch]].Apply(u.Change)}
		}
		if epoch, tables = append(epoch, plain.Between(tables, next)), next; round.Then == synth.Wait {
			if !c.Safe(epoch...) {
				return false
			}
			epoch = nil
		}
	}
	return epoch == nil && slices.EqualFunc(tables, c.To, func(a *plain.Table, b flow.Table) bool { return a.Equal(b) })
}
