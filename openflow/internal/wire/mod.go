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
	data := m.Group.AppendBuckets(appendEncoded(nil, &g))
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
	parts := f.Match.AppendOXM(make([]byte, 0, 96))
	matchLen := len(parts)
	if m.Op == AddFlow { // a delete must carry no instructions, or libOpenflow gets its length wrong
		parts = f.AppendInstructions(parts)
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
	entries := reader{Rest: parts[:matchLen]}
	for entries.More() {
		header, payload := readOXM(&entries)
		field := of.MatchField{
			Class: uint16(header >> 16), Field: uint8(header>>9) & 0x7f, Length: uint8(header), Value: raw(payload),
		}
		if header&oxmHasMask != 0 {
			half := len(payload) / 2
			field.HasMask, field.Value, field.Mask = true, raw(payload[:half]), raw(payload[half:])
		}
		mod.Match.AddField(field)
	}
	if err := check(&entries, "match"); err != nil {
		return nil, err
	}
	return mod.MarshalBinary()
}

// readGroup takes a group's type, id and buckets: the rest of a group mod or description.
func readGroup(r *reader) flow.Group {
	kind, _, id := r.U8(), r.U8(), r.U32()
	g := flow.Group{ID: id, Type: flow.GroupType(kind)}
	if !g.DecodeBuckets(r.Rest) {
		r.Short = true
	}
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
	f.Match = readMatch(r)
	if r.More() {
		if f.Do = d.shared[string(r.Rest)]; f.Do == nil {
			key := string(r.Rest)
			var ok bool
			f.Do, ok = flow.DecodeInstructions(r.Rest)
			r.Short = r.Short || !ok
			if d.shared == nil || len(d.shared) == maxShared {
				d.shared = make(map[string]*flow.Instructions)
			}
			if !r.Short {
				d.shared[key] = f.Do
			}
		}
	}
	flow.Normalize(f)
}

// Mod reads a flow mod, a group mod or a meter mod.
func (d *Decoder) Mod(m Message) (Mod, error) {
	r := reader{Rest: m.Body}
	switch m.Type {
	case TypeMeterMod:
		return readMeterMod(&r)
	case TypeGroupMod:
		command, g := r.U16(), readGroup(&r)
		if command > of.OFPGC_DELETE {
			return Mod{}, fmt.Errorf("%w: group command %d", ErrUnsupported, command)
		}
		return Mod{Op: AddGroup + Op(command), Group: &g}, check(&r, "group")
	case TypeFlowMod:
		f := &flow.Flow{Cookie: r.U64()}
		cookieMask := r.U64()
		f.Table = r.U8()
		command := r.U8()
		f.IdleTimeout, f.HardTimeout, f.Priority = r.U16(), r.U16(), r.U16()
		r.Take(12)
		f.Flags = uint8(r.U16() & storedFlags)
		r.Take(2)
		d.finish(&r, f)
		switch command {
		case of.FC_ADD:
			return Mod{Op: AddFlow, Flow: f}, check(&r, "flow")
		case of.FC_DELETE_STRICT:
			return Mod{Op: DeleteFlow, Flow: f, SameCookie: cookieMask != 0}, check(&r, "flow")
		}
		return Mod{}, fmt.Errorf("%w: flow command %d", ErrUnsupported, command)
	}
	return Mod{}, fmt.Errorf("%w: type %d", ErrUnsupported, m.Type)
}
