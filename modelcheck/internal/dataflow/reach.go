package dataflow

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Reach is, for each table, the current values of the packets that may come
// from there to one of some flows, on any switch. The flows that change
// must be among those. It takes no flow that drops to hide another.
type Reach struct {
	space    *space.Space
	programs []*Program
	stacks   bool // some frame may get a second VLAN tag

	sets     map[place]diagram.Node
	tracked  map[trackedAt]diagram.Node
	readers  map[place][]place
	stale    map[place]bool
	at       place // the table being worked on
	taken    map[*body]*taken
	isTarget func(sw int, f *flow.Flow) bool
	above    map[place]map[uint16]diagram.Node // by priority: the values that a higher flow surely takes
}

// place is a table of a switch.
type place struct{ sw, table int }

// taken is the values that a body's flows match, and those from which the body is known to come to a target.
type taken struct {
	shared  flow.Match   // the bits that the flows all match alike
	matches diagram.Node // once it is needed
	leads   diagram.Node
}

// NewReach works back from the flows that isTarget accepts. Its sets are in a space.
func NewReach(s *space.Space, programs []*Program, isTarget func(sw int, f *flow.Flow) bool) *Reach {
	r := &Reach{
		space: s, programs: programs, stacks: slices.ContainsFunc(programs, func(p *Program) bool { return p.pushesVLAN }),
		sets: map[place]diagram.Node{}, readers: map[place][]place{}, stale: map[place]bool{}, taken: map[*body]*taken{},
		isTarget: isTarget, tracked: map[trackedAt]diagram.Node{}, above: map[place]map[uint16]diagram.Node{},
	}
	r.eachTable(func(at place, t *table) {
		var targets []diagram.Node
		for _, b := range t.bodies {
			for _, f := range b.flows {
				if b.writesSet || isTarget(at.sw, f) {
					targets = append(targets, s.Current(ownTerms(f)))
				}
			}
		}
		r.sets[at], r.stale[at] = s.Union(targets), true
	})
	for len(r.stale) > 0 && s.Err == nil {
		r.eachTable(r.update)
	}
	return r
}

// From returns the current values from which a lookup in a table may lead to a target. If a ct action is given, they are those before it.
func (r *Reach) From(sw int, table uint8, ct *flow.Action) diagram.Node {
	at := place{sw, int(table)}
	if ct == nil {
		return r.sets[at]
	}
	set, ok := r.tracked[trackedAt{sw, *ct}]
	if !ok {
		now := rewrite{Order: r.space.Order, unknown: fieldsOf(ct.Effects().Writes)}
		set = r.space.Substitute(r.sets[at], now.end(), now.reader())
		r.tracked[trackedAt{sw, *ct}] = set
	}
	return set
}

type trackedAt struct {
	sw int
	ct flow.Action
}

// eachTable goes from the last table to the first, which is against the way of most packets.
func (r *Reach) eachTable(visit func(place, *table)) {
	for sw, p := range r.programs {
		for id, t := range slices.Backward(p.tables[:]) {
			if t != nil {
				visit(place{sw, id}, t)
			}
		}
	}
}

// ownTerms leaves out the id of a conjunction, which is no part of the packet.
func ownTerms(f *flow.Flow) flow.Match {
	return f.Match.WithForeign("").Filter(func(f flow.Field) bool { return f != flow.ConjID })
}

func (r *Reach) update(at place, t *table) {
	if !r.stale[at] {
		return
	}
	delete(r.stale, at)
	r.at = at
	s, known := r.space, r.sets[at]
	var found []diagram.Node
	// The flows of low priority match most, and often leave nothing for the others to add.
	for i, b := range slices.Backward(t.bodies) {
		found = append(found, r.added(b, known))
		if len(t.bodies)-i <= fewBodies {
			known, found = s.Or(known, found[0]), found[:0]
		}
	}
	known = s.Or(known, s.Union(found))
	if known != r.sets[at] {
		r.sets[at] = known
		for _, reader := range r.readers[at] {
			r.stale[reader] = true
		}
	}
}

const fewBodies = 8

// added returns the values that a body's flows lead to a target, or None if those are known.
func (r *Reach) added(b *body, known diagram.Node) diagram.Node {
	s, t := r.space, r.taken[b]
	if t == nil {
		t = &taken{shared: ownTerms(b.flows[0])}
		for _, f := range b.flows[1:] {
			t.shared = Shared(t.shared, f.Match)
		}
		r.taken[b] = t
	}
	leads := r.before(b.ops, rewrite{Order: s.Order, matched: t.shared})
	if leads == t.leads {
		return diagram.None
	}
	t.leads = leads
	if s.AndNot(s.And(s.Current(t.shared), leads), known) == diagram.None {
		return diagram.None
	}
	if t.matches == diagram.None {
		sets := make([]diagram.Node, len(b.flows))
		for i, f := range b.flows {
			sets[i] = s.AndNot(s.Current(ownTerms(f)), r.hidden(f.Priority))
		}
		t.matches = s.Union(sets)
	}
	return s.And(t.matches, leads)
}

