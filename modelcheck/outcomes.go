package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
)

// outcomes numbers the sets of ends that a class's nodes lead to. A set of one
// end has that node's number, which spares most of the work.
type outcomes struct {
	g     *graph.Graph
	sets  sets[int32]
	known [2][]int32 // by side and node: the set, plus one
	stack []int32

	components *guard.Components
	anyhow     []int32 // by component: the set, with any mixture of old and new
}

func newOutcomes(g *graph.Graph) *outcomes {
	return &outcomes{g: g, known: [2][]int32{make([]int32, g.Len()), make([]int32, g.Len())}}
}

// of returns the ends of a node's traces before and after, none of which may loop.
func (o *outcomes) of(n int32) int32 { return o.union([]int32{o.onSide(n, 0), o.onSide(n, 1)}) }

func (o *outcomes) onSide(n int32, side int) int32 {
	if o.known[side][n] == 0 {
		set, top := n, len(o.stack)
		for _, e := range o.g.Out(n) {
			if o.g.OnSide(e, side == 1) {
				next := o.onSide(e.To, side)
				o.stack = append(o.stack, next)
			}
		}
		if len(o.stack) > top {
			set, o.stack = o.union(o.stack[top:]), o.stack[:top]
		}
		o.known[side][n] = set + 1
	}
	return o.known[side][n] - 1
}

// possible returns the ends that a node leads to by any edges.
func (o *outcomes) possible(n int32) int32 {
	if o.components == nil {
		o.components = o.g.Components(nil)
		for id := range int32(len(o.components.Cyclic)) {
			var next []int32
			for _, member := range o.components.Members(id) {
				if len(o.g.Out(member)) == 0 {
					next = append(next, member)
				}
				for _, e := range o.g.Out(member) {
					if to := o.components.Of[e.To]; to != id {
						next = append(next, o.anyhow[to])
					}
				}
			}
			o.anyhow = append(o.anyhow, o.union(next))
		}
	}
	return o.anyhow[o.components.Of[n]]
}

func (o *outcomes) union(sets []int32) int32 {
	slices.Sort(sets)
	if sets = slices.Compact(sets); len(sets) == 1 {
		return sets[0]
	}
	var ends []int32
	for _, set := range sets {
		ends = append(ends, o.members(set)...)
	}
	return int32(o.g.Len()) + o.sets.intern(ends)
}

// members are sorted.
func (o *outcomes) members(set int32) []int32 {
	if int(set) < o.g.Len() {
		return []int32{set}
	}
	return o.sets.members[int(set)-o.g.Len()]
}

func (o *outcomes) within(set, other int32) bool {
	others := o.members(other)
	return !slices.ContainsFunc(o.members(set), func(end int32) bool {
		_, found := slices.BinarySearch(others, end)
		return !found
	})
}
