package softswitch

import (
	"sync"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// probeBytes is what a probe, which has no length, counts as.
const probeBytes = 64

// counters counts the packets of one switch.
type counters struct {
	mu       sync.Mutex
	received map[uint32]uint64 // by port
	sent     map[uint32]uint64
	matched  map[flow.Key]uint64
}

func count[K comparable](c *counters, packets *map[K]uint64, key K) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if *packets == nil {
		*packets = map[K]uint64{}
	}
	(*packets)[key]++
}

func (c *counters) receive(port uint32) { count(c, &c.received, port) }
func (c *counters) send(port uint32)    { count(c, &c.sent, port) }

// match counts a lookup's result, which is nil after a miss.
func (c *counters) match(f *flow.Flow) {
	if f != nil {
		count(c, &c.matched, f.Key())
	}
}

func (c *counters) ofPorts(ports []uint32) []wire.PortCounters {
	c.mu.Lock()
	defer c.mu.Unlock()
	all := make([]wire.PortCounters, len(ports))
	for i, port := range ports {
		rx, tx := c.received[port], c.sent[port]
		all[i] = wire.PortCounters{Port: port, RxPackets: rx, TxPackets: tx, RxBytes: rx * probeBytes, TxBytes: tx * probeBytes}
	}
	return all
}

func (c *counters) ofFlows(flows []flow.Flow) []wire.FlowCounters {
	c.mu.Lock()
	defer c.mu.Unlock()
	all := make([]wire.FlowCounters, len(flows))
	for i := range flows {
		packets := c.matched[flows[i].Key()]
		all[i] = wire.FlowCounters{Flow: flows[i], Packets: packets, Bytes: packets * probeBytes}
	}
	return all
}
