package fleet

import (
	"context"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/openflow/channel"
)

// Counters is one sample of one switch.
type Counters struct {
	At    time.Time
	Ports []channel.PortCounters
	Flows []channel.FlowCounters // only if asked for
}

// Sample reads the counters of some switches, all at once. A switch that is
// away, or that does not answer before ctx ends, is missing from the result.
func (f *Fleet) Sample(ctx context.Context, dpids []uint64, withFlows bool) map[uint64]Counters {
	samples := map[uint64]Counters{}
	var mu sync.Mutex
	var reading sync.WaitGroup
	for _, dpid := range dpids {
		f.mu.Lock()
		p := f.peers[dpid]
		f.mu.Unlock()
		if p == nil {
			continue
		}
		reading.Go(func() {
			sample, err := p.sample(ctx, withFlows)
			if err == nil {
				mu.Lock()
				defer mu.Unlock()
				samples[dpid] = sample
			}
		})
	}
	reading.Wait()
	return samples
}

func (p *peer) sample(ctx context.Context, withFlows bool) (sample Counters, err error) {
	sample.Ports, err = p.PortCounters(ctx)
	sample.At = time.Now()
	if err == nil && withFlows {
		sample.Flows, err = p.FlowCounters(ctx)
	}
	return sample, err
}
