package graph

import (
	"cmp"
	"hash/maphash"
	"slices"
	"sync"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

const never guard.Var = -1

// version is a flow or group that is there from one change until another.
type version[T any] struct {
	item         *T
	since, until guard.Var
}

// edit adds or deletes an item.
type edit[T any] struct {
	item   *T
	by     guard.Var
	delete bool
}

// versions merges sorted items with edits, which are in the order that they happen.
func versions[T any](items []T, edits []edit[T], compare func(a, b *T) int) []version[T] {
	byItem := func(a, b edit[T]) int { return compare(a.item, b.item) }
	if !slices.IsSortedFunc(edits, byItem) {
		slices.SortStableFunc(edits, byItem)
	}
	all := make([]version[T], 0, len(items)+len(edits))
	for _, e := range edits {
		for len(items) > 0 && compare(&items[0], e.item) <= 0 {
			all, items = append(all, version[T]{&items[0], never, never}), items[1:]
		}
		if n := len(all) - 1; n >= 0 && all[n].until == never && compare(all[n].item, e.item) == 0 {
			all[n].until = e.by
		}
		if !e.delete {
			all = append(all, version[T]{e.item, e.by, never})
		}
	}
	for i := range items {
		all = append(all, version[T]{&items[i], never, never})
	}
	return all
}

// rules is everything that one switch holds at any time.
type rules struct {
	steps       []int // indexes in Spec.Steps
	readsInPort bool

	once   sync.Once
	tables []table
	groups []version[flow.Group]
}

type table struct {
	id    uint8
	flows []version[flow.Flow] // from the highest priority down
	index *space.Index
}

// load indexes a switch when the first packet reaches it.
func (b *Builder) load(sw int) *rules {
	r := &b.rules[sw]
	r.once.Do(func() {
		flowEdits, groupEdits := b.edits(r.steps)
		r.groups = versions(b.Tables[sw].Groups, groupEdits, func(a, b *flow.Group) int { return cmp.Compare(a.ID, b.ID) })
		flows := versions(b.Tables[sw].Flows, flowEdits, func(a, b *flow.Flow) int { return a.Key().Compare(b.Key()) })
		start := 0
		for i, f := range flows {
			if i+1 == len(flows) || flows[i+1].item.Table != f.item.Table {
				r.tables = append(r.tables, table{f.item.Table, flows[start : i+1], b.index(flows[start : i+1])})
				start = i + 1
			}
		}
	})
	return r
}

// sharedIndex serves all the tables with one list of matches. Routed networks have many.
type sharedIndex struct {
	flows []version[flow.Flow]
	*space.Index
}

func (b *Builder) index(flows []version[flow.Flow]) *space.Index {
	var key uint64
	for _, f := range flows {
		key = key*31 + maphash.Comparable(b.seed, f.item.Match)
	}
	if found, ok := b.indexes.Load(key); ok {
		shared := found.(sharedIndex)
		if slices.EqualFunc(shared.flows, flows, func(a, b version[flow.Flow]) bool { return a.item.Match == b.item.Match }) {
			return shared.Index
		}
	}
	words, cubes := make(space.Cube, 0, len(flows)*b.Layout.Words()), make([]space.Cube, len(flows))
	for i, f := range flows {
		words = b.Layout.Append(words, f.item.Match)
		cubes[i] = words[i*b.Layout.Words():]
	}
	index := space.NewIndex(cubes)
	b.indexes.Store(key, sharedIndex{flows, index})
	return index
}

func (b *Builder) edits(steps []int) (flows []edit[flow.Flow], groups []edit[flow.Group]) {
	for _, i := range steps {
		step, v := &b.Steps[i], b.firstVar[i]
		next := func() guard.Var {
			if step.Each {
				v++
				return v - 1
			}
			return v
		}
		flows = slices.Grow(flows, step.Change.Len())
		flows = appendEdits(appendEdits(flows, step.Change.Delete, true, next), step.Change.Add, false, next)
		groups = appendEdits(appendEdits(groups, step.Change.AddGroups, false, next), step.Change.DeleteGroups, true, next)
	}
	return flows, groups
}

func appendEdits[T any](edits []edit[T], items []T, deletes bool, next func() guard.Var) []edit[T] {
	for i := range items {
		edits = append(edits, edit[T]{&items[i], next(), deletes})
	}
	return edits
}
