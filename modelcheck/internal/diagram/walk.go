package diagram

import "slices"

// Literal fixes one variable.
type Literal struct {
	Var Var
	One bool
}

// each visits the nodes of a diagram, each once, until visit returns false.
func (s *Store) each(root Node, visit func(n Node) bool) { s.eachAbove(root, Leaves, visit) }

// eachAbove is each, but does not go below the nodes from the variable cut on.
func (s *Store) eachAbove(root Node, cut Var, visit func(n Node) bool) {
	s.walk++
	if len(s.visited) < len(s.nodes) {
		s.visited = make([]uint32, cap(s.nodes))
	}
	var descend func(n Node) bool
	descend = func(n Node) bool {
		if s.visited[n] == s.walk {
			return true
		}
		s.visited[n] = s.walk
		d := s.nodes[n]
		return visit(n) && (d.v >= cut || descend(d.lo) && descend(d.hi))
	}
	descend(root)
}

// Nodes counts a diagram's nodes, up to a limit.
func (s *Store) Nodes(f Node, limit int) (count int) {
	s.each(f, func(Node) bool {
		count++
		return count < limit
	})
	return count
}

// EachLeaf visits the values of a function, each once, until visit returns false.
func (s *Store) EachLeaf(f Node, visit func(value uint32) bool) {
	s.each(f, func(n Node) bool { return !s.IsLeaf(n) || visit(s.Value(n)) })
}

// EachEnd visits a diagram's leaves and its first nodes from the variable cut on, until visit returns false.
// No run may go on past the cut. Visit must not walk a diagram itself.
func (s *Store) EachEnd(f Node, cut Var, visit func(end Node) bool) {
	s.eachAbove(f, cut, func(n Node) bool { return s.nodes[n].v < cut || visit(n) })
}

// Fixed returns, in order, the literals that hold for every packet of a set,
// among the variables from first up to end.
func (s *Store) Fixed(set Node, first, end Var) (fixed []Literal) {
	count := end - first
	position := func(v Var) Var { return min(max(v, first), end) - first }
	zeros, ones := make([]bool, count), make([]bool, count)
	skips := make([]int32, count+1) // how many more edges pass over this variable than over the one before
	pass := func(from Var, to Node) {
		skips[position(from)]++
		skips[position(s.nodes[to].v)]--
	}
	note := func(v Var, isOne bool) {
		if first <= v && v < end {
			zeros[v-first], ones[v-first] = zeros[v-first] || !isOne, ones[v-first] || isOne
		}
	}
	pass(0, set)
	s.each(set, func(n Node) bool {
		d := s.nodes[n]
		if d.v == Leaves {
			return true
		}
		// A packet that leaves a run at its first variable has the others free.
		r := run{d.v, d.pattern}
		if d.lo != None {
			pass(r.v+1, d.lo)
			note(r.v, !r.startsWithOne())
		}
		if d.hi != None {
			pass(r.end(), d.hi)
		}
		if d.hi != None || r.len() > 1 {
			note(r.v, r.startsWithOne())
		}
		for i := Var(1); d.lo == None && i < r.len(); i++ {
			note(r.v+i, (r.pattern << i).startsWithOne())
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
			r, lo, hi := s.at(n)
			l = min(1+length(lo), int(r.len())+length(hi))
			lengths[n] = l
		}
		return l
	}
	for set > All {
		v := s.top(set)
		lo, hi := s.halves(set, run{v, one})
		isOne := lo == None || hi != None && length(hi) < length(lo)
		path = append(path, Literal{v, isOne})
		set = lo
		if isOne {
			set = hi
		}
	}
	return path
}

// EachPath visits the ways from a function's root to a leaf, until visit returns false. It reports whether all were visited.
// The literals are valid only during the call.
func (s *Store) EachPath(f Node, visit func(path []Literal, leaf Node) bool) bool {
	var descend func(n Node, path []Literal) bool
	descend = func(n Node, path []Literal) bool {
		v := s.top(n)
		if v == Leaves {
			return visit(path, n)
		}
		lo, hi := s.halves(n, run{v, one})
		return descend(lo, append(path, Literal{v, false})) && descend(hi, append(path, Literal{v, true}))
	}
	return descend(f, nil)
}

// Paths returns disjoint cubes that make up a set, or false if that takes more than limit.
func (s *Store) Paths(set Node, limit int) (paths [][]Literal, ok bool) {
	ok = s.EachPath(set, func(path []Literal, leaf Node) bool {
		if leaf == All {
			paths = append(paths, slices.Clone(path))
		}
		return len(paths) <= limit
	})
	return paths, ok
}
