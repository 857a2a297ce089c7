package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// class is a graph, and those of its sources that an update could harm.
type class struct {
	*graph.Graph
	senders []sender
	members []member // its own packets, and those of the classes that behave as it does

	possible bitsets       // by node: the ends that it leads to in any tables
	position []int32       // by node: its bit in those, if it is an end
	avoided  bitsetNumbers // sets of ends
	goals    *goals        // nil for none
}

type sender struct {
	host    int
	node    int32
	bound   []int32 // the properties that hold before and after
	avoided int32   // in class.avoided: the ends that its packets could come to, and must not
	mayLeak bool    // its packets get to a host with the version tag even before or after
}

type member struct {
	packets graph.Packets
	also    map[int32][]int32 // by a sender's node: the other hosts that it stands for
	cover   []flow.Match      // once it is needed
}

// behaviour is all that decides what an update owes a class.
type behaviour struct {
	graph    *graph.Graph
	fanout   *guard.Fanout // nil without copies
	hosts    []int
	formulas []ltl.Formula // each sender's in turn, with False after them

	class *class // nil if no order can harm it
}

func (p *promises) newBehaviour(g *graph.Graph, senders []sender) *behaviour {
	b := &behaviour{graph: g, hosts: make([]int, len(senders)), formulas: make([]ltl.Formula, 0, len(senders))}
	for i, s := range senders {
		b.hosts[i] = s.host
		for _, property := range s.bound {
			b.formulas = append(b.formulas, p.formula(property, g))
		}
		b.formulas = append(b.formulas, ltl.False)
	}
	return b
}

func (b *behaviour) hash() (hash uint64) {
	mix := func(x int32) { hash = hash*0x100000001b3 + uint64(x) }
	for _, l := range b.graph.Lits {
		mix(int32(l))
	}
	for _, n := range b.graph.Nodes {
		mix(int32(n.Site) + n.Header<<16)
	}
	for _, f := range b.formulas {
		mix(int32(f))
	}
	return hash
}

func (b *behaviour) equal(o *behaviour) bool {
	g, h := b.graph, o.graph
	if !slices.Equal(g.Nodes, h.Nodes) || !slices.Equal(g.First, h.First) || !slices.Equal(g.Edges, h.Edges) || !slices.Equal(g.Lits, h.Lits) {
		return false
	}
	if !slices.Equal(b.hosts, o.hosts) || !slices.Equal(b.formulas, o.formulas) || g.Copies != h.Copies {
		return false
	}
	if slices.ContainsFunc(g.Nodes, func(n graph.Node) bool { return !slices.Equal(g.Holds[n.Header], h.Holds[n.Header]) }) {
		return false
	}
	f, e := b.fanout, o.fanout
	return f == nil || slices.Equal(f.First, e.First) && slices.Equal(f.Ways, e.Ways) && slices.Equal(f.Copies, e.Copies) && slices.Equal(f.Lits, e.Lits)
}

// behaviours finds classes that behave alike, such as the prefixes of one route, so that only one is kept.
type behaviours map[uint64][]*behaviour

func (all behaviours) find(b *behaviour) *behaviour {
	for _, o := range all[b.hash()] {
		if b.equal(o) {
			return o
		}
	}
	return nil
}

func (all behaviours) add(b *behaviour) {
	// Whether two headers at one host are the same depends on the packets, not just on the graph.
	seen := map[graph.Site]bool{}
	for n := int32(0); b.graph.Rewrites && int(n) < b.graph.Len(); n++ {
		site := b.graph.Nodes[n].Site
		if len(b.graph.Out(n)) > 0 || site <= graph.Overflow {
			continue
		}
		if seen[site] {
			return
		}
		seen[site] = true
	}
	all[b.hash()] = append(all[b.hash()], b)
}

// keep adds the class at hand to the model, unless no order can harm its senders or one like it is there.
func (k *classChecker) keep(g *graph.Graph, senders []sender) {
	b := k.promises.newBehaviour(g, senders)
	if g.Copies {
		b.fanout = k.copying.fanout()
	}
	like := k.kept.find(b)
	if like == nil {
		if b.class = k.newClass(g, senders); b.class == nil {
			return
		}
		b.graph, like = b.class.Graph, b
		k.kept.add(b)
		k.classes = append(k.classes, b.class)
	}
	m := member{packets: g.Class}
	for _, s := range g.Sources {
		if s.Also != nil && m.also == nil {
			m.also = map[int32][]int32{}
		}
		if s.Also != nil {
			m.also[s.Node] = s.Also
		}
	}
	like.class.members = append(like.class.members, m)
}

