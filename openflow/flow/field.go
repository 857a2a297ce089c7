package flow

import "strconv"

// Field is a header or pipeline field. Its numeric value is not stable between releases.
type Field uint8

// The fields that Cutover models. A field comes after those that it needs.
const (
	InPort Field = iota
	Metadata
	TunnelID
	EthSrc
	EthDst
	EthType
	VLANVID // 13 bits: VLANPresent and the id
	VLANPCP
	VLANService // set for an 802.1ad tag; push_vlan writes it and no flow can match it
	MPLSLabel
	MPLSTC
	MPLSBOS
	PBBISID
	IPProto
	IPDSCP
	IPECN
	IPv4Src
	IPv4Dst
	IPv6Src
	IPv6Dst
	IPv6Label
	IPv6ExtHdr
	ARPOp
	ARPSPA
	ARPTPA
	ARPSHA
	ARPTHA
	TCPSrc
	TCPDst
	UDPSrc
	UDPDst
	SCTPSrc
	SCTPDst
	ICMPType
	ICMPCode
	ICMPv6Type
	ICMPv6Code
	NDTarget
	NDSLL
	NDTLL
	Reg0 // register n is Reg0+n, for n below 16

)

// More fields, most of them Open vSwitch's own.
const (
	IPTTL Field = Reg0 + 16 + iota
	IPFrag
	TCPFlags
	MPLSTTL
	PktMark
	ConjID // set only while a conjunctive match is looked up
	CTState
	CTZone
	CTMark
	CTLabel
	CTProto // from here to CTDstPort: the packet that opened the connection
	CTIPv4Src
	CTIPv4Dst
	CTIPv6Src
	CTIPv6Dst
	CTSrcPort
	CTDstPort
	TunnelSrc
	TunnelDst
	TunnelIPv6Src
	TunnelIPv6Dst
	TunnelFlags
	TunnelGBPID
	TunnelGBPFlags
	TunnelMetadata0 // Geneve option n is TunnelMetadata0+n, for n below 64; only options of 4 bytes are modelled

	numFields = TunnelMetadata0 + 64
)

// Views give other names to the bits of several fields. Only a Subfield holds
// one, never a Term, and Fields leaves them out. See Subfield.Parts.
const (
	VLANTCI Field       = numFields + iota // VLANPCP, then VLANVID
	XReg0                                  // view n, below 8, is registers 2n and 2n+1, the first on top
	XXReg0  = XReg0 + 8                    // view n, below 4, is registers 4n to 4n+3

	numFieldsAndViews = XXReg0 + 4
)

// The bits of CTState.
const (
	CTNew = 1 << iota
	CTEstablished
	CTRelated
	CTReply
	CTInvalid
	CTTracked
	CTSrcNAT
	CTDstNAT
)

// The bits of IPFrag.
const (
	FragAny   = 1 << iota // the packet is a fragment
	FragLater             // and not the first one
)

// VLANPresent is the bit of VLANVID that says the frame has a tag.
const VLANPresent = 0x1000

// FieldInfo is one row of the field table.
type FieldInfo struct {
	Name     string // as ovs-ofctl prints it in a match
	Width    int    // in bits
	OXM      uint32 // class and field of the OXM header, without mask bit or length; 0 for none
	Bytes    int    // of the value on the wire
	Maskable bool
	Writable bool
	Pipeline bool // lives inside a switch and is no part of the frame
	Tunnel   bool // a Pipeline field that a tunnel's outer headers carry
	Tracked  bool // a Pipeline field that connection tracking fills in

	// Needs lists alternatives, one of which a match must imply to use the
	// field. It is empty for a field that every packet has.
	Needs []Match

	aliases []string
	format  format
}

// Info returns the field's row, which must not be changed.
func (f Field) Info() *FieldInfo { return &fieldTable[f] }

// String returns the field's name.
func (f Field) String() string { return fieldTable[f].Name }

// Fields lists every field, in order.
func Fields() []Field {
	all := make([]Field, numFields)
	for i := range all {
		all[i] = Field(i)
	}
	return all
}

