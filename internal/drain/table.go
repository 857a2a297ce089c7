package drain

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/cutover-sdn/cutover/internal/policy"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// use is some packets that meet a flow, and the edits that they need there.
type use struct {
	cube flow.Match // as sent
	hit
	inPort uint32 // PortAny if the switch does not look at it
	edits  []edit
	even   bool // any one bucket serves them as well as all
}

// table turns the edits for one switch into flows and groups.
type table struct {
	flow.Table
	own   *flow.Ownership
	ports []uint32

	groups      []flow.Group
	outOfGroups bool
}

func (t *table) group(id uint32) *flow.Group {
	if i := slices.IndexFunc(t.groups, func(g flow.Group) bool { return g.ID == id }); i >= 0 {
		return &t.groups[i]
	}
	return nil
}

func (t *table) addGroup(g flow.Group) uint32 {
	for _, other := range t.groups {
		if g.ID = other.ID; g.Equal(&other) {
			return g.ID
		}
	}
	id, ok := policy.FreeGroup(t.own, func(id uint32) bool { return t.group(id) != nil })
	g.ID, t.outOfGroups = id, t.outOfGroups || !ok
	t.groups = append(t.groups, g)
	return id
}

// compile returns the table with all edits made. The uses of each flow are in the order of their classes.
func (t *table) compile(uses map[int32][]use, narrow bool) (flow.Table, error) {
	t.groups = slices.Clone(t.Groups)
	for i := range t.Groups {
		t.editInPlace(i, uses, narrow)
	}
	var entries []entry
	for i := int32(miss); int(i) < len(t.Flows); i++ {
		entries = t.compileFlow(entries, i, uses[i])
	}
	flows, err := t.prioritize(entries)
	if t.outOfGroups {
		err = fmt.Errorf("it needs a group, and [own] has none free")
	}
	return flow.NewTable(flows, t.groups).WithMeters(t.Meters), err
}

// editInPlace changes a group itself if all that use it need the same edits or,
// unless narrow is set, can do without the buckets that some must lose.
func (t *table) editInPlace(index int, uses map[int32][]use, narrow bool) {
	g := t.groups[index]
	var users []*use
	for _, i := range slices.Sorted(maps.Keys(uses)) {
		if i == miss || !slices.Contains(t.Flows[i].Groups(), g.ID) {
			continue
		}
		if len(t.Flows[i].Groups()) > 1 || slices.ContainsFunc(t.Flows[i].Do.Actions(), func(a flow.Action) bool { return a.Kind == flow.Output }) {
			return // its edits may be for its other outputs
		}
		for j := range uses[i] {
			users = append(users, &uses[i][j])
		}
	}
	chained := slices.ContainsFunc(t.Groups, func(o flow.Group) bool { return slices.Contains(o.Groups(), g.ID) })
	if len(users) == 0 || chained || !t.own.OwnsGroup(g.ID) {
		return
	}
	edits := users[0].edits
	if slices.ContainsFunc(users, func(u *use) bool { return !slices.Equal(u.edits, edits) }) {
		edits = nil
		for _, u := range users {
			if narrow || !u.even || g.Type != flow.GroupSelect || slices.ContainsFunc(u.edits, func(e edit) bool { return e.kind != remove }) {
				return
			}
			edits = append(edits, u.edits...)
		}
	}
	if len(edits) == 0 || edits[0].kind == replace {
		return
	}
	if changed := t.editGroup(g, edits); len(changed.Buckets) > 0 {
		t.groups[index] = changed
		for _, u := range users {
			u.edits = nil
		}
	}
}

// entry is a flow of the new table, before it has its priority.
type entry struct {
	flow.Flow
	base  int32 // the old flow that it is, or stands just above
	added bool
}

// rule is a match, and the edits for its packets.
type rule struct {
	match flow.Match
	edits []edit
}

// compileFlow appends an old flow and the narrower ones above it, from the bottom up.
// The old flow itself takes the commonest edits, if that makes for no more changes.
func (t *table) compileFlow(entries []entry, index int32, uses []use) []entry {
	old := flow.Flow{}
	if index != miss {
		old = t.Flows[index]
	}
	var inPlace []edit
	var rules []rule
	if slices.ContainsFunc(uses, func(u use) bool { return len(u.edits) > 0 }) {
		wanted := distinguish(old.Match, uses)
		rules = exceptions(wanted, nil)
		cost := len(rules)
		for _, common := range commonest(uses) {
			fewer := exceptions(wanted, common)
			if t.own.OwnsFlow(&old) && (len(fewer)+1 < cost || len(fewer)+1 == cost && inPlace == nil) {
				inPlace, rules, cost = common, fewer, len(fewer)+1
			}
		}
	}
	if index != miss {
		f := old
		f.Do = t.instructions(old.Do, inPlace)
		if inPlace != nil {
			flow.Normalize(&f)
		}
		entries = append(entries, entry{Flow: f, base: index})
	}
	for _, r := range rules {
		f := flow.Flow{Table: old.Table, Priority: old.Priority, Cookie: old.Cookie, Match: r.match, Do: t.instructions(old.Do, r.edits)}
		if !t.own.OwnsFlow(&f) {
			f.Cookie = t.own.Cookie
		}
		flow.Normalize(&f)
		entries = append(entries, entry{f, index, true})
	}
	return entries
}

