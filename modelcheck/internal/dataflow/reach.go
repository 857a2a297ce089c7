package dataflow

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Reach is, for each table, the current values of the packets that may come from there to one of some flows, on any switch.
type Reach struct {
	*Regions
	sets    map[place]diagram.Node
	tracked map[trackedAt]diagram.Node

	at      place // the table being worked on
	readers map[place][]place
	stale   map[place]bool
	leads   map[*body]diagram.Node // the values from which each is known to come to a target
}

// place is a table of a switch.
type place struct{ sw, table int }

// Reach works back from the flows that isTarget accepts.
func (g *Regions) Reach(isTarget func(sw int, f *flow.Flow) bool) *Reach {
	s := g.space
	r := &Reach{
		Regions: g, sets: map[place]diagram.Node{}, tracked: map[trackedAt]diagram.Node{},
		readers: map[place][]place{}, stale: map[place]bool{}, leads: map[*body]diagram.Node{},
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

// Up to this many are joined one by one.
const fewBodies = 8

// added returns the values that a body's flows lead to a target, or None if those are known.
func (r *Reach) added(b *body, known diagram.Node) diagram.Node {
	s, shared := r.space, r.sharedBy(b)
	leads := r.before(b.ops, rewrite{Order: s.Order, matched: shared})
	if leads == r.leads[b] {
		return diagram.None
	}
	r.leads[b] = leads
	if s.AndNot(s.And(s.Current(shared), leads), known) == diagram.None {
		return diagram.None
	}
	return s.And(r.takenBy(r.at, b), leads)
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
