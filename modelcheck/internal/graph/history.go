package graph

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

const never guard.Var = -1

// version is a flow or group that is there from one change until another.
type version[T any] struct {
	item         *T
	since, until guard.Var
}

func (v version[T]) changes() bool { return v.since != never || v.until != never }

// edit is a flow or group that a variable adds or deletes.
type edit[T any] struct {
	item    *T
	v       guard.Var
	deletes bool
}

// appendEdits gives items the variable v, or each its own from v on. It returns the next variable.
func appendEdits[T any](edits []edit[T], items []T, deletes bool, v guard.Var, each bool) ([]edit[T], guard.Var) {
	edits = slices.Grow(edits, len(items))
	for i := range items {
		edits = append(edits, edit[T]{&items[i], v, deletes})
		if each {
			v++
		}
	}
	return edits, v
}

// editsOf appends a step's edits, with its variables from v on.
func editsOf(s *update.Step, v guard.Var, flows []edit[flow.Flow], groups []edit[flow.Group]) ([]edit[flow.Flow], []edit[flow.Group]) {
	flows, v = appendEdits(flows, s.Change.Delete, true, v, s.Each)
	flows, v = appendEdits(flows, s.Change.Add, false, v, s.Each)
	groups, v = appendEdits(groups, s.Change.AddGroups, false, v, s.Each)
	groups, _ = appendEdits(groups, s.Change.DeleteGroups, true, v, s.Each)
	return flows, groups
}

// sortRuns is a stable sort that is quick for one or two sorted runs, as a change's deletes and adds are.
func sortRuns[T any](list []T, compare func(a, b T) int) []T {
	end := 1
	for end < len(list) && compare(list[end-1], list[end]) <= 0 {
		end++
	}
	if end >= len(list) {
		return list
	}
	first, rest := list[:end], list[end:]
	if !slices.IsSortedFunc(rest, compare) {
		slices.SortStableFunc(rest, compare)
	}
	merged := make([]T, 0, len(list))
	for len(first) > 0 && len(rest) > 0 {
		if compare(first[0], rest[0]) <= 0 {
			merged, first = append(merged, first[0]), first[1:]
		} else {
			merged, rest = append(merged, rest[0]), rest[1:]
		}
	}
	return append(append(merged, first...), rest...)
}

// history returns all the versions of some sorted items, in order. The edits are in the order that they happen.
func history[T any](items []T, edits []edit[T], compare func(a, b *T) int) []version[T] {
	byItem := func(a, b edit[T]) int { return cmp.Or(compare(a.item, b.item), cmp.Compare(a.v, b.v)) }
	edits = sortRuns(edits, byItem)
	all := make([]version[T], 0, len(items)+len(edits))
	next := 0
	for _, e := range edits {
		for ; next < len(items) && compare(&items[next], e.item) <= 0; next++ {
			all = append(all, version[T]{&items[next], never, never})
		}
		if n := len(all) - 1; n >= 0 && all[n].until == never && compare(all[n].item, e.item) == 0 {
			all[n].until = e.v
		}
		if !e.deletes {
			all = append(all, version[T]{e.item, e.v, never})
		}
	}
	for ; next < len(items); next++ {
		all = append(all, version[T]{&items[next], never, never})
	}
	return all
}

// histories returns every flow and group that a switch holds at any time.
func (b *Builder) histories(sw int) ([]version[flow.Flow], []version[flow.Group]) {
	var flows []edit[flow.Flow]
	var groups []edit[flow.Group]
	for _, i := range b.steps[sw] {
		flows, groups = editsOf(&b.Steps[i], b.firstVar[i], flows, groups)
	}
	return history(b.Tables[sw].Flows, flows, func(a, b *flow.Flow) int { return a.Key().Compare(b.Key()) }),
		history(b.Tables[sw].Groups, groups, func(a, b *flow.Group) int { return cmp.Compare(a.ID, b.ID) })
}
