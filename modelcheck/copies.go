package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
)

// copiesArrive names the promise that a host which surely gets a packet before and after an update gets it throughout.
const copiesArrive = "copies arrive"

// copying is what a class with copies needs beside its graph. It is worked out as it is asked for.
type copying struct {
	g      *graph.Graph
	wiring *graph.Wiring
	fan    *guard.Fanout

	deliveries [3]delivery // by tables
	known      [3]bool
}

func (c *copying) reset(g *graph.Graph) { c.g, c.fan, c.known = g, nil, [3]bool{} }

func (c *copying) hosts() int { return len(c.wiring.Network.Hosts) }

func (c *copying) fanout() *guard.Fanout {
	if c.fan == nil {
		c.fan = c.g.Fanout()
	}
	return c.fan
}

func (c *copying) in(t tables) *delivery {
	if len(c.fanout().Lits) == 0 {
		t = oldTables
	}
	if !c.known[t] {
		c.deliveries[t].solve(c.fanout(), t, c.hosts(), hostsOf(c.g, c.wiring))
		c.known[t] = true
	}
	return &c.deliveries[t]
}

// missing returns a trace of a copy that does not get to a host which the packet does not surely reach.
func (c *copying) missing(source int32, host int, t tables) trace {
	p := game{goals: newGoals(c.fanout(), c.hosts(), hostsOf(c.g, c.wiring), nil, nil), lits: c.fanout().Lits}
	p.start(t.opening)
	_, shown := p.refute(source, 0, host)
	return shown
}

// reachesOneOf returns, by node, whether the packet surely reaches one of some hosts both before and after.
func (c *copying) reachesOneOf(hosts bitset) func(n int32) bool {
	at := func(end int32, into bitset) {
		if host, ok := c.wiring.Host(c.g.Nodes[end].Site); ok && hosts.has(host) {
			into.add(0)
		}
	}
	var before, after delivery
	before.solve(c.fanout(), oldTables, 1, at)
	after.solve(c.fanout(), newTables, 1, at)
	return func(n int32) bool { return before.sure.of(n).has(0) && after.sure.of(n).has(0) }
}

// arrivals returns the goals of each sender, which are hosts or else positions in anyOf after the hosts.
func (k *classChecker) arrivals(senders []sender) (hosts []bitset, others []int, anyOf []bitset) {
	c := &k.copying
	before, after := c.in(oldTables), c.in(newTables)
	var rests bitsetNumbers
	var reaches []func(int32) bool
	for _, s := range senders {
		sure, other := newBitset(c.hosts()), -1
		if k.preserve != PreserveNone && !k.builder.LoseCopies {
			sure.set(before.sure.of(s.node)).and(after.sure.of(s.node))
			if !before.may.of(s.node).within(sure) && !after.may.of(s.node).within(sure) {
				id := int(rests.of(newBitset(c.hosts()).fill().andNot(sure)))
				if id == len(reaches) {
					reaches = append(reaches, c.reachesOneOf(rests.sets[id]))
				}
				if reaches[id](s.node) {
					other = id
				}
			}
		}
		for _, property := range s.bound {
			if host := k.promises.reach[property]; host >= 0 {
				sure.add(host)
			}
		}
		hosts, others = append(hosts, sure), append(others, other)
	}
	return hosts, others, rests.sets
}

// With this many different sets of ends to avoid, one pass over the graph with a bit for each is cheaper than a product.
const manyAvoided = 4

// newGoals returns what binds a class's senders beyond their single traces, or nil if no mixture can break it.
// It may take ends out of the senders' avoided sets.
func (k *classChecker) newGoals(c *class) *goals {
	hosts, others, anyOf := k.arrivals(c.senders)
	own := c.takeOwnAvoided()
	var avoided []int32
	if own != nil {
		avoided = k.ends.nodes
	}
	g := newGoals(k.copying.fanout(), k.copying.hosts(), hostsOf(c.Graph, k.builder.Wiring), anyOf, avoided)
	free := game{goals: g, lits: g.fanout.Lits}
	free.start(anyTables.opening)
	for i, s := range c.senders {
		n := need{s, make(bitset, g.words).set(hosts[i])}
		if others[i] >= 0 {
			n.goals.add(g.hosts + others[i])
		}
		if own != nil {
			n.goals[g.split:].set(own[i])
		}
		if fails := free.fails(s.node, 0); !n.goals.isEmpty() && (free.cyclic || fails.firstShared(n.goals) >= 0) {
			g.needs = append(g.needs, n)
		}
	}
	if g.needs == nil || len(g.fanout.Lits) == 0 {
		return nil
	}
	return g
}

// takeOwnAvoided leaves the senders only the ends that all of them avoid, and returns the rest of each.
// It returns nil, and changes nothing, if they avoid few different sets.
func (c *class) takeOwnAvoided() (own []bitset) {
	if len(c.avoided.sets) < manyAvoided {
		return nil
	}
	shared := slices.Clone(c.avoided.sets[0])
	for _, set := range c.avoided.sets {
		shared.and(set)
	}
	for i := range c.senders {
		s := &c.senders[i]
		own = append(own, slices.Clone(c.avoided.sets[s.avoided]).andNot(shared))
		s.avoided = c.avoided.of(shared)
	}
	return own
}

// goalConstraint holds a plan to the goals of one class.
type goalConstraint struct {
	game
	model *Model
	class *class
	vars  []guard.Var
}

func (p *Part) newGoalConstraint(c *class) *goalConstraint {
	lits := p.appendLocal(nil, c.goals.fanout.Lits)
	return &goalConstraint{game: game{goals: c.goals, lits: lits, loopsBreak: true}, model: p.model, class: c, vars: varsOf(lits)}
}

// varsOf lists the variables of some literals, in order.
func varsOf(lits []guard.Lit) (vars []guard.Var) {
	for _, l := range lits {
		vars = append(vars, l.Var())
	}
	slices.Sort(vars)
	return slices.Compact(vars)
}

func (k *goalConstraint) Vars() []guard.Var { return k.vars }

func (k *goalConstraint) Check(e guard.Epoch) *guard.Violation {
	k.start(e.Open)
	for _, n := range k.needs {
		goal := k.fails(n.sender.node, e.First).firstShared(n.goals)
		if goal < 0 {
			continue
		}
		lookups, shown := k.refute(n.sender.node, e.First, goal)
		return &guard.Violation{Lookups: lookups, Cause: func() *Finding { return k.describe(n.sender, goal, shown) }}
	}
	return nil
}

func (k *goalConstraint) describe(s sender, goal int, shown trace) *Finding {
	m := k.model
	if !k.isArrival(goal) {
		return m.describe(k.class, s, shown)
	}
	f := &Finding{Property: copiesArrive, Path: m.path(k.class.Graph, k.class.Class, s.host, shown, true), Count: 1}
	f.Path.Misses = "any other host"
	if goal < k.hosts {
		f.Path.Misses = m.builder.Network.Hosts[goal].Name
	}
	if i := slices.IndexFunc(s.bound, func(property int32) bool { return m.promises.reach[property] == goal }); i >= 0 {
		f.Property = m.promises.name(s.bound[i])
	}
	return f
}