// hidden returns the values that do not get down to a priority in the table being worked on.
func (r *Reach) hidden(priority uint16) diagram.Node {
	above := r.above[r.at]
	if above != nil {
		return above[priority]
	}
	above = map[uint16]diagram.Node{}
	r.above[r.at] = above
	var band []diagram.Node
	p, higher := r.programs[r.at.sw], diagram.None
	for _, f := range p.tables[r.at.table].flows {
		if _, started := above[f.Priority]; !started {
			higher, band = r.space.Or(higher, r.space.Union(band)), band[:0]
			above[f.Priority] = higher
		}
		// A drop of what would go back to its sender would make the sets differ for each one.
		acts := f.Do != nil && !f.Do.Equal(nil) && !hasKind(p.bodies[bodyKey{f.Table, f.Do}].ops, flow.Conjunction)
		if acts && ownTerms(f) == f.Match && !f.Expires() && !r.isTarget(r.at.sw, f) {
			band = append(band, r.space.Current(f.Match))
		}
	}
	return above[priority]
}

// Shared returns the bits that two matches fix alike.
func Shared(a, b flow.Match) flow.Match {
	terms := slices.Collect(a.Terms())
	for i, t := range terms {
		other := b.Get(t.Field)
		terms[i].Mask = t.Mask.And(other.Mask).AndNot(t.Value.Xor(other.Value))
	}
	return flow.NewMatch(terms...)
}

// before returns the values from which some actions may lead to a target.
func (r *Reach) before(ops []op, now rewrite) diagram.Node {
	p, set := r.programs[r.at.sw], diagram.None
	for i := range ops {
		o := &ops[i]
		switch o.Kind {
		case flow.Clone:
			set = r.space.Or(set, r.before(o.nested, now))
		case flow.ToGroup:
			set = r.space.Or(set, r.beforeGroup(now))
		default:
			now.apply(o)
			set = r.space.Or(set, r.space.Or(r.beforeLookup(o, now), r.beforeOutputs(o.ports, now)))
			if o.next >= 0 {
				now.forget(p.writtenBy(o))
			}
		}
	}
	return set
}

func (r *Reach) beforeLookup(o *op, now rewrite) diagram.Node {
	switch {
	case o.next < 0:
		return diagram.None
	case o.Kind == flow.ResubmitCT:
		now.forget(allFields)
	case o.looksAside():
		now.forget(inPort)
	}
	return r.read(place{r.at.sw, o.next}, now)
}

// beforeGroup takes any bucket to follow any other, as they do in a chain of groups.
func (r *Reach) beforeGroup(now rewrite) diagram.Node {
	p := r.programs[r.at.sw]
	now.forget(p.groups.writes)
	if p.groups.looksAside {
		now.forget(allFields)
	}
	set := r.beforeOutputs(p.groups.ports, now)
	for _, id := range p.groupTables() {
		set = r.space.Or(set, r.read(place{r.at.sw, id}, now))
	}
	return set
}

func (r *Reach) beforeOutputs(ports []uint32, now rewrite) diagram.Node {
	p, set := r.programs[r.at.sw], diagram.None
	if r.stacks || slices.Contains(ports, flow.PortNormal) || slices.Contains(ports, flow.PortAll) {
		now.forget(vlanFields)
	}
	if r.stacks { // a switch shows a second tag as the Ethernet type
		now.unknown.add(flow.EthType)
	}
	for _, port := range ports {
		for _, number := range p.portsOf(port) {
			for _, c := range p.medium.Crossings(topology.Port{Switch: p.sw, Number: number}) {
				there := now
				there.forget(fieldsWhere(func(f flow.Field) bool { return !c.Keeps(f) }))
				there.set(flow.Exact(flow.InPort, uint64(c.To.Number)))
				set = r.space.Or(set, r.read(place{c.To.Switch, 0}, there))
			}
		}
	}
	return set
}

// read returns the values that a rewrite turns into those of a table's set.
func (r *Reach) read(from place, now rewrite) diagram.Node {
	if !slices.Contains(r.readers[from], r.at) {
		r.readers[from] = append(r.readers[from], r.at)
	}
	return r.space.Substitute(r.sets[from], now.end(), now.reader())
}
