// Package plain is the slow, plainly right twin of the checker and the
// verifier, for their tests. It makes small random problems whose headers can
// be listed, sends every packet, lists every trace, and reads each promise off
// its definition.
package plain

import (
	"iter"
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

// Packet is one header from one host.
type Packet struct {
	Host   int
	Header flow.Match
}

// Traces lists the traces of a packet through some rounds with no wait between them.
func (c *Case) Traces(p Packet, rounds ...Round) []Trace {
	return slices.Collect(world{Case: c}.traces(p, rounds))
}

func (w world) traces(p Packet, rounds []Round) iter.Seq[Trace] {
	return func(yield func(Trace) bool) {
		var follow func(t Trace, here state, round int) bool
		follow = func(t Trace, here state, round int) bool {
			// A later pass is a lookup of its own, but no position.
			if !here.resumed() {
				again := slices.Contains(t, here.Position)
				if t = append(t, here.Position); again {
					t = append(t, Position{End: looped, Header: here.Header})
				}
			}
			if t.last().End != "" {
				return yield(slices.Clone(t))
			}
			// Coming to the same place in a later round allows nothing new.
			var tried []state
			for at, way := range w.open(here, rounds, round) {
				for _, next := range way.copies {
					if slices.Contains(tried, next.state) {
						continue
					}
					if tried = append(tried, next.state); !follow(t, next.state, at) {
						return false
					}
				}
			}
			return true
		}
		follow(nil, w.start(p), 0)
	}
}

// open lists the ways on for a packet that comes to a state in some round, each with the round in which it is taken.
func (w world) open(here state, rounds []Round, first int) iter.Seq2[int, way] {
	return func(yield func(int, way) bool) {
		for round := first; round < len(rounds); round++ {
			for _, table := range rounds[round][here.At.Switch] {
				for _, way := range w.ways(table, here) {
					if !yield(round, way) {
						return
					}
				}
			}
		}
	}
}

// fate is what can become of a packet in some rounds.
type fate struct {
	world
	packet Packet
	rounds []Round
	loops  bool
	traces []Trace // none if it loops
}

func (w world) send(p Packet, rounds ...Round) *fate {
	f := &fate{world: w, packet: p, rounds: rounds}
	for t := range w.traces(p, rounds) {
		if t.last().End == looped {
			f.loops, f.traces = true, nil
			break
		}
		f.traces = append(f.traces, t)
	}
	return f
}

// surelyReaches reports whether, under every choice, some copy reaches one of the hosts.
func (f *fate) surelyReaches(hosts ...string) bool {
	var sure func(path []state, here state, round int) bool
	sure = func(path []state, here state, round int) bool {
		if here.End != "" || slices.Contains(path, here) {
			return slices.Contains(hosts, here.End)
		}
		for at, way := range f.open(here, f.rounds, round) {
			if !slices.ContainsFunc(way.copies, func(next sent) bool { return sure(append(path, here), next.state, at) }) {
				return false
			}
		}
		return true
	}
	return sure(nil, f.start(f.packet), 0)
}

func (f *fate) mayReach(host string) bool {
	return slices.ContainsFunc(f.traces, func(t Trace) bool { return t.last().End == host })
}
