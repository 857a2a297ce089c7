package flow

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/internal/suggest"
)

// spelling is a name under which text gives the bits of one or more fields.
type spelling struct {
	name     string // the one that is printed
	field    Field  // the first of them
	view     Field  // that stands for all of them; 0 if there is none
	width    int
	bytes    int // on the wire
	format   format
	maskable bool
	split    func(value, mask Bits) ([]Term, error) // nil if the bits are just the field's
}

// spellings is filled by init in field.go, once the field table is complete.
var spellings map[string]*spelling

func nameFields() {
	spellings = make(map[string]*spelling)
	add := func(s spelling, aliases ...string) {
		spellings[s.name] = &s
		for _, name := range aliases {
			spellings[name] = &s
		}
	}
	for f := range numFieldsAndViews {
		info := f.Info()
		s := spelling{name: info.Name, field: f, width: info.Width, bytes: info.Bytes, format: info.format, maskable: info.Maskable}
		switch {
		case f == VLANTCI:
			s.field, s.view, s.split = VLANVID, f, splitTCI
		case f >= numFields:
			s.field, s.view = slices.Min(f.members()), f
			s.split = func(value, mask Bits) ([]Term, error) { return registerTerms(Term{f, value, mask}), nil }
		}
		add(s, info.aliases...)
	}
	// The two differ only in a subfield, where a port has 16 bits or 32.
	add(spelling{name: "in_port", field: InPort, width: 32, bytes: 2, format: asPort}, "NXM_OF_IN_PORT")
	add(spelling{name: "in_port_oxm", field: InPort, width: 32, bytes: 4, format: asPort}, "OXM_OF_IN_PORT")
	add(spelling{name: "dl_vlan", field: VLANVID, width: 16, split: splitVLANID})
	add(spelling{name: "nw_tos", field: IPDSCP, width: 8, bytes: 1, split: splitTOS}, "NXM_OF_IP_TOS")
}

func (s *spelling) terms(dst []Term, value, mask Bits) ([]Term, error) {
	if s.split == nil {
		return append(dst, Term{s.field, value, mask}), nil
	}
	terms, err := s.split(value, mask)
	return append(dst, terms...), err
}

var hasTag = Term{VLANVID, Bits{Lo: VLANPresent}, Bits{Lo: VLANPresent}}

func splitVLANID(value, _ Bits) ([]Term, error) {
	switch {
	case value.Lo == 0xffff:
		return []Term{Exact(VLANVID, 0)}, nil
	case value.Lo >= VLANPresent:
		return nil, fmt.Errorf("dl_vlan takes a number from 0 to 4095, or 0xffff for no tag, not %d", value.Lo)
	}
	return []Term{Exact(VLANVID, value.Lo|VLANPresent)}, nil
}

func splitTCI(value, mask Bits) ([]Term, error) {
	var terms []Term
	if vid := VLANVID.FullMask(); !mask.And(vid).IsZero() {
		terms = append(terms, Term{VLANVID, value.And(vid), mask.And(vid)})
	}
	switch untagged := mask.Lo&VLANPresent != 0 && value.IsZero(); {
	case untagged || mask.Lo>>13 == 0:
		return terms, nil
	case mask.Lo>>13 != 7:
		return nil, errors.New("vlan_tci masks part of the priority, which OpenFlow 1.3 cannot do; take all of 0xe000 or none")
	}
	return append(terms, Exact(VLANPCP, value.Lo>>13)), nil
}

func splitTOS(value, mask Bits) ([]Term, error) {
	if value.Lo&3 != 0 {
		return nil, fmt.Errorf("nw_tos=%d has ECN bits, which nw_tos leaves out; use a multiple of 4, and nw_ecn for the rest", value.Lo)
	}
	return []Term{{IPDSCP, Bits{Lo: value.Lo >> 2}, Bits{Lo: mask.Lo >> 2}}}, nil
}

