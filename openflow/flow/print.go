package flow

import (
	"encoding/hex"
	"fmt"
	"math/bits"
	"net/netip"
	"strconv"
)

// The printer writes what ovs-ofctl and Parse both read back as the same
// value. Each append function puts a comma after what it writes.

func trimComma(b []byte) []byte {
	if n := len(b); n > 0 && b[n-1] == ',' {
		return b[:n-1]
	}
	return b
}

func appendDecimal(b []byte, prefix string, n uint64) []byte {
	return append(strconv.AppendUint(append(b, prefix...), n, 10), ',')
}

// appendUnlessZero leaves out a number that has its default.
func appendUnlessZero[T unsigned](b []byte, prefix string, n T) []byte {
	if n == 0 {
		return b
	}
	return appendDecimal(b, prefix, uint64(n))
}

func appendWord(b []byte, word string) []byte { return append(append(b, word...), ',') }

func appendIf(b []byte, present bool, word string) []byte {
	if !present {
		return b
	}
	return appendWord(b, word)
}

// closeBracket ends a list of arguments, and adds no comma.
func closeBracket(b []byte) []byte { return append(trimComma(b), ')') }

func appendHex(b []byte, n uint64, digits int) []byte {
	b = append(b, "0x"...)
	for range digits - max(1, (bits.Len64(n)+3)/4) {
		b = append(b, '0')
	}
	return strconv.AppendUint(b, n, 16)
}

// appendPort adds no comma.
func appendPort(b []byte, port uint32) []byte {
	if port >= PortInPort {
		return append(b, reservedPorts[port-PortInPort].name...)
	}
	return strconv.AppendUint(b, uint64(port), 10)
}

func (as format) append(b []byte, v Bits) []byte {
	var raw [16]byte
	switch as {
	case asDecimal:
		return strconv.AppendUint(b, v.Lo, 10)
	case asPort:
		return appendPort(b, uint32(v.Lo))
	case asMAC:
		for i := range appendBits(raw[:0], v, 6) {
			b = append(hex.AppendEncode(b, raw[i:i+1]), ':')
		}
		return b[:len(b)-1]
	case asIPv4:
		return netip.AddrFrom4([4]byte(appendBits(raw[:0], v, 4))).AppendTo(b)
	case asIPv6:
		return netip.AddrFrom16([16]byte(appendBits(raw[:0], v, 16))).AppendTo(b)
	}
	if v.Hi != 0 {
		return fmt.Appendf(b, "%#x%016x", v.Hi, v.Lo)
	}
	return appendHex(b, v.Lo, 1)
}

// appendValue writes a term's value and any mask, and no comma.
func appendValue(b []byte, t Term) []byte {
	if words, ok := appendInWords(b, t); ok {
		return words
	}
	info := t.Field.Info()
	as := info.format
	switch {
	case t.Mask == t.Field.FullMask() && t.Field == EthType:
		return appendHex(b, t.Value.Lo, 4)
	case t.Mask == t.Field.FullMask():
		return as.append(b, t.Value)
	case as <= asPort:
		as = asHex
	}
	b = append(as.append(b, t.Value), '/')
	if n := bits.OnesCount64(t.Mask.Hi) + bits.OnesCount64(t.Mask.Lo); as >= asIPv4 && t.Mask == ones(info.Width-n, n) {
		return strconv.AppendInt(b, int64(n), 10)
	}
	return as.append(b, t.Mask)
}

func (m Match) append(b []byte) []byte {
	var short protocol
	if ethType := m.Get(EthType); ethType.Mask == EthType.FullMask() {
		ipProto := m.Get(IPProto)
		for _, p := range protocols {
			if p.ethType == ethType.Value.Lo && (p.ipProto == 0 || ipProto == Exact(IPProto, p.ipProto)) {
				short, b = p, append(append(b, p.name...), ',')
				break
			}
		}
	}
	untagged := false
	for t := range m.Terms() {
		switch {
		case t.Field == EthType && short.ethType != 0, t.Field == IPProto && short.ipProto != 0:
		case t.Field == VLANPCP && untagged, t.Field == VLANService && t.Value.IsZero():
		case t == hasTag && m.Get(VLANPCP).Mask == VLANPCP.FullMask(): // the priority implies it
		case t.Field == VLANVID && t.Mask == VLANVID.FullMask() && t.Value.Lo >= VLANPresent:
			b = appendDecimal(b, "dl_vlan=", t.Value.Lo-VLANPresent)
		case t.Field == VLANVID:
			untagged = t.Mask.AndNot(t.Value).Lo&VLANPresent != 0
			b = append(appendHex(append(appendHex(append(b, "vlan_tci="...), t.Value.Lo, 4), '/'), t.Mask.Lo, 4), ',')
		case t.Field == VLANPCP:
			b = append(appendValue(append(b, "dl_vlan_pcp="...), t), ',')
		default:
			b = append(appendValue(append(append(b, t.Field.String()...), '='), t), ',')
		}
	}
	if foreign := m.Foreign(); foreign != "" {
		b = appendForeign(b, foreign, foreignFieldNames(foreign))
	}
	return b
}

