package classify

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
)

// Rule is a flow, and what it asks of a packet.
type Rule struct {
	Candidate
	Priority int32
	Literals []diagram.Literal // in order
}

// Compiler builds the diagrams of tables in one store.
type Compiler struct {
	store   *diagram.Store
	leaves  []leaf // the first is empty, so diagram.None is "nothing matches"
	leafIDs map[string]uint32

	over, beside *diagram.Combiner // for a table above another, and at its priority

	rules        []Rule
	stack        []cursor
	list, simple []Candidate
	key          []byte
}

// cursor is a rule whose first literals are known to hold.
type cursor struct{ rule, held int32 }

// NewCompiler returns a compiler for a store.
func NewCompiler(store *diagram.Store) *Compiler {
	c := &Compiler{store: store, leaves: []leaf{{}}, leafIDs: map[string]uint32{"": 0}}
	c.over = store.NewCombiner(func(a, b diagram.Node) (diagram.Node, bool) { return c.join(a, b, false) })
	c.beside = store.NewCombiner(func(a, b diagram.Node) (diagram.Node, bool) { return c.join(a, b, true) })
	return c
}

func (c *Compiler) join(a, b diagram.Node, tied bool) (diagram.Node, bool) {
	switch {
	case a == diagram.None:
		return b, true
	case b == diagram.None:
		return a, true
	case !c.store.IsLeaf(a):
		return diagram.None, false
	case !tied && c.leaves[c.store.Value(a)].closed:
		return a, true
	case !c.store.IsLeaf(b):
		return diagram.None, false
	}
	c.list = append(append(c.list[:0], c.Candidates(a)...), c.Candidates(b)...)
	c.list[len(c.Candidates(a))].Tied = tied
	return c.leaf(c.list), true
}

// Compile returns the diagram of some rules, which are in order from the highest priority down.
func (c *Compiler) Compile(rules []Rule) diagram.Node {
	c.rules, c.stack = rules, c.stack[:0]
	for i := range rules {
		c.stack = append(c.stack, cursor{rule: int32(i)})
	}
	return c.build(0, len(rules))
}

// A rule that does not test a variable goes down both branches. With more
// of those than this, it is cheaper to compile the list's halves and join them.
const maxShared = 4

// build compiles the rules of c.stack[lo:hi].
func (c *Compiler) build(lo, hi int) diagram.Node {
	if lo == hi || c.store.Stopped() {
		return diagram.None
	}
	hi = lo + c.visible(c.stack[lo:hi])
	next, testers, unfinished := c.nextVariable(c.stack[lo:hi])
	switch {
	case unfinished == 0:
		return c.leafOf(c.stack[lo:hi])
	case unfinished-testers > maxShared:
		return c.buildHalves(lo, hi)
	}
	if testers == unfinished {
		if shared := c.sharedLiterals(c.stack[lo:hi]); len(shared) > 0 {
			return c.buildChain(lo, hi, shared)
		}
	}
	var branches [2]diagram.Node
	top := len(c.stack)
	for value := range branches {
		for i := lo; i < hi; i++ {
			at := c.stack[i]
			rest := c.rest(at)
			if len(rest) == 0 || rest[0].Var != next {
				c.stack = append(c.stack, at)
			} else if rest[0].One == (value == 1) {
				c.stack = append(c.stack, cursor{at.rule, at.held + 1})
			}
		}
		branches[value] = c.build(top, len(c.stack))
		c.stack = c.stack[:top]
	}
	return c.store.Branch(next, branches[0], branches[1])
}

// sharedLiterals returns the literals that every unfinished rule goes on with.
func (c *Compiler) sharedLiterals(list []cursor) (shared []diagram.Literal) {
	for _, at := range list {
		rest := c.rest(at)
		if shared == nil && len(rest) > 0 {
			shared = rest
		}
		for i := 0; len(rest) > 0 && i < len(shared); i++ {
			if i == len(rest) || rest[i] != shared[i] {
				shared = shared[:i]
			}
		}
		if shared != nil && len(shared) == 0 {
			break
		}
	}
	return shared
}

// buildChain tests shared literals in one go: a packet that fails any is left with the finished rules.
func (c *Compiler) buildChain(lo, hi int, shared []diagram.Literal) diagram.Node {
	top := len(c.stack)
	for i := lo; i < hi; i++ {
		if at := c.stack[i]; len(c.rest(at)) == 0 {
			c.stack = append(c.stack, at)
		}
	}
	failed := c.build(top, len(c.stack))
	c.stack = c.stack[:top]
	for i := lo; i < hi; i++ {
		at := c.stack[i]
		if len(c.rest(at)) > 0 {
			at.held += int32(len(shared))
		}
		c.stack = append(c.stack, at)
	}
	root := c.build(top, len(c.stack))
	c.stack = c.stack[:top]
	return c.store.Chain(shared, root, failed)
}

func (c *Compiler) rest(at cursor) []diagram.Literal { return c.rules[at.rule].Literals[at.held:] }

func (c *Compiler) priority(at cursor) int32 { return c.rules[at.rule].Priority }

// visible counts the rules down to the priority of one that always takes the packet.
func (c *Compiler) visible(list []cursor) int {
	for i, at := range list {
		if len(c.rest(at)) == 0 && c.rules[at.rule].hides(always) {
			for i < len(list) && c.priority(list[i]) == c.priority(at) {
				i++
			}
			return i
		}
	}
	return len(list)
}

// nextVariable returns the first variable that is left to test, how many rules test it, and how many test any.
func (c *Compiler) nextVariable(list []cursor) (next diagram.Var, testers, unfinished int) {
	next = diagram.Leaves
	for _, at := range list {
		rest := c.rest(at)
		if len(rest) == 0 {
			continue
		}
		unfinished++
		if rest[0].Var < next {
			next, testers = rest[0].Var, 0
		}
		if rest[0].Var == next {
			testers++
		}
	}
	return next, testers, unfinished
}

func (c *Compiler) leafOf(list []cursor) diagram.Node {
	c.list = c.list[:0]
	for i, at := range list {
		candidate := c.rules[at.rule].Candidate
		candidate.Tied = i > 0 && c.priority(at) == c.priority(list[i-1])
		c.list = append(c.list, candidate)
	}
	return c.leaf(c.list)
}

// buildHalves cuts between two priorities if there are two, since a leaf does not remember its own.
func (c *Compiler) buildHalves(lo, hi int) diagram.Node {
	middle := (lo + hi) / 2
	list, priority := c.stack[lo:hi], c.priority(c.stack[middle])
	above := lo + slices.IndexFunc(list, func(at cursor) bool { return c.priority(at) == priority })
	below := middle
	for below < hi && c.priority(c.stack[below]) == priority {
		below++
	}
	join := c.over
	switch {
	case above == lo && below == hi:
		join = c.beside
	case below == hi || above > lo && middle-above < below-middle:
		middle = above
	default:
		middle = below
	}
	return join.Apply(c.build(lo, middle), c.build(middle, hi))
}
