package flow

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// With and Overlaps work on the packed bytes; this does the same term by term.
func TestPackedMatchesAgreeWithTheirTerms(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	term := func() Term {
		f := [...]Field{Metadata, EthDst, IPv4Dst, IPv6Dst}[r.IntN(4)]
		const ends = 0x8000_0000_0000_0003
		mask := Bits{r.Uint64() & ends, r.Uint64() & ends}.And(f.FullMask())
		return Term{f, Bits{r.Uint64(), r.Uint64()}.And(mask), mask}
	}
	for range 5000 {
		foreign, added := [...]string{"", "\x00\x01"}[r.IntN(2)], term()
		m, other := NewMatch(term(), term()).WithForeign(foreign), NewMatch(term(), term(), term())
		terms := slices.Collect(m.Terms())
		if got, want := m.With(added), NewMatch(append(terms, added)...).WithForeign(foreign); got != want {
			t.Fatalf("%v with %v is %v, want %v", m, added, got, want)
		}
		differs := func(a Term) bool {
			b := other.Get(a.Field)
			return !a.Value.Xor(b.Value).And(a.Mask).And(b.Mask).IsZero()
		}
		if want := !slices.ContainsFunc(terms, differs); m.Overlaps(other) != want || other.Overlaps(m) != want {
			t.Fatalf("that %v overlaps %v should be %t", m, other, want)
		}
	}
}