// format is how a field's value is written in text.
type format uint8

const (
	asDecimal format = iota
	asHex
	asPort
	asMAC
	asIPv4
	asIPv6
)

// Traits of a row.
const (
	maskable = 1 << iota
	writable
	inPipeline
	inTunnel
	inTracker
)

var fieldTable [numFieldsAndViews]FieldInfo

func niciraOXM(n uint32) uint32 { return 1<<16 | n<<9 }

func basicOXM(n uint32) uint32 { return 0x8000<<16 | n<<9 }

func row(f Field, width, bytes int, oxm uint32, as format, traits int, needs []Match, names ...string) {
	fieldTable[f] = FieldInfo{
		Name: names[0], aliases: names[1:], Width: width, Bytes: bytes, OXM: oxm, format: as, Needs: needs,
		Maskable: traits&maskable != 0, Writable: traits&writable != 0,
		Pipeline: traits&(inPipeline|inTunnel|inTracker) != 0, Tunnel: traits&inTunnel != 0, Tracked: traits&inTracker != 0,
	}
}

// given narrows each alternative to each value of a field whose row exists.
func given(alternatives []Match, f Field, values ...uint64) []Match {
	var out []Match
	for _, m := range alternatives {
		for _, v := range values {
			out = append(out, m.With(Exact(f, v)))
		}
	}
	return out
}

