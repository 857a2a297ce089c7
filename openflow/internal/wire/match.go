package wire

import (
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

const (
	oxmHasMask    = 1 << 8
	oxmFieldBits  = ^uint32(0x1ff)
	oxmPacketType = 0x8000<<16 | 44<<9
	nxmVLANTCI    = 4 << 9
	matchTypeOXM  = 1
)

// fieldByOXM finds a field by the class and field of an OXM header.
var fieldByOXM = func() map[uint32]flow.Field {
	fields := make(map[uint32]flow.Field)
	for _, f := range flow.Fields()[:flow.IPTTL] {
		if oxm := f.Info().OXM; oxm != 0 {
			fields[oxm] = f
		}
	}
	return fields
}()

// fieldByNXM has the older codes by which Open vSwitch names fields in a load.
var fieldByNXM = map[uint32]flow.Field{
	1 << 9: flow.EthDst, 2 << 9: flow.EthSrc, 7 << 9: flow.IPv4Src, 8 << 9: flow.IPv4Dst,
	9 << 9: flow.TCPSrc, 10 << 9: flow.TCPDst, 11 << 9: flow.UDPSrc, 12 << 9: flow.UDPDst,
	13 << 9: flow.ICMPType, 14 << 9: flow.ICMPCode, 15 << 9: flow.ARPOp, 16 << 9: flow.ARPSPA, 17 << 9: flow.ARPTPA,
	1<<16 | 16<<9: flow.TunnelID, 1<<16 | 17<<9: flow.ARPSHA, 1<<16 | 18<<9: flow.ARPTHA,
	1<<16 | 19<<9: flow.IPv6Src, 1<<16 | 20<<9: flow.IPv6Dst, 1<<16 | 21<<9: flow.ICMPv6Type, 1<<16 | 22<<9: flow.ICMPv6Code,
	1<<16 | 23<<9: flow.NDTarget, 1<<16 | 24<<9: flow.NDSLL, 1<<16 | 25<<9: flow.NDTLL,
	1<<16 | 27<<9: flow.IPv6Label, 1<<16 | 28<<9: flow.IPECN,
}

// oxm is one entry of a match or a set_field.
type oxm struct {
	header  uint32
	payload []byte
}

func (r *reader) oxm() oxm {
	h := r.u32()
	return oxm{h, r.take(int(h & 0xff))}
}

func (e oxm) code() uint32 { return e.header & oxmFieldBits }

func (e oxm) append(dst []byte) []byte { return append(be.AppendUint32(dst, e.header), e.payload...) }

// bits returns the value and mask of an entry for a field of n bytes.
func (e oxm) bits(n int, full flow.Bits) (value, mask flow.Bits, ok bool) {
	switch masked := e.header&oxmHasMask != 0; {
	case masked && len(e.payload) == 2*n:
		mask = readBits(e.payload[n:])
		value = readBits(e.payload[:n]).And(mask)
	case !masked && len(e.payload) == n:
		value, mask = readBits(e.payload), full
	default:
		return value, mask, false
	}
	return value, mask.And(full), value.AndNot(full).IsZero()
}

func (e oxm) term(f flow.Field) (flow.Term, bool) {
	value, mask, ok := e.bits(f.Info().Bytes, f.FullMask())
	return flow.Term{Field: f, Value: value, Mask: mask}, ok && (f != flow.InPort || hasName(uint32(value.Lo)))
}

// hasName reports whether flow text can write a port. There, the last 16-bit numbers stand for the reserved ports.
func hasName(port uint32) bool { return port < 0xff00 || port > 0xffff }

func readBits(data []byte) (b flow.Bits) {
	for _, x := range data {
		b = flow.Bits{Hi: b.Hi<<8 | b.Lo>>56, Lo: b.Lo<<8 | uint64(x)}
	}
	return b
}

func appendBits(dst []byte, b flow.Bits, n int) []byte {
	var all [16]byte
	be.PutUint64(all[:], b.Hi)
	be.PutUint64(all[8:], b.Lo)
	return append(dst, all[16-n:]...)
}

func appendTerm(dst []byte, t flow.Term) []byte {
	info := t.Field.Info()
	if t.Mask == t.Field.FullMask() {
		return appendBits(be.AppendUint32(dst, info.OXM|uint32(info.Bytes)), t.Value, info.Bytes)
	}
	dst = be.AppendUint32(dst, info.OXM|oxmHasMask|uint32(2*info.Bytes))
	return appendBits(appendBits(dst, t.Value, info.Bytes), t.Mask, info.Bytes)
}

// appendOXMs writes a match's entries, each after those that it needs.
func appendOXMs(dst []byte, m flow.Match) []byte {
	foreign := []byte(m.Foreign())
	// A packet_type must come before every other field.
	r := reader{rest: foreign}
	if first := r.oxm(); first.code() == oxmPacketType {
		dst, foreign = first.append(dst), r.rest
	}
	for t := range m.Terms() {
		dst = appendTerm(dst, t)
	}
	return append(dst, foreign...)
}

func appendMatch(dst []byte, m flow.Match) []byte {
	start := len(dst)
	dst = appendOXMs(be.AppendUint32(dst, matchTypeOXM<<16), m)
	be.PutUint16(dst[start+2:], uint16(len(dst)-start))
	return append(dst, make([]byte, padding(len(dst)-start))...)
}

func (r *reader) match() flow.Match {
	kind, entries := r.tlv()
	r.take(padding(len(entries.rest) + 4))
	var scratch [16]flow.Term
	var foreign []byte
	var seen [256]bool
	terms, all := scratch[:0], entries.rest
	for entries.more() {
		e := entries.oxm()
		f, known := fieldByOXM[e.code()]
		if known && !seen[f] {
			seen[f] = true
			if t, ok := e.term(f); ok && (f.Info().Maskable || t.Mask == f.FullMask()) {
				terms = append(terms, t)
				continue
			}
		}
		foreign = e.append(foreign)
	}
	r.short = r.short || entries.short || kind != matchTypeOXM
	m := flow.NewMatch(terms...)
	if slices.ContainsFunc(terms, func(t flow.Term) bool { return !t.Mask.IsZero() && !m.Allows(t.Field) }) {
		return flow.Match{}.WithForeign(string(all)) // a field's prerequisite is foreign or missing, so its meaning is not known
	}
	return m.WithForeign(string(foreign))
}
