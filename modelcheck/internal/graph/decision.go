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
	replying // whether hosts answer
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

// tree is the decisions of one state, or of one at each port of a switch.
type tree struct {
	decision
	treeKey

	// What the class at hand does, or else the decision that it has no answer to.
	known      *pass
	stuckAt    *decision
	knownVisit int32
}

type treeKey struct {
	node    Node
	skip    uint8 // the packet is known to come to this table, unchanged
	anyPort bool  // the node has the switch's first port, and the pass is as if it came in at none; see atPort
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
		return x.treeFrom(n, 0)
	}
	if x.plainTrees[n.Site] == nil {
		x.plainTrees[n.Site] = x.treeFrom(n, 0)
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
		x.entryTrees[host] = x.treeFrom(n, x.admissions[host].next)
	}
	return x.entryTrees[host]
}

func (x *explorer) treeFrom(n Node, table uint8) *tree {
	key, sw := treeKey{node: n, skip: table}, x.Wiring.Port(n.Site).Switch
	if n.Pass != 0 {
		key.anyPort = x.resumes.values[n.Pass].anyPort
	} else {
		key.anyPort = x.tables.ignoresPort(sw, table)
	}
	if key.anyPort {
		key.node.Site, _ = x.Wiring.SwitchSites(sw)
	}
	t := x.trees[key]
	if t == nil {
		t = &tree{treeKey: key}
		x.trees[key] = t
	}
	return t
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
	case replying:
		return bit(x.scenario.Replies), true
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
