package configs

import "github.com/cutover-sdn/cutover/openflow/flow"

// overlapFinder finds shadowed flows and ties without comparing every pair.
// It sorts flows into shapes, which mask the same bits. Two shapes need a look
// only if their protocols and priorities allow a clash, and then a hash of the
// bits that both mask finds the flows that agree.
type overlapFinder struct {
	flows  []flow.Flow
	shapes []shape
	byHash map[uint64]int
	last   int
}

const anyEthType = -1

type shape struct {
	hash            uint64
	example         flow.Match
	members         []int32 // from the highest priority down
	ethType         int
	table           uint8
	highest, lowest uint16

	hasInPort, hasDestination bool
}

func mix(h, v uint64) uint64 {
	h = (h ^ v) * 0x9e3779b97f4a7c15
	return h ^ h>>29
}

// reset starts on a table, whose flows must then be added in order.
func (o *overlapFinder) reset(flows []flow.Flow) {
	if o.byHash == nil || len(o.byHash) > 8 {
		o.byHash = make(map[uint64]int)
	}
	clear(o.byHash)
	o.flows, o.shapes, o.last = flows, o.shapes[:0], 0
}

func (o *overlapFinder) add(i int) *shape {
	f := &o.flows[i]
	hash, ethType := mix(1, uint64(f.Table)), anyEthType
	for t := range f.Match.Terms() {
		if hash = mix(mix(hash, uint64(t.Field)<<56^t.Mask.Hi), t.Mask.Lo); t.Field == flow.EthType {
			hash, ethType = mix(hash, t.Value.Lo), int(t.Value.Lo)
		}
	}
	if len(o.shapes) == 0 || o.shapes[o.last].hash != hash {
		var known bool
		if o.last, known = o.byHash[hash]; !known {
			o.last, o.byHash[hash] = len(o.shapes), len(o.shapes)
			var members []int32
			if len(o.shapes) < cap(o.shapes) {
				members = o.shapes[:o.last+1][o.last].members[:0]
			}
			o.shapes = append(o.shapes, shape{
				hash: hash, example: f.Match, members: members, ethType: ethType, table: f.Table, highest: f.Priority,
				hasInPort: !f.Match.Get(flow.InPort).Mask.IsZero(), hasDestination: !f.Match.Get(flow.IPv4Dst).Mask.IsZero(),
			})
		}
	}
	s := &o.shapes[o.last]
	s.members, s.lowest = append(s.members, int32(i)), f.Priority
	return s
}

// find reports flows that a higher one covers, and flows that share packets
// and priority with one that acts differently, until found returns false. It
// gives up on a table with so many shapes that the work would not be linear.
func (o *overlapFinder) find(found func(f, other *flow.Flow) bool) {
	work := 100_000 + 16*len(o.flows)
	var reported map[*flow.Flow]bool
	report := func(f, other *flow.Flow) {
		if reported == nil {
			reported = make(map[*flow.Flow]bool)
		}
		if !reported[f] && work > 0 && !found(f, other) {
			work = 0
		}
		reported[f] = true
	}
	for i := range o.shapes {
		for j := range o.shapes {
			a, b := &o.shapes[i], &o.shapes[j]
			if work--; work < 0 {
				return
			}
			if a.table != b.table || a.ethType != b.ethType && a.ethType != anyEthType && b.ethType != anyEthType {
				continue
			}
			if a.highest > b.lowest && masksWithin(a.example, b.example) {
				work -= len(a.members) + len(b.members)
				o.join(a, b, false, report)
			}
			if i < j && a.highest >= b.lowest && b.highest >= a.lowest {
				work -= len(a.members) + len(b.members)
				o.join(a, b, true, report)
			}
		}
	}
}

func masksWithin(a, b flow.Match) bool {
	for t := range a.Terms() {
		if !t.Mask.AndNot(b.Get(t.Field).Mask).IsZero() {
			return false
		}
	}
	return true
}

// join reports the flows of b that tie with one of a, or else that one of a shadows.
func (o *overlapFinder) join(a, b *shape, ties bool, report func(f, other *flow.Flow)) {
	var common []flow.Term
	for t := range a.example.Terms() {
		if t.Mask = t.Mask.And(b.example.Get(t.Field).Mask); !t.Mask.IsZero() {
			common = append(common, t)
		}
	}
	hash := func(f *flow.Flow) uint64 {
		h := uint64(1)
		if ties {
			h = mix(h, uint64(f.Priority))
		}
		for _, t := range common {
			v := f.Match.Get(t.Field).Value.And(t.Mask)
			h = mix(mix(h, v.Hi), v.Lo)
		}
		return h
	}
	// The first flow has the highest priority. A second that acts differently
	// is all that is needed to find a tie with any other.
	first := make(map[uint64][2]*flow.Flow, len(a.members))
	for _, i := range a.members {
		f := &o.flows[i]
		h := hash(f)
		if pair := first[h]; pair[0] == nil {
			first[h] = [2]*flow.Flow{f}
		} else if ties && !f.Do.Equal(pair[0].Do) {
			first[h] = [2]*flow.Flow{pair[0], f}
		}
	}
	for _, i := range b.members {
		f := &o.flows[i]
		for _, other := range first[hash(f)] {
			switch {
			case other == nil:
			case ties && other.Priority == f.Priority && !f.Do.Equal(other.Do) && f.Match.Overlaps(other.Match) && !statesExclude(f, other),
				!ties && other.Priority > f.Priority && f.Match.Implies(other.Match):
				report(f, other)
			}
		}
	}
}

// statesExclude reports whether two flows need connection states that no packet has together, such as +new and +est.
func statesExclude(a, b *flow.Flow) bool {
	both := a.Match.Get(flow.CTState).Value.Lo | b.Match.Get(flow.CTState).Value.Lo
	return both&flow.CTNew != 0 && both&(flow.CTEstablished|flow.CTReply) != 0 ||
		both&flow.CTInvalid != 0 && both&^(flow.CTInvalid|flow.CTTracked) != 0
}
