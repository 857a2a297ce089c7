package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
)

// baggage is what differs from one sender to the next, and seldom makes a
// difference. A summary is tried without it first, so that senders share it.
type baggage struct {
	port    uint32 // of arrival; 0 for none
	tracked pipeline.Tracked
}

// needs is the parts of some baggage that a summary would depend on.
type needs struct {
	ports    numbers // those that it outputs to while the port of arrival is left out
	anyPort  bool
	trackers numbers // in summariser.trackers
}

func (n needs) union(o needs) needs {
	return needs{n.ports.union(o.ports), n.anyPort || o.anyPort, n.trackers.union(o.trackers)}
}

// withBaggage returns a summary for as much baggage as it needs, and the connections that it does not.
func (s *summariser) withBaggage(own baggage, try func(baggage) summary) (summary, pipeline.Tracked) {
	var given baggage
	var needed numbers
	for {
		found := try(given)
		if given == own {
			return found, pipeline.Tracked{}
		}
		more := given
		if found.needs.anyPort || found.needs.ports.has(portNumber(own.port)) {
			more.port = own.port
		}
		rest := own.tracked
		if !own.tracked.IsEmpty() {
			needed = needed.union(found.needs.trackers)
			more.tracked, rest = own.tracked.Partition(func(id uint64) bool { return needed.has(s.trackers.of(&id)) })
		}
		// Without its baggage, a packet may seem to be back where it was.
		if found.busy {
			more = own
		}
		if more == given {
			return found, rest
		}
		given = more
	}
}

// portNumber folds the ports into a small range. Two that share a number only cost a summary more.
func portNumber(port uint32) int32 { return int32(port % 1021) }

// numbers is a set of small numbers, a bit for each. It is never changed in place.
type numbers []uint64

func (n numbers) has(i int32) bool { return int(i/64) < len(n) && n[i/64]>>(i%64)&1 != 0 }

func (n numbers) with(i int32) numbers {
	if n.has(i) {
		return n
	}
	one := make(numbers, i/64+1)
	one[i/64] = 1 << (i % 64)
	return n.union(one)
}

func (n numbers) meets(o numbers) bool {
	for i := range min(len(n), len(o)) {
		if n[i]&o[i] != 0 {
			return true
		}
	}
	return false
}

func (n numbers) union(o numbers) numbers {
	if len(n) < len(o) {
		n, o = o, n
	}
	owned := false
	for i, word := range o {
		if word&^n[i] == 0 {
			continue
		}
		if !owned {
			n, owned = slices.Clone(n), true
		}
		n[i] |= word
	}
	return n
}
