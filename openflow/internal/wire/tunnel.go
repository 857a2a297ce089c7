package wire

import (
	"net/netip"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Tunnel is the outer header of a packet that came through a tunnel.
type Tunnel struct {
	Source, Destination netip.Addr
	Key                 uint64
}

// PacketInTunnel reads the tunnel fields of a packet-in that PacketIn has accepted.
func (m Message) PacketInTunnel() (t Tunnel) {
	r := reader{rest: m.Body}
	r.take(16)
	_, entries := r.tlv()
	for entries.more() {
		head := entries.u32()
		value := reader{rest: entries.take(int(head & 0xff))}
		switch head &^ 0x1ff { // without the mask bit and the length
		case flow.TunnelID.Info().OXM:
			t.Key = value.u64()
		case flow.TunnelSrc.Info().OXM, flow.TunnelIPv6Src.Info().OXM:
			t.Source, _ = netip.AddrFromSlice(value.rest)
		case flow.TunnelDst.Info().OXM, flow.TunnelIPv6Dst.Info().OXM:
			t.Destination, _ = netip.AddrFromSlice(value.rest)
		}
	}
	return t
}
