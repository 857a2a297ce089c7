package graph

import (
	"hash/maphash"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// behaviours gives the flows that do the same one number in a view.
type behaviours struct {
	view       *view
	apart      bool // every flow has its own
	dropIsMiss bool

	seed   maphash.Seed
	byHash map[uint64]int32 // once there are too many to read through
}

// How many behaviours are read through: by their instructions, and by the address of those.
const fewBehaviours, sharedBehaviours = 8, 64

func (b *behaviours) of(f *flow.Flow) int32 {
	if !b.apart {
		if i, known := b.find(f); known {
			return i
		}
	}
	b.view.flows = append(b.view.flows, f)
	return int32(len(b.view.flows) - 1)
}

// find looks for a flow that does the same. If there is none, it expects f to be the next.
func (b *behaviours) find(f *flow.Flow) (behaviour int32, known bool) {
	flows := b.view.flows
	// The flows of a file share their instructions.
	shares := func(o *flow.Flow) bool {
		return o != nil && o.Do != nil && o.Do == f.Do && o.IsForeign() == f.IsForeign()
	}
	if i := slices.IndexFunc(flows[:min(len(flows), sharedBehaviours)], shares); i >= 0 {
		return int32(i), true
	}
	if b.dropIsMiss && f.Do.Equal(nil) && !f.IsForeign() {
		return 0, true
	}
	same := func(o *flow.Flow) bool { return o != nil && o.Do.Equal(f.Do) && o.IsForeign() == f.IsForeign() }
	if i := slices.IndexFunc(flows[:min(len(flows), fewBehaviours)], same); i >= 0 {
		return int32(i), true
	}
	if len(flows) < fewBehaviours {
		return 0, false
	}
	hash := b.hash(f.Do)
	for ; b.byHash[hash] != 0; hash++ {
		if i := b.byHash[hash]; same(flows[i]) {
			return i, true
		}
	}
	if b.byHash == nil {
		b.byHash = map[uint64]int32{}
	}
	b.byHash[hash] = int32(len(flows))
	return 0, false
}

func (b *behaviours) hash(do *flow.Instructions) uint64 {
	if do == nil {
		return 0
	}
	hash := maphash.Comparable(b.seed, [2]uint64{do.Metadata, uint64(do.Goto)}) + maphash.String(b.seed, do.Foreign)
	for _, a := range do.Actions() {
		hash = hash*31 + maphash.Comparable(b.seed, a)
	}
	return hash
}
