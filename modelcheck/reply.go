package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
)

// replies are the promises of one class that its packets are answered.
//
// In its graph a delivered request goes on as the reply, from a node that is
// marked Answering. That node holds what the request left in the trackers. A
// reply may come at any later time, even after a wait, so it is owed from the
// round that makes the last change which its request needs, and ever after.
type replies struct {
	*goals // goal h is that host h gets its answer
	graph  *graph.Graph
	needs  []replyNeed
}

// replyNeed is one property for one sender.
type replyNeed struct {
	source, property int32
	host             int
	owed             []int32 // the replies that the target's tables deliver
	doomed           []int32 // those of the old tables that they lose: owed only while requests still make them
	barred           []int32 // those that only a mixture makes, and that the target's tables lose
}

// checkReplies notes the replies that fail before or after the update, and keeps those that it must protect.
func (k *classChecker) checkReplies() {
	g, w := k.g, k.builder.Wiring
	answered := func(end int32, into bitset) {
		if host, ok := w.Host(g.Nodes[end].Site); ok && g.Nodes[end].Mark == graph.Answered {
			into.add(host)
		}
	}
	r := &replies{goals: newGoals(k.copying.fanout(), k.copying.hosts(), answered, nil, nil), graph: g}
	var before, after delivery
	before.solve(r.fanout, oldTables, r.hosts, answered)
	after.solve(r.fanout, newTables, r.hosts, answered)
	for i := range g.Sources {
		s := &g.Sources[i]
		if s.Superseded && (k.atRest || k.builder.TrustDown) {
			continue
		}
		for _, p := range k.properties(s) {
			if !k.promises.selectors[p].Reply {
				continue
			}
			if need, binds := k.checkReply(r, s, p, &before, &after); binds {
				r.needs = append(r.needs, need)
			}
		}
	}
	if r.needs != nil && len(r.fanout.Lits) > 0 {
		r.graph = g.Clone()
		k.replies = append(k.replies, r)
	}
}

func (k *classChecker) checkReply(r *replies, s *graph.Source, property int32, before, after *delivery) (need replyNeed, binds bool) {
	port := k.builder.Wiring.Entry(k.promises.reach[property])
	lostIn := func(d *delivery) func(int32) bool {
		return func(reply int32) bool { return !d.sure.of(reply).has(s.Host) }
	}
	// firstLost returns a way to show a reply that some tables make and lose, or nil.
	firstLost := func(t tables, d *delivery) (made []int32, show func() trace) {
		requests := r.follow(s.Node, 0, r.fanout.Lits, t.opening)
		made = requests.repliesAt(port)
		i := slices.IndexFunc(made, lostIn(d))
		if i < 0 {
			return made, nil
		}
		return made, func() trace {
			p := game{goals: r.goals, lits: r.fanout.Lits}
			p.start(t.opening)
			_, shown := requests.refute(&p, made[i], s.Host)
			return shown
		}
	}
	old, lostBefore := firstLost(oldTables, before)
	made, lostAfter := firstLost(newTables, after)
	// A request that is not delivered is a finding of its own class.
	wasKept := old != nil && lostBefore == nil
	if lostAfter != nil {
		k.noteBroken(property, wasKept, s, lostAfter)
	}
	if lostBefore != nil {
		k.note(exempt, property, s, lostBefore)
	}
	if !wasKept || made == nil || lostAfter != nil {
		return need, false
	}
	need = replyNeed{source: s.Node, property: property, host: s.Host}
	for _, reply := range r.follow(s.Node, 0, r.fanout.Lits, anyTables.opening).repliesAt(port) {
		switch {
		case !lostIn(after)(reply):
			need.owed = append(need.owed, reply)
		case !slices.Contains(old, reply):
			need.barred = append(need.barred, reply)
		default:
			need.doomed = append(need.doomed, reply)
		}
	}
	if need.doomed != nil && k.g.Scenario == (graph.Scenario{Replies: true}) {
		to := newBitset(r.hosts + 1)
		to.add(k.promises.reach[property])
		k.addPairs(&k.impact.connections, s, to)
	}
	return need, true
}

// requests is the first round in which a request can be at each node, and how it gets there.
type requests struct {
	*replies
	at map[int32]request
}

type request struct {
	round, from int32 // from is -1 at the source
	way         guard.Way
}

// follow sends a request from a source, up to the hosts that answer it.
func (r *replies) follow(source, round int32, lits []guard.Lit, open opening) requests {
	found := requests{r, map[int32]request{source: {round: round, from: -1}}}
	timing := game{lits: lits, open: open}
	for work := []int32{source}; len(work) > 0; work = work[1:] {
		n := work[0]
		if r.graph.Nodes[n].Mark == graph.Answering {
			continue
		}
		for _, way := range r.fanout.WaysOf(n) {
			when, ok := timing.when(way, found.at[n].round)
			for _, c := range r.fanout.CopiesOf(way) {
				if known, seen := found.at[c.To]; ok && (!seen || when < known.round) {
					found.at[c.To] = request{when, n, way}
					work = append(work, c.To)
				}
			}
		}
	}
	return found
}

