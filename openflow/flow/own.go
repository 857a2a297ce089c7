package flow

import (
	"fmt"
	"slices"
	"strconv"
)

// Ownership is the part of a switch that is ours to change. The rest is somebody
// else's. A nil Ownership is the whole switch, and every method accepts one.
type Ownership struct {
	// A flow is ours if its cookie matches and it is in one of Tables.
	Cookie     uint64 `json:"cookie,omitempty"`      // has no bit outside CookieMask
	CookieMask uint64 `json:"cookie_mask,omitempty"` // 0 for any cookie
	Tables     IDs    `json:"tables,omitempty"`      // empty for every table

	Groups IDs `json:"groups,omitempty"` // empty for none
	Meters IDs `json:"meters,omitempty"` // empty for none
}

// IDs is a set of table, group or meter numbers.
type IDs []IDRange

// IDRange is the numbers from First to Last, both included.
type IDRange struct {
	First uint32 `json:"first"`
	Last  uint32 `json:"last"`
}

// Contains reports whether id is in the set.
func (s IDs) Contains(id uint32) bool {
	return slices.ContainsFunc(s, func(r IDRange) bool { return r.First <= id && id <= r.Last })
}

// String writes the range as "7" or "1000-1999".
func (r IDRange) String() string {
	if r.First == r.Last {
		return strconv.FormatUint(uint64(r.First), 10)
	}
	return fmt.Sprintf("%d-%d", r.First, r.Last)
}

// OwnsFlow reports whether a flow is ours.
func (o *Ownership) OwnsFlow(f *Flow) bool {
	return o == nil || f.Cookie&o.CookieMask == o.Cookie && o.OwnsTable(f.Table)
}

// OwnsTable reports whether flows of ours may be in a table.
func (o *Ownership) OwnsTable(id uint8) bool {
	return o == nil || len(o.Tables) == 0 || o.Tables.Contains(uint32(id))
}

// OwnsGroup reports whether a group is ours.
func (o *Ownership) OwnsGroup(id uint32) bool { return o == nil || o.Groups.Contains(id) }

// OwnsMeter reports whether a meter is ours.
func (o *Ownership) OwnsMeter(id uint32) bool { return o == nil || o.Meters.Contains(id) }

// Ours returns the part of a table that is ours.
func (o *Ownership) Ours(t Table) Table {
	if o == nil {
		return t
	}
	return o.part(t, true)
}

// Theirs returns the part of a table that is somebody else's.
func (o *Ownership) Theirs(t Table) Table {
	if o == nil {
		return Table{}
	}
	return o.part(t, false)
}

func (o *Ownership) part(t Table, ours bool) Table {
	return Table{
		Flows:  filter(t.Flows, func(f *Flow) bool { return o.OwnsFlow(f) == ours }),
		Groups: filter(t.Groups, func(g *Group) bool { return o.OwnsGroup(g.ID) == ours }),
		Meters: filter(t.Meters, func(m *Meter) bool { return o.OwnsMeter(m.ID) == ours }),
	}
}

func filter[T any](items []T, keep func(*T) bool) (kept []T) {
	for i := range items {
		if keep(&items[i]) {
			kept = append(kept, items[i])
		}
	}
	return kept
}

// OwnershipError says that reaching a target would harm what is somebody else's.
type OwnershipError struct {
	Flow    *Flow // the target's flow that is at fault, if there is one
	Message string
}

func (e *OwnershipError) Error() string { return e.Message }

func notOurs(f *Flow, format string, args ...any) error {
	return &OwnershipError{f, fmt.Sprintf(format, args...)}
}

// Merge returns what a switch that holds current must hold once it has reached
// target: our part of target, and their part of current. What target holds of
// theirs is ignored, so a merged table can be merged again with a later current.
// Any error is an *OwnershipError.
func (o *Ownership) Merge(target, current Table) (Table, error) {
	if o == nil {
		return target, nil
	}
	ours, theirs := o.Ours(target), o.Theirs(current)
	for i := range ours.Flows {
		f := &ours.Flows[i]
		if other := theirs.Find(f.Key()); other != nil {
			return Table{}, notOurs(f, "%q would replace %q, which is outside [own]; give it another priority or match", f.String(), other.String())
		}
	}
	merged := theirs.Apply(Diff(Table{}, ours))
	if err := o.checkUses(merged); err != nil {
		return Table{}, err
	}
	return merged, nil
}

// checkUses refuses a table in which one owner's part needs a group or meter that the other's lacks.
func (o *Ownership) checkUses(t Table) error {
	check := func(user fmt.Stringer, f *Flow, isOurs bool, groups, meters []uint32) error {
		for _, id := range groups {
			if t.Group(id) == nil && (isOurs || o.OwnsGroup(id)) {
				return lacking("group", id, user, f, isOurs)
			}
		}
		for _, id := range meters {
			if t.Meter(id) == nil && (isOurs || o.OwnsMeter(id)) {
				return lacking("meter", id, user, f, isOurs)
			}
		}
		return nil
	}
	for i := range t.Flows {
		f := &t.Flows[i]
		if err := check(f, f, o.OwnsFlow(f), f.Groups(), f.Meters()); err != nil {
			return err
		}
	}
	for i := range t.Groups {
		g := &t.Groups[i]
		if err := check(g, nil, o.OwnsGroup(g.ID), g.Groups(), g.Meters()); err != nil {
			return err
		}
	}
	return nil
}

func lacking(kind string, id uint32, user fmt.Stringer, f *Flow, userIsOurs bool) error {
	if userIsOurs {
		return notOurs(f, "%q uses %s %d, which the switch does not hold; use another, or put it inside [own] and define it", user.String(), kind, id)
	}
	return notOurs(nil, "the target lacks %s %d, and %q, which is outside [own], uses it; keep the %[1]s", kind, id, user.String())
}

// Allows returns an *OwnershipError if a change to a switch that holds current
// would add, replace or delete anything of somebody else's.
func (o *Ownership) Allows(current Table, c Change) error {
	if o == nil {
		return nil
	}
	for i := range c.Add {
		if f := &c.Add[i]; !o.OwnsFlow(f) {
			return notOurs(f, "it adds %q, which is outside [own]", f.String())
		}
	}
	for _, f := range slices.Concat(c.Add, c.Delete) {
		if old := current.Find(f.Key()); old != nil && !o.OwnsFlow(old) {
			return notOurs(nil, "it replaces or deletes %q, which is outside [own]", old.String())
		}
	}
	for _, g := range slices.Concat(c.AddGroups, c.DeleteGroups) {
		if !o.OwnsGroup(g.ID) {
			return notOurs(nil, "it changes group %d, which is outside [own]", g.ID)
		}
	}
	for _, m := range slices.Concat(c.AddMeters, c.DeleteMeters) {
		if !o.OwnsMeter(m.ID) {
			return notOurs(nil, "it changes meter %d, which is outside [own]", m.ID)
		}
	}
	return nil
}
