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
	r := reader{rest: entries}
	for r.more() {
		c := PortCounters{Port: uint32(r.u64() >> 32)}
		c.RxPackets, c.TxPackets = r.counter(), r.counter()
		c.RxBytes, c.TxBytes = r.counter(), r.counter()
		c.RxDropped, c.TxDropped = r.counter(), r.counter()
		r.take(portCountersRest)
		all = append(all, c)
	}
	return all, r.check("port counters")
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
	r := reader{rest: entries}
	for _, f := range flows {
		entry := r.sized()
		entry.take(flowCountersAt - 2)
		all = append(all, FlowCounters{Flow: f, Packets: entry.counter(), Bytes: entry.counter()})
	}
	return all, nil
}

// counter reads all ones, which means "not counted", as zero.
func (r *reader) counter() uint64 {
	v := r.u64()
	if v == math.MaxUint64 {
		return 0
	}
	return v
}
