// Package ltl reads linear temporal logic and evaluates it on traces that end
// in one state repeated for ever.
//
// It does so in two independent ways. A Labeller works backwards from the end
// of a trace, as in the paper's section 5. An Automaton works forwards, keeping
// what the rest of the trace still owes.
package ltl

// Formula names a formula in a Pool. Equal formulas have equal names, and a
// formula's parts have lower ones.
type Formula int32

// The constants are in every pool.
const (
	True  Formula = 0
	False Formula = 1
)

type op uint8

const (
	opTrue op = iota
	opAtom
	opNot
	opAnd
	opNext
	opUntil
)

type node struct {
	op   op
	a, b Formula // for an atom, a is its number
}

// Pool holds formulas. Once filled, it may be read concurrently.
type Pool struct {
	nodes []node
	ids   map[node]Formula
}

// NewPool returns a pool with only True and False.
func NewPool() *Pool {
	p := &Pool{ids: map[node]Formula{}}
	p.Not(p.add(node{op: opTrue}))
	return p
}

func (p *Pool) add(n node) Formula {
	id, ok := p.ids[n]
	if !ok {
		id = Formula(len(p.nodes))
		p.nodes, p.ids[n] = append(p.nodes, n), id
	}
	return id
}

// Atom is the caller's proposition with this number.
func (p *Pool) Atom(number int) Formula { return p.add(node{op: opAtom, a: Formula(number)}) }

// Not is !a.
func (p *Pool) Not(a Formula) Formula {
	if n := p.nodes[a]; n.op == opNot {
		return n.a
	}
	return p.add(node{op: opNot, a: a})
}

// And is a & b.
func (p *Pool) And(a, b Formula) Formula {
	switch a, b = min(a, b), max(a, b); a {
	case True, b:
		return b
	case False:
		return False
	}
	return p.add(node{opAnd, a, b})
}

// Or is a | b.
func (p *Pool) Or(a, b Formula) Formula { return p.Not(p.And(p.Not(a), p.Not(b))) }

// Next is X a.
func (p *Pool) Next(a Formula) Formula { return p.add(node{op: opNext, a: a}) }

// HasNext reports whether a formula uses X, and so can tell a position from a repeat of it.
func (p *Pool) HasNext(f Formula) bool {
	has := make([]bool, f+1)
	for i, n := range p.nodes[:f+1] {
		has[i] = n.op == opNext || n.op > opAtom && has[n.a] || (n.op == opAnd || n.op == opUntil) && has[n.b]
	}
	return has[f]
}

// Until is a U b.
func (p *Pool) Until(a, b Formula) Formula { return p.add(node{opUntil, a, b}) }

// Release is a R b, the dual of Until: b holds up to and including the first a.
func (p *Pool) Release(a, b Formula) Formula { return p.Not(p.Until(p.Not(a), p.Not(b))) }

// Eventually is F a.
func (p *Pool) Eventually(a Formula) Formula { return p.Until(True, a) }

// Always is G a.
func (p *Pool) Always(a Formula) Formula { return p.Release(False, a) }

// Letter is the caller's name for what is true at one position of a trace.
// Positions where no atom holds should be Blank, which is the fast case.
type Letter int32

// Blank is the letter where no atom holds.
const Blank Letter = 0

// Truth says whether an atom holds at a letter.
type Truth func(l Letter, atom int) bool

// Format writes a formula with only TRUE, !, &, X and U, fully bracketed.
func (p *Pool) Format(f Formula, atom func(number int) string) string {
	switch n := p.nodes[f]; n.op {
	case opAtom:
		return "(" + atom(int(n.a)) + ")"
	case opNot:
		return "(!" + p.Format(n.a, atom) + ")"
	case opAnd:
		return "(" + p.Format(n.a, atom) + " & " + p.Format(n.b, atom) + ")"
	case opNext:
		return "(X " + p.Format(n.a, atom) + ")"
	case opUntil:
		return "(" + p.Format(n.a, atom) + " U " + p.Format(n.b, atom) + ")"
	default:
		return "TRUE"
	}
}
