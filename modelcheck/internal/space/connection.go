package space

import (
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Under ForSummaries, no variable says whether a connection is new or established.
// Those are the packets of which every tracker says so.

// stateBits are the bits of ct_state that tell the kinds of connection apart.
const stateBits = flow.CTNew | flow.CTEstablished | flow.CTRelated | flow.CTInvalid

// says returns the packets for which some bits of a tracker's state have a value.
func (s *Space) says(tracker, value, mask uint64) diagram.Node {
	s.literals = appendBits(s.literals[:0], s.bit(tracker, flow.CTState, 0), flow.Bits{Lo: value}, flow.Bits{Lo: mask})
	return s.Cube(s.literals)
}

// Connections returns a diagram whose leaves are the pipeline.Connection that a packet has at a tracker.
// The widest mode is New, Established or Any, and each takes in those before it.
func (s *Space) Connections(tracker uint64, widest pipeline.Connection) diagram.Node {
	leaf := func(c pipeline.Connection) diagram.Node { return s.Leaf(uint32(c)) }
	switch widest {
	case pipeline.New:
		return leaf(pipeline.New)
	case pipeline.Established:
		return s.If(s.says(tracker, flow.CTNew, flow.CTNew), leaf(pipeline.New), leaf(pipeline.Established))
	}
	related := s.says(tracker, flow.CTRelated, flow.CTRelated|flow.CTInvalid)
	earlier := s.Or(related, s.says(tracker, flow.CTEstablished, stateBits))
	isNew := s.says(tracker, flow.CTNew, stateBits)
	return s.If(isNew, leaf(pipeline.New), s.If(earlier, leaf(pipeline.Earlier), leaf(pipeline.Invalid)))
}

// Given returns the packets of a set if every tracker says that they are New, or Established.
func (s *Space) Given(set diagram.Node, mode pipeline.Connection) diagram.Node {
	if s.given[mode] == nil {
		state := map[pipeline.Connection]uint64{pipeline.New: flow.CTNew, pipeline.Established: flow.CTEstablished}[mode]
		source := func(v diagram.Var) diagram.Source {
			switch f, bit := s.fieldOfAny(v); {
			case f != flow.CTState || 1<<bit&stateBits == 0:
				return diagram.Source(v)
			case 1<<bit == state:
				return diagram.One
			}
			return diagram.Zero
		}
		s.given[mode] = s.NewMapper(FirstState, func(states diagram.Node) diagram.Node { return s.Substitute(states, diagram.Leaves, source) })
	}
	return s.given[mode].Apply(set)
}