func (k *classChecker) newClass(g *graph.Graph, senders []sender) *class {
	c := &class{Graph: g, senders: senders}
	k.findAvoided(c)
	if g.Copies {
		c.goals = k.newGoals(c)
		k.findDuplicates(c)
	}
	// A sender that nothing can harm stays only if a mixture makes its trace, and so the waits, longer.
	c.senders = slices.DeleteFunc(c.senders, func(s sender) bool {
		harmless := c.goals == nil && k.preserve != PreservePaths && len(s.bound) == 0 && c.avoided.sets[s.avoided].isEmpty()
		return harmless && k.ends.hops(s.node) <= max(k.before.summary(s.node).hops, k.after.summary(s.node).hops)
	})
	if len(c.senders) == 0 || len(c.lits()) == 0 {
		return nil
	}
	c.Graph, c.position = g.Clone(), slices.Clone(k.ends.position)
	c.possible = bitsets{k.ends.reached[anyTables].words, slices.Clone(k.ends.reached[anyTables].all)}
	return c
}

// findAvoided sets the ends that each sender's packets must keep from.
func (k *classChecker) findAvoided(c *class) {
	e := &k.ends
	never, tagged, allowed, avoided := newBitset(len(e.nodes)), newBitset(len(e.nodes)), newBitset(len(e.nodes)), newBitset(len(e.nodes))
	for i, end := range e.nodes {
		if site := c.Nodes[end].Site; site == graph.NotCovered || site == graph.Overflow {
			never.add(i)
		} else if c.Nodes[end].Mark == graph.Tagged {
			tagged.add(i)
		}
	}
	var allowances bitsetNumbers
	var excused, judged []bitset // by allowance: the ends that are as good as an allowed one, and those looked at
	for i := range c.senders {
		s := &c.senders[i]
		possible := e.of(s.node, anyTables)
		allowed.set(e.of(s.node, oldTables)).or(e.of(s.node, newTables))
		s.mayLeak = allowed.firstShared(tagged) >= 0
		clear(avoided)
		if k.preserve == PreserveOutcomes && !possible.within(allowed) {
			id := int(allowances.of(allowed))
			if id == len(excused) {
				excused, judged = append(excused, slices.Clone(allowed)), append(judged, slices.Clone(allowed))
			}
			for end := range avoided.set(possible).andNot(judged[id]).all() {
				if judged[id].add(end); k.isExcused(c.Graph, e.nodes[end], allowed) {
					excused[id].add(end)
				}
			}
			avoided.set(possible).andNot(excused[id])
		}
		if avoided.or(never); !s.mayLeak {
			avoided.or(tagged)
		}
		s.avoided = c.avoided.of(avoided.and(possible))
	}
}

// isExcused reports whether an end that is not allowed is as good as one that is.
func (k *classChecker) isExcused(g *graph.Graph, end int32, allowed bitset) bool {
	if g.Rewrites {
		return k.among(g, end, k.ends.list(allowed))
	}
	// Without headers, only one drop is as good as another.
	return g.Nodes[end].Site <= graph.DeadLink && slices.ContainsFunc(k.ends.drops, allowed.has)
}

// findDuplicates notes the first packet that a mixture can deliver twice, and neither end does.
func (k *classChecker) findDuplicates(c *class) {
	extra := newBitset(k.copying.hosts())
	for i := 0; i < len(c.senders) && k.duplicate == nil; i++ {
		s := c.senders[i]
		extra.set(k.copying.in(anyTables).twice.of(s.node))
		extra.andNot(k.copying.in(oldTables).twice.of(s.node)).andNot(k.copying.in(newTables).twice.of(s.node))
		if host := extra.firstShared(extra); host >= 0 {
			k.duplicate = new(k.delivery(c.Class, s.host, host))
		}
	}
}