func init() {
	const both = maskable | writable
	row(InPort, 32, 4, basicOXM(0), asPort, writable|inPipeline, nil, "in_port", "in_port_oxm", "OXM_OF_IN_PORT", "NXM_OF_IN_PORT")
	row(Metadata, 64, 8, basicOXM(2), asHex, both|inPipeline, nil, "metadata", "OXM_OF_METADATA")
	row(TunnelID, 64, 8, basicOXM(38), asHex, both|inTunnel, nil, "tun_id", "tunnel_id", "OXM_OF_TUNNEL_ID", "NXM_NX_TUN_ID")
	row(EthSrc, 48, 6, basicOXM(4), asMAC, both, nil, "dl_src", "eth_src", "OXM_OF_ETH_SRC", "NXM_OF_ETH_SRC")
	row(EthDst, 48, 6, basicOXM(3), asMAC, both, nil, "dl_dst", "eth_dst", "OXM_OF_ETH_DST", "NXM_OF_ETH_DST")
	row(EthType, 16, 2, basicOXM(5), asHex, 0, nil, "dl_type", "eth_type", "OXM_OF_ETH_TYPE", "NXM_OF_ETH_TYPE")
	row(VLANVID, 13, 2, basicOXM(6), asDecimal, both, nil, "vlan_vid", "OXM_OF_VLAN_VID")
	tagged := []Match{NewMatch(Term{VLANVID, Bits{Lo: VLANPresent}, Bits{Lo: VLANPresent}})}
	row(VLANPCP, 3, 1, basicOXM(7), asDecimal, writable, tagged, "vlan_pcp", "dl_vlan_pcp", "OXM_OF_VLAN_PCP")
	row(VLANService, 1, 1, 0, asDecimal, 0, tagged, "vlan_802.1ad")

	every := []Match{{}}
	mpls, arp := given(every, EthType, 0x8847, 0x8848), given(every, EthType, 0x0806, 0x8035)
	ip, ip4, ip6 := given(every, EthType, 0x0800, 0x86dd), given(every, EthType, 0x0800), given(every, EthType, 0x86dd)
	row(MPLSLabel, 20, 4, basicOXM(34), asDecimal, writable, mpls, "mpls_label", "OXM_OF_MPLS_LABEL")
	row(MPLSTC, 3, 1, basicOXM(35), asDecimal, writable, mpls, "mpls_tc", "OXM_OF_MPLS_TC")
	row(MPLSBOS, 1, 1, basicOXM(36), asDecimal, 0, mpls, "mpls_bos", "OXM_OF_MPLS_BOS")
	row(PBBISID, 24, 3, basicOXM(37), asHex, maskable, given(every, EthType, 0x88e7), "pbb_isid")
	row(IPProto, 8, 1, basicOXM(10), asDecimal, 0, ip, "nw_proto", "ip_proto", "OXM_OF_IP_PROTO", "NXM_OF_IP_PROTO")
	row(IPDSCP, 6, 1, basicOXM(8), asDecimal, writable, ip, "ip_dscp", "OXM_OF_IP_DSCP")
	row(IPECN, 2, 1, basicOXM(9), asDecimal, writable, ip, "nw_ecn", "ip_ecn", "OXM_OF_IP_ECN", "NXM_NX_IP_ECN")
	row(IPv4Src, 32, 4, basicOXM(11), asIPv4, both, ip4, "nw_src", "ip_src", "OXM_OF_IPV4_SRC", "NXM_OF_IP_SRC")
	row(IPv4Dst, 32, 4, basicOXM(12), asIPv4, both, ip4, "nw_dst", "ip_dst", "OXM_OF_IPV4_DST", "NXM_OF_IP_DST")
	row(IPv6Src, 128, 16, basicOXM(26), asIPv6, both, ip6, "ipv6_src", "OXM_OF_IPV6_SRC", "NXM_NX_IPV6_SRC")
	row(IPv6Dst, 128, 16, basicOXM(27), asIPv6, both, ip6, "ipv6_dst", "OXM_OF_IPV6_DST", "NXM_NX_IPV6_DST")
	row(IPv6Label, 20, 4, basicOXM(28), asHex, both, ip6, "ipv6_label", "OXM_OF_IPV6_FLABEL", "NXM_NX_IPV6_LABEL")
	row(IPv6ExtHdr, 9, 2, basicOXM(39), asHex, maskable, ip6, "ipv6_exthdr")
	row(ARPOp, 16, 2, basicOXM(21), asDecimal, writable, arp, "arp_op", "OXM_OF_ARP_OP", "NXM_OF_ARP_OP")
	row(ARPSPA, 32, 4, basicOXM(22), asIPv4, both, arp, "arp_spa", "OXM_OF_ARP_SPA", "NXM_OF_ARP_SPA")
	row(ARPTPA, 32, 4, basicOXM(23), asIPv4, both, arp, "arp_tpa", "OXM_OF_ARP_TPA", "NXM_OF_ARP_TPA")
	row(ARPSHA, 48, 6, basicOXM(24), asMAC, both, arp, "arp_sha", "OXM_OF_ARP_SHA", "NXM_NX_ARP_SHA")
	row(ARPTHA, 48, 6, basicOXM(25), asMAC, both, arp, "arp_tha", "OXM_OF_ARP_THA", "NXM_NX_ARP_THA")

	tcp, udp, sctp := given(ip, IPProto, 6), given(ip, IPProto, 17), given(ip, IPProto, 132)
	icmp, icmp6 := given(ip4, IPProto, 1), given(ip6, IPProto, 58)
	row(TCPSrc, 16, 2, basicOXM(13), asDecimal, both, tcp, "tcp_src", "tp_src", "OXM_OF_TCP_SRC", "NXM_OF_TCP_SRC")
	row(TCPDst, 16, 2, basicOXM(14), asDecimal, both, tcp, "tcp_dst", "tp_dst", "OXM_OF_TCP_DST", "NXM_OF_TCP_DST")
	row(UDPSrc, 16, 2, basicOXM(15), asDecimal, both, udp, "udp_src", "OXM_OF_UDP_SRC", "NXM_OF_UDP_SRC")
	row(UDPDst, 16, 2, basicOXM(16), asDecimal, both, udp, "udp_dst", "OXM_OF_UDP_DST", "NXM_OF_UDP_DST")
	row(SCTPSrc, 16, 2, basicOXM(17), asDecimal, both, sctp, "sctp_src", "OXM_OF_SCTP_SRC")
	row(SCTPDst, 16, 2, basicOXM(18), asDecimal, both, sctp, "sctp_dst", "OXM_OF_SCTP_DST")
	row(ICMPType, 8, 1, basicOXM(19), asDecimal, writable, icmp, "icmp_type", "OXM_OF_ICMPV4_TYPE", "NXM_OF_ICMP_TYPE")
	row(ICMPCode, 8, 1, basicOXM(20), asDecimal, writable, icmp, "icmp_code", "OXM_OF_ICMPV4_CODE", "NXM_OF_ICMP_CODE")
	row(ICMPv6Type, 8, 1, basicOXM(29), asDecimal, writable, icmp6, "icmpv6_type", "OXM_OF_ICMPV6_TYPE", "NXM_NX_ICMPV6_TYPE")
	row(ICMPv6Code, 8, 1, basicOXM(30), asDecimal, writable, icmp6, "icmpv6_code", "OXM_OF_ICMPV6_CODE", "NXM_NX_ICMPV6_CODE")
	row(NDTarget, 128, 16, basicOXM(31), asIPv6, both, given(icmp6, ICMPv6Type, 135, 136), "nd_target", "OXM_OF_IPV6_ND_TARGET", "NXM_NX_ND_TARGET")
	row(NDSLL, 48, 6, basicOXM(32), asMAC, both, given(icmp6, ICMPv6Type, 135), "nd_sll", "OXM_OF_IPV6_ND_SLL", "NXM_NX_ND_SLL")
	row(NDTLL, 48, 6, basicOXM(33), asMAC, both, given(icmp6, ICMPv6Type, 136), "nd_tll", "OXM_OF_IPV6_ND_TLL", "NXM_NX_ND_TLL")

	row(IPTTL, 8, 1, niciraOXM(29), asDecimal, writable, ip, "nw_ttl", "NXM_NX_IP_TTL")
	row(IPFrag, 2, 1, niciraOXM(26), asHex, maskable, ip, "nw_frag", "ip_frag", "NXM_NX_IP_FRAG")
	row(TCPFlags, 12, 2, niciraOXM(34), asHex, maskable, tcp, "tcp_flags", "OXM_OF_TCP_FLAGS", "NXM_NX_TCP_FLAGS")
	row(MPLSTTL, 8, 1, niciraOXM(30), asDecimal, writable, mpls, "mpls_ttl", "NXM_NX_MPLS_TTL")
	row(PktMark, 32, 4, niciraOXM(33), asHex, both|inPipeline, nil, "pkt_mark", "NXM_NX_PKT_MARK")
	row(ConjID, 32, 4, niciraOXM(37), asDecimal, inPipeline, nil, "conj_id", "NXM_NX_CONJ_ID")
	conntrackRows()
	tunnelRows()
	registerRows()
	row(VLANTCI, 16, 2, 4<<9, asHex, both, nil, "vlan_tci", "NXM_OF_VLAN_TCI")
	nameFields()
	numberFields()
}

