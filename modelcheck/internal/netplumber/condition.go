package netplumber

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/kripke"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

// maxTerms bounds one formula's condition, which grows by a power with each
// nested U. NetPlumber evaluates it anew for every path.
const maxTerms = 50_000

// condition is a probe's test of a path, in NetPlumber's JSON.
type condition struct {
	Type     string     `json:"type"`
	Pathlets []pathlet  `json:"pathlets,omitempty"`
	Arg      *condition `json:"arg,omitempty"`
	Arg1     *condition `json:"arg1,omitempty"`
	Arg2     *condition `json:"arg2,omitempty"`

	terms int
}

type pathlet struct {
	Type   string  `json:"type"`
	Table  int32   `json:"table,omitempty"`
	Tables []int32 `json:"tables,omitempty"`
}

var always, never = &condition{Type: "true"}, &condition{Type: "false"}

// passes holds of a path that passes these states in this order.
func passes(states ...int32) *condition {
	c := &condition{Type: "path", terms: 1}
	for _, n := range slices.Backward(states) { // NetPlumber reads a path from its end
		c.Pathlets = append(c.Pathlets, pathlet{Type: "table", Table: table(n)})
	}
	return c
}

func startsAt(state int32) *condition {
	return &condition{Type: "path", Pathlets: []pathlet{{Type: "last_tables", Tables: []int32{table(state)}}}, terms: 1}
}

func not(c *condition) *condition {
	switch {
	case c == always:
		return never
	case c == never:
		return always
	case c.Arg != nil:
		return c.Arg
	}
	return &condition{Type: "not", Arg: c, terms: c.terms}
}

func and(all ...*condition) *condition { return join("and", always, never, all) }

func or(all ...*condition) *condition { return join("or", never, always, all) }

// join builds a balanced tree, since NetPlumber recurses on its depth.
func join(operator string, neutral, decisive *condition, all []*condition) *condition {
	switch len(all) {
	case 0:
		return neutral
	case 1:
		return all[0]
	}
	switch a, b := join(operator, neutral, decisive, all[:len(all)/2]), join(operator, neutral, decisive, all[len(all)/2:]); {
	case a == decisive || b == neutral:
		return a
	case b == decisive || a == neutral:
		return b
	default:
		return &condition{Type: operator, Arg1: a, Arg2: b, terms: min(a.terms+b.terms, maxTerms+1)}
	}
}

// translator turns formulas without X into conditions. A path that does not
// loop passes each state at most once, so a state names a position on it, and
// "a U b" becomes: some state with b comes later, and none without a comes between.
type translator struct {
	*kripke.Structure
	ctx      context.Context
	temporal []bool // by formula
	known    map[question]*condition
	gaveUp   bool // a condition passed maxTerms, or the context ended
}

type question struct {
	formula ltl.Formula
	state   int32
}

func newTranslator(ctx context.Context, k *kripke.Structure) *translator {
	return &translator{Structure: k, ctx: ctx, temporal: k.Pool.Uses(ltl.OpUntil), known: map[question]*condition{}}
}

// holds returns what a path through a state must meet for a formula to hold there.
func (t *translator) holds(f ltl.Formula, state int32) *condition {
	c, ok := t.known[question{f, state}]
	if ok {
		return c
	}
	switch operator, a, b := t.Pool.Split(f); {
	case t.gaveUp || operator == ltl.OpTrue:
		return always
	case operator == ltl.OpAtom && t.Holds(state, int(a)):
		return always
	case operator == ltl.OpAtom:
		return never
	case operator == ltl.OpNot:
		return not(t.holds(a, state))
	case operator == ltl.OpUntil:
		c = t.until(a, b, state)
	default:
		if t.temporal[a] {
			a, b = b, a // a plain test is cheap, and mostly settles it
		}
		if c = t.holds(a, state); c != never {
			c = and(c, t.holds(b, state))
		}
	}
	t.known[question{f, state}], t.gaveUp = c, t.gaveUp || c.terms > maxTerms
	return c
}

func (t *translator) until(a, b ltl.Formula, from int32) *condition {
	now, meanwhile := t.holds(b, from), t.holds(a, from)
	if t.gaveUp = t.gaveUp || t.ctx.Err() != nil; now == always || meanwhile == never {
		return now
	}
	later := t.Reachable([]int32{from}, nil)[1:]
	spoilers := slices.DeleteFunc(slices.Clone(later), func(n int32) bool { return len(t.Out(n)) == 0 || t.holds(a, n) == always })
	var ways []*condition
	terms := 0
	for _, goal := range later {
		then := t.holds(b, goal)
		if then == never {
			continue
		}
		demands := []*condition{passes(from, goal)}
		for _, n := range spoilers {
			if n != goal {
				demands = append(demands, or(not(passes(from, n, goal)), t.holds(a, n)))
			}
		}
		ways = append(ways, and(append(demands, then)...))
		if terms += ways[len(ways)-1].terms; terms > maxTerms || t.gaveUp {
			t.gaveUp = true
			break
		}
	}
	return or(now, and(meanwhile, or(ways...)))
}
