package order

import "github.com/cutover-sdn/cutover/internal/guard"

// preference is a first guess at the order. It is only a guess: a search that
// it misleads starts again from what it has learned.
type preference struct {
	vars []guard.Var

	// By variable: some packet reads it before the update, or after. What none
	// reads yet can change first and what none reads any more last, unchecked.
	before, after []bool
}

// prefer puts the variables that are read both before and after in the order
// of the new paths, from their ends back, so that a packet sent onto a new path finds it ready.
func prefer(p *Problem) preference {
	var pref preference
	var downstreamFirst []guard.Var
	pref.before, _ = read(p, false)
	pref.after, downstreamFirst = read(p, true)
	pref.vars = make([]guard.Var, 0, p.vars())
	for v := range guard.Var(p.vars()) {
		if !pref.before[v] {
			pref.vars = append(pref.vars, v)
		}
	}
	for _, v := range downstreamFirst {
		if pref.before[v] {
			pref.vars = append(pref.vars, v)
		}
	}
	for v := range guard.Var(p.vars()) {
		if pref.before[v] && !pref.after[v] {
			pref.vars = append(pref.vars, v)
		}
	}
	return pref
}

// read finds the variables that packets meet on one side of the update, the last met first.
func read(p *Problem, isNew bool) (met []bool, vars []guard.Var) {
	a := p.Product
	met = make([]bool, p.vars())
	seen := make([]bool, a.Len())
	var visit func(n int32)
	visit = func(n int32) {
		if seen[n] {
			return
		}
		seen[n] = true
		for _, e := range a.Out(n) {
			if a.OnSide(e, isNew) {
				visit(e.To)
			}
		}
		for _, e := range a.Out(n) {
			for _, l := range a.Guard(e) {
				if !met[l.Var()] {
					met[l.Var()], vars = true, append(vars, l.Var())
				}
			}
		}
	}
	for _, n := range a.Sources {
		visit(n)
	}
	return met, vars
}
