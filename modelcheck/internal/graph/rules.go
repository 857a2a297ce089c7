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

// history is all the versions of a switch's flows, or of its groups, in order.
type history[T any] struct {
	all, spare []version[T]
	compare    func(a, b *T) int
}

func newHistory[T any](items []T, edits int, compare func(a, b *T) int) *history[T] {
	h := &history[T]{all: make([]version[T], len(items), len(items)+edits), compare: compare}
	for i := range items {
		h.all[i] = version[T]{&items[i], never, never}
	}
	return h
}

// edit adds or deletes items by variable v, or by v and those after it. It returns the next variable.
func (h *history[T]) edit(items []T, deletes bool, v guard.Var, each bool) guard.Var {
	if len(items) == 0 {
		return v
	}
	old, merged := h.all, slices.Grow(h.spare[:0], cap(h.all))
	for i := range items {
		if i > 0 && h.compare(&items[i-1], &items[i]) > 0 {
			// Only a plan written by hand is out of order. Merging starts again.
			old, merged = append(merged, old...), nil
		}
		for len(old) > 0 && h.compare(old[0].item, &items[i]) <= 0 {
			merged, old = append(merged, old[0]), old[1:]
		}
		if n := len(merged) - 1; n >= 0 && merged[n].until == never && h.compare(merged[n].item, &items[i]) == 0 {
			merged[n].until = v
		}
		if !deletes {
			merged = append(merged, version[T]{&items[i], v, never})
		}
		if each {
			v++
		}
	}
	h.all, h.spare = append(merged, old...), h.all
	return v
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
		var flows []version[flow.Flow]
		flows, r.groups = b.histories(sw)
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

func (b *Builder) histories(sw int) ([]version[flow.Flow], []version[flow.Group]) {
	adds := 0
	for _, i := range b.rules[sw].steps {
		adds += len(b.Steps[i].Change.Add)
	}
	flows := newHistory(b.Tables[sw].Flows, adds, func(a, b *flow.Flow) int { return a.Key().Compare(b.Key()) })
	groups := newHistory(b.Tables[sw].Groups, 0, func(a, b *flow.Group) int { return cmp.Compare(a.ID, b.ID) })
	for _, i := range b.rules[sw].steps {
		c, each := &b.Steps[i].Change, b.Steps[i].Each
		v := flows.edit(c.Delete, true, b.firstVar[i], each)
		v = flows.edit(c.Add, false, v, each)
		v = groups.edit(c.AddGroups, false, v, each)
		groups.edit(c.DeleteGroups, true, v, each)
	}
	return flows.all, groups.all
}
