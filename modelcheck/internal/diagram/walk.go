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

// Fixed returns, in order, the literals below a variable that hold for every packet of a set.
func (s *Store) Fixed(set Node, below Var) (fixed []Literal) {
	zeros, ones := make([]bool, below), make([]bool, below)
	skips := make([]int32, below+1) // how many more edges pass over this variable than over the one before
	pass := func(from Var, to Node) {
		skips[from]++
		skips[min(s.nodes[to].v, below)]--
	}
	pass(0, set)
	s.each(set, func(n Node) bool {
		d := s.nodes[n]
		if d.v < below && d.lo != None {
			zeros[d.v] = true
			pass(d.v+1, d.lo)
		}
		if d.v < below && d.hi != None {
			ones[d.v] = true
			pass(d.v+1, d.hi)
		}
		return true
	})
	skipping := int32(0)
	for v := range below {
		skipping += skips[v]
		if skipping == 0 && zeros[v] != ones[v] {
			fixed = append(fixed, Literal{v, ones[v]})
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
