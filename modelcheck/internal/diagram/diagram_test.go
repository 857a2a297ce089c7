package diagram

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
)

// A set of packets of this many bits is one word, with a bit for each packet.
const testVars = 6

func (s *Store) valueAt(n Node, packet int) uint32 {
	return s.valueWhere(n, func(v Var) bool { return packet>>v&1 != 0 })
}

func (s *Store) valueWhere(n Node, isOne func(Var) bool) uint32 {
	for !s.IsLeaf(n) {
		d := s.nodes[n]
		n = d.hi
		for i := range d.pattern.len() {
			if isOne(d.v+i) != (d.pattern << i).startsWithOne() {
				n = d.lo
			}
		}
	}
	return s.Value(n)
}

func (s *Store) word(set Node) (w uint64) {
	for packet := range 1 << testVars {
		w |= uint64(s.valueAt(set, packet)) << packet
	}
	return w
}

// tabulate builds the diagram of a function, from a variable on.
func (s *Store) tabulate(f func(packet int) uint32, v Var, packet int) Node {
	if v == testVars {
		return s.Leaf(f(packet))
	}
	return s.Branch(v, s.tabulate(f, v+1, packet), s.tabulate(f, v+1, packet|1<<v))
}

func (s *Store) fromWord(w uint64) Node {
	return s.tabulate(func(packet int) uint32 { return uint32(w >> packet & 1) }, 0, 0)
}

// randomWord is a union of a few cubes, as the sets of real tables are.
func randomWord(r *rand.Rand) (w uint64) {
	for range r.IntN(4) {
		mask, value := r.IntN(1<<testVars), r.IntN(1<<testVars)
		for packet := range 1 << testVars {
			if (packet^value)&mask == 0 {
				w |= 1 << packet
			}
		}
	}
	return w
}

func TestSetsAgreeWithWords(t *testing.T) {
	s, r := NewStore(t.Context()), rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		x, y := randomWord(r), randomWord(r)
		a, b := s.fromWord(x), s.fromWord(y)
		if s.And(a, b) != s.fromWord(x&y) || s.Or(a, b) != s.fromWord(x|y) || s.AndNot(a, b) != s.fromWord(x&^y) || s.Meets(a, b) != (x&y != 0) {
			t.Fatalf("an operation is wrong for %#x and %#x", x, y)
		}
		if x == 0 {
			continue
		}
		if s.word(s.Cube(s.Witness(a)))&^x != 0 {
			t.Fatalf("the witness of %#x is not in it", x)
		}
		var fixed []Literal
		for v := range Var(testVars) {
			for _, one := range [...]bool{false, true} {
				if l := (Literal{v, one}); x&^s.word(s.Cube([]Literal{l})) == 0 {
					fixed = append(fixed, l)
				}
			}
		}
		if got := s.Fixed(a, 0, testVars); !slices.Equal(got, fixed) {
			t.Fatalf("%#x fixes %v, want %v", x, got, fixed)
		}
		var sum uint64 // of disjoint cubes, so also their union
		paths, _ := s.Paths(a, 1<<testVars)
		for _, path := range paths {
			sum += s.word(s.Cube(path))
		}
		if sum != x {
			t.Fatalf("the paths of %#x make %#x", x, sum)
		}
	}
}

func TestSplitAgreesWithEveryPacket(t *testing.T) {
	s, r := NewStore(t.Context()), rand.New(rand.NewPCG(2, 2))
	for range 2000 {
		set, low, high := randomWord(r), randomWord(r), randomWord(r)
		value := func(packet int) uint32 { return uint32(low>>packet&1 + 2*(high>>packet&1)) }
		f, want := s.tabulate(value, 0, 0), map[uint32]uint64{}
		for packet := range 1 << testVars {
			if set>>packet&1 != 0 {
				want[value(packet)] |= 1 << packet
			}
		}
		pieces := s.Split(s.fromWord(set), f, Leaves)
		if len(pieces) != len(want) || slices.ContainsFunc(pieces, func(p Piece) bool { return s.word(p.Set) != want[s.Value(p.Leaf)] }) {
			t.Fatalf("got %v, want %x", pieces, want)
		}
		if set == 0 {
			continue
		}
		if leaf, ok := s.Uniform(s.fromWord(set), f, Leaves); ok != (len(want) == 1) || ok && leaf != pieces[0].Leaf {
			t.Fatalf("uniform is %t for %x", ok, want)
		}
	}
}

func TestAStoreStopsAndRecovers(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	s := NewStore(ended)
	if !s.Stopped() || !errors.Is(s.Err, context.Canceled) {
		t.Errorf("got %v after the context ended", s.Err)
	}
	const x, y = 0x0123456789abcdef, 0xfedcba9876543217
	a, b := s.fromWord(x), s.fromWord(y)
	s.And(a, b)
	s.Release()
	if got := s.word(s.And(a, b)); got != x&y {
		t.Errorf("got %#x, which was worked out while the store had stopped", got)
	}
	s.Limit(10)
	if !s.Spend(1<<11) || !errors.Is(s.Err, ErrTooLarge) {
		t.Errorf("got %v past the limit", s.Err)
	}
}

