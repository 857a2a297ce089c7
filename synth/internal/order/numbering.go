package order

import "github.com/cutover-sdn/cutover/internal/guard"

// Numbering translates between the variables of a whole problem and those of its parts.
type Numbering struct {
	local     []guard.Var // by variable of the whole: its number in its part
	noBundles []bool
	round     []int32 // scratch; parts share no variable, so they can share this
}

// NewNumbering starts a numbering of variables, given which have no bundles.
func NewNumbering(noBundles []bool) *Numbering {
	return &Numbering{local: make([]guard.Var, len(noBundles)), noBundles: noBundles, round: make([]int32, len(noBundles))}
}

// Add numbers the variables of one part.
func (n *Numbering) Add(names []guard.Var) {
	for i, v := range names {
		n.local[v] = guard.Var(i)
	}
}

// Localize turns a constraint on the whole into one on the part that has all its variables.
func (n *Numbering) Localize(c guard.Constraint, names []guard.Var) guard.Constraint {
	l := &localized{Numbering: n, whole: c, names: names}
	for _, v := range c.Vars() {
		l.vars = append(l.vars, n.local[v])
	}
	return l
}

type localized struct {
	*Numbering
	whole guard.Constraint
	names []guard.Var
	vars  []guard.Var
	moved []guard.Var // scratch
}

func (l *localized) Vars() []guard.Var { return l.vars }

// widen copies the rounds of some variables into an epoch of the whole.
func (l *localized) widen(e guard.Epoch, vars []guard.Var) guard.Epoch {
	for _, v := range vars {
		l.round[l.names[v]] = e.Round[v]
	}
	return guard.Epoch{Round: l.round, NoBundles: l.noBundles, First: e.First, Last: e.Last}
}

func (l *localized) Check(e guard.Epoch) *guard.Violation {
	found := l.whole.Check(l.widen(e, l.vars))
	if found == nil {
		return nil
	}
	local := &guard.Violation{Cause: found.Cause}
	for _, lookup := range found.Lookups {
		lits := make([]guard.Lit, len(lookup.Guard))
		for i, lit := range lookup.Guard {
			lits[i] = guard.Is(l.local[lit.Var()], lit.IsNew())
		}
		local.Lookups = append(local.Lookups, guard.Lookup{Guard: lits, Round: lookup.Round})
	}
	return local
}

func (l *localized) Holds(e guard.Epoch, moved []guard.Var) bool {
	tracker, ok := l.whole.(guard.Tracker)
	if !ok {
		return l.whole.Check(l.widen(e, l.vars)) == nil
	}
	l.moved = l.moved[:0]
	for _, v := range moved {
		l.moved = append(l.moved, l.names[v])
	}
	return tracker.Holds(l.widen(e, moved), l.moved)
}