func conntrackRows() {
	row(CTState, 8, 4, niciraOXM(105), asHex, maskable|inTracker, nil, "ct_state", "NXM_NX_CT_STATE")
	row(CTZone, 16, 2, niciraOXM(106), asDecimal, inTracker, nil, "ct_zone", "NXM_NX_CT_ZONE")
	row(CTMark, 32, 4, niciraOXM(107), asHex, maskable|writable|inTracker, nil, "ct_mark", "NXM_NX_CT_MARK")
	row(CTLabel, 128, 16, niciraOXM(108), asHex, maskable|writable|inTracker, nil, "ct_label", "NXM_NX_CT_LABEL")

	// The first packet is known only of a valid connection, which any of these states implies.
	var valid []Match
	for _, state := range []struct{ set, mask uint64 }{
		{CTNew, CTNew}, {CTEstablished, CTEstablished}, {CTRelated, CTRelated}, {CTReply, CTReply},
		{CTSrcNAT, CTSrcNAT}, {CTDstNAT, CTDstNAT}, {CTTracked, CTTracked | CTInvalid},
	} {
		valid = append(valid, NewMatch(Term{CTState, Bits{Lo: state.set}, Bits{Lo: state.mask}}))
	}
	ip, ip4, ip6 := given(valid, EthType, 0x0800, 0x86dd), given(valid, EthType, 0x0800), given(valid, EthType, 0x86dd)
	row(CTProto, 8, 1, niciraOXM(119), asDecimal, inTracker, ip, "ct_nw_proto", "NXM_NX_CT_NW_PROTO")
	row(CTIPv4Src, 32, 4, niciraOXM(120), asIPv4, maskable|inTracker, ip4, "ct_nw_src", "NXM_NX_CT_NW_SRC")
	row(CTIPv4Dst, 32, 4, niciraOXM(121), asIPv4, maskable|inTracker, ip4, "ct_nw_dst", "NXM_NX_CT_NW_DST")
	row(CTIPv6Src, 128, 16, niciraOXM(122), asIPv6, maskable|inTracker, ip6, "ct_ipv6_src", "NXM_NX_CT_IPV6_SRC")
	row(CTIPv6Dst, 128, 16, niciraOXM(123), asIPv6, maskable|inTracker, ip6, "ct_ipv6_dst", "NXM_NX_CT_IPV6_DST")
	row(CTSrcPort, 16, 2, niciraOXM(124), asDecimal, maskable|inTracker, ip, "ct_tp_src", "NXM_NX_CT_TP_SRC")
	row(CTDstPort, 16, 2, niciraOXM(125), asDecimal, maskable|inTracker, ip, "ct_tp_dst", "NXM_NX_CT_TP_DST")
}

