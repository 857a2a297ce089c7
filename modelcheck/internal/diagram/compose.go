package diagram

import (
	"cmp"
	"slices"
)

// opIf marks the operation of If, whose other bits are the third operand.
const opIf operation = 1 << 31

// If returns the diagram that is then on a set, and otherwise off it.
func (s *Store) If(set, then, otherwise Node) Node { return s.choose(set, then, otherwise, Leaves) }

func (s *Store) choose(set, then, otherwise Node, above Var) Node {
	switch {
	case set == All || then == otherwise:
		return s.whole(then)
	case set == None:
		return s.whole(otherwise)
	}
	r, _, _ := s.at(set)
	r = s.meet(s.meet(r, then), otherwise)
	op, remembers := opIf|operation(set), entersGroup(above, r.v)
	if remembers {
		if result, ok := s.recall(op, then, otherwise); ok {
			return result
		}
	}
	if s.Stopped() {
		return None
	}
	set0, set1 := s.halves(set, r)
	then0, then1 := s.halves(then, r)
	otherwise0, otherwise1 := s.halves(otherwise, r)
	result := s.chain(r, s.choose(set0, then0, otherwise0, r.v), s.choose(set1, then1, otherwise1, r.v))
	if remembers {
		s.remember(op, then, otherwise, result)
	}
	return result
}

// test is chain for diagrams that may test any variable.
func (s *Store) test(r run, miss, hit Node) Node {
	if r.end() <= min(s.top(miss), s.top(hit)) {
		return s.chain(r, miss, hit)
	}
	return s.If(s.chain(r, None, All), hit, miss)
}

// Restrict returns a diagram that is like f on a set, and leaves out branches that the set does not take.
func (s *Store) Restrict(f, set Node) Node { return s.restrict(f, set, Leaves) }

func (s *Store) restrict(f, set Node, above Var) Node {
	if set <= All || s.top(f) == Leaves {
		return s.whole(f)
	}
	r, f0, f1, set0, set1 := s.cofactors(f, set, Leaves)
	switch {
	case set0 == None:
		return s.restrict(f1, set1, above)
	case set1 == None:
		return s.restrict(f0, set0, above)
	}
	remembers := entersGroup(above, r.v)
	if remembers {
		if result, ok := s.recall(opRestrict, f, set); ok {
			return result
		}
	}
	if s.Stopped() {
		return None
	}
	result := s.chain(r, s.restrict(f0, set0, r.v), s.restrict(f1, set1, r.v))
	if remembers {
		s.remember(opRestrict, f, set, result)
	}
	return result
}

// Mapper is a function of one diagram that replaces its ends.
type Mapper struct {
	s    *Store
	op   operation
	cut  Var
	rule func(end Node) Node
}

// NewMapper returns the function that puts rule's diagram in place of each leaf, and of each node from the variable cut on.
func (s *Store) NewMapper(cut Var, rule func(end Node) Node) *Mapper {
	return &Mapper{s, s.privateOp(), cut, rule}
}

// Apply maps a diagram.
func (m *Mapper) Apply(f Node) Node { return m.apply(f, Leaves) }

func (m *Mapper) apply(f Node, above Var) Node {
	s := m.s
	r, _, _ := s.at(f)
	remembers := r.v >= m.cut || entersGroup(above, r.v)
	if remembers {
		if result, ok := s.recall(m.op, f, None); ok {
			return result
		}
	}
	var result Node
	switch {
	case s.Stopped():
		return None
	case r.v >= m.cut:
		result = m.rule(s.whole(f))
	default:
		r = r.limited(m.cut - r.v)
		miss, hit := s.halves(f, r)
		result = s.test(r, m.apply(miss, r.v), m.apply(hit, r.v))
	}
	if remembers {
		s.remember(m.op, f, None, result)
	}
	return result
}

// Source is what Substitute puts in place of a variable: another variable, or one of the constants.
type Source Var

// The sources that are no variable.
const (
	Zero Source = Source(Leaves) - iota
	One
	Either // the result has a packet if either value gives one
)

// Substitute returns a set with other things in place of its variables before end.
func (s *Store) Substitute(set Node, end Var, source func(Var) Source) Node {
	sub := substitution{Store: s, op: s.privateOp(), end: end, source: source}
	return sub.apply(set, Leaves)
}

type substitution struct {
	*Store
	op       operation
	end      Var
	source   func(Var) Source
	literals []Literal
}

func (s *substitution) apply(n Node, above Var) Node {
	r, lo, hi := s.at(n)
	if r.v >= s.end {
		return n
	}
	remembers := entersGroup(above, r.v)
	if remembers {
		if result, ok := s.recall(s.op, n, None); ok {
			return result
		}
	}
	if s.Stopped() {
		return None
	}
	var result Node
	switch spelled, mayMiss := s.spelling(r); {
	case spelled == None:
		result = s.apply(lo, r.v)
	case mayMiss:
		result = s.Or(s.apply(lo, r.v), s.And(spelled, s.apply(hi, r.v)))
	case spelled == All:
		result = s.apply(hi, r.v)
	default:
		result = s.If(spelled, s.apply(hi, r.v), s.apply(lo, r.v))
	}
	if remembers {
		s.remember(s.op, n, None, result)
	}
	return result
}

// spelling returns the packets whose sources can spell a run's pattern, and whether those can also fail to.
func (s *substitution) spelling(r run) (set Node, mayMiss bool) {
	s.literals = s.literals[:0]
	for i := range r.len() {
		wanted, from := (r.pattern << i).startsWithOne(), Source(r.v+i)
		if r.v+i < s.end {
			from = s.source(r.v + i)
		}
		switch from {
		case Zero, One:
			if wanted != (from == One) {
				return None, false
			}
		case Either:
			mayMiss = true
		default:
			s.literals = append(s.literals, Literal{Var(from), wanted})
		}
	}
	literals, possible := Normalize(s.literals)
	if !possible {
		return None, false
	}
	return s.Cube(literals), mayMiss
}

// Normalize sorts literals and drops repeats. It reports false if two contradict each other.
func Normalize(literals []Literal) ([]Literal, bool) {
	sorted := true
	for i := 1; i < len(literals) && sorted; i++ {
		sorted = literals[i-1].Var < literals[i].Var
	}
	if sorted {
		return literals, true
	}
	slices.SortFunc(literals, func(a, b Literal) int { return cmp.Compare(a.Var, b.Var) })
	literals = slices.Compact(literals)
	for i := 1; i < len(literals); i++ {
		if literals[i-1].Var == literals[i].Var {
			return nil, false
		}
	}
	return literals, true
}

// SomeLeaf returns the leaf that a function has for one packet of a set, which must not be empty.
func (s *Store) SomeLeaf(set, f Node) Node {
	for s.top(f) != Leaves {
		_, set0, set1, f0, f1 := s.cofactors(set, f, Leaves)
		set, f = set0, f0
		if set0 == None {
			set, f = set1, f1
		}
	}
	return f
}
