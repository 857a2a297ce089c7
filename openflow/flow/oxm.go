package flow

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

// An OXM entry is a field's value on the wire. Its header holds the class (16
// bits), the field (7), whether a mask follows the value (1) and the length (8).
const (
	oxmHasMask      = 1 << 8
	oxmCodeBits     = ^uint32(0x1ff)
	oxmExperimenter = 0xffff // the class whose entries start with an experimenter's id
	oxmPacketType   = 0x8000<<16 | 44<<9
	onfTCPFlags     = oxmExperimenter<<16 | 42<<9
	nxmInPort       = 0 // 16 bits wide
)

// The experimenter ids of Open vSwitch and of the Open Networking Foundation.
const (
	nicira = 0x2320
	onf    = 0x4f4e4600
)

var be = binary.BigEndian

// otherCodes are those that a switch may use for a field beside FieldInfo.OXM.
var otherCodes = map[uint32]string{
	nxmInPort: "NXM_OF_IN_PORT", 1 << 9: "eth_dst", 2 << 9: "eth_src", 3 << 9: "eth_type", 5 << 9: "nw_tos", 6 << 9: "nw_proto",
	7 << 9: "ip_src", 8 << 9: "ip_dst", 9 << 9: "tcp_src", 10 << 9: "tcp_dst", 11 << 9: "udp_src", 12 << 9: "udp_dst",
	13 << 9: "icmp_type", 14 << 9: "icmp_code", 15 << 9: "arp_op", 16 << 9: "arp_spa", 17 << 9: "arp_tpa",
	niciraOXM(16): "tun_id", niciraOXM(17): "arp_sha", niciraOXM(18): "arp_tha", niciraOXM(19): "ipv6_src", niciraOXM(20): "ipv6_dst",
	niciraOXM(21): "icmpv6_type", niciraOXM(22): "icmpv6_code", niciraOXM(23): "nd_target", niciraOXM(24): "nd_sll",
	niciraOXM(25): "nd_tll", niciraOXM(27): "ipv6_label", niciraOXM(28): "nw_ecn", basicOXM(42): "tcp_flags", onfTCPFlags: "tcp_flags",
}

// spellingByCode is filled with spellings.
var spellingByCode map[uint32]*spelling

func numberFields() {
	spellingByCode = make(map[uint32]*spelling)
	for f := range numFieldsAndViews {
		if info := f.Info(); info.OXM != 0 {
			spellingByCode[info.OXM] = spellings[info.Name]
		}
	}
	spellingByCode[InPort.Info().OXM] = spellings["in_port_oxm"]
	for code, name := range otherCodes {
		spellingByCode[code] = spellings[name]
	}
}

// oxm is one entry of a match or a set_field, or only the header of one.
type oxm struct {
	header       uint32
	experimenter uint32
	payload      []byte
}

func readOXMHeader(r *tlv.Reader) (e oxm) {
	if e.header = r.U32(); e.header>>16 == oxmExperimenter {
		e.experimenter = r.U32()
	}
	return e
}

func readOXM(r *tlv.Reader) (e oxm) {
	e.header = r.U32()
	e.payload = r.Take(int(e.header & 0xff))
	if e.header>>16 == oxmExperimenter && len(e.payload) >= 4 {
		e.experimenter, e.payload = be.Uint32(e.payload), e.payload[4:]
	}
	return e
}

func (e oxm) code() uint32 { return e.header & oxmCodeBits }

// spelling returns nil for a field that is not modelled.
func (e oxm) spelling() *spelling {
	if e.header>>16 == oxmExperimenter && e.experimenter != onf {
		return nil
	}
	return spellingByCode[e.code()]
}

// bits returns the entry's value and mask, if they fit the spelling.
func (e oxm) bits(s *spelling) (value, mask Bits, ok bool) {
	full, masked, n := ones(0, s.width), e.header&oxmHasMask != 0, len(e.payload)
	if masked {
		n /= 2
	}
	fits := n == s.bytes || s.field.isGeneveOption() && n > 0 && n < s.bytes
	switch {
	case !fits || masked && len(e.payload) != 2*n:
		return value, mask, false
	case masked:
		mask = unpackBits(e.payload[n:])
		value = unpackBits(e.payload[:n]).And(mask)
	default:
		value, mask = unpackBits(e.payload), full
	}
	// A switch leaves out a mask that covers all of an option, so this option is a wider one.
	wider := s.field.isGeneveOption() && masked && mask == full
	return value, mask.And(full), value.AndNot(full).IsZero() && !wider
}