// String writes the match in flow syntax. It is empty for one that holds for every packet.
func (m Match) String() string {
	var buf [128]byte
	return string(trimComma(m.append(buf[:0])))
}

func (a *Action) append(b []byte) []byte {
	row := a.Kind.row()
	if row == nil {
		return appendWord(b, a.Kind.String())
	}
	return append(row.print(b, *a), ',')
}

// String writes the action in flow syntax.
func (a Action) String() string { return string(trimComma(a.append(nil))) }

func appendActions(b []byte, actions []Action) []byte {
	for i := range actions {
		b = actions[i].append(b)
	}
	return b
}

func (in *Instructions) append(b []byte) []byte {
	if in.Equal(nil) {
		return append(b, "drop,"...)
	}
	if in.Foreign != "" {
		return appendForeign(b, in.Foreign, foreignInstructionNames(in.Foreign))
	}
	b = appendUnlessZero(b, "meter:", in.Meter)
	if b = appendActions(b, in.Apply); in.Clear {
		b = append(b, "clear_actions,"...)
	}
	if len(in.Write) > 0 {
		b = append(trimComma(appendActions(append(b, "write_actions("...), in.Write)), "),"...)
	}
	if in.MetadataMask != 0 {
		b = append(appendValue(append(b, "write_metadata:"...), Term{Metadata, Bits{Lo: in.Metadata}, Bits{Lo: in.MetadataMask}}), ',')
	}
	if in.Goto != 0 {
		b = appendDecimal(b, "goto_table:", uint64(in.Goto))
	}
	return b
}

// AppendText appends the flow's String. It never fails.
func (f Flow) AppendText(b []byte) ([]byte, error) {
	if f.Cookie != 0 {
		b = append(appendHex(append(b, "cookie="...), f.Cookie, 1), ',')
	}
	if f.Table != 0 {
		b = appendDecimal(b, "table=", uint64(f.Table))
	}
	if f.IdleTimeout != 0 {
		b = appendDecimal(b, "idle_timeout=", uint64(f.IdleTimeout))
	}
	if f.HardTimeout != 0 {
		b = appendDecimal(b, "hard_timeout=", uint64(f.HardTimeout))
	}
	for _, flag := range flagNames {
		if f.Flags&flag.bit != 0 {
			b = append(append(b, flag.name...), ',')
		}
	}
	b = f.Match.append(appendDecimal(b, "priority=", uint64(f.Priority)))
	return trimComma(f.Do.append(append(b, "actions="...))), nil
}

// MarshalText returns the flow's String. It never fails.
func (f Flow) MarshalText() ([]byte, error) { return f.AppendText(make([]byte, 0, 96)) }

// String writes the flow as "ovs-ofctl -O OpenFlow13 add-flows" takes it, with
// ports by number. What Cutover does not model is written as foreign(...).
func (f Flow) String() string {
	var buf [192]byte
	text, _ := f.AppendText(buf[:0])
	return string(text)
}

// MarshalText returns the group's String. It never fails.
func (g Group) MarshalText() ([]byte, error) {
	b := appendDecimal(nil, "group_id=", uint64(g.ID))
	if int(g.Type) < len(groupTypes) {
		b = append(append(append(b, "type="...), groupTypes[g.Type]...), ',')
	} else {
		b = appendDecimal(b, "type=", uint64(g.Type))
	}
	b = g.Selection.append(b)
	if g.Foreign != "" {
		b = appendForeign(b, g.Foreign, foreignBucketNames(g.Foreign))
	}
	for _, bucket := range g.Buckets {
		if b = append(b, "bucket="...); g.Type == GroupSelect && bucket.Weight != 1 {
			b = appendDecimal(b, "weight:", uint64(bucket.Weight))
		}
		if bucket.WatchPort != PortAny {
			b = append(appendPort(append(b, "watch_port:"...), bucket.WatchPort), ',')
		}
		if bucket.WatchGroup != GroupAny {
			b = appendDecimal(b, "watch_group:", uint64(bucket.WatchGroup))
		}
		b = (&Instructions{Apply: bucket.Actions}).append(append(b, "actions="...))
	}
	return trimComma(b), nil
}

// String writes the group as "ovs-ofctl -O OpenFlow13 add-groups" takes it.
func (g Group) String() string {
	text, _ := g.MarshalText()
	return string(text)
}
