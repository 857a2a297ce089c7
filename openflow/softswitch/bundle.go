package softswitch

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// entry is a mod that has been read but not applied.
type entry struct {
	wire.Mod
	xid uint32
}

type bundle struct {
	entries []entry
	closed  bool
}

// admit reads a mod, or returns the error message that refuses it.
func (c *session) admit(m wire.Message, faults Faults) (entry, []byte) {
	mod, err := c.decoder.Mod(m)
	switch {
	case err != nil:
		return entry{}, refuseUnread(m, err)
	case mod.Op == wire.AddFlow && faults.Reject != nil && faults.Reject(mod.Flow):
		return entry{}, refuse(m, wire.FlowDenied)
	}
	return entry{mod, m.XID}, nil
}

func (c *session) handleBundle(m wire.Message, faults Faults) []byte {
	if id, inner, ok := m.BundleAdd(); ok {
		return c.addToBundle(id, m, inner, faults)
	}
	id, control, ok := m.BundleControl()
	if !ok {
		return refuse(m, wire.BadExperimenter)
	}
	b := c.bundles[id]
	if (b == nil) != (control == wire.BundleOpen) {
		return refuse(m, wire.BundleBadID)
	}
	switch control {
	case wire.BundleOpen:
		c.bundles[id] = new(bundle)
	case wire.BundleClose:
		b.closed = true
	case wire.BundleDiscard:
		delete(c.bundles, id)
	case wire.BundleCommit:
		delete(c.bundles, id)
		if refusal := c.commit(b, faults); refusal != nil {
			return append(refusal, refuse(m, wire.BundleFailed)...)
		}
	default:
		return refuse(m, wire.BundleBadType)
	}
	return wire.AppendBundleControl(nil, m.XID, id, control+1)
}

func (c *session) addToBundle(id uint32, m, inner wire.Message, faults Faults) []byte {
	if inner.XID != m.XID {
		return refuse(m, wire.BundleBadXID)
	}
	if inner.Type == wire.TypeMeterMod {
		return refuse(inner, wire.BadType)
	}
	mod, refusal := c.admit(inner, faults)
	if refusal != nil {
		return refusal
	}
	b := cmp.Or(c.bundles[id], new(bundle))
	if b.closed {
		delete(c.bundles, id)
		return refuse(m, wire.BundleClosed)
	}
	b.entries, c.bundles[id] = append(b.entries, mod), b
	return nil
}

func (c *session) commit(b *bundle, faults Faults) []byte {
	if len(b.entries) == 0 {
		return nil
	}
	s := c.sw
	s.mu.Lock()
	before, after := s.faults.HangUpBeforeCommit, s.faults.HangUpAfterCommit
	s.faults.HangUpBeforeCommit, s.faults.HangUpAfterCommit = false, before && after
	s.mu.Unlock()
	if before {
		c.cancel()
	} else if after {
		defer c.cancel()
	}
	return c.change(b.entries, faults)
}

// change applies all the mods at once, or none and returns an error message.
func (c *session) change(mods []entry, faults Faults) []byte {
	sleep(c.ctx, faults.Delay)
	s := c.sw
	s.mu.Lock()
	var refusal []byte
	table := s.table
	switch {
	case c.ctx.Err() != nil:
		s.mu.Unlock()
		return nil
	case c.role == wire.RoleSlave: // deposed during the delay
		refusal = wire.AppendFault(nil, mods[0].xid, wire.IsSlave, nil)
	default:
		table, refusal = apply(table, mods, cmp.Or(faults.Capacity, s.spec.Capacity))
	}
	if refusal == nil {
		s.table = table
		s.changes++
	}
	s.mu.Unlock()
	if notify := s.network.options.OnChange; notify != nil && refusal == nil {
		notify(s.spec.Name, table)
	}
	return refusal
}

