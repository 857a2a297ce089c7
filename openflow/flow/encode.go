package flow

import "github.com/cutover-sdn/cutover/openflow/internal/tlv"

// Instruction types.
const (
	insGoto     = 1
	insMetadata = 2
	insWrite    = 3
	insApply    = 4
	insClear    = 5
	insMeter    = 6
)

// actionCode names an action on the wire: OpenFlow's type, or an experimenter's id and its subtype.
type actionCode struct {
	experimenter uint32
	number       uint16
}

const actionExperimenter = 0xffff

func standard(kind uint16) actionCode { return actionCode{0, kind} }
func nx(subtype uint16) actionCode    { return actionCode{nicira, subtype} }

// encoder writes actions.
type encoder struct {
	buf   []byte
	place place
	tags  int // VLAN tags that the packet is known to have
}

func (e *encoder) u8(n uint8)   { e.buf = append(e.buf, n) }
func (e *encoder) u16(n uint16) { e.buf = be.AppendUint16(e.buf, n) }
func (e *encoder) u32(n uint32) { e.buf = be.AppendUint32(e.buf, n) }
func (e *encoder) u64(n uint64) { e.buf = be.AppendUint64(e.buf, n) }
func (e *encoder) pad(n int)    { e.buf = append(e.buf, make([]byte, n)...) }

// open starts an action, which actions ends.
func (e *encoder) open(code actionCode) {
	if code.experimenter == 0 {
		e.buf = tlv.Open(e.buf, code.number)
		return
	}
	e.buf = tlv.Open(e.buf, actionExperimenter)
	e.u32(code.experimenter)
	e.u16(code.number)
}

func (e *encoder) actions(actions []Action) {
	for _, a := range actions {
		row := a.Kind.row()
		if row == nil {
			panic("flow: an action of no kind") // leaving it out would change what the flow does
		}
		start := len(e.buf)
		row.encode(e, a)
		e.buf = tlv.Close(e.buf, start)
		e.tags = tagsAfter(e.tags, a.Kind)
	}
}

// AppendActions appends a list of actions as OpenFlow 1.3 carries it.
func AppendActions(dst []byte, actions []Action) []byte {
	e := encoder{buf: dst}
	e.actions(actions)
	return e.buf
}

func (e *encoder) instruction(kind uint16, body func()) {
	start := len(e.buf)
	e.buf = tlv.Open(e.buf, kind)
	body()
	e.buf = tlv.Close(e.buf, start)
}

// AppendInstructions appends the flow's instructions as OpenFlow 1.3 carries them.
func (f *Flow) AppendInstructions(dst []byte) []byte {
	in := f.Do
	if in == nil {
		return dst
	}
	if in.Foreign != "" {
		return append(dst, in.Foreign...)
	}
	e := encoder{buf: dst, tags: knownTags(f.Match)}
	if in.Meter != 0 {
		e.instruction(insMeter, func() { e.u32(in.Meter) })
	}
	if len(in.Apply) > 0 {
		e.instruction(insApply, func() { e.pad(4); e.actions(in.Apply) })
	}
	if in.Clear {
		e.instruction(insClear, func() {})
	}
	if len(in.Write) > 0 {
		e.instruction(insWrite, func() { e.pad(4); e.actions(in.Write) })
	}
	if in.MetadataMask != 0 {
		e.instruction(insMetadata, func() { e.pad(4); e.u64(in.Metadata); e.u64(in.MetadataMask) })
	}
	if in.Goto != 0 {
		e.instruction(insGoto, func() { e.u8(in.Goto) })
	}
	return e.buf
}

// AppendBuckets appends the group's buckets as OpenFlow 1.3 carries them.
func (g *Group) AppendBuckets(dst []byte) []byte {
	e := encoder{buf: dst, place: inBucket}
	for _, b := range g.Buckets {
		start := len(e.buf)
		e.u16(0)
		e.u16(b.Weight)
		e.u32(b.WatchPort)
		e.u32(b.WatchGroup)
		e.pad(4)
		e.actions(b.Actions)
		be.PutUint16(e.buf[start:], uint16(len(e.buf)-start))
	}
	return append(e.buf, g.Foreign...)
}
