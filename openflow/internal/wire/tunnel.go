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
	r := reader{Rest: m.Body}
	r.Take(16)
	_, entries := r.Element()
	for entries.More() {
		head := entries.U32()
		value := reader{Rest: entries.Take(int(head & 0xff))}
		switch head &^ 0x1ff { // without the mask bit and the length
		case flow.TunnelID.Info().OXM:
			t.Key = value.U64()
		case flow.TunnelSrc.Info().OXM, flow.TunnelIPv6Src.Info().OXM:
			t.Source, _ = netip.AddrFromSlice(value.Rest)
		case flow.TunnelDst.Info().OXM, flow.TunnelIPv6Dst.Info().OXM:
			t.Destination, _ = netip.AddrFromSlice(value.Rest)
		}
	}
	return t
}
