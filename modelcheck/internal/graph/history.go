package graph

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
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

// histories returns every flow and group that a switch holds at any time.
func (b *Builder) histories(sw int) ([]version[flow.Flow], []version[flow.Group]) {
	adds := 0
	for _, i := range b.steps[sw] {
		adds += len(b.Steps[i].Change.Add)
	}
	flows := newHistory(b.Tables[sw].Flows, adds, func(a, b *flow.Flow) int { return a.Key().Compare(b.Key()) })
	groups := newHistory(b.Tables[sw].Groups, 0, func(a, b *flow.Group) int { return cmp.Compare(a.ID, b.ID) })
	for _, i := range b.steps[sw] {
		c, each := &b.Steps[i].Change, b.Steps[i].Each
		v := flows.edit(c.Delete, true, b.firstVar[i], each)
		v = flows.edit(c.Add, false, v, each)
		v = groups.edit(c.AddGroups, false, v, each)
		groups.edit(c.DeleteGroups, true, v, each)
	}
	return flows.all, groups.all
}
