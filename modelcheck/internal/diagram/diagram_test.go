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
	for !s.IsLeaf(n) {
		d := s.nodes[n]
		n = [...]Node{d.lo, d.hi}[packet>>d.v&1]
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
