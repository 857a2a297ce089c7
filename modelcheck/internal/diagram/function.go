package diagram

import "math"

// mixed stands for "more than one leaf".
const mixed Node = math.MaxUint32

// Uniform returns the leaf that a function has on all of a set, if there is just
// one. The set must not be empty. Every node from the variable cut on counts as
// a leaf; a store may be given only one cut other than Leaves.
func (s *Store) Uniform(set, f Node, cut Var) (leaf Node, ok bool) {
	leaf = s.uniform(set, f, cut, Leaves)
	return leaf, leaf != mixed
}

func (s *Store) uniform(set, f Node, cut, above Var) Node {
	for {
		if s.top(f) >= cut {
			return s.whole(f)
		}
		if s.top(set) >= cut {
			return mixed // f tests a variable that the set leaves free
		}
		r, set0, set1, f0, f1 := s.cofactors(set, f, cut)
		switch {
		case set0 == None:
			set, f = set1, f1
			continue
		case set1 == None:
			set, f = set0, f0
			continue
		}
		op := opUniformAbove
		if cut == Leaves {
			op = opUniform
		}
		remembers := entersGroup(above, r.v)
		if remembers {
			if leaf, ok := s.recall(op, set, f); ok {
				return leaf
			}
		}
		if s.Stopped() {
			return mixed
		}
		leaf := s.uniform(set0, f0, cut, r.v)
		if leaf != mixed && s.uniform(set1, f1, cut, r.v) != leaf {
			leaf = mixed
		}
		if remembers {
			s.remember(op, set, f, leaf)
		}
		return leaf
	}
}

// Piece is the packets of a set for which a function has one leaf.
type Piece struct{ Leaf, Set Node }

// list is Store.pieces[lo:hi], sorted by leaf.
type list struct{ lo, hi int }

// Split divides a set by the leaves of a function. Every node from the variable cut on counts as a leaf.
func (s *Store) Split(set, f Node, cut Var) []Piece {
	s.lists, s.pieces = s.lists[:0], s.pieces[:0]
	l := s.split(s.privateOp(), set, f, cut, Leaves)
	return append([]Piece(nil), s.pieces[l.lo:l.hi]...)
}

func (s *Store) split(op operation, set, f Node, cut, above Var) list {
	if set == None {
		return list{}
	}
	if s.top(f) >= cut {
		s.pieces = append(s.pieces, Piece{s.whole(f), s.whole(set)})
		return list{len(s.pieces) - 1, len(s.pieces)}
	}
	r, set0, set1, f0, f1 := s.cofactors(set, f, cut)
	remembers := entersGroup(above, r.v)
	if remembers {
		if i, ok := s.recall(op, set, f); ok {
			return s.lists[i]
		}
	}
	if len(s.pieces) > 4*maxNodes {
		s.Err = ErrTooLarge
	}
	if s.Stopped() {
		return list{}
	}
	l := s.join(r, s.split(op, set0, f0, cut, r.v), s.split(op, set1, f1, cut, r.v))
	if remembers {
		s.lists = append(s.lists, l)
		s.remember(op, set, f, Node(len(s.lists)-1))
	}
	return l
}

// join merges the pieces for a run's two halves.
func (s *Store) join(r run, lo, hi list) list {
	start := len(s.pieces)
	for lo.lo < lo.hi || hi.lo < hi.hi {
		a, b := Piece{Leaf: mixed}, Piece{Leaf: mixed}
		if lo.lo < lo.hi {
			a = s.pieces[lo.lo]
		}
		if hi.lo < hi.hi {
			b = s.pieces[hi.lo]
		}
		leaf := min(a.Leaf, b.Leaf)
		miss, hit := None, None
		if a.Leaf == leaf {
			miss = a.Set
			lo.lo++
		}
		if b.Leaf == leaf {
			hit = b.Set
			hi.lo++
		}
		s.pieces = append(s.pieces, Piece{leaf, s.chain(r, miss, hit)})
	}
	return list{start, len(s.pieces)}
}

// Combiner is a function of two diagrams that works leaf by leaf.
type Combiner struct {
	s    *Store
	op   operation
	rule func(a, b Node) (Node, bool)
}

// NewCombiner returns the function whose result, where rule knows one, is that.
// Rule is asked when either diagram is a leaf, and must know when both are.
func (s *Store) NewCombiner(rule func(a, b Node) (Node, bool)) *Combiner {
	return &Combiner{s, s.privateOp(), rule}
}

// Apply combines two diagrams.
func (c *Combiner) Apply(a, b Node) Node { return c.apply(a, b, Leaves) }

func (c *Combiner) apply(a, b Node, above Var) Node {
	s := c.s
	if s.top(a) == Leaves || s.top(b) == Leaves {
		a, b = s.whole(a), s.whole(b)
		if result, ok := c.rule(a, b); ok {
			return result
		}
	}
	r, a0, a1, b0, b1 := s.cofactors(a, b, Leaves)
	remembers := entersGroup(above, r.v)
	if remembers {
		if result, ok := s.recall(c.op, a, b); ok {
			return result
		}
	}
	if s.Stopped() {
		return None
	}
	result := s.chain(r, c.apply(a0, b0, r.v), c.apply(a1, b1, r.v))
	if remembers {
		s.remember(c.op, a, b, result)
	}
	return result
}
