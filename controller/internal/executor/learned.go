package executor

import (
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// maxRetiredLearns bounds device.retiredLearns. Only the newest can have made flows that no read has seen.
const maxRetiredLearns = 8

// retireLearns remembers the learn actions that a change replaces or deletes,
// since packets run them until the change has settled.
func (d *device) retireLearns(c flow.Change) {
	var old flow.Table
	for _, flows := range [][]flow.Flow{c.Add, c.Delete} {
		for i := range flows {
			if f := d.table.Find(flows[i].Key()); f != nil {
				old.Flows = append(old.Flows, *f)
			}
		}
	}
	for _, changed := range slices.Concat(c.AddGroups, c.DeleteGroups) {
		if g := d.table.Group(changed.ID); g != nil {
			old.Groups = append(old.Groups, *g)
		}
	}
	if learns := flow.NewLearned(old); !learns.IsEmpty() {
		d.retiredLearns = append(d.retiredLearns[max(0, len(d.retiredLearns)+1-maxRetiredLearns):], learns)
	}
}

// withoutLearned takes from a table the flows that its learn actions have made,
// which are never drift and never deleted. They stay learned once the action has
// gone. A flow that the controller wrote, or is to write, only looks learned.
func (m *Machine) withoutLearned(d *device, table flow.Table) flow.Table {
	learned, before := flow.NewLearned(table, d.table), d.learned
	d.learned = nil
	if learned.IsEmpty() && before == nil && d.retiredLearns == nil {
		return table
	}
	learns := append([]flow.Learned{learned}, d.retiredLearns...)
	written := []flow.Table{d.table}
	for _, t := range m.targets() {
		if i := slices.Index(t.DPIDs(), d.dpid); i >= 0 {
			written = append(written, t.Problem.To[i])
		}
	}
	table.Flows = slices.DeleteFunc(slices.Clone(table.Flows), func(f flow.Flow) bool {
		key := f.Key()
		looksLearned := before[key] || slices.ContainsFunc(learns, func(l flow.Learned) bool { return l.Has(&f) })
		if !looksLearned || slices.ContainsFunc(written, func(t flow.Table) bool { return t.Find(key) != nil }) {
			return false
		}
		if d.learned == nil {
			d.learned = map[flow.Key]bool{}
		}
		d.learned[key] = true
		return true
	})
	return table
}
