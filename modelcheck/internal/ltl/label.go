package ltl

import (
	"encoding/binary"
	"slices"
	"strings"
)

// Valuation says which subformulas hold of one trace: the paper's maximally
// consistent set, less the members that no earlier position reads.
type Valuation int32

// Doomed is the valuation of a trace that is wrong whatever the formulas say, such as a loop.
const Doomed Valuation = 0

// Label is the set of valuations of the traces from one state. Labels are
// interned, so that comparing and combining them costs a lookup.
type Label int32

// The labels that every labeller has.
const (
	Empty Label = 0
	Doom  Label = 1 // just Doomed; it absorbs every other label
)

// Labeller labels states for a conjunction of formulas. It is not safe for concurrent use.
type Labeller struct {
	truth Truth
	parts []node // the closure, parts first, with operands as indexes here
	read  []bool // by part: a root, or read by the position before
	roots []int

	valuations   []string // a byte for each part
	valuationIDs map[string]Valuation
	labels       []labelInfo
	labelIDs     map[string]Label
	valueSteps   map[move]Valuation
	labelSteps   map[move]Label
	unions       map[[2]Label]Label
}

type labelInfo struct {
	members []Valuation
	blank   Label // Before(Blank, this); Empty until known
	wrong   int   // a member that breaks a formula, or -1
}

// NewLabeller returns a labeller for traces that must satisfy all the formulas.
func NewLabeller(p *Pool, truth Truth, formulas []Formula) *Labeller {
	l := &Labeller{
		truth: truth, valuations: []string{""}, valuationIDs: map[string]Valuation{}, labelIDs: map[string]Label{},
		valueSteps: map[move]Valuation{}, labelSteps: map[move]Label{}, unions: map[[2]Label]Label{},
	}
	index := map[Formula]Formula{}
	for _, f := range formulas {
		root := l.addPart(p, f, index)
		l.roots, l.read[root] = append(l.roots, int(root)), true
	}
	l.intern(nil)
	l.intern([]Valuation{Doomed})
	return l
}

func (l *Labeller) addPart(p *Pool, f Formula, index map[Formula]Formula) Formula {
	if i, ok := index[f]; ok {
		return i
	}
	n := p.nodes[f]
	if n.op > opAtom {
		n.a = l.addPart(p, n.a, index)
	}
	if n.op == opAnd || n.op == opUntil {
		n.b = l.addPart(p, n.b, index)
	}
	if n.op == opNext {
		l.read[n.a] = true
	}
	index[f] = Formula(len(l.parts))
	l.parts, l.read = append(l.parts, n), append(l.read, n.op == opUntil)
	return index[f]
}

// atEnd stands for the missing successor of a trace's last position.
const atEnd Valuation = -1

// Step returns the valuation of a trace that reads a letter and goes on as next says.
func (l *Labeller) Step(letter Letter, next Valuation) Valuation {
	v, ok := l.valueSteps[move{int32(next), letter}]
	if ok || next == Doomed {
		return v
	}
	holds, kept := make([]bool, len(l.parts)), make([]byte, len(l.parts))
	for i, n := range l.parts {
		switch n.op {
		case opTrue:
			holds[i] = true
		case opAtom:
			holds[i] = letter != Blank && l.truth(letter, int(n.a))
		case opNot:
			holds[i] = !holds[n.a]
		case opAnd:
			holds[i] = holds[n.a] && holds[n.b]
		case opNext:
			holds[i] = next == atEnd && holds[n.a] || next != atEnd && l.valuations[next][n.a] == 1
		case opUntil:
			holds[i] = holds[n.b] || holds[n.a] && next != atEnd && l.valuations[next][i] == 1
		}
		if holds[i] && l.read[i] {
			kept[i] = 1
		}
	}
	if v, ok = l.valuationIDs[string(kept)]; !ok {
		v = Valuation(len(l.valuations))
		l.valuations = append(l.valuations, string(kept))
		l.valuationIDs[l.valuations[v]] = v
	}
	l.valueSteps[move{int32(next), letter}] = v
	return v
}

func (l *Labeller) intern(members []Valuation) Label {
	// By content: the numbers depend on what the labeller has met before, and counterexamples must not.
	slices.SortFunc(members, func(a, b Valuation) int { return strings.Compare(l.valuations[a], l.valuations[b]) })
	members = slices.Compact(members)
	key := make([]byte, 0, 64)
	for _, v := range members {
		key = binary.AppendUvarint(key, uint64(v))
	}
	id, ok := l.labelIDs[string(key)]
	if !ok {
		id = Label(len(l.labels))
		l.labelIDs[string(key)] = id
		l.labels = append(l.labels, labelInfo{members: members, wrong: slices.IndexFunc(members, l.breaks)})
	}
	return id
}

func (l *Labeller) breaks(v Valuation) bool {
	return v == Doomed || slices.ContainsFunc(l.roots, func(root int) bool { return l.valuations[v][root] == 0 })
}

// End labels a state that repeats for ever.
func (l *Labeller) End(letter Letter) Label { return l.intern([]Valuation{l.Step(letter, atEnd)}) }

// Before labels a state, given the union of its successors' labels.
func (l *Labeller) Before(letter Letter, next Label) Label {
	if known := l.labels[next].blank; letter == Blank && known != Empty {
		return known
	}
	label, ok := l.labelSteps[move{int32(next), letter}]
	if !ok {
		members := slices.Clone(l.labels[next].members)
		for i, v := range members {
			members[i] = l.Step(letter, v)
		}
		label = l.intern(members)
		if l.labelSteps[move{int32(next), letter}] = label; letter == Blank {
			l.labels[next].blank = label
		}
	}
	return label
}

// Union returns the valuations that are in either label.
func (l *Labeller) Union(a, b Label) Label {
	switch a, b = min(a, b), max(a, b); a {
	case Empty, b:
		return b
	case Doom:
		return Doom
	}
	label, ok := l.unions[[2]Label{a, b}]
	if !ok {
		label = l.intern(slices.Concat(l.labels[a].members, l.labels[b].members))
		l.unions[[2]Label{a, b}] = label
	}
	return label
}

// Members lists a label's valuations.
func (l *Labeller) Members(label Label) []Valuation { return l.labels[label].members }

// Wrong returns a valuation of the label that breaks a formula, if there is one.
func (l *Labeller) Wrong(label Label) (Valuation, bool) {
	if info := &l.labels[label]; info.wrong >= 0 {
		return info.members[info.wrong], true
	}
	return 0, false
}
