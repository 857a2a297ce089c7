// Package plain is the slow, plainly right twin of the checker and the
// verifier, for their tests. It makes small random problems whose headers can
// be listed, sends every packet, lists every trace, and reads each promise off
// its definition.
package plain

import (
	"fmt"
	"slices"
	"unique"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Position is an arrival at a switch, or the end of a trace.
type Position struct {
	At     topology.Port
	End    string // a host's name, or one of the constants; empty for an arrival
	Header unique.Handle[pipeline.Header]
}

const (
	dropped    = "dropped"
	controller = "controller"
	looped     = "looped"
)

// Trace is all that happens to one copy of a packet.
type Trace []Position

func (t Trace) last() Position { return t[len(t)-1] }

// Table is what a switch holds. It remembers its answers.
type Table struct {
	flow.Table
	next map[Position][]Position
}

// Tables wraps each switch's table.
func Tables(tables []flow.Table) (wrapped []*Table) {
	for _, t := range tables {
		wrapped = append(wrapped, &Table{Table: t})
	}
	return wrapped
}

// Round lists, for each switch, the tables that a lookup there may see.
type Round [][]*Table

// Between is a round in which each switch holds either of two tables.
func Between(before, after []*Table) Round {
	round := make(Round, len(before))
	for sw := range round {
		round[sw] = []*Table{before[sw], after[sw]}
	}
	return round
}

// Packet is one header from one host.
type Packet struct {
	Host   int
	Header flow.Match
}

// Traces lists the traces of a packet through some rounds with no wait between them.
func (c *Case) Traces(p Packet, rounds ...Round) (traces []Trace) {
	var follow func(t Trace, round int)
	follow = func(t Trace, round int) {
		here := t.last()
		if here.End == "" && slices.Contains(t[:len(t)-1], here) {
			t = append(t, Position{End: looped, Header: here.Header})
		}
		if t.last().End != "" {
			traces = append(traces, slices.Clone(t))
			return
		}
		// Coming to the same place in a later round allows nothing new.
		var tried []Position
		for ; round < len(rounds); round++ {
			for _, table := range rounds[round][here.At.Switch] {
				for _, next := range c.successors(table, here) {
					if !slices.Contains(tried, next) {
						tried = append(tried, next)
						follow(append(t, next), round)
					}
				}
			}
		}
	}
	follow(Trace{{At: c.Network.Hosts[p.Host].At, Header: concrete(pipeline.Packet(p.Header))}}, 0)
	return traces
}

// concrete spells a header in one way, with no field that is zero.
func concrete(h pipeline.Header) unique.Handle[pipeline.Header] { return unique.Make(h.Exact()) }

func (c *Case) successors(table *Table, here Position) (next []Position) {
	if known := table.next[here]; known != nil {
		return known
	}
	for _, run := range pipeline.Forward(table.Table, here.At.Number, here.Header.Value(), nil) {
		if run.Unmodelled || run.Overflow {
			panic(fmt.Sprintf("plain: a random table is not modelled: %v", table.Flows))
		}
		before := len(next)
		for _, out := range run.Sends {
			for _, number := range pipeline.Egress(out.Port, out.InPort, c.ports[here.At.Switch]) {
				next = append(next, c.cross(topology.Port{Switch: here.At.Switch, Number: number}, concrete(out.Header)))
			}
		}
		if len(next) == before {
			next = append(next, Position{End: dropped, Header: here.Header})
		}
	}
	if table.next == nil {
		table.next = map[Position][]Position{}
	}
	table.next[here] = next
	return next
}

func (c *Case) cross(out topology.Port, h unique.Handle[pipeline.Header]) Position {
	for _, l := range c.Network.Links {
		if l.A == out {
			return Position{At: l.B, Header: h}
		} else if l.B == out {
			return Position{At: l.A, Header: h}
		}
	}
	for _, host := range c.Network.Hosts {
		if host.At == out {
			return Position{End: host.Name, Header: h}
		}
	}
	if out.Number == flow.PortController {
		return Position{End: controller, Header: h}
	}
	return Position{End: dropped, Header: h}
}
