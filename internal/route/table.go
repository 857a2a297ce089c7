package route

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/policy"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// cookie marks the flows that this package wrote: "rt" in ASCII.
const cookie = 0x7274

// maxPriority bounds the priorities of routes. Where [own] fixes the whole
// cookie, it alone tells them from flows written by hand.
const maxPriority = 999

// table is one switch's table while it is written.
type table struct {
	old    flow.Table
	own    *flow.Ownership
	cookie uint64

	flows  []flow.Flow // those written by hand come first
	byHand int
	groups []flow.Group
	does   map[flow.Action]*flow.Instructions // shared among flows

	hidden      *flow.Flow // a flow written by hand that a route takes precedence over
	outOfGroups bool
}

// newTable keeps all but the routes of an earlier run, and the groups that only they use.
func newTable(old flow.Table, own *flow.Ownership) *table {
	t := &table{old: old, own: own, cookie: cookie, does: map[flow.Action]*flow.Instructions{}}
	if own != nil {
		t.cookie = own.Cookie | cookie&^own.CookieMask
	}
	routed, needed := map[uint32]bool{}, map[uint32]bool{}
	for _, f := range old.Flows {
		uses := routed
		if f.Cookie != t.cookie || f.Table != 0 || f.Priority > maxPriority {
			t.flows = append(t.flows, f)
			uses = needed
		}
		for _, id := range f.Groups() {
			uses[id] = true
		}
	}
	t.byHand = len(t.flows)
	for _, g := range old.Groups {
		for _, id := range g.Groups() {
			needed[id] = true
		}
	}
	for _, g := range old.Groups {
		if needed[g.ID] || !routed[g.ID] {
			t.groups = append(t.groups, g)
		}
	}
	return t
}

// add writes a route, unless a flow written by hand takes all its packets. With no action, it drops.
func (t *table) add(priority uint16, match flow.Match, action flow.Action) {
	for _, f := range t.flows[:t.byHand] {
		switch {
		case f.Table != 0:
		case f.Priority >= priority && match.Implies(f.Match):
			return
		case f.Priority <= priority && f.Priority > 0 && f.Match.Overlaps(match):
			t.hidden = &f
		}
	}
	if t.does[action] == nil && action.Kind != 0 {
		t.does[action] = &flow.Instructions{Apply: []flow.Action{action}}
	}
	t.flows = append(t.flows, flow.Flow{Priority: priority, Match: match, Cookie: t.cookie, Do: t.does[action]})
}

// portBefore returns the port that an earlier run preferred for some packets, or 0.
func (t *table) portBefore(match flow.Match) uint32 {
	f := t.old.Find(flow.Key{Priority: priorityRoute, Match: match})
	if f == nil {
		return 0
	}
	actions := f.Do.Actions()
	if ids := f.Groups(); len(ids) > 0 {
		if g := t.old.Group(ids[0]); g != nil && len(g.Buckets) > 0 {
			actions = g.Buckets[0].Actions
		}
	}
	if len(actions) == 0 {
		return 0
	}
	return actions[len(actions)-1].Port
}

// share returns the action that sends over any one of the cables; with watch, any that is up.
func (t *table) share(cables []cable, watch bool) flow.Action {
	if len(cables) == 1 {
		return output(cables[0].port)
	}
	g := flow.Group{Type: flow.GroupSelect}
	for _, c := range cables {
		b := flow.Bucket{Weight: 1, WatchPort: flow.PortAny, WatchGroup: flow.GroupAny, Actions: []flow.Action{output(c.port)}}
		if watch {
			b.WatchPort = c.port
		}
		g.Buckets = append(g.Buckets, b)
	}
	return t.group(g)
}

// group returns the action that sends to a group like g, under the id that it had before, if any.
func (t *table) group(g flow.Group) flow.Action {
	alike := func(o flow.Group) bool {
		o.ID = g.ID
		return o.Equal(&g)
	}
	if i := slices.IndexFunc(t.groups, alike); i >= 0 {
		return flow.Action{Kind: flow.ToGroup, Arg: t.groups[i].ID}
	}
	if i := slices.IndexFunc(t.old.Groups, alike); i >= 0 {
		g.ID = t.old.Groups[i].ID
	} else {
		id, ok := policy.FreeGroup(t.own, func(id uint32) bool {
			return t.old.Group(id) != nil || slices.ContainsFunc(t.groups, func(o flow.Group) bool { return o.ID == id })
		})
		g.ID, t.outOfGroups = id, t.outOfGroups || !ok
	}
	t.groups = append(t.groups, g)
	return flow.Action{Kind: flow.ToGroup, Arg: g.ID}
}
