package graph

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// edgeSet gathers one node's edges and drops the literals that make no
// difference, so that a change which a packet does not notice guards nothing.
type edgeSet struct {
	edges []guarded
}

type guarded struct {
	to   int32
	lits []guard.Lit // sorted
}

// Simplifying takes quadratic time and is optional, so it stops at this many guards for one target.
const maxSimplified = 64

func (s *edgeSet) add(to int32, lits []guard.Lit) { s.edges = append(s.edges, guarded{to, lits}) }

func (s *edgeSet) flush(g *guard.Graph) {
	slices.SortStableFunc(s.edges, func(a, b guarded) int { return cmp.Compare(a.to, b.to) })
	for rest := s.edges; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].to == rest[0].to {
			n++
		}
		same := rest[:n]
		if rest = rest[n:]; n > 1 && n <= maxSimplified {
			same = simplify(same)
		}
		for _, e := range same {
			lo := int32(len(g.Lits))
			g.Lits = append(g.Lits, e.lits...)
			g.Edges = append(g.Edges, guard.Edge{To: e.to, Lo: lo, Hi: int32(len(g.Lits))})
		}
	}
	s.edges = s.edges[:0]
}

// simplify shortens a disjunction of guards: a | a&b is a, and a&v | a&b&!v is a&v | a&b.
func simplify(edges []guarded) []guarded {
	for again := true; again; {
		again = false
		for i := 0; i < len(edges); i++ {
			for j := 0; j < len(edges) && i < len(edges); j++ {
				switch opposed, ok := subsumes(edges[i].lits, edges[j].lits); {
				case i == j || !ok:
				case opposed < 0:
					edges, again = slices.Delete(edges, j, j+1), true
				default:
					lits := edges[j].lits
					edges[j].lits, again = slices.Concat(lits[:opposed], lits[opposed+1:]), true
				}
			}
		}
	}
	return edges
}

// subsumes reports whether b has all of a's literals, but for at most one that
// it has the opposite of. Opposed is that one's index in b, or -1.
func subsumes(a, b []guard.Lit) (opposed int, ok bool) {
	opposed = -1
	for _, l := range a {
		if !slices.Contains(b, l) {
			i := slices.Index(b, l.Not())
			if i < 0 || opposed >= 0 {
				return -1, false
			}
			opposed = i
		}
	}
	return opposed, true
}
