package plain

import (
	"fmt"
	"unique"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// world is a case with some links dead.
type world struct {
	*Case
	dead uint // a bit for each link
}

// state is a packet that has arrived at a switch, or is between two passes through it.
type state struct {
	Position
	resume unique.Handle[pipeline.Resume] // the zero value on arrival
}

func (s state) resumed() bool { return s.resume != unique.Handle[pipeline.Resume]{} }

// way is one outcome of a pass. All its copies happen.
type way struct {
	copies []sent
	bucket int     // the select group's live bucket that it took, from 1; 0 if it took none
	share  float64 // of that bucket
}

type sent struct {
	state
	out topology.Port // that it left by; the zero value if it did not leave
}

// Table is what a switch holds. It remembers its answers.
type Table struct {
	flow.Table
	ways map[question][]way
}

type question struct {
	state
	dead uint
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
		round[sw] = []*Table{before[sw]}
		if after[sw] != before[sw] {
			round[sw] = append(round[sw], after[sw])
		}
	}
	return round
}

func atRest(tables []flow.Table) Round {
	wrapped := Tables(tables)
	return Between(wrapped, wrapped)
}

func (c *Case) start(p Packet) state {
	return state{Position: Position{At: c.Network.Hosts[p.Host].At, Header: concrete(pipeline.Packet(p.Header))}}
}

// concrete spells a header in one way, with no field that is zero.
func concrete(h pipeline.Header) unique.Handle[pipeline.Header] { return unique.Make(h.Exact()) }

// selector notes the bucket that a pass picks.
type selector struct {
	pipeline.Switch
	picked *way
}

func (s selector) Select(g *flow.Group, live []*flow.Bucket) int {
	i, total := s.Switch.Select(g, live), 0.0
	for _, b := range live {
		total += float64(b.Weight)
	}
	s.picked.bucket, s.picked.share = i+1, float64(live[i].Weight)/total
	return i
}

// ways runs one pass under every choice.
func (w world) ways(table *Table, here state) []way {
	if known := table.ways[question{here, w.dead}]; known != nil {
		return known
	}
	var ways []way
	live := func(number uint32) bool { return !w.isDead(topology.Port{Switch: here.At.Switch, Number: number}) }
	pipeline.Ways(table.Table, live, func(sw pipeline.Switch) (run pipeline.Run) {
		var next way
		if sw = (selector{sw, &next}); here.resumed() {
			run = pipeline.Continue(sw, here.resume.Value())
		} else {
			run = pipeline.Process(sw, here.At.Number, here.Header.Value())
		}
		if run.Unmodelled || run.Overflow {
			panic(fmt.Sprintf("plain: a random table is not modelled: %v", table.Flows))
		}
		next.copies = w.copies(here, run)
		ways = append(ways, next)
		return run
	})
	if table.ways == nil {
		table.ways = map[question][]way{}
	}
	table.ways[question{here, w.dead}] = ways
	return ways
}

func (w world) copies(here state, run pipeline.Run) (copies []sent) {
	for _, send := range run.Sends {
		for _, number := range pipeline.Egress(send.Port, send.InPort, w.ports[here.At.Switch]) {
			out := topology.Port{Switch: here.At.Switch, Number: number}
			copies = append(copies, sent{state{Position: w.cross(out, concrete(send.Header))}, out})
		}
	}
	for _, resume := range run.Resumes {
		copies = append(copies, sent{state: state{here.Position, unique.Make(resume)}})
	}
	if copies == nil {
		return []sent{{state: state{Position: Position{End: dropped, Header: here.Header}}}}
	}
	return copies
}

func (w world) isDead(port topology.Port) bool {
	for i, l := range w.Network.Links {
		if l.A == port || l.B == port {
			return w.dead>>i&1 != 0
		}
	}
	return false
}

func (w world) cross(out topology.Port, h unique.Handle[pipeline.Header]) Position {
	if w.isDead(out) {
		return Position{End: dropped, Header: h}
	}
	for _, l := range w.Network.Links {
		if l.A == out {
			return Position{At: l.B, Header: h}
		} else if l.B == out {
			return Position{At: l.A, Header: h}
		}
	}
	for _, host := range w.Network.Hosts {
		if host.At == out {
			return Position{End: host.Name, Header: h}
		}
	}
	if out.Number == flow.PortController {
		return Position{End: controller, Header: h}
	}
	return Position{End: dropped, Header: h}
}
