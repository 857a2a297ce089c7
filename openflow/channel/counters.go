package channel

import (
	"context"
	"fmt"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// PortCounters is what has passed one port. A counter that the switch does not keep is 0.
type PortCounters struct {
	Port                 uint32
	RxPackets, TxPackets uint64
	RxBytes, TxBytes     uint64
	RxDropped, TxDropped uint64
}

// FlowCounters is what one flow has matched. Open vSwitch refreshes it twice a second.
type FlowCounters struct {
	Flow           flow.Flow
	Packets, Bytes uint64
}

// PortCounters returns the counters of every port.
func (c *Conn) PortCounters(ctx context.Context) ([]PortCounters, error) {
	var found []wire.PortCounters
	err := c.dump(ctx, wire.DumpPortCounters, "the request for its port counters", func(entries []byte) (err error) {
		found, err = wire.ReadPortCounters(found, entries)
		if len(found) > maxPorts {
			return fmt.Errorf("%w: over %d ports", errDumpTooLarge, maxPorts)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	counters := make([]PortCounters, len(found))
	for i := range found {
		counters[i] = PortCounters(found[i])
	}
	return counters, nil
}

// FlowCounters returns every flow with its counters, in the switch's order.
func (c *Conn) FlowCounters(ctx context.Context) ([]FlowCounters, error) {
	var decoder wire.Decoder
	var found []wire.FlowCounters
	err := c.dump(ctx, wire.DumpFlows, "the request for its flow counters", func(entries []byte) (err error) {
		found, err = decoder.FlowCounters(found, entries)
		return err
	})
	if err != nil {
		return nil, err
	}
	counters := make([]FlowCounters, len(found))
	for i := range found {
		counters[i] = FlowCounters(found[i])
	}
	return counters, nil
}
