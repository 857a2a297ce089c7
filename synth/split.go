package synth

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// switchFlow names one flow of one switch.
type switchFlow struct {
	sw  int
	key flow.Key
}

// flowPort names the packets that meet a flow and arrive by one port.
type flowPort struct {
	switchFlow
	port uint32
}

func (p flowPort) compare(o flowPort) int {
	return cmp.Or(cmp.Compare(p.sw, o.sw), p.key.Compare(o.key), cmp.Compare(p.port, o.port))
}

// splitSet holds the ports that may change at a time of their own, and how many helpers each takes.
type splitSet map[flowPort]int

func (s splitSet) sorted() []flowPort { return slices.SortedFunc(maps.Keys(s), flowPort.compare) }

// splits describes units in which some flows stand as one flow for each arrival
// port. A port in the set has a variable of its own, and the others share one.
type splits struct {
	set      splitSet
	from     []flow.Table // the real tables
	bySwitch map[int][]flowPort

	ports  map[flowPort]guard.Var
	rest   map[switchFlow]guard.Var
	flowOf map[guard.Var]switchFlow // for both kinds
}

// newSplitUnits is units for the rule method, with some flows split. Ports lists each switch's.
func (p *planner) newSplitUnits(from []flow.Table, set splitSet, ports [][]uint32) *units {
	u := p.newUnits(slices.Clone(from))
	u.splits = &splits{
		set: set, from: from, bySwitch: map[int][]flowPort{},
		ports: map[flowPort]guard.Var{}, rest: map[switchFlow]guard.Var{}, flowOf: map[guard.Var]switchFlow{},
	}
	for _, at := range set.sorted() {
		u.splits.bySwitch[at.sw] = append(u.splits.bySwitch[at.sw], at)
	}
	for sw, c := range p.changes {
		if len(u.splits.bySwitch[sw]) > 0 {
			c = u.addSplits(sw, c, ports[sw])
		}
		if c.Len() > 0 {
			u.add(sw, c, true)
		}
	}
	return u
}

// addSplits adds the steps of a switch's split flows, and returns what is left of its change.
func (u *units) addSplits(sw int, c flow.Change, ports []uint32) flow.Change {
	s := u.splits
	var unfold flow.Change // from the real flows to their stand-ins
	for _, at := range s.bySwitch[sw] {
		s.ports[at] = u.addSplitStep(at.switchFlow, []uint32{at.port})
		if _, done := s.rest[at.switchFlow]; done {
			continue
		}
		// A port that nothing arrives by keeps the step from being empty.
		shared := slices.DeleteFunc(slices.Clone(ports), func(port uint32) bool { return s.set[flowPort{at.switchFlow, port}] > 0 })
		s.rest[at.switchFlow] = u.addSplitStep(at.switchFlow, append(shared, flow.PortAny))
		if old := s.from[sw].Find(at.key); old != nil {
			unfold.Delete, unfold.Add = append(unfold.Delete, *old), append(unfold.Add, u.standIns(sw, old, append(slices.Clip(ports), flow.PortAny))...)
		}
	}
	u.from[sw] = u.from[sw].Apply(unfold)
	isSplit := func(f flow.Flow) bool {
		_, ok := s.rest[switchFlow{sw, f.Key()}]
		return ok
	}
	c.Delete, c.Add = slices.DeleteFunc(slices.Clone(c.Delete), isSplit), slices.DeleteFunc(slices.Clone(c.Add), isSplit)
	return c
}

// standIns narrows a flow to each of some ports.
func (u *units) standIns(sw int, f *flow.Flow, ports []uint32) (flows []flow.Flow) {
	for _, port := range ports {
		standIn := narrowed(*f, port)
		if u.splits.from[sw].Find(standIn.Key()) != nil || u.To[sw].Find(standIn.Key()) != nil {
			// A real flow has that key. Every first lookup has this value, so it matches the same packets.
			standIn.Match = standIn.Match.With(flow.Exact(flow.ConjID, 0))
		}
		flows = append(flows, standIn)
	}
	return flow.NewTable(flows, nil).Flows
}

// addSplitStep adds one variable, even without bundles: it stands for one real flow.
func (u *units) addSplitStep(f switchFlow, ports []uint32) guard.Var {
	var c flow.Change
	if target := u.To[f.sw].Find(f.key); target != nil {
		c.Add = u.standIns(f.sw, target, ports)
	} else {
		c.Delete = u.standIns(f.sw, u.splits.from[f.sw].Find(f.key), ports)
	}
	v := guard.Var(len(u.stepOf))
	u.addStep(update.Step{Switch: f.sw, Change: c, Unordered: true})
	u.splits.flowOf[v] = f
	return v
}

// realItem is item, in terms of the real flows. A port's variable changes none of them.
func (u *units) realItem(v guard.Var) flow.Change {
	if u.splits == nil {
		return u.item(v)
	}
	f, isSplit := u.splits.flowOf[v]
	switch {
	case !isSplit:
		return u.item(v)
	case u.splits.rest[f] != v:
		return flow.Change{}
	}
	if target := u.To[f.sw].Find(f.key); target != nil {
		return flow.Change{Add: []flow.Flow{*target}}
	}
	return flow.Change{Delete: []flow.Flow{*u.splits.from[f.sw].Find(f.key)}}
}

// flowsOf lists the real flows that a variable is about.
func (u *units) flowsOf(v guard.Var) (flows []switchFlow) {
	if u.splits != nil {
		if f, ok := u.splits.flowOf[v]; ok {
			return []switchFlow{f}
		}
	}
	item := u.item(v)
	for _, f := range slices.Concat(item.Delete, item.Add) {
		flows = append(flows, switchFlow{u.switchOf(v), f.Key()})
	}
	return flows
}

func (u *units) hasSplits(sw int) bool { return u.splits != nil && len(u.splits.bySwitch[sw]) > 0 }

// helpersExist forbids what no helper can do: to hide a flow from one port.
func (u *units) helpersExist() (constraints []guard.Constraint) {
	if u.splits == nil {
		return nil
	}
	for _, at := range u.splits.set.sorted() {
		added, deleted := u.splits.from[at.sw].Find(at.key) == nil, u.To[at.sw].Find(at.key) == nil
		if added || deleted {
			state := []guard.Lit{guard.Is(u.splits.rest[at.switchFlow], added), guard.Is(u.splits.ports[at], deleted)}
			slices.Sort(state)
			constraints = append(constraints, guard.Never{Guard: state, Cause: breach{property: "a helper is an old or a target flow"}})
		}
	}
	return constraints
}
