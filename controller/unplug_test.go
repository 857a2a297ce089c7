package controller

import (
	"testing"

	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/internal/drain"
	"github.com/cutover-sdn/cutover/openflow/channel"
	"github.com/cutover-sdn/cutover/topology"
)

func TestPacketsPassingASwitch(t *testing.T) {
	net := &topology.Network{Switches: []topology.Switch{{DPID: 1}}, Hosts: []topology.Host{{At: topology.Port{Number: 3}}}}
	// Each reading has what ports 1, 2 and the host's port 3 received and sent.
	reading := func(base uint64, counts [6]uint64) map[uint64]fleet.Counters {
		var c fleet.Counters
		for i := range uint32(3) {
			c.Ports = append(c.Ports, channel.PortCounters{Port: i + 1, RxPackets: base + counts[2*i], TxPackets: base + counts[2*i+1]})
		}
		return map[uint64]fleet.Counters{1: c}
	}
	for name, c := range map[string]struct {
		counts [6]uint64
		lldp   bool
		want   uint64
	}{
		"idle":                          {[6]uint64{}, false, 0},
		"its host talks":                {[6]uint64{50, 0, 0, 70, 70, 50}, false, 0},
		"and some pass through":         {[6]uint64{55, 0, 0, 75, 70, 50}, false, 5},
		"its host's drops hide nothing": {[6]uint64{5, 0, 0, 5, 900, 0}, false, 5},
		"the controller's own probes":   {[6]uint64{1, 1, 1, 1, 0, 1}, true, 0},
	} {
		if got, known := passing(net, drain.Part{}, reading(9, [6]uint64{}), reading(9, c.counts), c.lldp); got != c.want || !known {
			t.Errorf("%s: %d, %v; want %d", name, got, known, c.want)
		}
	}
	if _, known := passing(net, drain.Part{}, reading(9, [6]uint64{}), reading(0, [6]uint64{}), false); known {
		t.Error("counters that began again were taken for a measurement")
	}
}
