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
	flows := b.view.flows
	// The flows of a file share their instructions.
	if i := slices.IndexFunc(flows[1:min(len(flows), sharedBehaviours)], func(o *flow.Flow) bool { return o.Do == f.Do }); i >= 0 {
		if !b.apart && f.Do != nil && flows[i+1].IsForeign() == f.IsForeign() {
			return int32(i + 1)
		}
	}
	same := func(o *flow.Flow) bool { return o != nil && o.Do.Equal(f.Do) && o.IsForeign() == f.IsForeign() }
	if !b.apart {
		if b.dropIsMiss && f.Do.Equal(nil) && !f.IsForeign() {
			return 0
		}
		if i := slices.IndexFunc(flows[:min(len(flows), fewBehaviours)], same); i >= 0 {
			return int32(i)
		}
	}
	if !b.apart && len(flows) >= fewBehaviours {
		hash := b.hash(f.Do)
		for ; b.byHash[hash] != 0; hash++ {
			if i := b.byHash[hash]; same(flows[i]) {
				return i
			}
		}
		if b.byHash == nil {
			b.byHash = map[uint64]int32{}
		}
		b.byHash[hash] = int32(len(flows))
	}
	b.view.flows = append(flows, f)
	return int32(len(flows))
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