// commonest returns the few edits that most uses need, of those that a flow can take itself.
func commonest(uses []use) (all [][]edit) {
	counts := map[flow.List[edit]]int{}
	for _, u := range uses {
		if len(u.edits) == 0 || u.edits[0].kind == replace {
			continue
		}
		key := flow.NewList(u.edits...)
		if counts[key] == 0 {
			all = append(all, u.edits)
		}
		counts[key]++
	}
	slices.SortStableFunc(all, func(a, b []edit) int { return counts[flow.NewList(b...)] - counts[flow.NewList(a...)] })
	return all[:min(len(all), 4)]
}

// distinguish gives each use a match: the simplest kind that no earlier use with other edits hides.
func distinguish(base flow.Match, uses []use) (rules []rule) {
	for _, detail := range []struct{ inPort, written bool }{{false, false}, {true, false}, {false, true}, {true, true}} {
		rules = nil
		var index matchIndex
		for _, u := range uses {
			m := without(u.cube, u.written)
			if detail.written || slices.ContainsFunc(u.edits, needsHeader) {
				m = join(m, u.written)
			}
			if u.inPort != flow.PortAny && (detail.inPort || slices.ContainsFunc(u.edits, needsInPort)) {
				m = m.With(flow.Exact(flow.InPort, uint64(u.inPort)))
			}
			m = matchable(join(m, base))
			rules, index.matches = append(rules, rule{m, u.edits}), append(index.matches, m)
		}
		clash := false
		for i, r := range rules {
			clash = clash || slices.ContainsFunc(index.overlapping(r.match), func(j int) bool {
				return j < i && r.match.Implies(rules[j].match) && !slices.Equal(r.edits, rules[j].edits)
			})
		}
		if !clash {
			break
		}
	}
	return rules
}

// needsInPort reports whether an edit is right for one arrival port only.
func needsInPort(e edit) bool { return e.kind == replace || e.to == flow.PortInPort }

// needsHeader reports whether a switch may refuse an edit's actions unless the match names the header.
func needsHeader(e edit) bool {
	return slices.ContainsFunc(e.rewrites.Slice(), func(a flow.Action) bool {
		return a.Kind != flow.SetField || len(a.Set.Field.Info().Needs) > 0 || a.Set.Field == flow.VLANVID
	})
}

// matchable leaves out what no flow can match.
func matchable(m flow.Match) flow.Match {
	return m.Filter(func(f flow.Field) bool {
		info := f.Info()
		return info.OXM != 0 && m.Allows(f) && (info.Maskable || m.Get(f).Mask == f.FullMask())
	})
}

// exceptions takes rules, of which the first that matches a packet is its own.
// It returns those that are needed above a flow with some edits, the lowest first.
func exceptions(rules []rule, base []edit) (needed []rule) {
	for _, r := range slices.Backward(rules) {
		served := slices.Equal(r.edits, base)
		for _, below := range needed {
			if r.match.Implies(below.match) {
				served = slices.Equal(r.edits, below.edits)
			} else if r.match.Overlaps(below.match) && !slices.Equal(r.edits, below.edits) {
				served = false
			}
		}
		if !served {
			needed = append(needed, r)
		}
	}
	return needed
}

// prioritize puts each added flow just above the flows that it must override. Where
// there is no room, the flows that must stay above it are raised too.
func (t *table) prioritize(entries []entry) (flows []flow.Flow, err error) {
	rank := func(e entry) int {
		if e.base == miss {
			return -1
		}
		return int(t.Flows[e.base].Priority)
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(rank(a), rank(b)) })
	var raised []entry
	for _, e := range entries {
		priority := int(e.Priority)
		if e.added {
			priority++
		}
		for _, below := range raised {
			if int(below.Priority) >= priority && below.Table == e.Table && (below.base == e.base || rank(below) < rank(e)) && below.Match.Overlaps(e.Match) {
				priority = int(below.Priority) + 1
			}
		}
		if priority != int(e.Priority) {
			if priority > math.MaxUint16 || !t.own.OwnsFlow(&e.Flow) {
				return nil, fmt.Errorf("a detour needs a free priority next to %v", e.Flow)
			}
			e.Priority = uint16(priority)
			raised = append(raised, e)
		}
		flows = append(flows, e.Flow)
	}
	return flows, nil
}
