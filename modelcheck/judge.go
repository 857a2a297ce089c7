package modelcheck

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
)

// verdict is a list of findings in a Model.
type verdict uint8

const (
	violated verdict = iota
	exempt
	notCovered
	held
	verdicts
)

// The promises that no property states. Properties count up from zero.
const (
	loopFreedom int32 = -1 - iota
	coverage
	liveLinks
	presentSwitches
)

func (p *promises) name(promise int32) string {
	if promise >= 0 {
		return p.names[promise]
	}
	return [...]string{"loop freedom", "modelled flows", "live links", "connected switches"}[-1-promise]
}

type charge struct {
	verdict verdict
	promise int32
}

// judgement is what one class adds to a Model.
type judgement struct {
	states, hops int
	counts       map[charge]int
	examples     map[charge]Path
	class        *class // nil if the update asks nothing of it; may be a twin's
	packets      *space.Class
}

// judge evaluates classes before and after an update, for one goroutine.
type judge struct {
	*Model
	before, after side
	shown         map[charge]bool // only the first example of each is ever used
	kept          twins
	judgement
}

func newJudge(m *Model, l *logic) *judge {
	return &judge{Model: m, before: side{logic: l}, after: side{logic: l, isNew: true}, shown: map[charge]bool{}, kept: twins{}}
}

func (j *judge) look(g *graph.Graph) judgement {
	j.judgement = judgement{states: g.Len()}
	j.before.reset(g)
	after := &j.before
	if len(g.Lits) > 0 {
		after = &j.after
		after.reset(g)
	}
	var senders []sender
	for _, s := range g.Sources {
		if bound, binds := j.weigh(s, after); binds {
			senders = append(senders, sender{s.Host, s.Node, bound})
		}
	}
	if senders != nil {
		c := j.promises.newClass(g, senders)
		j.findAbsent(c)
		if j.packets, j.class = g.Class, j.kept.find(c); j.class == nil {
			c.Graph, j.class = g.Clone(), c
			j.kept.add(c)
		}
	}
	return j.judgement
}

func (j *judge) note(v verdict, promise int32, s graph.Source, trace func() []int32) {
	c := charge{v, promise}
	if j.counts == nil {
		j.counts, j.examples = map[charge]int{}, map[charge]Path{}
	}
	if j.counts[c]++; !j.shown[c] {
		j.shown[c], j.examples[c] = true, j.path(j.before.g, s.Host, s.Node, trace(), false)
	}
}

// weigh notes what is wrong with one source's packets, and says what the update owes them.
func (j *judge) weigh(s graph.Source, after *side) (bound []int32, binds bool) {
	before := &j.before
	was, will := before.summary(s.Node), after.summary(s.Node)
	noteTrait := func(v verdict, promise int32, on *side, t traits) {
		j.note(v, promise, s, func() []int32 { return on.traceWith(s.Node, t) })
	}
	// With links down, the caller has checked the target on the whole network.
	// What is wrong here is the dead links' doing, and counts only if it is new.
	degraded := len(j.builder.Down) > 0
	noteBroken := func(promise int32, wasKept bool, trace func() []int32) {
		if !degraded {
			j.note(violated, promise, s, trace)
		} else if wasKept {
			j.note(held, promise, s, trace)
		}
	}
	switch {
	case was.traits&loops != 0:
		noteTrait(exempt, loopFreedom, before, loops)
	case was.traits&uncovered != 0:
		noteTrait(notCovered, coverage, before, uncovered)
	case will.traits&(loops|uncovered) == uncovered:
		noteTrait(notCovered, coverage, after, uncovered)
	}
	if will.traits&loops != 0 {
		noteBroken(loopFreedom, was.traits&loops == 0, func() []int32 { return after.traceWith(s.Node, loops) })
		return nil, false
	}
	free := (was.traits|will.traits)&(loops|uncovered) != 0
	if !free && will.traits&hitsDeadLink != 0 && was.traits&(arrives|hitsDeadLink) == arrives {
		noteTrait(held, liveLinks, after, hitsDeadLink)
	}
	for _, p := range s.Selected {
		wasKept, willBeKept := was.traits&loops == 0 && before.satisfies(s.Node, p), after.satisfies(s.Node, p)
		if !willBeKept {
			noteBroken(p, wasKept, func() []int32 { return after.traceAgainst(s.Node, p) })
		}
		if !wasKept && was.traits&loops == 0 {
			j.note(exempt, p, s, func() []int32 { return before.traceAgainst(s.Node, p) })
		}
		if wasKept && willBeKept && was.traits&meetsGuard != 0 {
			bound = append(bound, p)
		}
	}
	if j.hops = max(j.hops, int(will.hops)); was.traits&loops == 0 {
		j.hops = max(j.hops, int(was.hops))
	}
	return bound, !free && was.traits&meetsGuard != 0
}

// findAbsent notes a packet that the update affects and that can cross a switch which is away.
func (j *judge) findAbsent(c *class) {
	if len(j.builder.Absent) == 0 {
		return
	}
	seen, w := make([]bool, c.Len()), j.builder.Wiring
	var turns []int32
	var search func(n int32) bool
	search = func(n int32) bool {
		if site := c.Nodes[n].Site; w.IsPort(site) && slices.Contains(j.builder.Absent, w.Port(site).Switch) {
			return true
		}
		seen[n] = true
		for i, e := range c.Out(n) {
			if turns = append(turns, int32(i)); !seen[e.To] && search(e.To) {
				return true
			}
			turns = turns[:len(turns)-1]
		}
		return false
	}
	for _, s := range c.senders {
		if search(s.node) {
			j.note(held, presentSwitches, graph.Source{Host: s.host, Node: s.node}, func() []int32 { return turns })
			return
		}
	}
}

// docket sums the judgements.
type docket map[charge]*Finding

func (d docket) add(p *promises, j judgement) {
	for c, count := range j.counts {
		if d[c] == nil {
			d[c] = &Finding{Property: p.name(c.promise), Path: j.examples[c]}
		}
		d[c].Count += count
	}
}

func (d docket) findings() (lists [verdicts][]Finding) {
	charges := make([]charge, 0, len(d))
	for c := range d {
		charges = append(charges, c)
	}
	slices.SortFunc(charges, func(a, b charge) int { return cmp.Compare(a.promise, b.promise) })
	for _, c := range charges {
		lists[c.verdict] = append(lists[c.verdict], *d[c])
	}
	return lists
}
