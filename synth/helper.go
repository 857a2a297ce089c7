package synth

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth/internal/order"
)

// A helper is a temporary flow: an old or a target flow narrowed to one arrival
// port, one priority higher. With it, the packets from that port change over at
// a time of their own, so the port serves as their version.
//
// The search knows no helpers. It orders split flows (split.go), and this file
// turns its schedule into helpers: a port that changes before its flow gets the
// target's early, and one that changes later keeps the old.

// helperOf narrows a flow to a port.
func (p *Problem) helperOf(f flow.Flow, port uint32) flow.Flow {
	f = narrowed(f, port)
	f.Priority++
	f.IdleTimeout, f.HardTimeout, f.Flags = 0, 0, 0
	if !p.Own.OwnsFlow(&f) {
		f.Cookie = p.Own.Cookie
	}
	return f
}

func narrowed(f flow.Flow, port uint32) flow.Flow {
	f.Match = f.Match.With(flow.Exact(flow.InPort, uint64(port)))
	return f
}

// helperCount returns how many flows it can take to give a port its own time: a
// flow that a helper would tie with needs one too, to stay above it. It returns
// 0 if one of them cannot have a helper.
func (p *Problem) helperCount(from flow.Table, at flowPort) int {
	ends := [...]flow.Table{from, p.To[at.sw]}
	needed := []flow.Key{at.key}
	for i := 0; i < len(needed); i++ {
		for _, end := range ends {
			original := end.Find(needed[i])
			if original == nil {
				continue
			}
			h := p.helperOf(*original, at.port)
			if !canHelp(original, &h) || !p.Own.OwnsFlow(&h) || ends[0].Find(h.Key()) != nil || ends[1].Find(h.Key()) != nil {
				return 0
			}
			for _, key := range slices.Concat(tiesWith(ends[0], &h), tiesWith(ends[1], &h)) {
				if !slices.Contains(needed, key) {
					needed = append(needed, key)
				}
			}
		}
	}
	return len(needed)
}

func canHelp(original, helper *flow.Flow) bool {
	for a := range flow.Walk(original.Do.Actions()) {
		// A clause counts only at the priority of its conjunction, and fin_timeout would delete the helper.
		if a.Kind == flow.Conjunction || a.Kind == flow.FinTimeout {
			return false
		}
	}
	_, err := flow.Parse(helper.String(), nil)
	return err == nil && !original.IsForeign() && original.Priority < math.MaxUint16 && original.Match.Get(flow.ConjID).Mask.IsZero()
}

// tiesWith lists the flows that have f's table and priority, and overlap it.
func tiesWith(t flow.Table, f *flow.Flow) (keys []flow.Key) {
	level := func(other flow.Flow, f *flow.Flow) int {
		return cmp.Or(cmp.Compare(other.Table, f.Table), cmp.Compare(f.Priority, other.Priority))
	}
	first, _ := slices.BinarySearchFunc(t.Flows, f, level)
	for _, other := range t.Flows[first:] {
		if level(other, f) != 0 {
			break
		}
		if other.Match.Overlaps(f.Match) {
			keys = append(keys, other.Key())
		}
	}
	return keys
}

// roundsWithHelpers turns a schedule of split flows into the bundles of real ones.
func (u *units) roundsWithHelpers(schedule order.Schedule) []Round {
	roundOf, waits := schedule.Timing(len(u.stepOf))
	// A switch without bundles may need a round before the others, and one after.
	rounds := make([]Round, len(waits)+2)
	changes := map[int][]flow.Change{} // by switch and round
	for v, round := range roundOf {
		sw := u.switchOf(int32(v))
		if changes[sw] == nil {
			changes[sw] = make([]flow.Change, len(rounds))
		}
		c, item := &changes[sw][round+1], u.realItem(int32(v))
		c.Delete, c.Add = append(c.Delete, item.Delete...), append(c.Add, item.Add...)
		c.AddGroups, c.DeleteGroups = append(c.AddGroups, item.AddGroups...), append(c.DeleteGroups, item.DeleteGroups...)
	}
	for _, sw := range slices.Sorted(maps.Keys(changes)) {
		bare := u.splits.from[sw]
		held := bare
		for i, c := range changes[sw] {
			bare = bare.Apply(c)
			next := bare
			if i < len(rounds)-1 {
				next = bare.Apply(flow.Change{Add: u.helpersAfter(sw, bare, roundOf, int32(i-1))})
			}
			if c := flow.Diff(held, next); c.Len() > 0 {
				rounds[i].Updates = append(rounds[i].Updates, newUpdate(u.Network.Switches[sw].Name, c))
			}
			held = next
		}
	}
	var kept []Round
	for i, round := range rounds {
		round.Then = Barrier
		if i > len(waits) || i > 0 && waits[i-1] {
			round.Then = Wait
		}
		kept = appendRound(kept, round)
	}
	return kept
}

// helpersAfter returns the helpers that a switch holds after a round, beside its real flows.
func (u *units) helpersAfter(sw int, bare flow.Table, roundOf []int32, round int32) (helpers []flow.Flow) {
	version := func(at flowPort) *flow.Flow {
		v, isSplit := u.splits.ports[at]
		switch {
		case !isSplit:
			return bare.Find(at.key)
		case roundOf[v] <= round:
			return u.To[sw].Find(at.key)
		}
		return u.splits.from[sw].Find(at.key)
	}
	var needed []flowPort
	for _, at := range u.splits.bySwitch[sw] {
		port, rest := roundOf[u.splits.ports[at]], roundOf[u.splits.rest[at.switchFlow]]
		differs := (port <= round) != (rest <= round)
		// Without bundles, a helper cannot come or go at the instant at which its flow changes.
		lingers := u.noBundles[sw] && (port < rest && port <= round || rest < port && round < port)
		if differs || lingers {
			needed = append(needed, at)
		}
	}
	for i, seen := 0, map[flowPort]bool{}; i < len(needed); i++ {
		at := needed[i]
		if f := version(at); f != nil && !seen[at] {
			seen[at] = true
			helpers = append(helpers, u.helperOf(*f, at.port))
			for _, key := range tiesWith(bare, &helpers[len(helpers)-1]) {
				needed = append(needed, flowPort{switchFlow{sw, key}, at.port})
			}
		}
	}
	return helpers
}

// appendRound leaves out an empty round, but not its wait.
func appendRound(rounds []Round, next Round) []Round {
	if next.Updates != nil {
		return append(rounds, next)
	}
	if len(rounds) > 0 && next.Then == Wait {
		rounds[len(rounds)-1].Then = Wait
	}
	return rounds
}

// listHelpers names the flows that rounds add and the target lacks.
func (p *Problem) listHelpers(rounds []Round) (names []string) {
	index := p.Network.SwitchIndex()
	for _, round := range rounds {
		for _, u := range round.Updates {
			for _, f := range u.Add {
				if p.To[index[u.Switch]].Find(f.Key()) == nil {
					names = append(names, u.Switch+": "+f.String())
				}
			}
		}
	}
	return names
}
