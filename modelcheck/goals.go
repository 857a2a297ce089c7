package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// goals are the promises of one class that are checked for all its senders at once, a bit for each.
//
// The first kind is that some copy arrives. No single trace shows that: it is
// lost if the lookups can be chosen so that every copy misses. The second is
// that no copy comes to some end. A trace does show that, but in a flood each
// sender has other ends to avoid, and following each apart multiplies the graph.
type goals struct {
	fanout *guard.Fanout

	// Goal h is that host h gets a copy. The next are that one of some hosts does. From word split on are the ends.
	hosts  int
	anyOf  []bitset
	split  int
	words  int
	failed bitsets // by node: the goals that a copy which ends there fails, or does nothing for
	needs  []need
}

// need is the goals that bind one sender.
type need struct {
	sender sender
	goals  bitset
}

// newGoals numbers the goals. Avoided lists the ends that some sender must keep from.
func newGoals(f *guard.Fanout, hosts int, at hostsAt, anyOf []bitset, avoided []int32) *goals {
	g := &goals{fanout: f, hosts: hosts, anyOf: anyOf, split: wordsFor(hosts + len(anyOf))}
	g.words = g.split + wordsFor(len(avoided))
	g.failed.reset(f.Len(), 64*g.words)
	for n := range int32(f.Len()) {
		if len(f.WaysOf(n)) > 0 {
			continue
		}
		met := g.failed.of(n)[:g.split]
		at(n, met)
		for i, set := range anyOf {
			if set.firstShared(met) >= 0 {
				met.add(hosts + i)
			}
		}
		for i := range met {
			met[i] = ^met[i]
		}
	}
	for i, end := range avoided {
		g.failed.of(end).add(64*g.split + i)
	}
	return g
}

func (g *goals) isArrival(goal int) bool { return goal < 64*g.split }

// opening says in which rounds a lookup can see a guard hold; see guard.Epoch.Open.
type opening func(lits []guard.Lit) (first, last int32)

func (t tables) opening(lits []guard.Lit) (first, last int32) {
	if t.allow(lits) {
		return 0, 0
	}
	return 1, 0
}

// game finds the goals that can fail from a node, if its lookup is made in some round or later.
// A packet that loops fails none: that is a broken promise of its own.
type game struct {
	*goals
	lits   []guard.Lit // of the fanout, in the numbers that open takes
	open   opening
	cyclic bool

	loopsBreak bool // the planner forbids loops of these packets too, so lookups that may end in one are as bad

	latest []int32 // by node: its last entry, plus one
	memo   []entry
	sets   []uint64 // two for each entry: the answer, and room to work in
}

type entry struct {
	round, earlier int32
	done           bool
}

func (p *game) start(open opening) {
	p.open, p.cyclic, p.memo, p.sets = open, false, p.memo[:0], p.sets[:0]
	p.memo, p.sets = slices.Grow(p.memo, p.fanout.Len()), slices.Grow(p.sets, 2*p.words*p.fanout.Len())
	p.latest = append(p.latest[:0], make([]int32, p.fanout.Len())...)
}

func (p *game) set(id, which int) bitset { return p.sets[(2*id+which)*p.words:][:p.words] }

// fails returns a set that is valid until the next call.
func (p *game) fails(n, round int32) bitset {
	f := p.fanout
	if len(f.WaysOf(n)) == 0 {
		return p.failed.of(n)
	}
	for i := p.latest[n]; i != 0; i = p.memo[i-1].earlier {
		if e := p.memo[i-1]; e.round == round {
			p.cyclic = p.cyclic || !e.done
			return p.set(int(i-1), 0)
		}
	}
	id := len(p.memo)
	p.memo = append(p.memo, entry{round: round, earlier: p.latest[n]})
	p.sets = append(p.sets, make([]uint64, 2*p.words)...)
	p.latest[n] = int32(id + 1)
	for _, w := range f.WaysOf(n) {
		when, ok := p.when(w, round)
		if !ok {
			continue
		}
		p.set(id, 1)[:p.split].fill()
		for _, c := range f.CopiesOf(w) {
			next := p.fails(c.To, when)
			p.set(id, 1)[:p.split].and(next)
			p.set(id, 1)[p.split:].or(next[p.split:])
		}
		p.set(id, 0).or(p.set(id, 1))
	}
	p.memo[id].done = true
	return p.set(id, 0)
}

