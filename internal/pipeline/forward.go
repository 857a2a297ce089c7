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

// Forward returns every way that a concrete packet can go through a switch,
// in all its passes: one run for each choice among tied flows and select
// buckets. Live says which ports are up; nil means all. If there are too many
// ways, the last is Unmodelled.
func Forward(t flow.Table, inPort uint32, h Header, live func(port uint32) bool) []Run {
	return Ways(t, live, func(sw Switch) Run { return Complete(sw, Process(sw, inPort, h)) })
}

// Ways is like Forward for any one call of the interpreter, such as a single pass.
func Ways(t flow.Table, live func(port uint32) bool, pass func(Switch) Run) []Run {
	sw := &concrete{table: t, live: live}
	var runs []Run
	for more := true; more; more = sw.Next() {
		if len(runs) == maxRuns {
			return append(runs, Run{Unmodelled: true})
		}
		sw.acted = nil
		r := pass(sw)
		r.Acted = sw.acted
		runs = append(runs, r)
	}
	return runs
}

// Concrete answers those questions of a Switch that need only a concrete packet.
type Concrete struct{}

// Test implements Switch.
func (Concrete) Test(v Values, want flow.Match) bool { return v.Matches(want) }

// Read implements Switch.
func (Concrete) Read(v Values, f flow.Field, mask flow.Bits) (flow.Bits, bool) {
	return v.Known.Get(f).Value.And(mask), true
}

// Symbolic implements Switch.
func (Concrete) Symbolic() bool { return false }

// Tracker implements Switch: every packet is the first of its connection.
func (Concrete) Tracker(zone uint16) (uint64, Connection) { return uint64(zone) + 1, New }

// concrete takes each choice in turn.
type concrete struct {
	Concrete
	Choices
	table flow.Table
	live  func(uint32) bool
	acted []string
}

func (c *concrete) Lookup(table uint8, v Values) *flow.Flow {
	tied := Best(c.table, table, v)
	if len(tied) == 0 {
		return nil
	}
	f := tied[c.Choose(len(tied))]
	c.acted = append(c.acted, fmt.Sprint(f))
	return f
}

func (c *concrete) Group(id uint32) *flow.Group {
	g := c.table.Group(id)
	if g == nil {
		return nil
	}
	// A select group is looked up again in the next pass.
	if text := fmt.Sprint(g); len(c.acted) == 0 || c.acted[len(c.acted)-1] != text {
		c.acted = append(c.acted, text)
	}
	return g
}

func (c *concrete) Select(_ *flow.Group, live []*flow.Bucket) int { return c.Choose(len(live)) }

func (c *concrete) Live(port uint32) bool { return c.live == nil || c.live(port) }
