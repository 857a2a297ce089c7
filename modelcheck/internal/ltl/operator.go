package ltl

// Operator is the outermost operator of a formula.
type Operator uint8

// The operators. All others are written with these.
const (
	OpTrue  = Operator(opTrue)
	OpAtom  = Operator(opAtom)
	OpNot   = Operator(opNot)
	OpAnd   = Operator(opAnd)
	OpNext  = Operator(opNext)
	OpUntil = Operator(opUntil)
)

// Split takes a formula apart, to translate it for another checker. An operand
// that the operator lacks is True. For an atom, a is its number.
func (p *Pool) Split(f Formula) (operator Operator, a, b Formula) {
	n := p.nodes[f]
	return Operator(n.op), n.a, n.b
}

// Uses reports, for each formula of the pool, whether it has one of the operators.
func (p *Pool) Uses(operators ...Operator) []bool {
	uses := make([]bool, len(p.nodes))
	for f, n := range p.nodes {
		uses[f] = n.op > opAtom && (uses[n.a] || uses[n.b])
		for _, o := range operators {
			uses[f] = uses[f] || Operator(n.op) == o
		}
	}
	return uses
}

// Longer reports, for each formula of the pool, whether it has more than limit
// operators once its shared parts are written out.
func (p *Pool) Longer(limit int) []bool {
	length, longer := make([]int, len(p.nodes)), make([]bool, len(p.nodes))
	for f, n := range p.nodes {
		if n.op > opAtom {
			length[f] = min(1+length[n.a]+length[n.b], limit+1)
		}
		longer[f] = length[f] > limit
	}
	return longer
}
