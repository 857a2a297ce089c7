package space

import (
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// A set of current values is about a packet inside a switch: its variables
// stand for the fields as they are at some lookup, pipeline fields included.

// Current returns the current values that a match takes.
func (s *Space) Current(m flow.Match) diagram.Node {
	s.literals = s.literals[:0]
	for t := range m.Terms() {
		s.literals = appendBits(s.literals, s.Variable(t.Field, 0), t.Value, t.Mask)
	}
	literals, _ := diagram.Normalize(s.literals)
	return s.Cube(literals)
}

// AsSent returns the packets whose values are in a set of current ones once they are rewritten as v says.
func (s *Space) AsSent(current diagram.Node, v pipeline.Values) diagram.Node {
	last, known, copied := flow.Field(255), flow.Term{}, flow.Bits{}
	end := s.headerStart
	for t := range v.Known.Terms() {
		end = max(end, s.Variable(t.Field, 0)+1)
	}
	for c := range v.Copied.All() {
		end = max(end, s.Variable(c.To, 0)+1)
	}
	return s.Substitute(current, end, func(variable diagram.Var) diagram.Source {
		f, offset := s.FieldOf(variable)
		if f != last {
			last, known, copied = f, v.Known.Get(f), v.Copied.Mask(f)
		}
		switch bit := Bit(offset); {
		case !copied.And(bit).IsZero():
			return diagram.Source(s.copiedFrom(v.Copied, f, offset))
		case !known.Value.And(bit).IsZero():
			return diagram.One
		case !known.Mask.And(bit).IsZero() || f.Info().Pipeline:
			return diagram.Zero
		}
		return diagram.Source(variable)
	})
}

// copiedFrom returns the variable that a bit is a copy of.
func (s *Space) copiedFrom(copies pipeline.Copies, f flow.Field, offset int) diagram.Var {
	for c := range copies.All() {
		if c.To == f && c.ToOffset <= offset && offset < c.ToOffset+c.Bits {
			return s.bit(c.Tracker, c.From, c.FromOffset+offset-c.ToOffset)
		}
	}
	panic("space: the bit is no copy")
}