func (f Field) isGeneveOption() bool { return f >= TunnelMetadata0 && f < numFields }

// hasName reports whether flow text can write a port. There, the last 16-bit numbers stand for the reserved ports.
func hasName(port uint32) bool {
	return port < 0xff00 || port > 0xffff && port <= maxPort || port >= PortInPort
}

// widenPort turns a port number of 16 bits into OpenFlow 1.3's.
func widenPort(port uint16) uint32 {
	if port >= 0xff00 {
		return uint32(port) | 0xffff0000
	}
	return uint32(port)
}

// isShortPort reports whether a port has a name and fits in 16 bits.
func isShortPort(port uint32) bool { return hasName(port) && widenPort(uint16(port)) == port }

func appendOXM(dst []byte, t Term) []byte {
	info := t.Field.Info()
	n, masked := info.Bytes, t.Mask != t.Field.FullMask()
	if t.Field.isGeneveOption() { // as long as it needs to be, as ovs-ofctl sends it
		used := t.Value.Lo
		if masked {
			used = t.Mask.Lo
		}
		n = max(1, (bits.Len64(used)+7)/8)
	}
	if !masked {
		return appendBits(be.AppendUint32(dst, info.OXM|uint32(n)), t.Value, n)
	}
	dst = be.AppendUint32(dst, info.OXM|oxmHasMask|uint32(2*n))
	return appendBits(appendBits(dst, t.Value, n), t.Mask, n)
}

// AppendOXM appends the match's OXM entries, each after those that it needs.
func (m Match) AppendOXM(dst []byte) []byte {
	foreign := m.Foreign()
	// A packet_type must come before every other field.
	const packetTypeLen = 8
	if len(foreign) >= packetTypeLen && unpackBits(foreign[:4]).Lo == oxmPacketType|4 {
		dst, foreign = append(dst, foreign[:packetTypeLen]...), foreign[packetTypeLen:]
	}
	for t := range m.Terms() {
		dst = appendOXM(dst, t)
	}
	return append(dst, foreign...)
}

// DecodeMatch reads OXM entries. Those that are not modelled stay as the
// match's Foreign. It reports false if a length is wrong.
func DecodeMatch(entries []byte) (Match, bool) {
	var scratch [16]Term
	var foreign []byte
	var seen FieldSet
	terms, r := scratch[:0], tlv.Reader{Rest: entries}
	for r.More() {
		from := r.Rest
		if t, ok := readOXM(&r).matchTerm(); ok && !seen.Has(t.Field) {
			seen.Add(t.Field)
			terms = append(terms, t)
		} else {
			foreign = append(foreign, from[:len(from)-len(r.Rest)]...)
		}
	}
	m := NewMatch(terms...)
	if slices.ContainsFunc(terms, func(t Term) bool { return !t.Mask.IsZero() && !m.Allows(t.Field) }) {
		// A field's prerequisite is foreign or missing, so its meaning is not known.
		return Match{}.WithForeign(string(entries)), !r.Short
	}
	return m.WithForeign(string(foreign)), !r.Short
}

// matchTerm returns the entry as a term, if Cutover would send that term to mean the same.
func (e oxm) matchTerm() (Term, bool) {
	s := e.spelling()
	if s == nil || s.split != nil || e.code() == nxmInPort {
		return Term{}, false
	}
	value, mask, ok := e.bits(s)
	switch {
	case !s.maskable && mask != s.field.FullMask():
	case s.field == InPort && !hasName(uint32(value.Lo)):
	case s.field.isGeneveOption() && mask.IsZero(): // it asks only that the option be there
	default:
		return Term{s.field, value, mask}, ok
	}
	return Term{}, false
}
