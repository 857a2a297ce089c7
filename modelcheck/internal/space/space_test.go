package space

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// randomMatch fixes a few of the top and bottom bits of fields of several widths.
func randomMatch(r *rand.Rand) flow.Match {
	var terms []flow.Term
	for _, f := range [...]flow.Field{flow.EthDst, flow.IPv4Src, flow.IPv4Dst, flow.IPv6Dst} {
		const ends = 0xc000_0000_8000_0003
		mask := flow.Bits{Hi: r.Uint64() & r.Uint64() & ends, Lo: r.Uint64() & ends}.And(f.FullMask())
		terms = append(terms, flow.Term{Field: f, Value: flow.Bits{Hi: r.Uint64(), Lo: r.Uint64()}.And(mask), Mask: mask})
	}
	return flow.NewMatch(terms[r.IntN(len(terms)):]...)
}

func TestTheIndexAndTheDiagramsAgreeWithMatches(t *testing.T) {
	s := New(t.Context(), ForClasses)
	for seed := range uint64(100) {
		r := rand.New(rand.NewPCG(seed, 0))
		matches := make([]flow.Match, r.IntN(100))
		for i := range matches {
			matches[i] = randomMatch(r)
		}
		index := NewIndex(matches)
		for range 10 {
			query := randomMatch(r)
			var want []int32
			for i, m := range matches {
				if m.Overlaps(query) {
					want = append(want, int32(i))
				}
				if s.Meets(s.Sent(m), s.Sent(query)) != m.Overlaps(query) {
					t.Fatalf("the diagrams of %v and %v disagree with their matches", m, query)
				}
			}
			if got := index.Overlapping(query, nil); !slices.Equal(got, want) || index.Overlaps(query) != (want != nil) {
				t.Fatalf("seed %d: %v overlaps %v, want %v", seed, query, got, want)
			}
		}
	}
}