// repliesAt lists, in order, the replies that the host at a port can send.
func (q requests) repliesAt(port graph.Site) (nodes []int32) {
	for n := range q.at {
		if node := q.graph.Nodes[n]; node.Mark == graph.Answering && node.Site == port {
			nodes = append(nodes, n)
		}
	}
	slices.Sort(nodes)
	return nodes
}

// wayTo returns the lookups that take the request to a node, and its trace.
func (q requests) wayTo(n int32, lits []guard.Lit) (lookups []guard.Lookup, shown trace) {
	shown.nodes = []int32{n}
	for step := q.at[n]; step.from >= 0; step = q.at[step.from] {
		shown.nodes, shown.guards = append(shown.nodes, step.from), append(shown.guards, q.fanout.Guard(step.way))
		if step.way.Lo != step.way.Hi {
			lookups = append(lookups, guard.Lookup{Guard: lits[step.way.Lo:step.way.Hi], Round: step.round})
		}
	}
	slices.Reverse(lookups)
	slices.Reverse(shown.nodes)
	slices.Reverse(shown.guards)
	return lookups, shown
}

// refute returns the lookups by which a reply misses a host, and the trace of the request and the reply.
func (q requests) refute(p *game, reply int32, host int) (lookups []guard.Lookup, shown trace) {
	_, shown = q.wayTo(reply, p.lits)
	lookups, back := p.refute(reply, q.at[reply].round, host)
	return lookups, shown.then(back)
}

// replyConstraint holds a plan to the replies of one class.
type replyConstraint struct {
	*replies
	game  game
	model *Model
	vars  []guard.Var
}

func (p *Part) newReplyConstraint(r *replies) *replyConstraint {
	lits := p.appendLocal(nil, r.fanout.Lits)
	return &replyConstraint{replies: r, game: game{goals: r.goals, lits: lits}, model: p.model, vars: varsOf(lits)}
}

func (k *replyConstraint) Vars() []guard.Var { return k.vars }

func (k *replyConstraint) Check(e guard.Epoch) *guard.Violation {
	k.game.start(e.Open)
	for i := range k.needs {
		if found := k.findFresh(&k.needs[i], e); found != nil {
			return found
		}
		if found := k.findEarlier(&k.needs[i], e); found != nil {
			return found
		}
	}
	return nil
}

// findFresh follows the requests that are sent during the epoch.
func (k *replyConstraint) findFresh(need *replyNeed, e guard.Epoch) *guard.Violation {
	if need.barred == nil && need.doomed == nil {
		return nil
	}
	now := k.follow(need.source, e.First, k.game.lits, e.Open)
	for _, reply := range need.doomed {
		if made, ok := now.at[reply]; ok && k.game.fails(reply, made.round).has(need.host) {
			there, _ := now.wayTo(reply, k.game.lits)
			back, shown := now.refute(&k.game, reply, need.host)
			return k.violation(need, append(there, back...), shown)
		}
	}
	for _, reply := range need.barred {
		if _, made := now.at[reply]; !made {
			continue
		}
		lookups, there := now.wayTo(reply, k.game.lits)
		final := game{goals: k.goals, lits: k.fanout.Lits}
		final.start(newTables.opening)
		_, back := final.refute(reply, 0, need.host)
		return k.violation(need, lookups, there.then(back))
	}
	return nil
}

// findEarlier follows the requests that can have been sent by the end of the epoch.
func (k *replyConstraint) findEarlier(need *replyNeed, e guard.Epoch) *guard.Violation {
	// What a request needed to be old was so at some earlier time.
	earlier := k.follow(need.source, e.First, k.game.lits, func(lits []guard.Lit) (first, last int32) { return e.Open(onlyNew(lits)) })
	for _, reply := range need.owed {
		made, ok := earlier.at[reply]
		if !ok || !k.game.fails(reply, made.round).has(need.host) {
			continue
		}
		var lookups []guard.Lookup
		there, _ := earlier.wayTo(reply, k.game.lits)
		for _, l := range there {
			if l.Guard = onlyNew(l.Guard); l.Guard != nil {
				lookups = append(lookups, l)
			}
		}
		back, shown := earlier.refute(&k.game, reply, need.host)
		return k.violation(need, append(lookups, back...), shown)
	}
	return nil
}

func onlyNew(lits []guard.Lit) (kept []guard.Lit) {
	for _, l := range lits {
		if l.IsNew() {
			kept = append(kept, l)
		}
	}
	return kept
}

func (k *replyConstraint) violation(need *replyNeed, lookups []guard.Lookup, shown trace) *guard.Violation {
	return &guard.Violation{Lookups: lookups, Cause: func() *Finding {
		path := k.model.path(k.graph, k.graph.Class, need.host, shown, true)
		return &Finding{Property: k.model.promises.name(need.property), Path: path, Count: 1}
	}}
}
