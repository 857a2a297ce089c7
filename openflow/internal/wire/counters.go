package wire

import (
	"math"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// DumpPortCounters asks for the counters of every port.
const DumpPortCounters Dump = 4

// PortCounters is what has passed one port.
type PortCounters struct {
	Port                 uint32
	RxPackets, TxPackets uint64
	RxBytes, TxBytes     uint64
	RxDropped, TxDropped uint64
}

// FlowCounters is what one flow has matched.
type FlowCounters struct {
	Flow           flow.Flow
	Packets, Bytes uint64
}

const (
	portCountersRest = 56 // error counters and duration
	flowCountersAt   = 32 // in an entry of a flow dump
)

// AppendPortCounters adds a port's counters as an entry of a dump.
func AppendPortCounters(dst []byte, c *PortCounters) []byte {
	dst = be.AppendUint64(dst, uint64(c.Port)<<32)
	for _, v := range [...]uint64{c.RxPackets, c.TxPackets, c.RxBytes, c.TxBytes, c.RxDropped, c.TxDropped} {
		dst = be.AppendUint64(dst, v)
	}
	return append(dst, make([]byte, portCountersRest)...)
}

// ReadPortCounters appends the entries in one part of a dump.
func ReadPortCounters(all []PortCounters, entries []byte) ([]PortCounters, error) {
	r := reader{Rest: entries}
	for r.More() {
		c := PortCounters{Port: uint32(r.U64() >> 32)}
		c.RxPackets, c.TxPackets = readCounter(&r), readCounter(&r)
		c.RxBytes, c.TxBytes = readCounter(&r), readCounter(&r)
		c.RxDropped, c.TxDropped = readCounter(&r), readCounter(&r)
		r.Take(portCountersRest)
		all = append(all, c)
	}
	return all, check(&r, "port counters")
}

// AppendFlowCounters adds a flow and its counters as an entry of a dump.
func AppendFlowCounters(dst []byte, c *FlowCounters) []byte {
	at := len(dst) + flowCountersAt
	dst = AppendFlow(dst, &c.Flow)
	be.PutUint64(dst[at:], c.Packets)
	be.PutUint64(dst[at+8:], c.Bytes)
	return dst
}

// FlowCounters appends the flows in one part of a dump, with their counters.
func (d *Decoder) FlowCounters(all []FlowCounters, entries []byte) ([]FlowCounters, error) {
	flows, err := d.Flows(nil, entries)
	if err != nil {
		return nil, err
	}
	r := reader{Rest: entries}
	for _, f := range flows {
		entry := r.Sized()
		entry.Take(flowCountersAt - 2)
		all = append(all, FlowCounters{Flow: f, Packets: readCounter(&entry), Bytes: readCounter(&entry)})
	}
	return all, nil
}

// counter reads all ones, which means "not counted", as zero.
func readCounter(r *reader) uint64 {
	v := r.U64()
	if v == math.MaxUint64 {
		return 0
	}
	return v
}
