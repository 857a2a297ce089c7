package flow

import (
	"cmp"
	"slices"
)

// Table is all that one switch holds: the flows of every table id, the groups and the meters.
// Flows are sorted by key and the others by id, with no repeats; NewTable and WithMeters make them so.
// Tables share their slices, so they never change.
type Table struct {
	Flows  []Flow
	Groups []Group
	Meters []Meter
}

// NewTable sorts flows and groups in place. Of several with one key or id, the last stays.
func NewTable(flows []Flow, groups []Group) Table {
	return Table{Flows: sortUnique(flows, compareFlows), Groups: sortUnique(groups, compareGroups)}
}

// WithMeters returns t with these meters, which it sorts in place. Of several with one id, the last stays.
func (t Table) WithMeters(meters []Meter) Table {
	t.Meters = sortUnique(meters, compareMeters)
	return t
}

func compareFlows(a, b *Flow) int   { return a.Key().Compare(b.Key()) }
func compareGroups(a, b *Group) int { return cmp.Compare(a.ID, b.ID) }
func compareMeters(a, b *Meter) int { return cmp.Compare(a.ID, b.ID) }

func isSortedUnique[T any](items []T, compare func(a, b *T) int) bool {
	for i := 1; i < len(items); i++ {
		if compare(&items[i-1], &items[i]) >= 0 {
			return false
		}
	}
	return true
}

func sortUnique[T any](items []T, compare func(a, b *T) int) []T {
	if isSortedUnique(items, compare) {
		return items
	}
	// Sorting indexes moves less memory, and the index breaks ties.
	order := make([]int32, len(items))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(i, j int32) int { return cmp.Or(compare(&items[i], &items[j]), cmp.Compare(i, j)) })
	unsorted, out := slices.Clone(items), items[:0]
	for k, i := range order {
		if k+1 == len(order) || compare(&unsorted[i], &unsorted[order[k+1]]) != 0 {
			out = append(out, unsorted[i])
		}
	}
	return out
}

// Find returns the flow with a key, or nil.
func (t Table) Find(k Key) *Flow {
	if i, ok := slices.BinarySearchFunc(t.Flows, k, func(f Flow, k Key) int { return f.Key().Compare(k) }); ok {
		return &t.Flows[i]
	}
	return nil
}

// Group returns the group with an id, or nil.
func (t Table) Group(id uint32) *Group {
	if i, ok := slices.BinarySearchFunc(t.Groups, id, func(g Group, id uint32) int { return cmp.Compare(g.ID, id) }); ok {
		return &t.Groups[i]
	}
	return nil
}

// Meter returns the meter with an id, or nil.
func (t Table) Meter(id uint32) *Meter {
	if i, ok := slices.BinarySearchFunc(t.Meters, id, func(m Meter, id uint32) int { return cmp.Compare(m.ID, id) }); ok {
		return &t.Meters[i]
	}
	return nil
}

// Equal reports whether both hold the same flows, groups and meters.
func (t Table) Equal(o Table) bool {
	return (isShared(t.Flows, o.Flows) || slices.EqualFunc(t.Flows, o.Flows, func(a, b Flow) bool { return a.Equal(&b) })) &&
		slices.EqualFunc(t.Groups, o.Groups, func(a, b Group) bool { return a.Equal(&b) }) &&
		slices.EqualFunc(t.Meters, o.Meters, func(a, b Meter) bool { return a.Equal(&b) })
}

// isShared reports whether two lists are the same memory, as those of an unchanged table often are.
func isShared[T any](a, b []T) bool { return len(a) == len(b) && len(a) > 0 && &a[0] == &b[0] }

// Change turns one table into another. A switch takes it in this order:
// AddMeters, AddGroups, Delete, Add, DeleteGroups, DeleteMeters.
type Change struct {
	Delete       []Flow  `json:"delete"`
	Add          []Flow  `json:"add"`                  // each replaces the flow with its key
	AddGroups    []Group `json:"add_groups,omitempty"` // each replaces the group with its id
	DeleteGroups []Group `json:"delete_groups,omitempty"`
	AddMeters    []Meter `json:"add_meters,omitempty"` // each replaces the meter with its id
	DeleteMeters []Meter `json:"delete_meters,omitempty"`
}

// Len counts the flows, groups and meters that change.
func (c *Change) Len() int {
	return len(c.Delete) + len(c.Add) + len(c.AddGroups) + len(c.DeleteGroups) + len(c.AddMeters) + len(c.DeleteMeters)
}

// Diff returns the smallest change that turns from into to.
func Diff(from, to Table) Change {
	var c Change
	c.Delete, c.Add = diff(from.Flows, to.Flows, compareFlows, (*Flow).Equal)
	c.DeleteGroups, c.AddGroups = diff(from.Groups, to.Groups, compareGroups, (*Group).Equal)
	c.DeleteMeters, c.AddMeters = diff(from.Meters, to.Meters, compareMeters, (*Meter).Equal)
	return c
}

func diff[T any](from, to []T, compare func(a, b *T) int, equal func(a, b *T) bool) (gone, added []T) {
	if isShared(from, to) {
		return nil, nil
	}
	for len(from) > 0 && len(to) > 0 {
		switch c := compare(&from[0], &to[0]); {
		case c < 0:
			gone, from = append(gone, from[0]), from[1:]
		case c > 0:
			added, to = append(added, to[0]), to[1:]
		default:
			if !equal(&from[0], &to[0]) {
				added = append(added, to[0])
			}
			from, to = from[1:], to[1:]
		}
	}
	return append(gone, from...), append(added, to...)
}

// Apply returns the table after a change. Unlike a switch, it leaves in place
// the flows that use a deleted group or meter; no verified plan has any.
func (t Table) Apply(c Change) Table {
	groups := patch(t.Groups, nil, c.AddGroups, compareGroups)
	meters := patch(t.Meters, nil, c.AddMeters, compareMeters)
	return Table{
		Flows:  patch(t.Flows, c.Delete, c.Add, compareFlows),
		Groups: patch(groups, c.DeleteGroups, nil, compareGroups),
		Meters: patch(meters, c.DeleteMeters, nil, compareMeters),
	}
}

func patch[T any](items, gone, added []T, compare func(a, b *T) int) []T {
	if len(gone)+len(added) == 0 {
		return items
	}
	if !isSortedUnique(gone, compare) {
		gone = sortUnique(slices.Clone(gone), compare)
	}
	if !isSortedUnique(added, compare) {
		added = sortUnique(slices.Clone(added), compare)
	}
	out := make([]T, 0, max(0, len(items)-len(gone))+len(added))
	for i := range items {
		item := &items[i]
		for len(added) > 0 && compare(&added[0], item) < 0 {
			out, added = append(out, added[0]), added[1:]
		}
		for len(gone) > 0 && compare(&gone[0], item) < 0 {
			gone = gone[1:]
		}
		replaced := len(added) > 0 && compare(&added[0], item) == 0
		if !replaced && (len(gone) == 0 || compare(&gone[0], item) != 0) {
			out = append(out, *item)
		}
	}
	return append(out, added...)
}