// when returns the first round, from some round on, in which a way can be taken. Waiting longer only closes others.
func (p *game) when(w guard.Way, round int32) (int32, bool) {
	if w.Lo == w.Hi {
		return round, true
	}
	first, last := p.open(p.lits[w.Lo:w.Hi])
	return max(first, round), max(first, round) <= last
}

// failing returns a way that fails a goal, its round, and the copies that must all be followed to see it.
func (p *game) failing(n, round int32, goal int) (way guard.Way, when int32, copies []guard.Copy) {
	for _, way = range p.fanout.WaysOf(n) {
		var ok bool
		if when, ok = p.when(way, round); !ok {
			continue
		}
		copies = p.fanout.CopiesOf(way)
		fails := func(c guard.Copy) bool { return p.fails(c.To, when).has(goal) }
		if p.isArrival(goal) && !slices.ContainsFunc(copies, func(c guard.Copy) bool { return !fails(c) }) {
			return way, when, copies
		}
		if i := slices.IndexFunc(copies, fails); !p.isArrival(goal) && i >= 0 {
			return way, when, copies[i : i+1]
		}
	}
	panic("modelcheck: a goal fails by no way")
}

// matters marks the nodes at which a lookup can make a difference to a goal. It looks no further back than a barrier, if any is given.
func (g *goals) matters(goal int, barriers []bool) []bool {
	f := g.fanout
	preds := guard.NewLists(f.Len(), func(add func(key, item int32)) {
		for n := range int32(f.Len()) {
			for _, w := range f.WaysOf(n) {
				for _, c := range f.CopiesOf(w) {
					add(c.To, n)
				}
			}
		}
	})
	marked := make([]bool, f.Len())
	var mark func(n int32)
	mark = func(n int32) {
		if marked[n] {
			return
		}
		marked[n] = true
		if barriers != nil && barriers[n] {
			return
		}
		for _, p := range preds.Of(n) {
			mark(p)
		}
	}
	for n := range int32(f.Len()) {
		if len(f.WaysOf(n)) == 0 && g.failed.of(n).has(goal) != g.isArrival(goal) {
			mark(n)
		}
	}
	return marked
}

// blamed is the lookup at one node.
type blamed struct {
	guard.Lookup
	node int32
}

// blame lists the lookups by which a goal fails, with or without a guard.
func (p *game) blame(source, round int32, goal int, matters []bool) (all []blamed) {
	seen := map[[2]int32]bool{}
	var visit func(n, round int32)
	visit = func(n, round int32) {
		if !matters[n] || seen[[2]int32{n, round}] || len(p.fanout.WaysOf(n)) == 0 {
			return
		}
		seen[[2]int32{n, round}] = true
		way, when, copies := p.failing(n, round, goal)
		all = append(all, blamed{guard.Lookup{Guard: p.lits[way.Lo:way.Hi], Round: when}, n})
		for _, c := range copies {
			visit(c.To, when)
		}
	}
	visit(source, round)
	return all
}

// cut leaves the lookups that stand between a packet and its host. However the others
// go, a copy must pass one of these to arrive. A flood meets every switch, and only a few are to blame.
//
// That needs all in one round: another way could otherwise bring a copy to one of them too late for its guard.
func (p *game) cut(all []blamed, round int32, goal int) []blamed {
	if !p.loopsBreak || !p.isArrival(goal) || slices.ContainsFunc(all, func(b blamed) bool { return b.Round != round }) {
		return all
	}
	met := make([]bool, p.fanout.Len())
	for _, b := range all {
		met[b.node] = true
	}
	nearest := p.matters(goal, met)
	return slices.DeleteFunc(all, func(b blamed) bool { return !nearest[b.node] })
}

// refute returns the lookups by which a goal fails, and one trace of them: that of a copy which could have met it.
func (p *game) refute(source, round int32, goal int) (lookups []guard.Lookup, shown trace) {
	matters := p.matters(goal, nil)
	for _, b := range p.cut(p.blame(source, round, goal, matters), round, goal) {
		if len(b.Guard) > 0 {
			lookups = append(lookups, b.Lookup)
		}
	}
	shown.nodes = []int32{source}
	for n := source; len(p.fanout.WaysOf(n)) > 0 && len(shown.nodes) <= p.fanout.Len(); {
		way, when, copies := p.failing(n, round, goal)
		best := max(0, slices.IndexFunc(copies, func(c guard.Copy) bool { return matters[c.To] }))
		n, round = copies[best].To, when
		shown.nodes, shown.guards = append(shown.nodes, n), append(shown.guards, p.fanout.Guard(way))
	}
	return lookups, shown
}
