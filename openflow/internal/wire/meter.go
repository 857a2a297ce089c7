package wire

import (
	"fmt"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// TypeMeterMod is the type of a meter mod. No bundle can carry one.
const TypeMeterMod Type = 29

// DumpMeters asks for the configuration of every meter.
const DumpMeters Dump = 10

const (
	allMeters  = 0xffffffff
	meterFlags = flow.MeterKbps | flow.MeterPktps | flow.MeterBurst | flow.MeterStats
)

// The faults of meter mods, and of flows that use meters.
var (
	MeterExists  = Fault{12, 1}
	InvalidMeter = Fault{12, 2} // also for a flow whose meter does not exist
	UnknownMeter = Fault{12, 3}
	OutOfMeters  = Fault{12, 10}
)

func (m Mod) encodeMeter(xid uint32) ([]byte, error) {
	meter := m.Meter
	if m.Op == DeleteMeter {
		meter = &flow.Meter{ID: meter.ID}
	}
	body := appendMeter(be.AppendUint16(nil, uint16(m.Op-AddMeter)), meter)
	if len(body) > maxVariablePart {
		return nil, ErrTooLarge
	}
	return Append(nil, TypeMeterMod, xid, body), nil
}

func readMeterMod(r *reader) (Mod, error) {
	command, meter := r.U16(), readMeter(r)
	if command > uint16(DeleteMeter-AddMeter) {
		return Mod{}, fmt.Errorf("%w: meter command %d", ErrUnsupported, command)
	}
	return Mod{Op: AddMeter + Op(command), Meter: &meter}, check(r, "meter")
}

// appendMeter writes what a meter mod and a meter's description share.
func appendMeter(dst []byte, m *flow.Meter) []byte {
	dst = be.AppendUint32(be.AppendUint16(dst, uint16(m.Flags)), m.ID)
	for _, b := range m.Bands {
		dst = be.AppendUint16(be.AppendUint16(dst, uint16(b.Type)), 16)
		dst = append(be.AppendUint32(be.AppendUint32(dst, b.Rate), b.Burst), b.PrecLevel, 0, 0, 0)
	}
	return dst
}

func readMeter(r *reader) flow.Meter {
	m := flow.Meter{Flags: flow.MeterFlags(r.U16()) & meterFlags, ID: r.U32()}
	for r.More() {
		kind, body := r.Element()
		b := flow.Band{Type: flow.BandType(kind), Rate: body.U32(), Burst: body.U32()}
		if b.Type == flow.BandRemark {
			b.PrecLevel = body.U8()
		}
		if m.Flags&flow.MeterBurst == 0 {
			b.Burst = 0
		}
		m.Bands = append(m.Bands, b)
		r.Short = r.Short || body.Short
	}
	return m
}

// AppendMeter adds a meter as an entry of a dump.
func AppendMeter(dst []byte, m *flow.Meter) []byte {
	start := len(dst)
	dst = appendMeter(append(dst, 0, 0), m)
	be.PutUint16(dst[start:], uint16(len(dst)-start))
	return dst
}

// Meters appends the meters in one part of a dump.
func Meters(meters []flow.Meter, entries []byte) ([]flow.Meter, error) {
	for all := (reader{Rest: entries}); all.More(); {
		r := all.Sized()
		m := readMeter(&r)
		if r.Short || m.ID == 0 {
			return nil, fmt.Errorf("%w: a length or an id in its meters is wrong", ErrMalformed)
		}
		meters = append(meters, m)
	}
	return meters, nil
}
