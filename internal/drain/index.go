package drain

import (
	"slices"
	"sync"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// matchIndex finds the matches that overlap a given one. Two matches overlap if
// they agree on the bits that both fix, so it hashes on those bits.
type matchIndex struct {
	matches []flow.Match
	views   sync.Map // the mask of a query → []*view
}

// view holds the matches that share the same bits with a query.
type view struct {
	shared  flow.Match
	byValue map[flow.Match][]int
}

// overlapping returns places in the list of matches, in order.
func (x *matchIndex) overlapping(query flow.Match) (found []int) {
	mask := maskOf(query)
	views, ok := x.views.Load(mask)
	if !ok {
		views, _ = x.views.LoadOrStore(mask, x.viewsFor(mask))
	}
	for _, v := range views.([]*view) {
		found = append(found, v.byValue[project(query, v.shared)]...)
	}
	slices.Sort(found)
	return found
}

func (x *matchIndex) viewsFor(mask flow.Match) (views []*view) {
	byShared := map[flow.Match]*view{}
	for i, m := range x.matches {
		value := project(m, mask)
		shared := maskOf(value)
		v := byShared[shared]
		if v == nil {
			v = &view{shared, map[flow.Match][]int{}}
			byShared[shared] = v
			views = append(views, v)
		}
		v.byValue[value] = append(v.byValue[value], i)
	}
	return views
}

// rewriteTerms maps each term of a match. A term with no mask is left out.
func rewriteTerms(m flow.Match, rewrite func(flow.Term) flow.Term) flow.Match {
	terms := make([]flow.Term, 0, 8)
	for t := range m.Terms() {
		terms = append(terms, rewrite(t))
	}
	return flow.NewMatch(terms...)
}

// maskOf fixes the same bits as m, all to zero.
func maskOf(m flow.Match) flow.Match {
	return rewriteTerms(m, func(t flow.Term) flow.Term { return flow.Term{Field: t.Field, Mask: t.Mask} })
}

// project keeps the bits of m that onto fixes.
func project(m, onto flow.Match) flow.Match {
	return rewriteTerms(m, func(t flow.Term) flow.Term {
		t.Mask = t.Mask.And(onto.Get(t.Field).Mask)
		return t
	})
}

// without frees the bits of m that other fixes.
func without(m, other flow.Match) flow.Match {
	return rewriteTerms(m, func(t flow.Term) flow.Term {
		t.Mask = t.Mask.AndNot(other.Get(t.Field).Mask)
		return t
	})
}

// join fixes the bits of both. Where they differ, b wins.
func join(a, b flow.Match) flow.Match { return a.With(slices.Collect(b.Terms())...) }

func onWire(f flow.Field) bool { return !f.Info().Pipeline }

// flowIndex finds flows by the header bits that they match. Switches repeat
// each other's matches, so one search serves them all.
type flowIndex struct {
	matchIndex
	places [][]place // for each match, in order
}

// place is a flow in the network's tables.
type place struct{ sw, flow int32 }

func newFlowIndex(tables []flow.Table) *flowIndex {
	x, ids := &flowIndex{}, map[flow.Match]int{}
	for sw, t := range tables {
		for i := range t.Flows {
			m := t.Flows[i].Match
			id, ok := ids[m]
			if !ok {
				header := m.Filter(onWire).WithForeign("")
				if id, ok = ids[header]; !ok {
					id = len(x.matches)
					x.matches, x.places = append(x.matches, header), append(x.places, nil)
				}
				ids[m], ids[header] = id, id
			}
			x.places[id] = append(x.places[id], place{int32(sw), int32(i)})
		}
	}
	return x
}

// flowsAt appends the flows of one switch that have one of the matches, in the table's order.
func (x *flowIndex) flowsAt(flows []int32, sw int, matches []int) []int32 {
	for _, id := range matches {
		places := x.places[id]
		i, _ := slices.BinarySearchFunc(places, int32(sw), func(p place, sw int32) int { return int(p.sw - sw) })
		for ; i < len(places) && int(places[i].sw) == sw; i++ {
			flows = append(flows, places[i].flow)
		}
	}
	slices.Sort(flows)
	return flows
}
