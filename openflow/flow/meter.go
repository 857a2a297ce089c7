package flow

import "slices"

// Meter is one entry of a switch's meter table.
type Meter struct {
	ID    uint32
	Flags MeterFlags
	Bands []Band
}

// MeterFlags are OpenFlow's OFPMF_ bits.
type MeterFlags uint16

// The flags of a meter. It has one of the two units.
const (
	MeterKbps MeterFlags = 1 << iota
	MeterPktps
	MeterBurst
	MeterStats
)

// Band is what a meter does to packets above a rate.
type Band struct {
	Type      BandType
	Rate      uint32
	Burst     uint32 // with MeterBurst; else 0
	PrecLevel uint8  // of a BandRemark; else 0
}

// BandType says what a band does. The values are OpenFlow's.
type BandType uint16

// The band types.
const (
	BandDrop BandType = iota + 1
	BandRemark
)

// Equal reports whether two meters are the same in every respect.
func (m *Meter) Equal(o *Meter) bool {
	return m.ID == o.ID && m.Flags == o.Flags && slices.Equal(m.Bands, o.Bands)
}
