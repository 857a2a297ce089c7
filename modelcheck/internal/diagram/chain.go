package diagram

import "math/bits"

// A node tests a run of neighbouring variables at once: it is hi where they
// spell its pattern, and else lo. It stands for the nodes of a plain diagram that
// follow each other and leave for the same place, so an address is one node and not 48.
// Runs are as long as they can be, from the last variable back, and a run of one has the pattern 1.

// pattern is the values of a run, from the top bit down, and then a one.
type pattern uint64

const (
	maxRun         = 63
	one    pattern = 3 << 62
	zero   pattern = 1 << 62
)

func (p pattern) len() Var { return Var(maxRun - bits.TrailingZeros64(uint64(p))) }

func (p pattern) startsWithOne() bool { return int64(p) < 0 }

// first returns the first n values.
func (p pattern) first(n Var) pattern { return p&^(1<<(64-n)-1) | 1<<(maxRun-n) }

// then returns a pattern followed by another.
func (p pattern) then(rest pattern) pattern { return p&(p-1) | rest>>p.len() }

// run is some neighbouring variables, and a value for each.
type run struct {
	v Var
	pattern
}

func (r run) end() Var { return r.v + r.len() }

// Inside an operation, the top bits of a Node may count variables of its run that are
// already passed. Such a cursor costs no node, and is made one only if it is a result.
const (
	indexBits = 25
	indexMask = 1<<indexBits - 1
)

// at returns what is left of a node at a cursor.
func (s *Store) at(n Node) (r run, lo, hi Node) {
	d, passed := &s.nodes[n&indexMask], n>>indexBits
	return run{d.v + Var(passed), d.pattern << passed}, d.lo, d.hi
}

// top returns the first variable that a diagram tests, or Leaves.
func (s *Store) top(n Node) Var { return s.nodes[n&indexMask].v + Var(n>>indexBits) }

// whole makes a node of a cursor.
func (s *Store) whole(n Node) Node {
	if n <= indexMask {
		return n
	}
	r, lo, hi := s.at(n)
	if r.pattern == zero {
		return s.intern(run{r.v, one}, hi, lo)
	}
	return s.intern(r, lo, hi)
}

// meet returns the longest run that a step can take in a diagram too. That of a leaf takes in nothing.
func (s *Store) meet(r run, n Node) run {
	other, _, _ := s.at(n)
	if other.v < r.v {
		r, other = other, r
	}
	if r.pattern == one {
		return r
	}
	length := min(r.len(), other.v-r.v)
	if other.v == r.v {
		length = min(r.len(), other.len(), Var(bits.LeadingZeros64(uint64(r.pattern^other.pattern))))
	}
	return r.limited(length)
}

// limited returns at most the first n variables of a run, and at least one.
func (r run) limited(n Var) run {
	if n <= 1 || r.pattern == zero {
		return run{r.v, one}
	}
	return run{r.v, r.first(min(n, r.len()))}
}

// halves returns what a diagram is where a run's variables differ from its pattern, and where they spell it.
func (s *Store) halves(n Node, r run) (miss, hit Node) {
	own, lo, hi := s.at(n)
	if own.v != r.v {
		return n, n
	}
	if length := r.len(); length < own.len() {
		hi = n + Node(length)<<indexBits
	}
	if own.startsWithOne() != r.startsWithOne() {
		return hi, lo
	}
	return lo, hi
}

// cofactors returns the next step of an operation on two diagrams, and their halves.
// It does not go past the variable cut. One of them must test an earlier variable.
func (s *Store) cofactors(a, b Node, cut Var) (r run, a0, a1, b0, b1 Node) {
	r, _, _ = s.at(a)
	r = s.meet(r, b)
	if cut != Leaves {
		r = r.limited(cut - r.v)
	}
	a0, a1 = s.halves(a, r)
	b0, b1 = s.halves(b, r)
	return r, a0, a1, b0, b1
}

// Branch returns the diagram that is lo where a variable is 0, and else hi. Both must test only later variables.
func (s *Store) Branch(v Var, lo, hi Node) Node { return s.chain(run{v, one}, lo, hi) }

// chain returns the diagram that is hit where a run's variables spell its pattern, and else miss.
func (s *Store) chain(r run, miss, hit Node) Node {
	if miss == hit {
		return hit
	}
	for {
		// The last variable may join the run of either side.
		n := r.len() - 1
		last, lo, hi := run{r.v + n, one}, miss, hit
		if !(r.pattern << n).startsWithOne() {
			lo, hi = hit, miss
		}
		last, lo, hi = s.joined(last, lo, hi)
		if n > 0 && last.pattern == one && hi == miss {
			last.pattern, lo, hi = zero, hi, lo
		}
		if taken := min(n, maxRun-last.len()); lo == miss && taken > 0 {
			n -= taken
			last = run{r.v + n, (r.pattern << n).first(taken).then(last.pattern)}
		}
		hit = s.intern(last, lo, hi)
		if n == 0 {
			return hit
		}
		r.pattern = r.first(n)
	}
}

// joined returns a node of one variable, as part of the run that follows it if that leaves for the same place.
func (s *Store) joined(r run, lo, hi Node) (run, Node, Node) {
	for _, side := range [...]struct {
		value       pattern
		next, other Node
	}{{one, hi, lo}, {zero, lo, hi}} {
		switch d := &s.nodes[side.next]; {
		case d.v != r.v+1:
		case d.lo == side.other && d.pattern.len() < maxRun:
			return run{r.v, side.value.then(d.pattern)}, d.lo, d.hi
		case d.hi == side.other && d.pattern == one:
			return run{r.v, side.value.then(zero)}, d.hi, d.lo
		}
	}
	return r, lo, hi
}

// Chain returns the diagram that is then where all of some literals hold, and else otherwise.
// The literals must be in order, and before the variables of both.
func (s *Store) Chain(literals []Literal, then, otherwise Node) Node {
	for end := len(literals); end > 0; {
		r := run{literals[end-1].Var + 1, 1 << maxRun}
		for n := 0; end > 0 && n < maxRun && literals[end-1].Var == r.v-1; n++ {
			end--
			r = run{r.v - 1, r.pattern >> 1}
			if literals[end].One {
				r.pattern |= 1 << 63
			}
		}
		then = s.chain(r, otherwise, then)
	}
	return then
}
