package channel

import (
	"bytes"
	"context"
	"net/netip"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// Port describes one port of a switch.
type Port struct {
	Number uint32
	Name   string // as the switch sent it: any bytes
	MAC    [6]byte
	Up     bool // enabled, and its link is alive

	NoReceive bool // configured to drop what arrives
	NoForward bool // configured to drop what is sent
	Blocked   bool // by a spanning tree
	Live      bool // fast failover may use it; some switches never set this
}

// EventKind tells events apart.
type EventKind uint8

// The kinds of event, with the fields of Event that each uses.
const (
	PortChanged EventKind = iota + 1 // Port; one that was removed is down
	PacketIn                         // Port.Number, Cookie, Frame, Tunnel
	Demoted                          // another controller became the master
	Overflow                         // events were lost here: ask for Ports and Role again
)

// Event is something that a switch reports unasked.
type Event struct {
	Kind   EventKind
	Port   Port
	Cookie uint64 // of the flow that sent the packet
	Frame  []byte // at most its first 1,024 bytes
	Tunnel Tunnel // zero unless the packet came through one
}

// Tunnel is the outer header of a packet that came through a tunnel.
type Tunnel struct {
	Source, Destination netip.Addr
	Key                 uint64
}

const (
	eventQueue = 64
	maxFrame   = 1024
)

// Events returns the queue of events, which is closed when the connection
// ends. It need not be read. Packet-ins may fill only half of it, and are
// then dropped; the loss of any other event is marked by an Overflow.
func (c *Conn) Events() <-chan Event { return c.events }

// emit runs only on the reading goroutine, so room that it sees stays there.
// A full queue always ends in an Overflow that has yet to be read.
func (c *Conn) emit(e Event) {
	switch eventQueue - len(c.events) {
	case 0:
	case 1:
		c.events <- Event{Kind: Overflow}
	default:
		c.events <- e
	}
}

func (c *Conn) packetIn(m wire.Message) error {
	port, cookie, frame, err := m.PacketIn()
	want := c.options.WantPacket
	if err == nil && len(c.events) < eventQueue/2 && (want == nil || want(cookie, frame)) {
		frame = bytes.Clone(frame[:min(len(frame), maxFrame)])
		c.emit(Event{Kind: PacketIn, Port: Port{Number: port}, Cookie: cookie, Frame: frame, Tunnel: Tunnel(m.PacketInTunnel())})
	}
	return err
}

// PacketOut sends a frame out of a port. It does not wait for the switch, so
// like any frame this one may be lost.
func (c *Conn) PacketOut(ctx context.Context, port uint32, frame []byte) error {
	return c.packetOut(ctx, port, frame)
}

// TunnelOut is PacketOut for a tunnel's port, with a tun_id.
func (c *Conn) TunnelOut(ctx context.Context, port uint32, key uint64, frame []byte) error {
	return c.packetOut(ctx, port, frame, flow.Action{Kind: flow.SetField, Set: flow.Exact(flow.TunnelID, key)})
}

func (c *Conn) packetOut(ctx context.Context, port uint32, frame []byte, first ...flow.Action) error {
	message, err := wire.AppendPacketOut(nil, 0, port, frame, first...)
	if err != nil {
		return err
	}
	return c.write(ctx, message)
}
