package plain

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// LoopFreedom is the name of the promise that always holds.
const LoopFreedom = "loop freedom"

func (p *Property) selects(c *Case, packet Packet) bool {
	for t := range p.Match.Terms() {
		if packet.Header.Get(t.Field).Value.And(t.Mask) != t.Value {
			return false
		}
	}
	return slices.Contains(p.From, c.Network.Hosts[packet.Host].Name)
}

func (p *Property) keptBy(traces []Trace) bool {
	return !slices.ContainsFunc(traces, func(t Trace) bool { return !p.holds(t) })
}

func anyLoops(traces []Trace) bool {
	return slices.ContainsFunc(traces, func(t Trace) bool { return t.last().End == looped })
}

// Broken names the promises that tables at rest break. A packet that loops is judged for nothing else.
func (c *Case) Broken(tables []flow.Table) (names []string) {
	wrapped := Tables(tables)
	for _, packet := range c.Packets {
		traces := c.Traces(packet, Between(wrapped, wrapped))
		if anyLoops(traces) {
			names = append(names, LoopFreedom)
			continue
		}
		for _, p := range c.properties {
			if p.selects(c, packet) && !p.keptBy(traces) {
				names = append(names, p.Name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// owed is what the update promises one packet.
type owed struct {
	packet     Packet
	properties []*Property
	atRest     []Trace // before and after
}

func (c *Case) promises() []owed {
	if c.owed != nil {
		return c.owed
	}
	from, to := Tables(c.From), Tables(c.To)
	for _, packet := range c.Packets {
		before := c.Traces(packet, Between(from, from))
		if anyLoops(before) {
			continue
		}
		o := owed{packet: packet, atRest: slices.Concat(before, c.Traces(packet, Between(to, to)))}
		for _, p := range c.properties {
			if p.selects(c, packet) && p.keptBy(before) {
				o.properties = append(o.properties, p)
			}
		}
		c.owed = append(c.owed, o)
	}
	return c.owed
}

// Safe reports whether rounds with no wait between them keep every promise of the update.
func (c *Case) Safe(rounds ...Round) bool {
	for _, o := range c.promises() {
		traces := c.Traces(o.packet, rounds...)
		if anyLoops(traces) || slices.ContainsFunc(o.properties, func(p *Property) bool { return !p.keptBy(traces) }) {
			return false
		}
		for _, t := range traces {
			if c.Preserve != modelcheck.PreserveNone && !slices.ContainsFunc(o.atRest, func(u Trace) bool { return c.alike(t, u) }) {
				return false
			}
		}
	}
	return true
}

func (c *Case) alike(t, u Trace) bool {
	a, b := t.last(), u.last()
	if a.End != b.End || a.End != dropped && a.End != controller && a.Header != b.Header {
		return false
	}
	return c.Preserve == modelcheck.PreserveOutcomes || slices.EqualFunc(t, u, func(p, q Position) bool { return p.At == q.At })
}
