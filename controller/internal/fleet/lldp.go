package fleet

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/openflow/channel"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

const (
	lldpCookie  = 0xc070_0000_0000_88cc
	lldpType    = 0x88cc
	lldpNearest = 0x0180_c200_000e // no standard bridge forwards it
	lldpSource  = 0x02c0_7000_88cc // of Cutover's probes alone, so that other LLDP goes where the target sends it
	lldpMisses  = 3                // probes that may be lost before a cable is forgotten

	// A probe has one layout: these are the places of its dpid, port and time, in hex.
	dpidAt, portAt, timeAt = 17, 36, 50
	signedLength           = timeAt + 16
	signatureLength        = 32
)

// lldpFlow sends probes to the controller. It is no part of any target.
var lldpFlow = flow.Flow{
	Cookie: lldpCookie, Priority: 0xffff,
	Match: flow.NewMatch(flow.Exact(flow.EthSrc, lldpSource), flow.Exact(flow.EthType, lldpType)),
	Do:    &flow.Instructions{Apply: []flow.Action{{Kind: flow.Output, Port: flow.PortController, Arg: 0xffff}}},
}

// WithoutLLDP takes the controller's own flow out of a table.
func WithoutLLDP(table flow.Table) flow.Table {
	if f := table.Find(lldpFlow.Key()); f != nil && f.Equal(&lldpFlow) {
		return table.Apply(flow.Change{Delete: []flow.Flow{lldpFlow}})
	}
	return table
}

// dump reads the table. With LLDP it hides the flow for it, and adds it where it is missing.
func (s *session) dump(ctx context.Context) (channel.Snapshot, error) {
	snapshot, err := s.Snapshot(ctx)
	table := snapshot.Table
	if err != nil || s.fleet.options.LLDP == 0 {
		return snapshot, err
	}
	if table.Find(lldpFlow.Key()) == nil {
		err = s.Send(ctx, flow.Change{Add: []flow.Flow{lldpFlow}}, table)
		if _, refused := errors.AsType[*channel.Rejection](err); refused && !errors.Is(err, channel.ErrStaleRole) {
			s.fleet.options.Alert(fmt.Sprint("lldp ", s.DPID()), fmt.Sprintf("switch %016x cannot hear LLDP: %v", s.DPID(), err))
			err = nil
		}
	}
	snapshot.Table = WithoutLLDP(table)
	return snapshot, err
}

// probe sends a frame out of each live port.
func (s *session) probe(ctx context.Context) {
	if s.fleet.options.LLDP == 0 {
		return
	}
	now := time.Now()
	for _, p := range s.lastPorts() {
		if p.Dead == "down" || p.Number == flow.PortLocal {
			continue
		}
		from := executor.Endpoint{DPID: s.DPID(), Port: p.Number}
		// A lost connection shows elsewhere. The plain probe goes first, since
		// the far end of a tunnel may take only its own key.
		_ = s.PacketOut(ctx, p.Number, s.fleet.frame(from, now))
		if s.fleet.sightings.isTunnel(from) {
			_ = s.TunnelOut(ctx, p.Number, probeKey, s.fleet.frame(from, now))
		}
	}
}

func (s *session) hear(e channel.Event) {
	// Any host can send a probe back, which shows no cable.
	at := executor.Endpoint{DPID: s.DPID(), Port: e.Port.Number}
	if from, sent, ok := s.fleet.sender(e.Frame, time.Now()); ok && from != at {
		s.fleet.sightings.add(Sighting{From: from, At: at, Tunnel: e.Tunnel, KeptKey: e.Tunnel.Key == probeKey, sent: sent})
		s.term.send(executor.Heard{From: from, At: at, For: s.fleet.lldpLifetime()})
	}
}

func (f *Fleet) lldpLifetime() time.Duration { return max((lldpMisses+1)*f.options.LLDP, time.Second) }

// frame writes a standard LLDP frame. Its system description holds the time and
// a signature, so that a host cannot make up a cable and hold up updates.
func (f *Fleet) frame(from executor.Endpoint, now time.Time) []byte {
	const chassis, port, ttl, description, local = 1, 2, 3, 6, "\x07"
	frame := binary.BigEndian.AppendUint64(nil, lldpNearest<<16|lldpSource>>32)
	frame = binary.BigEndian.AppendUint32(frame, lldpSource&0xffff_ffff)
	frame = binary.BigEndian.AppendUint16(frame, lldpType)
	tlv := func(kind uint16, value string, more int) {
		frame = append(binary.BigEndian.AppendUint16(frame, kind<<9|uint16(len(value)+more)), value...)
	}
	tlv(chassis, fmt.Sprintf("%s%016x", local, from.DPID), 0)
	tlv(port, fmt.Sprintf("%s%08x", local, from.Port), 0)
	tlv(ttl, "\x00\x78", 0)
	tlv(description, fmt.Sprintf("%016x", now.UnixMilli()), signatureLength)
	return append(append(frame, f.sign(frame)...), 0, 0)
}

func (f *Fleet) sign(frame []byte) []byte {
	mac := hmac.New(sha256.New, f.secret)
	mac.Write(frame[:signedLength])
	return fmt.Appendf(nil, "%x", mac.Sum(nil)[:signatureLength/2])
}

// wantPacket is the cheap test that a flood of packet-ins must pass.
func (f *Fleet) wantPacket(_ uint64, frame []byte) bool {
	return f.options.LLDP > 0 && len(frame) >= signedLength+signatureLength &&
		binary.BigEndian.Uint64(frame[6:]) == lldpSource<<16|lldpType
}

// sender returns the port that one of this controller's recent probes left by, and when.
func (f *Fleet) sender(frame []byte, now time.Time) (from executor.Endpoint, sent time.Time, ok bool) {
	if !f.wantPacket(0, frame) || !hmac.Equal(f.sign(frame), frame[signedLength:][:signatureLength]) {
		return from, sent, false
	}
	var milliseconds int64
	numbers := bytes.Join([][]byte{frame[dpidAt:][:16], frame[portAt:][:8], frame[timeAt:][:16]}, []byte(" "))
	_, err := fmt.Sscanf(string(numbers), "%x %x %x", &from.DPID, &from.Port, &milliseconds)
	sent = time.UnixMilli(milliseconds)
	return from, sent, err == nil && now.Sub(sent) < f.lldpLifetime()
}
