package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/topology"
)

// question is one thing that a pass needs to know of a class or its scenario.
type question struct {
	kind questionKind
	arg  uint32
}

type questionKind uint8

const (
	notAsked   questionKind = iota
	leafOf                  // the diagram arg; the only one that a class may have no answer to
	varies                  // whether the diagram arg differs within the class
	isLive                  // the port arg
	connection              // what trackers may say
	mayExpire
)

type answer struct {
	question
	value uint32
}

// decision is a node in the tree of all that one state has been seen to do. A
// pass depends on nothing but the answers to its questions, so the pipeline is
// run once for each leaf, and most classes only walk down the tree.
type decision struct {
	question
	pass *pass // in a leaf

	parent   *decision
	value    uint32 // the answer that leads here
	children []*decision
}

// tree is the decisions of one state.
type tree struct {
	decision
	node  Node
	given []answer

	// The class at hand goes this way, although its packets get there by different answers.
	known      *pass
	knownVisit int32
}

func (d *decision) child(value uint32) *decision {
	i, ok := slices.BinarySearchFunc(d.children, value, func(c *decision, value uint32) int { return int(c.value) - int(value) })
	if !ok {
		d.children = slices.Insert(d.children, i, &decision{parent: d, value: value})
	}
	return d.children[i]
}

// treeOf returns the tree of a state that is no end.
func (x *explorer) treeOf(n Node) *tree {
	if n != (Node{Site: n.Site}) {
		t := x.rewrittenTrees[n]
		if t == nil {
			t = &tree{node: n}
			x.rewrittenTrees[n] = t
		}
		return t
	}
	if x.plainTrees[n.Site] == nil {
		x.plainTrees[n.Site] = &tree{node: n}
	}
	return x.plainTrees[n.Site]
}

// entryTree returns the tree of a host's packets at its port.
func (x *explorer) entryTree(host int32) *tree {
	n := Node{Site: x.Wiring.Entry(int(host))}
	if !x.class.Admitted {
		return x.treeOf(n)
	}
	if x.entryTrees[host] == nil {
		x.entryTrees[host] = &tree{node: n, given: x.admissions[host].answers}
	}
	return x.entryTrees[host]
}

// resolve walks down from a decision with the class at hand. If it comes to a
// question that the class has no one answer to, the decision returned has no pass.
func (x *explorer) resolve(t *tree, d *decision) *decision {
	x.sw = x.Wiring.Port(t.node.Site).Switch
	for d.pass == nil {
		if d.kind == notAsked {
			return x.interpret(t, d)
		}
		value, ok := x.answer(d.question)
		if !ok {
			break
		}
		d = d.child(value)
	}
	return d
}

func (x *explorer) answer(q question) (value uint32, ok bool) {
	switch q.kind {
	case leafOf:
		leaf, ok := x.uniform(diagram.Node(q.arg))
		return uint32(leaf), ok
	case varies:
		_, ok := x.uniform(diagram.Node(q.arg))
		return bit(!ok), true
	case isLive:
		return bit(x.isLive(topology.Port{Switch: x.sw, Number: q.arg})), true
	case connection:
		return uint32(x.scenario.Connection), true
	}
	return bit(x.scenario.Expiring), true
}

func bit(set bool) uint32 {
	if set {
		return 1
	}
	return 0
}

// verdict is a remembered answer of uniform.
type verdict struct {
	set, f, leaf diagram.Node
	ok           bool
}

// uniform returns the leaf that a diagram has for the whole class, if there is just one.
func (x *explorer) uniform(f diagram.Node) (diagram.Node, bool) {
	v := &x.verdicts[f%diagram.Node(len(x.verdicts))]
	if v.set != x.class.Set || v.f != f {
		v.set, v.f = x.class.Set, f
		v.leaf, v.ok = x.space.Uniform(x.class.Set, f, diagram.Leaves)
	}
	return v.leaf, v.ok
}
