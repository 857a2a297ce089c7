package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Part is some variables of a Model, and all the traffic that they affect. No
// other variable affects that traffic, so parts can be ordered on their own.
// A part numbers its variables from zero.
type Part struct {
	Vars []guard.Var // their numbers in the model

	model   *Model
	classes []*class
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
	for _, c := range m.classes {
		for _, l := range c.Lits {
			join(c.Lits[0].Var(), l.Var())
		}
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
	for _, c := range m.classes {
		p := parts[partOf[find(c.Lits[0].Var())]]
		p.classes = append(p.classes, c)
		for _, s := range c.senders {
			p.senders = append(p.senders, classSender{c, s})
		}
	}
	return parts
}

// Traffic returns matches for the packets of one source that have no VLAN tag. They may take in others.
func (p *Part) Traffic(source int) (traffic []update.Traffic) {
	s := p.senders[source]
	for _, packets := range s.packets {
		if p.model.builder.Layout.Get(packets.Cube, flow.VLANVID).Value.IsZero() {
			match := p.model.sendable(packets.Cube, false).Filter(func(f flow.Field) bool { return f != flow.VLANVID })
			traffic = append(traffic, update.Traffic{Host: s.host, Match: match})
		}
	}
	return traffic
}

// Describe says which promise a counterexample breaks.
func (p *Part) Describe(c *guard.Counterexample) *Finding {
	m, s := p.model, p.senders[c.Source]
	f := &Finding{Property: "preserve " + string(m.preserve), Path: m.path(s.Graph, s.host, s.node, c.Turns, true), Count: 1}
	nodes, _ := walk(s.Graph, s.node, c.Turns)
	l := newLogic(m.promises)
	broken := slices.IndexFunc(s.bound, func(property int32) bool {
		state := l.automaton.Start(l.formulas[property])
		for _, n := range nodes[:len(nodes)-1] {
			state = l.automaton.Step(state, l.letter(s.Graph, n))
		}
		return state == ltl.Broken || f.Path.Fate != Looped && !l.automaton.Accepts(state, l.letter(s.Graph, nodes[len(nodes)-1]))
	})
	switch {
	case f.Path.Fate == Looped:
		f.Property = l.name(loopFreedom)
	case f.Path.Fate == NotCovered:
		f.Property = l.name(coverage)
	case broken >= 0:
		f.Property = l.name(s.bound[broken])
	}
	return f
}

// Constraints returns the part's promises that no single trace shows. The Cause
// of their violations is a func() *Finding.
func (p *Part) Constraints() []guard.Constraint { return nil }

// Sources counts the pairs of host and traffic class.
func (p *Part) Sources() int { return len(p.senders) }
