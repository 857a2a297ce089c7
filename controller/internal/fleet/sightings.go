package fleet

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/openflow/channel"
)

const (
	// probeKey is the tun_id of a probe into a tunnel. It fits every kind of tunnel.
	probeKey = 0xc0_88cc

	discoveryRounds = 2 // the first finds the tunnels, and the second tries their keys
	discoveryPause  = 150 * time.Millisecond

	maxReceivers = 1024 // of one probe
)

// Sighting is a probe that left by one port and came in at another.
type Sighting struct {
	From, At executor.Endpoint
	Tunnel   channel.Tunnel // zero unless it came through one
	KeptKey  bool           // the tunnel carried the tun_id that the probe was given

	sent time.Time
}

// sightings holds, for each port, where the latest of its probes that was heard came in.
// On a shared segment that is several places.
type sightings struct {
	mu       sync.Mutex
	bySender map[executor.Endpoint][]Sighting
	tunnels  map[executor.Endpoint]bool
}

func (all *sightings) add(s Sighting) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.bySender == nil {
		all.bySender, all.tunnels = map[executor.Endpoint][]Sighting{}, map[executor.Endpoint]bool{}
	}
	known := all.bySender[s.From]
	if len(known) > 0 && known[0].sent.After(s.sent) {
		return
	}
	if slices.ContainsFunc(known, func(old Sighting) bool { return old.At == s.At && old.KeptKey && old.sent.Equal(s.sent) }) {
		return // the plain probe says less than its twin with a key
	}
	known = slices.DeleteFunc(known, func(old Sighting) bool { return old.At == s.At || old.sent.Before(s.sent) })
	if len(known) < maxReceivers {
		known = append(known, s)
	}
	all.bySender[s.From] = known
	all.tunnels[s.From] = s.Tunnel.Destination.IsValid()
}

func (all *sightings) isTunnel(port executor.Endpoint) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	return all.tunnels[port]
}

// since lists the sightings of probes sent from fresh on. Older ones, back to
// oldest, fill in where those say nothing of either end, as when they are slow.
func (all *sightings) since(fresh, oldest time.Time) []Sighting {
	all.mu.Lock()
	list := slices.Concat(slices.Collect(maps.Values(all.bySender))...)
	all.mu.Unlock()
	seen := map[executor.Endpoint]bool{}
	for _, s := range list {
		if !s.sent.Before(fresh) {
			seen[s.From], seen[s.At] = true, true
		}
	}
	list = slices.DeleteFunc(list, func(s Sighting) bool {
		return s.sent.Before(oldest) || s.sent.Before(fresh) && (seen[s.From] || seen[s.At])
	})
	slices.SortFunc(list, func(a, b Sighting) int {
		return cmp.Or(cmp.Compare(a.From.DPID, b.From.DPID), cmp.Compare(a.From.Port, b.From.Port),
			cmp.Compare(a.At.DPID, b.At.DPID), cmp.Compare(a.At.Port, b.At.Port))
	})
	return list
}

// Discover probes every port now, and returns what was heard. Without LLDP that is nothing.
func (f *Fleet) Discover(ctx context.Context) []Sighting {
	if f.options.LLDP == 0 {
		return nil
	}
	start := time.Now().Truncate(time.Millisecond) // as probes tell the time
	for range discoveryRounds {
		f.mu.Lock()
		sessions := slices.Collect(maps.Values(f.sessions))
		f.mu.Unlock()
		var probing sync.WaitGroup
		for _, s := range sessions {
			probing.Go(func() {
				s.probe(ctx)
				_, _ = s.Ports(ctx) // the answer shows that the probes have left
			})
		}
		probing.Wait()
		sleep(ctx, discoveryPause)
	}
	return f.sightings.since(start, time.Now().Add(-f.lldpLifetime()))
}