// apply takes each run of flow mods of one kind in one pass over the table.
func apply(t flow.Table, mods []entry, capacity int) (flow.Table, []byte) {
	for len(mods) > 0 {
		var refusal []byte
		n := 1
		switch {
		case mods[0].Group != nil:
			t, refusal = applyGroup(t, mods[0])
		case mods[0].Meter != nil:
			t, refusal = applyMeter(t, mods[0])
		default:
			for n < len(mods) && mods[n].Op == mods[0].Op {
				n++
			}
			t, refusal = applyFlows(t, mods[:n], capacity)
		}
		if refusal != nil {
			return t, refusal
		}
		mods = mods[n:]
	}
	return t, nil
}

func lacksGroup(t flow.Table, ids []uint32) bool {
	return slices.ContainsFunc(ids, func(id uint32) bool { return t.Group(id) == nil })
}

func applyFlows(t flow.Table, mods []entry, capacity int) (flow.Table, []byte) {
	flows := make([]flow.Flow, len(mods))
	for i, m := range mods {
		flows[i] = *m.Flow
	}
	if mods[0].Op == wire.DeleteFlow {
		return t.Apply(flow.Change{Delete: flows}), nil
	}
	fresh := make(map[flow.Key]bool)
	for _, m := range mods {
		if lacksGroup(t, m.Flow.Groups()) {
			return t, wire.AppendFault(nil, m.xid, wire.BadOutGroup, nil)
		}
		if slices.ContainsFunc(m.Flow.Meters(), func(id uint32) bool { return t.Meter(id) == nil }) {
			return t, wire.AppendFault(nil, m.xid, wire.InvalidMeter, nil)
		}
		if capacity > 0 && t.Find(m.Flow.Key()) == nil {
			if fresh[m.Flow.Key()] = true; len(t.Flows)+len(fresh) > capacity {
				return t, wire.AppendFault(nil, m.xid, wire.TableFull, nil)
			}
		}
	}
	return t.Apply(flow.Change{Add: flows}), nil
}

func applyGroup(t flow.Table, m entry) (flow.Table, []byte) {
	exists, groups := t.Group(m.Group.ID) != nil, []flow.Group{*m.Group}
	switch {
	case m.Op == wire.DeleteGroup: // which takes its flows with it
		change := flow.Change{DeleteGroups: groups}
		for i := range t.Flows {
			if slices.Contains(t.Flows[i].Groups(), m.Group.ID) {
				change.Delete = append(change.Delete, t.Flows[i])
			}
		}
		return t.Apply(change), nil
	case m.Op == wire.AddGroup && exists:
		return t, wire.AppendFault(nil, m.xid, wire.GroupExists, nil)
	case m.Op == wire.ModifyGroup && !exists:
		return t, wire.AppendFault(nil, m.xid, wire.UnknownGroup, nil)
	case lacksGroup(t, m.Group.Groups()):
		return t, wire.AppendFault(nil, m.xid, wire.BadOutGroup, nil)
	}
	return t.Apply(flow.Change{AddGroups: groups}), nil
}

func applyMeter(t flow.Table, m entry) (flow.Table, []byte) {
	exists, meters := t.Meter(m.Meter.ID) != nil, []flow.Meter{*m.Meter}
	switch {
	case m.Op == wire.DeleteMeter: // which takes the flows that have it as an instruction
		change := flow.Change{DeleteMeters: meters}
		for _, f := range t.Flows {
			if f.Do != nil && f.Do.Meter == m.Meter.ID {
				change.Delete = append(change.Delete, f)
			}
		}
		return t.Apply(change), nil
	case m.Op == wire.AddMeter && exists:
		return t, wire.AppendFault(nil, m.xid, wire.MeterExists, nil)
	case m.Op == wire.ModifyMeter && !exists:
		return t, wire.AppendFault(nil, m.xid, wire.UnknownMeter, nil)
	}
	return t.Apply(flow.Change{AddMeters: meters}), nil
}
