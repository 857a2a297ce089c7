package drain

import (
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// site is the packets of a class that meet one flow in one way.
type site struct {
	sw int
	hit
	inPort uint32 // PortAny for every port
}

type editKind uint8

const (
	remove   editKind = iota // the output to a port goes, and its bucket with it
	redirect                 // that output goes to another port
	replace                  // one output stands for all that the switch did
)

// edit is a change to what a flow does with some packets.
type edit struct {
	kind     editKind
	from, to uint32
	rewrites flow.List[flow.Action] // they come just before the output
	header   int32                  // after the rewrites
}

// editsAt returns the edits that apply to one of a state's hits.
func (g *graph) editsAt(s *state, by int) []edit {
	if len(g.edits) == 0 || by < 0 || len(s.does.hits) == 0 {
		return nil
	}
	at := site{s.at.Switch, s.does.hits[by], s.at.Number}
	if edits, ok := g.edits[at]; ok {
		return edits
	}
	at.inPort = flow.PortAny
	return g.edits[at]
}

// edit adds an edit for one arrival or, if shared, for all that meet the flow alike.
func (g *graph) edit(s *state, by int, shared bool, e edit) {
	at := site{s.at.Switch, s.does.hits[by], s.at.Number}
	edits := append(slices.Clone(g.editsAt(s, by)), e)
	if e.kind == replace {
		edits = []edit{e}
	}
	if _, apart := g.edits[at]; shared && !apart {
		at.inPort = flow.PortAny
	}
	g.edits[at] = edits
	g.reconnect(s.at.Switch)
}

func (g *graph) reconnect(sw int) {
	g.version++
	for _, s := range g.atSwitch[sw] {
		if s.does != nil {
			g.connect(s)
		}
	}
}

// edited applies edits to an edge. It reports false for one that is removed.
func edited(e edge, edits []edit) (edge, bool) {
	for _, change := range edits {
		if change.from != e.port {
			continue
		}
		if change.kind == remove {
			return e, false
		}
		e.port, e.header = change.to, change.header
	}
	return e, true
}

// maxChain is the longest chain of groups that a configuration may have.
const maxChain = 32

// outputsTo reports whether some actions, or the groups that they use, name a port.
func outputsTo(t flow.Table, actions []flow.Action, port uint32, depth int) bool {
	return slices.ContainsFunc(actions, func(a flow.Action) bool {
		if a.Kind != flow.ToGroup || depth == maxChain || t.Group(a.Arg) == nil {
			return a.Kind == flow.Output && a.Port == port
		}
		return slices.ContainsFunc(t.Group(a.Arg).Buckets, func(b flow.Bucket) bool { return outputsTo(t, b.Actions, port, depth+1) })
	})
}

// instructions returns what a flow does after some edits.
func (t *table) instructions(old *flow.Instructions, edits []edit) *flow.Instructions {
	if len(edits) == 0 {
		return old
	}
	if e := edits[0]; e.kind == replace {
		return &flow.Instructions{Apply: append(e.rewrites.Slice(), output(e.to))}
	}
	do := *old
	do.Apply, do.Write = t.actions(old.Apply, edits, true), t.actions(old.Write, edits, false)
	return &do
}

// actions edits a list of actions. A group that the edits change is copied or,
// if inline allows it and one plain bucket is left, replaced by that bucket.
func (t *table) actions(old []flow.Action, edits []edit, inline bool) (actions []flow.Action) {
	for i, a := range old {
		switch a.Kind {
		case flow.Output:
			actions = t.outputs(actions, a, edits)
		case flow.ToGroup:
			g := t.group(a.Arg)
			if g == nil {
				actions = append(actions, a)
				continue
			}
			switch changed := t.editGroup(*g, edits); {
			case changed.Equal(g):
				actions = append(actions, a)
			case len(changed.Buckets) == 0:
			case len(changed.Buckets) == 1 && inline && i == len(old)-1 && isPlain(changed.Buckets[0].Actions):
				actions = append(actions, changed.Buckets[0].Actions...)
			default:
				actions = append(actions, flow.Action{Kind: flow.ToGroup, Arg: t.addGroup(changed)})
			}
		default:
			actions = append(actions, a)
		}
	}
	return actions
}

// isPlain reports whether actions mean the same in a bucket and in a list.
func isPlain(actions []flow.Action) bool {
	last := len(actions) - 1
	return last >= 0 && actions[last].Kind == flow.Output &&
		!slices.ContainsFunc(actions[:last], func(a flow.Action) bool { return a.Kind != flow.SetField && a.Kind != flow.DecTTL })
}

// outputs appends what becomes of one output. A flood that loses a port is spelled out.
func (t *table) outputs(actions []flow.Action, a flow.Action, edits []edit) []flow.Action {
	if a.Port == flow.PortFlood || a.Port == flow.PortAll {
		for _, port := range t.ports {
			if port != flow.PortLocal || a.Port == flow.PortAll {
				actions = t.outputs(actions, output(port), edits)
			}
		}
		return actions
	}
	for _, e := range edits {
		if e.from != a.Port {
			continue
		}
		if e.kind == remove {
			return actions
		}
		for rewrite := range e.rewrites.All() {
			// A field that is set again just before the output need not be set twice.
			for i := len(actions) - 1; i >= 0 && rewrite.Kind == flow.SetField && actions[i].Kind == flow.SetField; i-- {
				if actions[i].Set.Field == rewrite.Set.Field && actions[i].Set.Mask == rewrite.Set.Mask {
					actions = slices.Delete(actions, i, i+1)
				}
			}
			actions = append(actions, rewrite)
		}
		a = output(e.to)
	}
	return append(actions, a)
}

// editGroup drops each bucket that is left with nothing to send, and makes a redirected one watch its new port.
func (t *table) editGroup(g flow.Group, edits []edit) flow.Group {
	old := g.Buckets
	g.Buckets = nil
	for _, b := range old {
		actions := t.actions(b.Actions, edits, false)
		if slices.ContainsFunc(b.Actions, sends) && !slices.ContainsFunc(actions, sends) {
			continue
		}
		b.Actions = actions
		for _, e := range edits {
			if e.kind == redirect && e.from == b.WatchPort {
				b.WatchPort = e.to
				if e.to == flow.PortInPort {
					b.WatchPort = flow.PortAny
				}
			}
		}
		// A fast-failover bucket never runs behind one that watches the same port.
		if g.Type != flow.GroupFastFailover || !slices.ContainsFunc(g.Buckets, func(o flow.Bucket) bool { return o.WatchPort == b.WatchPort && o.WatchGroup == b.WatchGroup }) {
			g.Buckets = append(g.Buckets, b)
		}
	}
	return g
}

func sends(a flow.Action) bool { return a.Kind == flow.Output || a.Kind == flow.ToGroup }
