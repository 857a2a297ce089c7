package diagram

// And returns the packets that are in both sets.
func (s *Store) And(a, b Node) Node { return s.apply(opAnd, a, b, Leaves) }

// Or returns the packets that are in either set.
func (s *Store) Or(a, b Node) Node { return s.apply(opOr, a, b, Leaves) }

// AndNot returns the packets of a that are not in b.
func (s *Store) AndNot(a, b Node) Node { return s.apply(opAndNot, a, b, Leaves) }

// Union returns the packets that are in any of the sets. Joining halves keeps what is built on the way small.
func (s *Store) Union(sets []Node) Node {
	switch len(sets) {
	case 0:
		return None
	case 1:
		return sets[0]
	}
	half := len(sets) / 2
	return s.Or(s.Union(sets[:half]), s.Union(sets[half:]))
}

func trivially(op operation, a, b Node) (Node, bool) {
	if op == opAndNot {
		if a == None || b == All || a == b {
			return None, true
		}
		return a, b == None
	}
	absorbing, neutral := None, All
	if op == opOr {
		absorbing, neutral = All, None
	}
	switch {
	case a == absorbing || b == neutral || a == b:
		return a, true
	case b == absorbing || a == neutral:
		return b, true
	}
	return None, false
}

func (s *Store) apply(op operation, a, b Node, above Var) Node {
	if result, ok := trivially(op, a, b); ok {
		return s.whole(result)
	}
	r, a0, a1, b0, b1 := s.cofactors(a, b, Leaves)
	remembers := entersGroup(above, r.v)
	if remembers {
		if result, ok := s.recall(op, a, b); ok {
			return result
		}
	}
	if s.Stopped() {
		return None
	}
	result := s.chain(r, s.apply(op, a0, b0, r.v), s.apply(op, a1, b1, r.v))
	if remembers {
		s.remember(op, a, b, result)
	}
	return result
}

// Meets reports whether two sets share a packet. It builds nothing.
func (s *Store) Meets(a, b Node) bool {
	for {
		switch {
		case a == None || b == None:
			return false
		case a == All || b == All || a == b:
			return true
		}
		_, a0, a1, b0, b1 := s.cofactors(a, b, Leaves)
		switch {
		case a0 == None || b0 == None:
			a, b = a1, b1
			continue
		case a1 == None || b1 == None:
			a, b = a0, b0
			continue
		}
		if result, ok := s.recall(opMeets, a, b); ok || s.Stopped() {
			return result == All
		}
		result := None
		if s.Meets(a0, b0) || s.Meets(a1, b1) {
			result = All
		}
		return s.remember(opMeets, a, b, result) == All
	}
}

// Cube returns the packets that have all of some literals, which must be in order.
func (s *Store) Cube(literals []Literal) Node { return s.Chain(literals, All, None) }