func tunnelRows() {
	const traits = maskable | writable | inTunnel
	row(TunnelSrc, 32, 4, niciraOXM(31), asIPv4, traits, nil, "tun_src", "NXM_NX_TUN_IPV4_SRC")
	row(TunnelDst, 32, 4, niciraOXM(32), asIPv4, traits, nil, "tun_dst", "NXM_NX_TUN_IPV4_DST")
	row(TunnelIPv6Src, 128, 16, niciraOXM(109), asIPv6, traits, nil, "tun_ipv6_src", "NXM_NX_TUN_IPV6_SRC")
	row(TunnelIPv6Dst, 128, 16, niciraOXM(110), asIPv6, traits, nil, "tun_ipv6_dst", "NXM_NX_TUN_IPV6_DST")
	row(TunnelFlags, 1, 2, niciraOXM(104), asHex, traits, nil, "tun_flags", "NXM_NX_TUN_FLAGS")
	row(TunnelGBPID, 16, 2, niciraOXM(38), asDecimal, traits, nil, "tun_gbp_id", "NXM_NX_TUN_GBP_ID")
	row(TunnelGBPFlags, 8, 1, niciraOXM(39), asHex, traits, nil, "tun_gbp_flags", "NXM_NX_TUN_GBP_FLAGS")
	for n := range uint32(numFields - TunnelMetadata0) {
		digits := strconv.Itoa(int(n))
		row(TunnelMetadata0+Field(n), 32, 4, niciraOXM(40+n), asHex, traits, nil, "tun_metadata"+digits, "NXM_NX_TUN_METADATA"+digits)
	}
}

func registerRows() {
	const traits = maskable | writable | inPipeline
	const packetRegisters = 0x8001 << 16
	for n := range uint32(16) {
		digits := strconv.Itoa(int(n))
		row(Reg0+Field(n), 32, 4, niciraOXM(n), asHex, traits, nil, "reg"+digits, "NXM_NX_REG"+digits)
		if n < 8 {
			row(XReg0+Field(n), 64, 8, packetRegisters|n<<9, asHex, traits, nil, "xreg"+digits, "OXM_OF_PKT_REG"+digits)
		}
		if n < 4 {
			row(XXReg0+Field(n), 128, 16, niciraOXM(111+n), asHex, traits, nil, "xxreg"+digits, "NXM_NX_XXREG"+digits)
		}
	}
}
