package diagram

import "slices"

// Literal fixes one variable.
type Literal struct {
	Var Var
	One bool
}

// each visits the nodes of a diagram, each once, until visit returns false.
func (s *Store) each(root Node, visit func(n Node) bool) {
	s.walk++
	s.visited = append(s.visited, make([]uint32, len(s.nodes)-len(s.visited))...)
	var descend func(n Node) bool
	descend = func(n Node) bool {
		if s.visited[n] == s.walk {
			return true
		}
		s.visited[n] = s.walk
		d := s.nodes[n]
		return visit(n) && (d.v == Leaves || descend(d.lo) && descend(d.hi))
	}
	descend(root)
}

// EachLeaf visits the values of a function, each once, until visit returns false.
func (s *Store) EachLeaf(f Node, visit func(value uint32) bool) {
	s.each(f, func(n Node) bool { return !s.IsLeaf(n) || visit(s.Value(n)) })
}

// Fixed returns, in order, the literals that hold for every packet of a set,
// among the variables from first on. None that the set tests may be end or later.
func (s *Store) Fixed(set Node, first, end Var) (fixed []Literal) {
	count := end - first
	position := func(v Var) Var { return min(max(v, first), end) - first }
	zeros, ones := make([]bool, count), make([]bool, count)
	skips := make([]int32, count+1) // how many more edges pass over this variable than over the one before
	pass := func(from Var, to Node) {
		skips[position(from)]++
		skips[position(s.nodes[to].v)]--
	}
	pass(0, set)
	s.each(set, func(n Node) bool {
		d := s.nodes[n]
		if d.v == Leaves {
			return true
		}
		if d.lo != None {
			pass(d.v+1, d.lo)
		}
		if d.hi != None {
			pass(d.v+1, d.hi)
		}
		if d.v >= first {
			zeros[d.v-first] = zeros[d.v-first] || d.lo != None
			ones[d.v-first] = ones[d.v-first] || d.hi != None
		}
		return true
	})
	skipping := int32(0)
	for i := range count {
		skipping += skips[i]
		if skipping == 0 && zeros[i] != ones[i] {
			fixed = append(fixed, Literal{first + i, ones[i]})
		}
	}
	return fixed
}

// Witness returns few literals whose packets are all in a set, which must not be empty.
func (s *Store) Witness(set Node) (path []Literal) {
	const unreachable = 1 << 30
	lengths := map[Node]int{None: unreachable, All: 0}
	var length func(n Node) int
	length = func(n Node) int {
		l, ok := lengths[n]
		if !ok {
			l = 1 + min(length(s.nodes[n].lo), length(s.nodes[n].hi))
			lengths[n] = l
		}
		return l
	}
	for set > All {
		d := s.nodes[set]
		one := d.lo == None || d.hi != None && length(d.hi) < length(d.lo)
		path = append(path, Literal{d.v, one})
		set = d.lo
		if one {
			set = d.hi
		}
	}
	return path
}

// Paths returns disjoint cubes that make up a set, or false if that takes more than limit.
func (s *Store) Paths(set Node, limit int) (paths [][]Literal, ok bool) {
	var descend func(n Node, path []Literal) bool
	descend = func(n Node, path []Literal) bool {
		switch n {
		case None:
			return true
		case All:
			paths = append(paths, slices.Clone(path))
			return len(paths) <= limit
		}
		d := s.nodes[n]
		return descend(d.lo, append(path, Literal{d.v, false})) && descend(d.hi, append(path, Literal{d.v, true}))
	}
	ok = descend(set, nil)
	return paths, ok
}
