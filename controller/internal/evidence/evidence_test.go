package evidence

import (
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/openflow/channel"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

func TestWhenDropsHaveRisen(t *testing.T) {
	const drop, forward = "ip,actions=drop", "ip,actions=output:1"
	for _, c := range []struct {
		name    string
		flows   [4]string
		counts  [4]uint64 // at 0, 10, 11 and 13 s
		dropped api.Packets
		rose    bool
	}{
		{"steady", [4]string{drop, drop, drop, drop}, [4]uint64{500, 1500, 1640, 1800}, api.Packets{Before: 1000, During: 140, After: 160}, false},
		{"a stray packet", [4]string{drop, drop, drop, drop}, [4]uint64{0, 0, 1, 2}, api.Packets{During: 1, After: 1}, false},
		{"only on the way", [4]string{drop, drop, drop, drop}, [4]uint64{0, 10, 90, 92}, api.Packets{Before: 10, During: 80, After: 2}, true},
		{"a flow turns into a drop", [4]string{forward, forward, drop, drop}, [4]uint64{9000, 9100, 9110, 9130}, api.Packets{During: 10, After: 20}, true},
		{"a drop turns into a flow", [4]string{drop, drop, forward, forward}, [4]uint64{0, 100, 110, 130}, api.Packets{Before: 100}, false},
		{"the switch restarted", [4]string{drop, drop, drop, drop}, [4]uint64{700, 100, 110, 130}, api.Packets{Before: 100, During: 10, After: 20}, false},
	} {
		var samples [4]Sample
		for i, second := range []int64{0, 10, 11, 13} {
			f, err := flow.Parse(c.flows[i], nil)
			if err != nil {
				t.Fatal(err)
			}
			counters := fleet.Counters{Flows: []channel.FlowCounters{{Flow: f, Packets: c.counts[i]}}}
			samples[i] = Sample{At: time.Unix(second, 0), Switches: map[uint64]fleet.Counters{1: counters}}
		}
		e := Describe([]topology.Switch{{Name: "A", DPID: 1}, {Name: "away", DPID: 2}}, Samples{samples[0], samples[1], samples[2], samples[3]})
		if e.Dropped != c.dropped || e.DropsRose != c.rose || e.Uncounted != 1 {
			t.Errorf("%s: %+v", c.name, e)
		}
	}
}
