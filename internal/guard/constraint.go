package guard

import "slices"

// Constraint is a demand on a plan that no single trace shows: the capacity of
// a table, the load of a link, or that some copy of a packet arrives.
//
// A constraint is monotone: an epoch that allows more lookups never mends it.
// So a violation can be learned as a clause, and a search that respects the
// clauses stays complete.
type Constraint interface {
	// Vars lists, in order, the variables that the verdict depends on.
	Vars() []Var

	// Check returns nil if the epoch keeps the constraint.
	Check(e Epoch) *Violation
}

// Tracker is a constraint that is too large to check from the start at every
// step of a search, and so keeps its work. One goroutine uses it at a time.
type Tracker interface {
	Constraint

	// Holds reports whether Check would return nil. Only the moved variables
	// have other rounds than in its last call. First is always 0; Last may differ.
	Holds(e Epoch, moved []Var) bool
}

// Violation is lookups that together break a constraint. Every epoch breaks it
// in which each lookup is possible, in the same order of rounds or all in one.
type Violation struct {
	Lookups []Lookup
	Cause   any // what the constraint wants said of it; the planner only passes it on
}

// Lookup is a guard that holds in some round.
type Lookup struct {
	Guard []Lit
	Round int32
}

// Epoch is the rounds between two waits. A packet makes its lookups in rounds
// that never go back. A lookup sees what earlier rounds changed as new, what
// later ones change as old, and its own round's bundle either way.
type Epoch struct {
	Round       []int32 // by variable: when it changes; it may be before First or after Last
	NoBundles   []bool  // by variable: its switch may show part of a round's changes; nil for none
	First, Last int32
}

// Open returns the rounds of the epoch in which a lookup can see a guard hold.
// There are none if first > last.
func (e Epoch) Open(guard []Lit) (first, last int32) {
	// The last change that it needs, and the first that ends it.
	needs, ends := e.First-1, e.Last+1
	for _, l := range guard {
		if l.IsNew() {
			needs = max(needs, e.Round[l.Var()])
		} else {
			ends = min(ends, e.Round[l.Var()])
		}
	}
	if needs == ends && (e.NoBundles == nil || len(guard) == 0 || !e.NoBundles[guard[0].Var()]) {
		return 1, 0 // one bundle makes both changes
	}
	return max(needs, e.First), min(ends, e.Last)
}

// Never is the constraint that no lookup ever sees one guard hold. Its literals are in the order of their variables.
type Never struct {
	Guard []Lit
	Cause any
}

// Vars lists the guard's variables.
func (n Never) Vars() (vars []Var) {
	for _, l := range n.Guard {
		vars = append(vars, l.Var())
	}
	return vars
}

// Check returns the first lookup that can see the guard hold.
func (n Never) Check(e Epoch) *Violation {
	first, last := e.Open(n.Guard)
	if first > last {
		return nil
	}
	return &Violation{Lookups: []Lookup{{n.Guard, first}}, Cause: n.Cause}
}

// Guards returns the violation's guards, each once.
func (v *Violation) Guards() (guards [][]Lit) {
	for _, l := range v.Lookups {
		if len(l.Guard) > 0 {
			guards = append(guards, l.Guard)
		}
	}
	slices.SortStableFunc(guards, slices.Compare)
	return slices.CompactFunc(guards, slices.Equal)
}
