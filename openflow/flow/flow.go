// Package flow holds OpenFlow 1.3 flows, groups and meters as values, with the
// extensions of Open vSwitch. It reads and writes them in the syntax of
// ovs-ofctl, and their matches and actions as the wire carries them.
//
// Values are canonical: two spellings of one flow are equal, and so is the
// flow that a switch reports for it. One table (field.go) describes every field
// and another (action_table.go) every action, for the parser, the printer, the
// codec and the checker. What a switch reports and Cutover does not model is
// kept as "foreign" bytes, so that it can be shown, put back and deleted but is
// never mistaken for something else.
package flow

import (
	"cmp"
	"slices"
)

// The reserved ports of OpenFlow 1.3.
const (
	PortInPort     uint32 = 0xfffffff8
	PortNormal     uint32 = 0xfffffffa
	PortFlood      uint32 = 0xfffffffb
	PortAll        uint32 = 0xfffffffc
	PortController uint32 = 0xfffffffd
	PortLocal      uint32 = 0xfffffffe
	PortAny        uint32 = 0xffffffff
)

// Flow is one entry of a switch's flow tables.
type Flow struct {
	Match       Match
	Do          *Instructions // nil drops; flows share it, so it never changes
	Cookie      uint64
	Priority    uint16
	IdleTimeout uint16
	HardTimeout uint16
	Table       uint8
	Flags       uint8 // the OFPFF_ bits that a switch stores: send_flow_rem, no_packet_counts, no_byte_counts
}

// Key identifies a flow within a switch: adding a flow replaces the one with its key.
type Key struct {
	Match    Match
	Priority uint16
	Table    uint8
}

// Key returns the flow's identity.
func (f *Flow) Key() Key { return Key{f.Match, f.Priority, f.Table} }

// Compare orders keys by table, then from the highest priority down.
func (k Key) Compare(o Key) int {
	if k.Table != o.Table {
		return cmp.Compare(k.Table, o.Table)
	}
	if k.Priority != o.Priority {
		return cmp.Compare(o.Priority, k.Priority)
	}
	return k.Match.compare(o.Match)
}

// Equal reports whether two flows are the same in every respect.
func (f *Flow) Equal(o *Flow) bool {
	g := *o
	g.Do = f.Do
	return *f == g && f.Do.Equal(o.Do)
}

// Expires reports whether the switch may remove the flow by itself.
func (f *Flow) Expires() bool { return f.IdleTimeout != 0 || f.HardTimeout != 0 }

// IsForeign reports whether the flow uses anything that Cutover does not model.
func (f *Flow) IsForeign() bool {
	return f.Do != nil && f.Do.Foreign != "" || f.Match.Foreign() != ""
}

// Instructions say what a flow does. They run in the order of the fields.
type Instructions struct {
	Meter        uint32 // 0 for none
	Apply        []Action
	Clear        bool
	Write        []Action
	Metadata     uint64
	MetadataMask uint64 // 0 for no write_metadata
	Goto         uint8  // 0 for no goto_table, which can only go forward

	// Foreign holds all the instructions as the switch sent them, if any part
	// is not modelled. The other fields are then empty.
	Foreign string
}

// Equal reports whether both do the same. Nil equals no instructions.
func (in *Instructions) Equal(o *Instructions) bool {
	if in == o {
		return true
	}
	var none Instructions
	a, b := cmp.Or(in, &none), cmp.Or(o, &none)
	return a.Meter == b.Meter && a.Clear == b.Clear && a.Goto == b.Goto && a.Foreign == b.Foreign &&
		a.Metadata == b.Metadata && a.MetadataMask == b.MetadataMask &&
		slices.Equal(a.Apply, b.Apply) && slices.Equal(a.Write, b.Write)
}

// Actions lists the applied actions, then the written ones. The result must not be changed.
func (in *Instructions) Actions() []Action {
	switch {
	case in == nil:
		return nil
	case len(in.Write) == 0:
		return in.Apply
	}
	return slices.Concat(in.Apply, in.Write)
}

// Groups lists the groups that the flow sends packets to.
func (f *Flow) Groups() []uint32 { return appendGroups(nil, f.Do.modelled().Actions()) }

// Meters lists the meters that the flow sends packets through.
func (f *Flow) Meters() []uint32 {
	var ids []uint32
	in := f.Do.modelled()
	if in != nil && in.Meter != 0 {
		ids = append(ids, in.Meter)
	}
	return appendMeters(ids, in.Actions())
}
