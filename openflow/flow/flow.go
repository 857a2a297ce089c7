// Package flow holds OpenFlow 1.3 flows and groups as values, and reads and
// writes them in the syntax of ovs-ofctl.
//
// Values are canonical: two spellings of one flow are equal, and so is the
// flow that a switch reports for it. One table (see Field) describes every
// header field for the parser, the printer, the wire codec and the checker.
// What a switch reports and Cutover does not model is kept as "foreign"
// bytes, so that it can be shown and deleted but is never mistaken for
// something else.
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

// GroupAny stands for no group in Bucket.WatchGroup.
const GroupAny uint32 = 0xffffffff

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
	return a.Clear == b.Clear && a.Goto == b.Goto && a.Foreign == b.Foreign &&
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

// ActionKind tells actions apart. Its numeric value is not stable between releases.
type ActionKind uint8

// The actions that Cutover models, with the fields of Action that each uses.
const (
	Output     ActionKind = iota + 1 // Port; Arg is max_len for PortController, else 0
	ToGroup                          // Arg
	SetField                         // Set; also load and the mod_* forms
	PushVLAN                         // Arg is the Ethernet type
	PopVLAN                          // needs a match that implies a tag
	ClearVLAN                        // set_field:0->vlan_tci, which needs none
	PushMPLS                         // Arg is the Ethernet type
	PopMPLS                          // Arg is the Ethernet type
	DecTTL                           //
	SetTTL                           // Arg
	DecMPLSTTL                       //
	SetMPLSTTL                       // Arg
	SetQueue                         // Arg
	PopQueue                         //
	Resubmit                         // Port, or PortInPort to keep it; Arg is the table, or SameTable
)

// SameTable as the Arg of a Resubmit names the table that the flow is in.
const SameTable = 255

// Action is one step of a flow or a bucket.
type Action struct {
	Kind ActionKind
	Port uint32
	Arg  uint32
	Set  Term
}

// GroupType says which buckets of a group run. The values are OpenFlow's.
type GroupType uint8

// The group types.
const (
	GroupAll GroupType = iota
	GroupSelect
	GroupIndirect
	GroupFastFailover
)

// Group is one entry of a switch's group table.
type Group struct {
	ID      uint32
	Type    GroupType
	Buckets []Bucket

	// Foreign holds the buckets as the switch sent them, if any part is not
	// modelled. Buckets is then empty.
	Foreign string
}

// Bucket is one action set of a group.
type Bucket struct {
	Weight     uint16 // in select groups; 0 elsewhere
	WatchPort  uint32 // PortAny for none
	WatchGroup uint32 // GroupAny for none
	Actions    []Action
}

// Equal reports whether two groups are the same in every respect.
func (g *Group) Equal(o *Group) bool {
	return g.ID == o.ID && g.Type == o.Type && g.Foreign == o.Foreign &&
		slices.EqualFunc(g.Buckets, o.Buckets, func(a, b Bucket) bool {
			return a.Weight == b.Weight && a.WatchPort == b.WatchPort && a.WatchGroup == b.WatchGroup &&
				slices.Equal(a.Actions, b.Actions)
		})
}

// Groups lists the groups that the flow sends packets to.
func (f *Flow) Groups() []uint32 { return appendGroups(nil, f.Do.Actions()) }

// Groups lists the groups that the group sends packets to or watches.
func (g *Group) Groups() []uint32 {
	var ids []uint32
	for _, b := range g.Buckets {
		if ids = appendGroups(ids, b.Actions); b.WatchGroup != GroupAny {
			ids = append(ids, b.WatchGroup)
		}
	}
	return ids
}

func appendGroups(ids []uint32, actions []Action) []uint32 {
	for i := range actions {
		if actions[i].Kind == ToGroup {
			ids = append(ids, actions[i].Arg)
		}
	}
	return ids
}
