package pipeline

import (
	"fmt"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Choices steps through every sequence of answers to Choose, one run at a
// time. The zero value starts at the first.
type Choices struct {
	made []choice
	next int
}

type choice struct{ taken, of int }

// Choose returns this run's answer to its next question, below n.
func (c *Choices) Choose(n int) int {
	if n == 1 {
		return 0
	}
	if c.next == len(c.made) {
		c.made = append(c.made, choice{0, n})
	}
	c.next++
	return c.made[c.next-1].taken
}

// Reset starts over.
func (c *Choices) Reset() { c.made, c.next = c.made[:0], 0 }

// Next starts another run. It reports false, and starts over, when all are done.
func (c *Choices) Next() bool {
	c.next = 0
	for ; len(c.made) > 0; c.made = c.made[:len(c.made)-1] {
		last := &c.made[len(c.made)-1]
		if last.taken++; last.taken < last.of {
			return true
		}
	}
	return false
}

// maxRuns stops a long chain of ties and select groups from multiplying without end.
const maxRuns = 1 << 12

// Forward returns every way that a concrete packet can go through a switch:
// one run for each choice among tied flows and select buckets. Live says which
// ports are up; nil means all. If there are too many ways, the last is Unmodelled.
func Forward(t flow.Table, inPort uint32, h Header, live func(port uint32) bool) []Run {
	sw := &concrete{table: t, live: live}
	var runs []Run
	for more := true; more; more = sw.Next() {
		if len(runs) == maxRuns {
			return append(runs, Run{Unmodelled: true})
		}
		sw.acted = nil
		r := Process(sw, inPort, h, nil)
		r.Acted = sw.acted
		runs = append(runs, r)
	}
	return runs
}

// concrete looks flows up by reading every one. It is the plain twin of the checker's index.
type concrete struct {
	Choices
	table flow.Table
	live  func(uint32) bool
	acted []string
}

func (c *concrete) Lookup(table uint8, inPort uint32, fields flow.Match) *flow.Flow {
	fields = fields.With(flow.Exact(flow.InPort, uint64(inPort)))
	var tied []*flow.Flow
	for i := range c.table.Flows {
		f := &c.table.Flows[i]
		if f.Table > table || len(tied) > 0 && f.Priority < tied[0].Priority {
			break
		}
		if f.Table == table && c.Test(fields, f.Match) {
			tied = append(tied, f)
		}
	}
	if len(tied) == 0 {
		return nil
	}
	f := tied[c.Choose(len(tied))]
	c.acted = append(c.acted, fmt.Sprint(f))
	return f
}

func (c *concrete) Group(id uint32) *flow.Group {
	g := c.table.Group(id)
	if g != nil {
		c.acted = append(c.acted, fmt.Sprint(g))
	}
	return g
}

func (c *concrete) Test(fields, want flow.Match) bool {
	for t := range want.Terms() {
		if fields.Get(t.Field).Value.And(t.Mask) != t.Value {
			return false
		}
	}
	return true
}

func (c *concrete) Live(port uint32) bool { return c.live == nil || c.live(port) }

// Egress returns the ports that an output sends to, given all the switch's
// ports. A packet goes back where it came from only by IN_PORT. NORMAL is
// taken to flood. CONTROLLER and LOCAL stand for themselves.
func Egress(port, inPort uint32, all []uint32) []uint32 {
	switch port {
	case flow.PortInPort:
		return []uint32{inPort}
	case flow.PortFlood, flow.PortAll, flow.PortNormal:
		out := make([]uint32, 0, len(all))
		for _, p := range all {
			if p != inPort {
				out = append(out, p)
			}
		}
		return out
	case inPort:
		return nil
	}
	return []uint32{port}
}
