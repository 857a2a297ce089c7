package wire

import "github.com/cutover-sdn/cutover/openflow/flow"

// Action types, and the subtypes of Open vSwitch's extension.
const (
	actOutput       = 0
	actSetField     = 25
	actExperimenter = 0xffff

	nicira          = 0x2320
	nxResubmit      = 1
	nxRegLoad       = 7
	nxResubmitTable = 14
	nxPopQueue      = 5
	nxRegLoad2      = 33
)

// simpleActions are the 8-byte actions that carry at most an Arg.
var simpleActions = [...]struct {
	kind     flow.ActionKind
	code     uint16
	argBytes int
}{
	{flow.ToGroup, 22, 4}, {flow.SetQueue, 21, 4},
	{flow.PushVLAN, 17, 2}, {flow.PopVLAN, 18, 0}, {flow.PushMPLS, 19, 2}, {flow.PopMPLS, 20, 2},
	{flow.SetTTL, 23, 1}, {flow.DecTTL, 24, 0}, {flow.SetMPLSTTL, 15, 1}, {flow.DecMPLSTTL, 16, 0},
}

func appendActions(dst []byte, actions []flow.Action) []byte {
	for i := range actions {
		dst = closeTLV(appendAction(dst, &actions[i]), len(dst))
	}
	return dst
}

func openTLV(dst []byte, kind uint16) []byte { return be.AppendUint32(dst, uint32(kind)<<16) }

func openNicira(dst []byte, subtype uint16) []byte {
	return be.AppendUint16(be.AppendUint32(openTLV(dst, actExperimenter), nicira), subtype)
}

func appendAction(dst []byte, a *flow.Action) []byte {
	switch a.Kind {
	case flow.Output:
		return be.AppendUint16(be.AppendUint32(openTLV(dst, actOutput), a.Port), uint16(a.Arg))
	case flow.SetField:
		// OpenFlow 1.3's own set_field takes no mask and no register.
		if a.Set.Mask != a.Set.Field.FullMask() || a.Set.Field >= flow.Reg0 {
			return appendTerm(openNicira(dst, nxRegLoad2), a.Set)
		}
		return appendTerm(openTLV(dst, actSetField), a.Set)
	case flow.ClearVLAN:
		return be.AppendUint16(be.AppendUint32(openTLV(dst, actSetField), nxmVLANTCI|2), 0)
	case flow.PopQueue:
		return openNicira(dst, nxPopQueue)
	case flow.Resubmit:
		return append(be.AppendUint16(openNicira(dst, nxResubmitTable), uint16(a.Port)), uint8(a.Arg))
	}
	for _, s := range simpleActions {
		if s.kind == a.Kind {
			return appendBits(openTLV(dst, s.code), flow.Bits{Lo: uint64(a.Arg)}, s.argBytes)
		}
	}
	panic("wire: an action of no kind") // leaving it out would change what the flow does
}

// actions takes all that is left. It reports whether every action is modelled.
func (r *reader) actions() (actions []flow.Action, modelled bool) {
	modelled = true
	for r.more() {
		kind, body := r.tlv()
		a, ok := body.action(kind)
		actions, modelled = append(actions, a), modelled && ok && !body.short
	}
	return actions, modelled
}

func (r *reader) action(kind uint16) (flow.Action, bool) {
	switch kind {
	case actOutput:
		a := flow.Action{Kind: flow.Output, Port: r.u32()}
		if maxLen := r.u16(); a.Port == flow.PortController {
			a.Arg = uint32(maxLen)
		}
		return a, a.Port != portTable && a.Port != flow.PortAny && hasName(a.Port)
	case actSetField:
		return r.setField()
	case actExperimenter:
		if r.u32() == nicira {
			return r.niciraAction()
		}
	}
	for _, s := range simpleActions {
		if s.code == kind {
			return flow.Action{Kind: s.kind, Arg: uint32(r.uint(s.argBytes))}, true
		}
	}
	return flow.Action{}, false
}

const portTable = 0xfffffff9

func (r *reader) niciraAction() (flow.Action, bool) {
	switch subtype := r.u16(); subtype {
	case nxPopQueue:
		return flow.Action{Kind: flow.PopQueue}, true
	case nxResubmit, nxResubmitTable:
		a := flow.Action{Kind: flow.Resubmit, Port: uint32(r.u16()), Arg: flow.SameTable}
		if a.Port >= 0xff00 {
			a.Port |= 0xffff0000 // a reserved port, in its 16-bit form
		}
		if subtype == nxResubmitTable {
			a.Arg = uint32(r.u8())
		}
		return a, true
	case nxRegLoad:
		return r.load()
	case nxRegLoad2:
		return r.setField()
	}
	return flow.Action{}, false
}

