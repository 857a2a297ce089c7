package plain

import (
	"math/bits"
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// LoopFreedom is the name of the promise that always holds.
const LoopFreedom = "loop freedom"

func matches(header, match flow.Match) bool {
	for t := range match.Terms() {
		if header.Get(t.Field).Value.And(t.Mask) != t.Value {
			return false
		}
	}
	return true
}

func (p *Property) selects(c *Case, packet Packet) bool {
	return matches(packet.Header, *p.Match) && slices.Contains(p.From, c.Network.Hosts[packet.Host].Name)
}

func (p *Property) keptBy(f *fate) bool {
	return !slices.ContainsFunc(f.traces, func(t Trace) bool { return !p.holds(t) }) && (p.Reach == "" || f.surelyReaches(p.Reach))
}

// worlds lists each set of at most LinkFailures dead links, the empty one first.
func (c *Case) worlds() (worlds []world) {
	for dead := range uint(1) << len(c.Network.Links) {
		if bits.OnesCount(dead) <= c.LinkFailures {
			worlds = append(worlds, world{c, dead})
		}
	}
	return worlds
}

// Broken names the promises that tables at rest break with no link dead. A packet that loops is judged for nothing else.
func (c *Case) Broken(tables []flow.Table) []string {
	return world{Case: c}.broken(atRest(tables), func(Packet) bool { return false })
}

// BrokenByFailures is Broken under each set of at most LinkFailures dead links, the empty one included.
func (c *Case) BrokenByFailures(tables []flow.Table) (names []string) {
	rest := atRest(tables)
	for _, w := range c.worlds() {
		names = append(names, w.broken(rest, func(Packet) bool { return false })...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Violated names the promises for which the target is refused. It is Broken,
// less the loops that packets take today too and that no property selects.
func (c *Case) Violated() []string {
	w, from := world{Case: c}, atRest(c.From)
	return w.broken(atRest(c.To), func(packet Packet) bool {
		return w.send(packet, from).loops && !slices.ContainsFunc(c.properties, func(p *Property) bool { return p.selects(c, packet) })
	})
}

func (w world) broken(tables Round, mayLoop func(Packet) bool) (names []string) {
	for _, packet := range w.Packets {
		f := w.send(packet, tables)
		if f.loops && !mayLoop(packet) {
			names = append(names, LoopFreedom)
		}
		for _, p := range w.properties {
			if !f.loops && p.selects(w.Case, packet) && !p.keptBy(f) {
				names = append(names, p.Name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// owed is what the update promises one packet under one set of dead links.
type owed struct {
	world
	packet     Packet
	properties []*Property
	atRest     []Trace    // before and after
	receivers  [][]string // it surely reaches one host of each list
}

func (c *Case) promises() []owed {
	if c.owed != nil {
		return c.owed
	}
	from, to := atRest(c.From), atRest(c.To)
	for _, w := range c.worlds() {
		for _, packet := range c.Packets {
			before, after := w.send(packet, from), w.send(packet, to)
			if before.loops || after.loops {
				continue
			}
			o := owed{world: w, packet: packet, atRest: slices.Concat(before.traces, after.traces), receivers: c.receivers(before, after)}
			for _, p := range c.properties {
				if p.selects(c, packet) && p.keptBy(before) && p.keptBy(after) {
					o.properties = append(o.properties, p)
				}
			}
			c.owed = append(c.owed, o)
		}
	}
	return c.owed
}

// receivers applies the two rules about copies. A host that a packet surely
// reaches before and after, it surely reaches throughout; and so for "some other host".
func (c *Case) receivers(before, after *fate) (lists [][]string) {
	if c.LoseCopies || c.Preserve == modelcheck.PreserveNone {
		return nil
	}
	var others []string
	for _, h := range c.Network.Hosts {
		if before.surelyReaches(h.Name) && after.surelyReaches(h.Name) {
			lists = append(lists, []string{h.Name})
		} else {
			others = append(others, h.Name)
		}
	}
	if before.surelyReaches(others...) && after.surelyReaches(others...) {
		lists = append(lists, others)
	}
	return lists
}

// Safe reports whether rounds with no wait between them keep every promise of the update.
func (c *Case) Safe(rounds ...Round) bool {
	return !slices.ContainsFunc(c.promises(), func(o owed) bool { return !o.keptIn(rounds) }) && c.withinLimits(rounds)
}

func (o *owed) keptIn(rounds []Round) bool {
	f := o.send(o.packet, rounds...)
	if f.loops || slices.ContainsFunc(o.properties, func(p *Property) bool { return !p.keptBy(f) }) {
		return false
	}
	for _, t := range f.traces {
		if o.Preserve != modelcheck.PreserveNone && !slices.ContainsFunc(o.atRest, func(u Trace) bool { return o.alike(t, u) }) {
			return false
		}
	}
	return !slices.ContainsFunc(o.receivers, func(hosts []string) bool { return !f.surelyReaches(hosts...) })
}

func (c *Case) alike(t, u Trace) bool {
	a, b := t.last(), u.last()
	if a.End != b.End || a.End != dropped && a.End != controller && a.Header != b.Header {
		return false
	}
	return c.Preserve == modelcheck.PreserveOutcomes || slices.EqualFunc(t, u, func(p, q Position) bool { return p.At == q.At })
}

// Impact lists the pairs of hosts, as "H0 H1", for which some packet is less sure
// to arrive after the update than before, and those for which one is surer. It
// reports false if a packet loops, whose copies it cannot list.
func (c *Case) Impact() (lost, gained []string, ok bool) {
	w, from, to := world{Case: c}, atRest(c.From), atRest(c.To)
	certainty := func(f *fate, host string) int {
		switch {
		case f.surelyReaches(host):
			return 2
		case f.mayReach(host):
			return 1
		}
		return 0
	}
	for _, packet := range c.Packets {
		before, after := w.send(packet, from), w.send(packet, to)
		if before.loops || after.loops {
			return nil, nil, false
		}
		for _, h := range c.Network.Hosts {
			pair := c.Network.Hosts[packet.Host].Name + " " + h.Name
			if change := certainty(after, h.Name) - certainty(before, h.Name); change < 0 {
				lost = append(lost, pair)
			} else if change > 0 {
				gained = append(gained, pair)
			}
		}
	}
	slices.Sort(lost)
	slices.Sort(gained)
	return slices.Compact(lost), slices.Compact(gained), true
}
