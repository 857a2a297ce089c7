package wire

import (
	"errors"
	"fmt"

	of "github.com/contiv/libOpenflow/openflow13"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Op is what a Mod does.
type Op uint8

// The changes that Cutover makes to a switch.
const (
	AddFlow    Op = iota
	DeleteFlow    // strictly: the one flow with this key
	AddGroup
	ModifyGroup
	DeleteGroup
	AddMeter
	ModifyMeter
	DeleteMeter // a switch deletes the flows that use it too
)

// Mod is a flow mod, a group mod or a meter mod.
type Mod struct {
	Op    Op
	Flow  *flow.Flow
	Group *flow.Group
	Meter *flow.Meter

	SameCookie bool // DeleteFlow spares a flow whose cookie is not Flow's
}

// ErrUnsupported marks a well-formed request of a kind that Cutover never sends.
var ErrUnsupported = errors.New("unsupported OpenFlow request")

// storedFlags are the OFPFF_ bits that are part of a flow, not of the request that added it.
const storedFlags = of.FF_SEND_FLOW_REM | of.FF_NO_PKT_COUNTS | of.FF_NO_BYT_COUNTS

// maxVariablePart leaves room for the fixed fields of a mod inside a bundle,
// and for those of the same flow inside a dump.
const maxVariablePart = maxMessage - 96

// raw hands bytes encoded here to libOpenflow as a value, action or instruction.
type raw []byte

func (b raw) Len() uint16                     { return uint16(len(b)) }
func (b raw) MarshalBinary() ([]byte, error)  { return b, nil }
func (b raw) UnmarshalBinary([]byte) error    { return errors.ErrUnsupported }
func (b raw) AddAction(of.Action, bool) error { return errors.ErrUnsupported }
func (b raw) Header() *of.ActionHeader        { return nil }

// Append adds the mod as a message of its own.
func (m Mod) Append(dst []byte, xid uint32) ([]byte, error) {
	data, err := m.encode(xid)
	return append(dst, data...), err
}

func (m Mod) encode(xid uint32) ([]byte, error) {
	if m.Flow != nil {
		return m.encodeFlow(xid)
	}
	if m.Meter != nil {
		return m.encodeMeter(xid)
	}
	g := of.GroupMod{Header: header(TypeGroupMod, xid), Command: of.OFPGC_DELETE, GroupId: m.Group.ID}
	if m.Op == DeleteGroup {
		return g.MarshalBinary()
	}
	if g.Command, g.Type = of.OFPGC_ADD, uint8(m.Group.Type); m.Op == ModifyGroup {
		g.Command = of.OFPGC_MODIFY
	}
	// The buckets are appended here because libOpenflow cannot carry foreign ones.
	data := appendBuckets(appendEncoded(nil, &g), m.Group)
	if len(data) > maxVariablePart {
		return nil, ErrTooLarge
	}
	be.PutUint16(data[2:], uint16(len(data)))
	return data, nil
}

func (m Mod) encodeFlow(xid uint32) ([]byte, error) {
	f := m.Flow
	mod := of.FlowMod{
		Header: header(TypeFlowMod, xid), Command: of.FC_DELETE_STRICT, TableId: f.Table, Priority: f.Priority,
		BufferId: noBuffer, Match: of.Match{Type: matchTypeOXM, Length: 4, Fields: make([]of.MatchField, 0, 4)},
		OutPort: of.P_ANY, // libOpenflow writes it into out_group too, where it also means "any"
	}
	parts := appendOXMs(make([]byte, 0, 96), f.Match)
	matchLen := len(parts)
	if m.Op == AddFlow { // a delete must carry no instructions, or libOpenflow gets its length wrong
		parts = appendInstructions(parts, f.Do)
		mod.Command, mod.Cookie, mod.Flags = of.FC_ADD, f.Cookie, uint16(f.Flags)
		mod.IdleTimeout, mod.HardTimeout = f.IdleTimeout, f.HardTimeout
		mod.Instructions = []of.Instruction{raw(parts[matchLen:])}
	}
	if m.SameCookie {
		mod.Cookie, mod.CookieMask = f.Cookie, ^uint64(0)
	}
	if len(parts) > maxVariablePart {
		return nil, ErrTooLarge
	}
	entries := reader{rest: parts[:matchLen]}
	for entries.more() {
		e := entries.oxm()
		field := of.MatchField{
			Class: uint16(e.header >> 16), Field: uint8(e.header>>9) & 0x7f, Length: uint8(e.header), Value: raw(e.payload),
		}
		if e.header&oxmHasMask != 0 {
			half := len(e.payload) / 2
			field.HasMask, field.Value, field.Mask = true, raw(e.payload[:half]), raw(e.payload[half:])
		}
		mod.Match.AddField(field)
	}
	if err := entries.check("match"); err != nil {
		return nil, err
	}
	return mod.MarshalBinary()
}

func appendBuckets(dst []byte, g *flow.Group) []byte {
	for _, b := range g.Buckets {
		dst = appendEncoded(dst, &of.Bucket{
			Weight: b.Weight, WatchPort: b.WatchPort, WatchGroup: b.WatchGroup,
			Actions: []of.Action{raw(appendActions(nil, b.Actions))},
		})
	}
	return append(dst, g.Foreign...)
}

// group takes a group's type, id and buckets: the rest of a group mod or description.
func (r *reader) group() flow.Group {
	kind, _, id := r.u8(), r.u8(), r.u32()
	g, raw := flow.Group{ID: id, Type: flow.GroupType(kind)}, r.rest
	modelled := true
	for r.more() {
		body := r.sized()
		b := flow.Bucket{Weight: body.u16(), WatchPort: body.u32(), WatchGroup: body.u32()}
		body.take(4)
		var ok bool
		b.Actions, ok = body.actions()
		g.Buckets, modelled, r.short = append(g.Buckets, b), modelled && ok && hasName(b.WatchPort), r.short || body.short
	}
	if !modelled || g.Type > flow.GroupFastFailover {
		g.Buckets, g.Foreign = nil, string(raw)
	}
	flow.NormalizeGroup(&g)
	return g
}

// Decoder reads flows. Those with the same instructions share them, which
// keeps large tables small. The zero value is ready to use.
type Decoder struct {
	shared map[string]*flow.Instructions
}

// maxShared bounds what a Decoder keeps for tables in which every flow differs.
const maxShared = 4096

// finish takes the match and instructions that end a flow mod or a flow's statistics.
func (d *Decoder) finish(r *reader, f *flow.Flow) {
	f.Match = r.match()
	if r.more() {
		if f.Do = d.shared[string(r.rest)]; f.Do == nil {
			key := string(r.rest)
			f.Do = r.instructions()
			if d.shared == nil || len(d.shared) == maxShared {
				d.shared = make(map[string]*flow.Instructions)
			}
			if !r.short {
				d.shared[key] = f.Do
			}
		}
	}
	flow.Normalize(f)
}

// Mod reads a flow mod, a group mod or a meter mod.
func (d *Decoder) Mod(m Message) (Mod, error) {
	r := reader{rest: m.Body}
	switch m.Type {
	case TypeMeterMod:
		return r.meterMod()
	case TypeGroupMod:
		command, g := r.u16(), r.group()
		if command > of.OFPGC_DELETE {
			return Mod{}, fmt.Errorf("%w: group command %d", ErrUnsupported, command)
		}
		return Mod{Op: AddGroup + Op(command), Group: &g}, r.check("group")
	case TypeFlowMod:
		f := &flow.Flow{Cookie: r.u64()}
		cookieMask := r.u64()
		f.Table = r.u8()
		command := r.u8()
		f.IdleTimeout, f.HardTimeout, f.Priority = r.u16(), r.u16(), r.u16()
		r.take(12)
		f.Flags = uint8(r.u16() & storedFlags)
		r.take(2)
		d.finish(&r, f)
		switch command {
		case of.FC_ADD:
			return Mod{Op: AddFlow, Flow: f}, r.check("flow")
		case of.FC_DELETE_STRICT:
			return Mod{Op: DeleteFlow, Flow: f, SameCookie: cookieMask != 0}, r.check("flow")
		}
		return Mod{}, fmt.Errorf("%w: flow command %d", ErrUnsupported, command)
	}
	return Mod{}, fmt.Errorf("%w: type %d", ErrUnsupported, m.Type)
}
