package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// guarded is an edge.
type guarded[T comparable] struct {
	to    T
	guard []guard.Lit // sorted
}

// mergeEdges sorts one node's edges and drops the literals that make no
// difference, so that a change which a packet does not notice guards nothing.
func mergeEdges[T comparable](edges []guarded[T], compare func(a, b T) int) []guarded[T] {
	slices.SortStableFunc(edges, func(a, b guarded[T]) int { return compare(a.to, b.to) })
	var buf [8][]guard.Lit
	merged := edges[:0]
	for len(edges) > 0 {
		to, guards := edges[0].to, buf[:0]
		for ; len(edges) > 0 && edges[0].to == to; edges = edges[1:] {
			guards = append(guards, edges[0].guard)
		}
		for _, g := range simplify(guards) {
			merged = append(merged, guarded[T]{to, g})
		}
	}
	return merged
}

// Simplifying takes quadratic time and is optional, so it stops at this many guards.
const maxSimplified = 64

// simplify shortens a disjunction of guards: a | a&b is a, and a&v | a&b&!v is a&v | a&b.
func simplify(guards [][]guard.Lit) [][]guard.Lit {
	if len(guards) > maxSimplified {
		slices.SortFunc(guards, slices.Compare)
		guards = slices.CompactFunc(guards, slices.Equal)
	}
	for again := len(guards) <= maxSimplified; again; {
		again = false
		for i := 0; i < len(guards); i++ {
			for j := 0; j < len(guards) && i < len(guards); j++ {
				switch opposed, ok := subsumes(guards[i], guards[j]); {
				case i == j || !ok:
				case opposed < 0:
					guards, again = slices.Delete(guards, j, j+1), true
				default:
					guards[j], again = slices.Concat(guards[j][:opposed], guards[j][opposed+1:]), true
				}
			}
		}
	}
	return guards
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
