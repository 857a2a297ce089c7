package drain

import (
	"container/heap"
	"maps"
	"slices"

	"github.com/cutover-sdn/cutover/internal/policy"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// editCost is how many more hops a detour may take to save one edit.
const editCost = 4

// search looks for the cheapest detour by A*: from a doomed edge to any state
// that has the same outcomes and is not doomed.
type search struct {
	*graph
	sender   *sender
	outcomes []int32
	last     lastHop // of the old trace
	distance []int   // to its switch, if there is one outcome

	// The old trace, and how each hop rewrote it. A detour replays the
	// rewrites of the hops that it skips.
	trace    []*state
	rewrites [][]flow.Action

	open   steps
	closed map[position]bool
}

// step is the last hop of a detour.
type step struct {
	previous *step
	to       *state
	progress policy.Progress // before to
	replayed int             // the hops of the old trace whose rewrites are done

	by    int // with edits: the hit of previous.to that they change
	edits []edit

	cost, estimate, order int
	arrived               bool
}

type position struct {
	stateKey
	policy.Progress
}

// detour replaces the traces along one edge.
func (g *graph) detour(s *sender, from *state, e edge, progress policy.Progress) bool {
	old := g.mark(e.to)
	x := &search{graph: g, sender: s, outcomes: old.outcomes, last: old.last, closed: map[position]bool{}}
	// Packets that are dropped farther on take a detour too, which their neighbours can share.
	if x.drops() && g.wirings[x.last.sw].drained {
		return x.dropEarly(from, e)
	}
	x.followOld(e.to)
	if len(x.outcomes) == 1 {
		x.distance = g.distancesTo(x.last.sw)
	}
	start := &step{to: from}
	if from == nil || !g.enters(e) {
		x.push(&step{previous: start, to: e.to, progress: progress})
	}
	if from != nil && g.canEdit(s, from, e) {
		x.leave(start, progress, e, nil, redirect)
	}
	for x.open.Len() > 0 && g.undecided == nil {
		next := heap.Pop(&x.open).(*step)
		if next.arrived {
			return x.take(next)
		}
		x.expand(next)
	}
	return x.drops() && x.dropEarly(from, e)
}

func (x *search) drops() bool { return len(x.outcomes) == 1 && x.ends[x.outcomes[0]].kind == dropped }

// endsAlike reports whether traces end as the old ones do.
func (x *search) endsAlike(m *marks) bool {
	return slices.Equal(m.outcomes, x.outcomes) && (!x.drops() || m.length > 0 && m.last == x.last)
}

// followOld records one of the old traces, as far as it has no copies and only rewrites that a detour can repeat.
func (x *search) followOld(s *state) {
	for s.kind == arrival && !slices.Contains(x.trace, s) {
		x.trace = append(x.trace, s)
		rewrites, ok := x.rewritesOf(s)
		if !ok {
			return
		}
		x.rewrites = append(x.rewrites, rewrites)
		s = x.out(s)[0].to
	}
}

// rewritesOf lists the actions that change the header on the way to a state's first edge.
func (g *graph) rewritesOf(s *state) (rewrites []flow.Action, ok bool) {
	if !g.mark(s).even || s.does.unknown {
		return nil, false
	}
	t, e := g.tables[s.at.Switch], s.edges[0]
	var add func([]flow.Action)
	add = func(actions []flow.Action) {
		for _, a := range actions {
			if isRewrite(a) {
				rewrites = append(rewrites, a)
			}
			if a.Kind != flow.ToGroup || t.Group(a.Arg) == nil {
				continue
			}
			buckets := t.Group(a.Arg).Buckets
			if i := slices.IndexFunc(buckets, func(b flow.Bucket) bool { return outputsTo(t, b.Actions, e.port, 0) }); i >= 0 {
				add(buckets[i].Actions)
			}
		}
	}
	for _, h := range s.does.hits {
		if h.flow != miss {
			add(t.Flows[h.flow].Do.Actions())
		}
	}
	return rewrites, true
}

func isRewrite(a flow.Action) bool {
	switch a.Kind {
	case flow.SetField:
		return onWire(a.Set.Field)
	case flow.PushVLAN, flow.PopVLAN, flow.ClearVLAN, flow.PushMPLS, flow.PopMPLS:
		return true
	default:
		return false
	}
}

// dropEarly drops packets that have no other end, just before a drained part.
func (x *search) dropEarly(from *state, e edge) bool {
	for from == nil || !x.enters(e) {
		from = e.to
		if len(x.out(from)) > 1 {
			return !slices.ContainsFunc(from.edges, func(e edge) bool { return !x.dropEarly(from, e) })
		}
		e = from.edges[0]
	}
	if !x.canEdit(x.sender, from, e) {
		return false
	}
	x.editFor(x.sender, from, e.by, edit{kind: remove, from: e.port})
	return true
}

// push adds a step, and marks it if the detour can end with it.
func (x *search) push(s *step) {
	s.cost = s.previous.cost + 1 + editCost*len(s.edits)
	s.order = x.open.pushed
	if i := slices.Index(x.trace, s.to); i >= 0 {
		s.replayed = i
	}
	m := x.mark(s.to)
	s.arrived = !m.doomed && !s.to.repairing && x.endsAlike(m) && x.keeps(s.to, x.sender.rules, s.progress)
	s.arrived = s.arrived && (s.previous.to == nil || !x.enters(edge{to: s.to}))
	switch {
	case s.arrived:
		s.estimate = s.cost + m.length
	case s.to.kind != arrival:
		return
	case x.distance == nil:
		s.estimate = s.cost
	case x.distance[s.to.at.Switch] < 0:
		return
	default:
		s.estimate = s.cost + x.distance[s.to.at.Switch]
	}
	heap.Push(&x.open, s)
}

// expand tries each way out of a state: as it is, with its output redirected, or with a new flow.
func (x *search) expand(from *step) {
	s := from.to
	here := position{s.stateKey, from.progress}
	if !x.sender.apart {
		here.at.Number = 0 // a shared edit would change a second visit too
	}
	progress, ok := from.progress.Visit(x.sender.rules, s.at)
	if !ok || x.closed[here] || s.repairing || from.previous.visits(s) {
		return
	}
	x.closed[here] = true

	like := x.withoutHairpin(s)
	m := *x.mark(like)
	movable := m.even && m.crosses && x.endsAlike(&m)
	editable := false
	for _, e := range like.edges {
		var others []edit
		for _, other := range like.edges {
			if other.port != e.port {
				others = append(others, edit{kind: remove, from: other.port})
			}
		}
		canEdit := x.canEdit(x.sender, like, e) && (movable || m.even && x.sender.apart && !x.used(s))
		goesBack := like != s && e.port == s.at.Number
		if (canEdit || len(like.edges) == 1) && !goesBack && x.mayLeave(from, e.port) {
			x.push(&step{previous: from, to: e.to, progress: progress, replayed: x.after(from), by: e.by, edits: others})
		}
		if canEdit && !editable {
			x.leave(from, progress, e, others, redirect)
			editable = true
		}
	}
	if !editable && (movable || !x.used(s)) && !x.sender.banned[s] && !s.does.unknown && x.own.OwnsTable(0) {
		x.leave(from, progress, edge{header: s.header}, nil, replace)
	}
}

// withoutHairpin stands in for a state whose flows send back out of the arrival port, which a
// switch does not do. It returns the state of a packet that meets the same flows from no port.
func (x *search) withoutHairpin(s *state) *state {
	if !slices.ContainsFunc(x.out(s), func(e edge) bool { return e.to.kind == dropped }) || x.sender.apart {
		return s
	}
	like := x.state(stateKey{at: topology.Port{Switch: s.at.Switch}, header: s.header})
	if slices.ContainsFunc(x.out(like), func(e edge) bool { return e.port == s.at.Number }) && slices.Equal(like.does.hits, s.does.hits) {
		return like
	}
	return s
}

func (s *step) visits(at *state) bool { return s != nil && (s.to == at || s.previous.visits(at)) }

// after counts the hops of the old trace that are done once a step's state has acted.
func (x *search) after(s *step) int {
	if i := slices.Index(x.trace, s.to); i >= 0 {
		return i + 1
	}
	return s.replayed
}

// mayLeave refuses a drained link, and any link out of a drained switch that the packet did not start at.
func (x *search) mayLeave(from *step, port uint32) bool {
	at := from.to.at
	w := &x.wirings[at.Switch]
	_, starts := w.hosts[at.Number]
	return !slices.Contains(w.drainedLinks, port) && (!w.drained || starts || len(w.cables[port]) == 0)
}

// leave pushes a step for each other port that an edge could take, with each rewrite that may suit it.
func (x *search) leave(from *step, progress policy.Progress, old edge, others []edit, how editKind) {
	s := from.to
	w := &x.wirings[s.at.Switch]
	ports := w.links
	if len(w.hosts) > 0 && (x.distance == nil || x.distance[s.at.Switch] == 0) {
		ports = slices.Concat(ports, slices.Sorted(maps.Keys(w.hosts)))
	}
	replayed := from.replayed
	if how == redirect {
		replayed = x.after(from)
	}
	for _, port := range ports {
		if !x.mayLeave(from, port) || how == redirect && slices.ContainsFunc(s.edges, func(e edge) bool { return e.port == port }) || port == old.port {
			continue
		}
		try := func(rewrites []flow.Action, replayed int) {
			change := edit{kind: how, from: old.port, to: port, rewrites: flow.NewList(rewrites...), header: old.header}
			if port == s.at.Number {
				change.to = flow.PortInPort
			}
			if len(rewrites) > 0 {
				h, ok := x.rewrite(x.headers[old.header], rewrites)
				if !ok || how == redirect && s.does.forks { // later copies would be rewritten too
					return
				}
				change.header = x.headerID(h)
			}
			to := x.send(nil, s, edge{port: port, header: change.header})[0].to
			x.push(&step{previous: from, to: to, progress: progress, replayed: replayed, by: old.by, edits: append(slices.Clone(others), change)})
		}
		if port == s.at.Number && !x.sender.apart {
			continue
		}
		try(nil, replayed)
		if addressing := x.addressing(topology.Port{Switch: s.at.Switch, Number: port}); addressing != nil {
			try(addressing, replayed)
		}
		var rewrites []flow.Action
		for i := replayed; i < len(x.rewrites); i++ {
			if len(x.rewrites[i]) > 0 {
				rewrites = append(rewrites, x.rewrites[i]...)
				try(rewrites, i+1)
			}
		}
	}
}

// take makes a detour's edits. Its end is repaired first, so that no bucket there leads back into it.
func (x *search) take(last *step) bool {
	if !x.repair(x.sender, last.to, last.progress) {
		return false
	}
	var path []*step
	for s := last; s.previous != nil; s = s.previous {
		path = append(path, s)
	}
	for _, s := range slices.Backward(path) {
		for _, e := range s.edits {
			x.editFor(x.sender, s.previous.to, s.by, e)
		}
	}
	return true
}

// steps is a heap with the cheapest step on top; of equals, the oldest.
type steps struct {
	items  []*step
	pushed int
}

func (h *steps) Len() int      { return len(h.items) }
func (h *steps) Swap(i, j int) { h.items[i], h.items[j] = h.items[j], h.items[i] }

func (h *steps) Less(i, j int) bool {
	a, b := h.items[i], h.items[j]
	return a.estimate < b.estimate || a.estimate == b.estimate && a.order < b.order
}

func (h *steps) Push(s any) {
	h.items = append(h.items, s.(*step))
	h.pushed++
}

func (h *steps) Pop() any {
	last := h.items[len(h.items)-1]
	h.items = h.items[:len(h.items)-1]
	return last
}