func (r *reader) setField() (flow.Action, bool) {
	e := r.oxm()
	if e.code() == nxmVLANTCI {
		value, mask, ok := e.bits(2, flow.Bits{Lo: 0xffff})
		return flow.Action{Kind: flow.ClearVLAN}, ok && value.IsZero() && mask.Lo == 0xffff
	}
	f, ok := writableField(e.code())
	if !ok {
		return flow.Action{}, false
	}
	t, ok := e.term(f)
	if f == flow.VLANVID && e.header&oxmHasMask == 0 {
		t.Value.Lo |= flow.VLANPresent // some switches leave it out, and none removes the tag for that
	}
	return flow.Action{Kind: flow.SetField, Set: t}, ok && !t.Mask.IsZero()
}

// load reads NXAST_REG_LOAD, which writes one run of at most 64 bits.
func (r *reader) load() (flow.Action, bool) {
	place, code, value := r.u16(), r.u32()&oxmFieldBits, r.u64()
	offset, width := uint(place>>6), uint(place&63)+1
	if code == nxmVLANTCI {
		return flow.Action{Kind: flow.ClearVLAN}, value == 0 && offset == 0 && width == 16
	}
	f, ok := writableField(code)
	if !ok || int(offset+width) > f.Info().Width {
		return flow.Action{}, false
	}
	ones := uint64(1)<<width - 1
	return flow.Action{Kind: flow.SetField, Set: flow.Term{Field: f, Value: shifted(value&ones, offset), Mask: shifted(ones, offset)}}, true
}

func shifted(v uint64, by uint) flow.Bits {
	if by >= 64 {
		return flow.Bits{Hi: v << (by - 64)}
	}
	return flow.Bits{Hi: v >> (64 - by), Lo: v << by}
}

func writableField(code uint32) (flow.Field, bool) {
	f, ok := fieldByOXM[code]
	if !ok {
		f, ok = fieldByNXM[code]
	}
	return f, ok && f.Info().Writable
}

// Instruction types.
const (
	insGoto     = 1
	insMetadata = 2
	insWrite    = 3
	insApply    = 4
	insClear    = 5
	insMeter    = 6
)

func appendInstructions(dst []byte, in *flow.Instructions) []byte {
	if in == nil {
		return dst
	}
	if in.Foreign != "" {
		return append(dst, in.Foreign...)
	}
	open := func(kind uint16) []byte { return be.AppendUint32(openTLV(dst, kind), 0) }
	if in.Meter != 0 {
		dst = closeTLV(be.AppendUint32(openTLV(dst, insMeter), in.Meter), len(dst))
	}
	if len(in.Apply) > 0 {
		dst = closeTLV(appendActions(open(insApply), in.Apply), len(dst))
	}
	if in.Clear {
		dst = closeTLV(open(insClear), len(dst))
	}
	if len(in.Write) > 0 {
		dst = closeTLV(appendActions(open(insWrite), in.Write), len(dst))
	}
	if in.MetadataMask != 0 {
		dst = closeTLV(be.AppendUint64(be.AppendUint64(open(insMetadata), in.Metadata), in.MetadataMask), len(dst))
	}
	if in.Goto != 0 {
		dst = closeTLV(append(openTLV(dst, insGoto), in.Goto), len(dst))
	}
	return dst
}

// instructions takes all that is left.
func (r *reader) instructions() *flow.Instructions {
	raw, in, modelled := r.rest, new(flow.Instructions), true
	var seen [insMeter + 1]bool
	for r.more() {
		kind, body := r.tlv()
		if int(kind) >= len(seen) || seen[kind] {
			modelled = false
			continue
		}
		seen[kind] = true
		ok := body.instruction(kind, in)
		modelled, r.short = modelled && ok, r.short || body.short
	}
	if !modelled {
		return &flow.Instructions{Foreign: string(raw)}
	}
	return in
}

func (r *reader) instruction(kind uint16, in *flow.Instructions) (modelled bool) {
	if kind == insGoto {
		in.Goto = r.u8()
		return in.Goto != 0
	}
	if kind == insMeter {
		in.Meter = r.u32()
		return in.Meter != 0 && in.Meter <= 0xffff0000
	}
	r.take(4)
	switch kind {
	case insApply:
		in.Apply, modelled = r.actions()
	case insWrite:
		in.Write, modelled = r.actions()
	case insClear:
		in.Clear, modelled = true, true
	case insMetadata:
		value, mask := r.u64(), r.u64()
		in.Metadata, in.MetadataMask, modelled = value&mask, mask, true
	}
	return modelled
}
