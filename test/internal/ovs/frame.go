package ovs

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Frame is a whole packet. Its TTL is 255 unless Fields gives one.
type Frame struct {
	Fields flow.Match   // the Ethernet addresses, and the payload with its type
	Tags   []flow.Match // the VLAN fields of each tag, from the outside in
	Labels []flow.Match // the MPLS fields of each label, from the outside in
	MPLS   uint64       // the Ethernet type in front of the labels
}

// String is the same for two frames exactly when their bytes are.
func (f Frame) String() string {
	return fmt.Sprintf("%x", f.Bytes())
}

func lo(m flow.Match, f flow.Field) uint64 { return m.Get(f).Value.Lo }

// Bytes returns the frame as it is on a cable.
func (f Frame) Bytes() []byte {
	var w writer
	w.fields(f.Fields, flow.EthDst, flow.EthSrc)
	for _, tag := range f.Tags {
		w.put(2, []uint64{0x8100, 0x88a8}[lo(tag, flow.VLANService)])
		w.put(2, lo(tag, flow.VLANPCP)<<13|lo(tag, flow.VLANVID)&0xfff)
	}
	if len(f.Labels) == 0 {
		w.fields(f.Fields, flow.EthType)
	} else {
		w.put(2, f.MPLS)
	}
	for _, label := range f.Labels {
		w.put(4, lo(label, flow.MPLSLabel)<<12|lo(label, flow.MPLSTC)<<9|lo(label, flow.MPLSBOS)<<8|ttl)
	}
	m, body := f.Fields, transport(f.Fields)
	hops := cmp.Or(lo(m, flow.IPTTL), ttl)
	start := len(w)
	tos := lo(m, flow.IPDSCP)<<2 | lo(m, flow.IPECN)
	switch lo(m, flow.EthType) {
	case 0x0806:
		w.put(6, 0x0001_0800_06_04)
		w.fields(m, flow.ARPOp, flow.ARPSHA, flow.ARPSPA, flow.ARPTHA, flow.ARPTPA)
	case 0x0800:
		w.put(4, 0x45<<24|tos<<16|uint64(20+len(body)))
		w.put(8, hops<<24|lo(m, flow.IPProto)<<16)
		w.fields(m, flow.IPv4Src, flow.IPv4Dst)
		binary.BigEndian.PutUint16(w[start+10:], checksum(w[start:]))
		seal(m, w[start+12:], body)
	case 0x86dd:
		w.put(4, 6<<28|tos<<20|lo(m, flow.IPv6Label))
		w.put(4, uint64(len(body))<<16|lo(m, flow.IPProto)<<8|hops)
		w.fields(m, flow.IPv6Src, flow.IPv6Dst)
		seal(m, w[start+8:], body)
	}
	return slices.Concat(w, body)
}

const ttl = 255

func checksum(data []byte) uint16 {
	var sum uint32
	for pair := range slices.Chunk(data, 2) {
		sum += uint32(binary.BigEndian.Uint16(pair))
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}

// seal fills in the transport checksum, without which a connection tracker calls a packet invalid.
func seal(m flow.Match, addresses, body []byte) {
	proto := lo(m, flow.IPProto)
	covered := slices.Concat(addresses, []byte{0, byte(proto), 0, byte(len(body))}, body)
	switch {
	case m.Allows(flow.TCPSrc):
		binary.BigEndian.PutUint16(body[16:], checksum(covered))
	case m.Allows(flow.UDPSrc):
		binary.BigEndian.PutUint16(body[6:], checksum(covered))
	case m.Allows(flow.ICMPv6Type):
		binary.BigEndian.PutUint16(body[2:], checksum(covered))
	case m.Allows(flow.ICMPType):
		binary.BigEndian.PutUint16(body[2:], checksum(body))
	}
}

func transport(m flow.Match) (w writer) {
	for _, first := range []flow.Field{flow.TCPSrc, flow.UDPSrc, flow.SCTPSrc, flow.ICMPType, flow.ICMPv6Type} {
		if m.Allows(first) {
			w.fields(m, first, first+1)
		}
	}
	switch {
	case m.Allows(flow.TCPSrc):
		w.put(8, 0)
		w.put(8, 5<<60|lo(m, flow.TCPFlags)<<48|0xffff<<32) // the header's length, flags and window
	case m.Allows(flow.UDPSrc):
		w.put(8, 12<<48) // the length
	case m.Allows(flow.NDTarget):
		w.put(6, 0)
		w.fields(m, flow.NDTarget)
		option, address := uint64(1), flow.NDSLL
		if m.Allows(flow.NDTLL) {
			option, address = 2, flow.NDTLL
		}
		w.put(2, option<<8|1)
		w.fields(m, address)
	default:
		w.put(8, 0)
	}
	return w
}

type writer []byte

func (w *writer) put(size int, v uint64) {
	*w = append(*w, binary.BigEndian.AppendUint64(nil, v)[8-size:]...)
}

func (w *writer) fields(m flow.Match, fields ...flow.Field) {
	for _, f := range fields {
		size, value := f.Info().Bytes, m.Get(f).Value
		w.put(max(0, size-8), value.Hi)
		w.put(min(size, 8), value.Lo)
	}
}
