package guard

import "context"

// Product is the graph of packet states times the automaton of the promises, so
// that safety is simple to state: no packet reaches a bad node, and none comes
// to one state twice.
type Product struct {
	Graph
	Sources []int32 // where packets enter
	Bad     []bool  // by node; a bad node has no edges
	State   []int32 // by node: the packet's switch, port and headers, as a node of States
	States  Graph   // a node that is not bad has the edges of its state, in the same order
}

// Counterexample is a trace that breaks a promise.
type Counterexample struct {
	Source int     // index in Product.Sources
	Turns  []int32 // which edge it takes out of each node, counted within the node
}

// Phase is how far a variable has come.
type Phase uint8

// The phases.
const (
	Old      Phase = iota
	Changing       // each lookup sees all the changing variables old, or all new
	New
	NonAtomic // each lookup sees it old or new, whatever it sees of the others
)

// Allows reports whether a lookup can satisfy a guard.
func Allows(guard []Lit, phase []Phase) bool {
	before, after := true, true
	for _, l := range guard {
		if p := phase[l.Var()]; p != NonAtomic {
			before = before && l.IsNew() == (p == New)
			after = after && l.IsNew() == (p != Old)
		}
	}
	return before || after
}

// Checker answers the search's one question. All variables start old.
type Checker interface {
	// Try checks the step that changes vars together, from a safe and drained
	// network. They become new if it is safe, and stay old if not.
	Try(ctx context.Context, vars []Var) (*Counterexample, error)

	// Set moves to a configuration that is known to be safe.
	Set(vars []Var, to Phase)

	Close()
}
