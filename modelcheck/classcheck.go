package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
)

// classChecker evaluates each class before and after an update, and adds what it finds to a Model.
type classChecker struct {
	*Model
	atRest bool // there is no update: the tables answer for every packet and every set of dead links

	findings        findings
	failureFindings int
	kept            behaviours
	impact          impactCounter
	duplicate       *Delivery // a packet that can arrive twice
	demands         []demandRoute

	// The class at hand.
	g             *graph.Graph
	before, after side
	ends          ends
	copying       copying
	selected      []int32
}

func newClassChecker(m *Model, atRest bool) *classChecker {
	k := &classChecker{Model: m, atRest: atRest, findings: findings{}, kept: behaviours{}}
	k.before, k.after = side{logic: m.logics[0], tables: oldTables}, side{logic: m.logics[0], tables: newTables}
	k.copying.wiring = m.builder.Wiring
	return k
}

func (k *classChecker) check(g *graph.Graph) {
	k.g, k.Classes, k.States = g, k.Classes+1, k.States+g.Len()
	k.before.reset(g)
	k.after.reset(g)
	k.ends.reset(g)
	k.copying.reset(g)
	if g.Scenario.Replies {
		k.checkReplies()
		return
	}
	var senders []sender
	for i := range g.Sources {
		s := &g.Sources[i]
		if k.atRest && s.Superseded {
			continue
		}
		k.addRoutes(s)
		k.addImpact(s)
		bound, binds := k.checkSource(s)
		if binds && s.Superseded && k.builder.TrustDown {
			k.note(exempt, downPorts, s, func() trace { return k.before.traceWith(s.Node, meetsGuard) })
		} else if binds {
			senders = append(senders, sender{host: s.Host, node: s.Node, bound: bound})
		}
	}
	if senders != nil {
		k.findAbsent(senders)
		k.keep(g, senders)
	}
}

// note counts a finding. The trace is asked for only if it is the first of its kind.
func (k *classChecker) note(v verdict, promise int32, s *graph.Source, example func() trace) {
	key := findingKey{v, promise, k.g.Scenario.Failed}
	hasFailed := key.failed[0] != 0
	if hasFailed && (!k.atRest || v != violated || k.findings[findingKey{v, promise, [2]graph.Site{}}] != nil) {
		return
	}
	f := k.findings[key]
	if f == nil {
		if hasFailed {
			if k.failureFindings++; k.failureFindings > maxFailureFindings {
				return
			}
		}
		f = &Finding{Property: k.promises.name(promise), Path: k.path(k.g, k.g.Class, s.Host, example(), false)}
		k.findings[key] = f
	}
	if f.Count++; s.Also != nil {
		f.Count += len(k.builder.Senders(k.g.Class, s.Host, s.Also)) - 1
	}
}

// noteBroken notes a promise that the tables after the update break.
func (k *classChecker) noteBroken(promise int32, wasKept bool, s *graph.Source, example func() trace) {
	// The target has been checked with every port up, so this is the dead ports' doing, and counts only if it is new.
	if k.g.Scenario.Down && !k.atRest {
		if wasKept {
			k.note(held, promise, s, example)
		}
		return
	}
	k.note(violated, promise, s, example)
}

// properties returns those that select a source in the scenario at hand.
func (k *classChecker) properties(s *graph.Source) []int32 {
	k.selected = k.selected[:0]
	for _, p := range s.Selected {
		if int(p) < len(k.promises.names) && k.promises.applies(p, k.g.Scenario.Connection, s.Tracked) {
			k.selected = append(k.selected, p)
		}
	}
	return k.selected
}