// registerTerms splits a term of a register view, from the top register down.
func registerTerms(t Term) []Term {
	var terms []Term
	for i, register := range slices.Backward(t.Field.members()) {
		part := func(b Bits) Bits { return b.shiftRight(32 * i).And(register.FullMask()) }
		terms = append(terms, Term{register, part(t.Value), part(t.Mask)})
	}
	return terms
}

// protocol is a shorthand for an Ethernet type and, unless it is 0, an IP protocol.
type protocol struct {
	name    string
	ethType uint64
	ipProto uint64
}

// protocols has the more specific ones first, for the printer.
var protocols = [...]protocol{
	{"icmp", 0x0800, 1}, {"tcp", 0x0800, 6}, {"udp", 0x0800, 17}, {"sctp", 0x0800, 132}, {"ip", 0x0800, 0}, {"ipv4", 0x0800, 0},
	{"icmp6", 0x86dd, 58}, {"tcp6", 0x86dd, 6}, {"udp6", 0x86dd, 17}, {"sctp6", 0x86dd, 132}, {"ipv6", 0x86dd, 0},
	{"arp", 0x0806, 0}, {"rarp", 0x8035, 0}, {"mpls", 0x8847, 0}, {"mplsm", 0x8848, 0},
}

var (
	sourcePorts      = []Field{TCPSrc, UDPSrc, SCTPSrc}
	destinationPorts = []Field{TCPDst, UDPDst, SCTPDst}
)

// siblings lists the fields that ovs-ofctl takes a name for under other protocols.
func siblings(name string, f Field) []Field {
	switch {
	case name == "tp_src":
		return append(sourcePorts[:3:3], ICMPType, ICMPv6Type)
	case name == "tp_dst":
		return append(destinationPorts[:3:3], ICMPCode, ICMPv6Code)
	case slices.Contains(sourcePorts, f):
		return sourcePorts
	case slices.Contains(destinationPorts, f):
		return destinationPorts
	}
	return otherSiblings[f]
}

var otherSiblings = map[Field][]Field{
	IPv4Src: {ARPSPA}, IPv4Dst: {ARPTPA}, IPProto: {ARPOp}, ICMPType: {ICMPv6Type}, ICMPCode: {ICMPv6Code},
}

// needs words the prerequisite of a field.
func needs(f Field) string {
	var words []string
	if f.Info().Tracked {
		family := map[Field]Field{CTIPv4Src: IPv4Src, CTIPv4Dst: IPv4Src, CTIPv6Src: IPv6Src, CTIPv6Dst: IPv6Src}[f]
		return `a valid connection, such as "ct_state=+trk-inv", and ` + needs(cmp.Or(family, IPProto))
	}
	for _, m := range f.Info().Needs {
		if m == NewMatch(hasTag) {
			return `"vlan_tci=0x1000/0x1000" or a dl_vlan`
		}
		words = append(words, strconv.Quote(m.String()))
	}
	return strings.Join(words, " or ")
}

// unmodelledFields are the beginnings of the fields of Open vSwitch that Cutover refuses.
var unmodelledFields = []string{
	"tun_erspan", "tun_gtpu", "tun_tos", "tun_ttl", "nsh_", "nsp", "nsi", "nshc", "skb_priority", "recirc_id", "dp_hash", "actset_output",
	"nd_reserved", "nd_options_type", "packet_type", "importance", "NXM_", "OXM_", "NXOXM_", "ONFOXM_", "ERICOXM_",
}

func notModelled(kind, name string) error {
	return fmt.Errorf("Cutover does not model the %s %s, so it cannot check this; rewrite the flow without it", kind, quote(name)) //nolint:staticcheck // a proper name
}

func unknownField(name string, more ...string) error {
	known := slices.AppendSeq(more, maps.Keys(spellings))
	for _, p := range protocols {
		known = append(known, p.name)
	}
	if slices.ContainsFunc(unmodelledFields, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
		return notModelled("field", name)
	}
	return fmt.Errorf("unknown field %s%s", quote(name), suggest.Hint(name, known))
}