func TestIfMapAndSubstituteAgreeWithEveryPacket(t *testing.T) {
	s, r := NewStore(t.Context()), rand.New(rand.NewPCG(3, 3))
	for range 2000 {
		x, y, z := randomWord(r), randomWord(r), randomWord(r)
		a, b, c := s.fromWord(x), s.fromWord(y), s.fromWord(z)
		mapped := s.NewMapper(Leaves, func(leaf Node) Node { return [...]Node{c, b}[leaf] }).Apply(a)
		if want := s.fromWord(x&y | ^x&z); s.If(a, b, c) != want || mapped != want {
			t.Fatalf("if %#x then %#x else %#x is wrong", x, y, z)
		}
		if x != 0 && (y&x == 0 || y&x == x) && s.SomeLeaf(a, b) != s.fromWord(-min(y&x, 1)) {
			t.Fatalf("%#x has no such leaf on %#x", y, x)
		}

		if s.And(s.Restrict(b, a), a) != s.fromWord(x&y) {
			t.Fatalf("%#x is not itself on %#x", y, x)
		}

		cut, rough := Var(r.IntN(testVars+1)), uint64(0)
		var sources [testVars]Source
		for v := range sources {
			sources[v] = []Source{Zero, One, Either, Source(v), Source(v), Source(r.IntN(testVars))}[r.IntN(6)]
		}
		var substituted uint64
		for packet := range 1 << testVars {
			for member := range 1 << testVars {
				if x>>member&1 != 0 && isMadeOf(member, packet, sources) {
					substituted |= 1 << packet
				}
				if x>>member&1 != 0 && (member^packet)&(1<<cut-1) == 0 {
					rough |= 1 << packet
				}
			}
		}
		if got := s.Substitute(a, testVars, func(v Var) Source { return sources[v] }); got != s.fromWord(substituted) {
			t.Fatalf("%#x with %v is %#x, want %#x", x, sources, s.word(got), substituted)
		}
		if got := s.NewMapper(cut, func(n Node) Node { return min(n, All) }).Apply(a); got != s.fromWord(rough) {
			t.Fatalf("%#x cut at %d is %#x, want %#x", x, cut, s.word(got), rough)
		}
	}
}

// isMadeOf reports whether some sources can make one packet of another.
func isMadeOf(made, packet int, sources [testVars]Source) bool {
	for v, source := range sources {
		bit := made >> v & 1
		if source == Zero && bit == 1 || source == One && bit == 0 || source < testVars && packet>>source&1 != bit {
			return false
		}
	}
	return true
}

// Addresses are longer than a run, and differ from each other in a few bits anywhere.
func TestLongRunsAreCanonical(t *testing.T) {
	const width = 200
	s, r := NewStore(t.Context()), rand.New(rand.NewPCG(4, 4))
	for range 300 {
		base := make([]Literal, width)
		for v := range base {
			base[v] = Literal{Var(v), r.IntN(2) == 0}
		}
		near := func() []Literal {
			packet := slices.Clone(base)
			for range r.IntN(3) {
				v := r.IntN(width)
				packet[v].One = !packet[v].One
			}
			return packet
		}
		var cubes [3][]Literal
		var sets [3]Node
		for i := range cubes {
			from := r.IntN(width)
			cubes[i] = near()[from : from+r.IntN(width-from)+1]
			sets[i] = All
			for _, l := range slices.Backward(cubes[i]) {
				sets[i] = s.If(s.Branch(l.Var, None, All), s.And(sets[i], setIf(l.One)), s.And(sets[i], setIf(!l.One)))
			}
			if sets[i] != s.Cube(cubes[i]) || !slices.Equal(s.Fixed(sets[i], 0, width), cubes[i]) || !slices.Equal(s.Witness(sets[i]), cubes[i]) {
				t.Fatalf("the cube %v has two forms", cubes[i])
			}
		}
		a, b, c := sets[0], sets[1], sets[2]
		mixed := s.Or(s.AndNot(a, b), s.And(b, c))
		if mixed != s.If(b, c, a) || mixed != s.AndNot(s.Or(a, b), s.AndNot(b, c)) {
			t.Fatalf("one set of %v has two forms", cubes)
		}
		for range 20 {
			packet := near()
			in := func(i int) bool { return slices.Equal(cubes[i], packet[cubes[i][0].Var:][:len(cubes[i])]) }
			if got := s.valueWhere(mixed, func(v Var) bool { return packet[v].One }) == 1; got != (in(0) && !in(1) || in(1) && in(2)) {
				t.Fatalf("a packet is wrongly in or out of a set of %v", cubes)
			}
		}
	}
}

func setIf(all bool) Node {
	if all {
		return All
	}
	return None
}