// checkSource notes what is wrong with one source's packets. It reports whether
// the update owes them anything, and which properties.
func (k *classChecker) checkSource(s *graph.Source) (bound []int32, binds bool) {
	before, after := &k.before, &k.after
	was, will := before.summary(s.Node), after.summary(s.Node)
	with := func(on *side, t traits) func() trace { return func() trace { return on.traceWith(s.Node, t) } }
	selected := k.properties(s)
	switch {
	case k.g.Scenario.Connection == pipeline.Established: // "any" has the same packets
	case was.has(loops):
		k.note(exempt, loopFreedom, s, with(before, loops))
	case was.has(uncovered):
		k.note(notCovered, coverage, s, with(before, uncovered))
	case will.has(uncovered) && !will.has(loops):
		k.note(notCovered, coverage, s, with(after, uncovered))
	}
	if will.has(aborts) {
		k.note(aborting, runningSwitches, s, with(after, aborts))
	}
	if will.has(loops) {
		if k.atRest || !was.has(loops) || len(selected) > 0 {
			k.noteBroken(loopFreedom, !was.has(loops), s, with(after, loops))
		}
		return nil, false
	}
	free := was.has(loops|uncovered) || will.has(uncovered)
	if !free && will.has(hitsDeadLink) && was.has(arrives) && !was.has(hitsDeadLink) {
		k.note(held, liveLinks, s, with(after, hitsDeadLink))
	}
	for _, p := range selected {
		wasKept, willBeKept := !was.has(loops) && k.keeps(before, s, p), k.keeps(after, s, p)
		if !willBeKept {
			k.noteBroken(p, wasKept, s, func() trace { return k.traceAgainst(after, s, p) })
		}
		if !wasKept && !was.has(loops) {
			k.note(exempt, p, s, func() trace { return k.traceAgainst(before, s, p) })
		}
		if wasKept && willBeKept && was.has(meetsGuard) {
			bound = append(bound, p)
		}
	}
	if k.Hops = max(k.Hops, int(will.hops)); !was.has(loops) {
		k.Hops = max(k.Hops, int(was.hops))
	}
	// Each packet of a committed connection is bound in "any" too, so only properties are left for here.
	needed := k.g.Scenario.Connection != pipeline.Established || bound != nil
	return bound, !free && was.has(meetsGuard) && needed
}

// keeps reports whether a source's packets, none of which loops, keep a property.
func (k *classChecker) keeps(on *side, s *graph.Source, property int32) bool {
	return on.satisfies(s.Node, property) && !k.misses(on, s, property)
}

// misses reports whether the copies of a packet can all miss the host that a property names.
func (k *classChecker) misses(on *side, s *graph.Source, property int32) bool {
	host := k.promises.reach[property]
	return k.g.Copies && host >= 0 && !k.copying.in(on.tables).sure.of(s.Node).has(host)
}

func (k *classChecker) traceAgainst(on *side, s *graph.Source, property int32) trace {
	if !on.satisfies(s.Node, property) {
		return on.traceAgainst(s.Node, property)
	}
	host := k.promises.reach[property]
	t := k.copying.missing(s.Node, host, on.tables)
	t.misses = k.builder.Network.Hosts[host].Name
	return t
}

// findAbsent notes a packet that the update affects and that can cross a switch which is away.
func (k *classChecker) findAbsent(senders []sender) {
	if len(k.builder.Absent) == 0 {
		return
	}
	g, w := k.g, k.builder.Wiring
	seen := make([]bool, g.Len())
	var turns []int32
	var search func(n int32) bool
	search = func(n int32) bool {
		if site := g.Nodes[n].Site; w.IsPort(site) && slices.Contains(k.builder.Absent, w.Port(site).Switch) {
			return true
		}
		seen[n] = true
		for i, e := range g.Out(n) {
			if turns = append(turns, int32(i)); !seen[e.To] && search(e.To) {
				return true
			}
			turns = turns[:len(turns)-1]
		}
		return false
	}
	for _, s := range senders {
		if search(s.node) {
			k.note(held, presentSwitches, &graph.Source{Host: s.host, Node: s.node}, func() trace { return walk(g, s.node, turns) })
			return
		}
	}
}
