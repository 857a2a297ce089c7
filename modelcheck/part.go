package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

// Part is some variables of a Model, and all the traffic that they affect. No
// other variable affects that traffic, so parts can be ordered on their own.
// A part numbers its variables from zero.
type Part struct {
	Vars []guard.Var // their numbers in the model

	model   *Model
	classes []*class
	replies []*replies
	local   []guard.Var // by the model's variable
	senders []classSender
}

type classSender struct {
	*class
	sender
}

// Parts splits the model. Each list in joined is kept in one part. A variable
// that is in no part affects no packet that has a promise.
func (m *Model) Parts(joined [][]guard.Var) []*Part {
	root, used := make([]guard.Var, m.builder.Vars()), make([]bool, m.builder.Vars())
	for v := range root {
		root[v] = guard.Var(v)
	}
	find := func(v guard.Var) guard.Var {
		for root[v] != v {
			root[v], v = root[root[v]], root[v]
		}
		return v
	}
	join := func(a, b guard.Var) {
		x, y := find(a), find(b)
		root[max(x, y)], used[a], used[b] = min(x, y), true, true
	}
	joinAll := func(lits []guard.Lit) {
		for _, l := range lits {
			join(lits[0].Var(), l.Var())
		}
	}
	firstLit := make([]guard.Lit, len(m.classes))
	for i, c := range m.classes {
		lits := c.lits()
		firstLit[i] = lits[0]
		joinAll(lits)
	}
	for _, r := range m.replies {
		joinAll(r.fanout.Lits)
	}
	for _, vars := range joined {
		for _, v := range vars {
			join(vars[0], v)
		}
	}
	var parts []*Part
	partOf, local := make([]int32, len(root)), make([]guard.Var, len(root))
	for v := range guard.Var(len(root)) {
		if !used[v] {
			continue
		}
		if find(v) == v {
			partOf[v], parts = int32(len(parts)), append(parts, &Part{model: m, local: local})
		}
		p := parts[partOf[find(v)]]
		local[v], p.Vars = guard.Var(len(p.Vars)), append(p.Vars, v)
	}
	for i, c := range m.classes {
		p := parts[partOf[find(firstLit[i].Var())]]
		p.classes = append(p.classes, c)
		for _, s := range c.senders {
			p.senders = append(p.senders, classSender{c, s})
		}
	}
	for _, r := range m.replies {
		p := parts[partOf[find(r.fanout.Lits[0].Var())]]
		p.replies = append(p.replies, r)
	}
	return parts
}

// lits returns all the literals that the class depends on.
func (c *class) lits() []guard.Lit {
	if c.goals != nil {
		return slices.Concat(c.Lits, c.goals.fanout.Lits)
	}
	return c.Lits
}

// Traffic returns matches for the packets of one source that have no VLAN tag. They may take in others.
func (p *Part) Traffic(source int) (traffic []update.Traffic) {
	s, b := p.senders[source], p.model.builder
	for i := range s.members {
		m := &s.members[i]
		if m.cover == nil {
			m.cover = b.Cover(m.packets)
		}
		for _, host := range b.Senders(m.packets, s.host, m.also[s.node]) {
			for _, match := range m.cover {
				traffic = append(traffic, update.Traffic{Host: host, Match: match})
			}
		}
	}
	return traffic
}

// Describe says which promise a counterexample breaks.
func (p *Part) Describe(c *guard.Counterexample) *Finding {
	s := p.senders[c.Source]
	return p.model.describe(s.class, s.sender, walk(s.Graph, s.node, c.Turns))
}

func (m *Model) describe(c *class, s sender, t trace) *Finding {
	l, last := newLogic(m.promises), t.nodes[len(t.nodes)-1]
	f := &Finding{Property: "preserve " + string(m.preserve), Path: m.path(c.Graph, c.Class, s.host, t, true), Count: 1}
	broken := slices.IndexFunc(s.bound, func(property int32) bool {
		state := l.automaton.Start(l.formula(property, c.Graph))
		for _, n := range t.nodes[:len(t.nodes)-1] {
			if c.Nodes[n].Pass == 0 {
				state = l.automaton.Step(state, l.letter(c.Graph, n))
			}
		}
		return state == ltl.Broken || f.Path.Fate != Looped && !l.automaton.Accepts(state, l.letter(c.Graph, last))
	})
	switch {
	case f.Path.Fate == Looped:
		f.Property = l.name(loopFreedom)
	case f.Path.Fate == NotCovered:
		f.Property = l.name(coverage)
	case c.Nodes[last].Mark == graph.Tagged && !s.mayLeak:
		f.Property = "no host gets a version tag"
	case broken >= 0:
		f.Property = l.name(s.bound[broken])
	default:
		// If it is the headers that are wrong, they may be so for only some of the class.
		var e ends
		e.reset(c.Graph)
		allowed := slices.Concat(e.list(e.of(s.node, oldTables)), e.list(e.of(s.node, newTables)))
		if packets, unlike := m.unlike(c.Graph, last, allowed); unlike {
			f.Path.Packet = m.packet(packets, s.host)
		}
	}
	return f
}

// Constraints returns the part's promises that no single trace shows. The Cause
// of their violations is a func() *Finding.
func (p *Part) Constraints() (list []guard.Constraint) {
	for _, c := range p.classes {
		if c.goals != nil {
			list = append(list, p.newGoalConstraint(c))
		}
	}
	for _, r := range p.replies {
		list = append(list, p.newReplyConstraint(r))
	}
	return list
}

// Sources counts the pairs of host and traffic class.
func (p *Part) Sources() int { return len(p.senders) }
