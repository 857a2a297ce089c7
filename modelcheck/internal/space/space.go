// Package space gives each bit of a packet a variable, so that a set of packets
// is a decision diagram.
//
// The variables describe a packet as its host sent it, and what each connection
// tracker says of it. A rewrite needs none of its own: a test of a rewritten bit
// is answered at once, or becomes a test of the bit that it was copied from.
package space

import (
	"cmp"
	"context"
	"math/bits"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Space is a store whose variables are the bits of packets.
type Space struct {
	*diagram.Store
	*Order
	origins  map[uint64]diagram.Var // by tracker: how far its variables are from those of the packet
	literals []diagram.Literal
	given    [pipeline.Any]*diagram.Mapper // by mode, once they are needed
}

// New returns a space that stops with its context.
func New(ctx context.Context, order *Order) *Space {
	return &Space{Store: diagram.NewStore(ctx), Order: order, origins: map[uint64]diagram.Var{0: 0}}
}

// bit is Variable for any origin.
func (s *Space) bit(tracker uint64, f flow.Field, offset int) diagram.Var {
	distance, ok := s.origins[tracker]
	if !ok {
		size := s.end - firstSent
		distance = diagram.Var(len(s.origins)) * size
		if distance > region-size {
			s.Err = cmp.Or(s.Err, diagram.ErrTooLarge)
		}
		s.origins[tracker] = distance
	}
	v := s.Variable(f, offset)
	switch {
	case tracker == 0 || s.Order == ForClasses:
		return v - distance
	case f.Info().Pipeline:
		return v - firstSent + FirstState + distance
	}
	return v - firstSent + firstStored + distance
}

// Literals appends, in order, what a match asks of a packet that has been
// rewritten as v says. It reports false if no packet can match.
func (s *Space) Literals(dst []diagram.Literal, v pipeline.Values, m flow.Match) ([]diagram.Literal, bool) {
	start := len(dst)
	for t := range m.Terms() {
		known := v.Known.Get(t.Field)
		if !t.Value.Xor(known.Value).And(t.Mask).And(known.Mask).IsZero() {
			return dst[:start], false
		}
		open := t.Mask.AndNot(known.Mask)
		for c := range v.Copied.All() {
			if c.To == t.Field {
				last := s.bit(c.Tracker, c.From, c.FromOffset) + diagram.Var(c.ToOffset)
				dst = appendBits(dst, last, t.Value, open.And(c.Mask()))
				open = open.AndNot(c.Mask())
			}
		}
		info := t.Field.Info()
		if !info.Pipeline {
			dst = appendBits(dst, s.Variable(t.Field, 0), t.Value, open)
		} else if !t.Value.And(open).IsZero() {
			return dst[:start], false
		}
	}
	own, ok := diagram.Normalize(dst[start:])
	return dst[:start+len(own)], ok
}

// appendBits appends a literal for each bit of a mask. Bit n has the variable last-n.
func appendBits(dst []diagram.Literal, last diagram.Var, value, mask flow.Bits) []diagram.Literal {
	half := func(last diagram.Var, value, mask uint64) {
		for mask != 0 {
			n := bits.Len64(mask) - 1
			dst = append(dst, diagram.Literal{Var: last - diagram.Var(n), One: value>>n&1 != 0})
			mask &^= 1 << n
		}
	}
	half(last-64, value.Hi, mask.Hi)
	half(last, value.Lo, mask.Lo)
	return dst
}

// Matching returns the packets that a match takes once they are rewritten as v says.
func (s *Space) Matching(v pipeline.Values, m flow.Match) diagram.Node {
	var ok bool
	if s.literals, ok = s.Literals(s.literals[:0], v, m); !ok {
		return diagram.None
	}
	return s.Cube(s.literals)
}

// Sent returns the packets that a match takes as their host sends them.
func (s *Space) Sent(m flow.Match) diagram.Node { return s.Matching(pipeline.Values{}, m) }

// Agreement returns the packets that two rewrites turn into the same header. It
// leaves out those for which that rests on two different bits being equal.
func (s *Space) Agreement(a, b pipeline.Values) diagram.Node {
	for _, pair := range [...][2]pipeline.Values{{a, b}, {b, a}} {
		if !copiesAgree(pair[0], pair[1]) {
			return diagram.None
		}
	}
	return s.And(s.Matching(a, constants(b, a)), s.Matching(b, constants(a, b)))
}

// copiesAgree reports whether b has the same copy, or a constant, wherever a has a copy.
func copiesAgree(a, b pipeline.Values) bool {
	for c := range a.Copied.All() {
		open := c.Mask().AndNot(constants(b, a).Get(c.To).Mask)
		for d := range b.Copied.All() {
			if d.To == c.To && d.From == c.From && d.Tracker == c.Tracker && d.ToOffset-d.FromOffset == c.ToOffset-c.FromOffset {
				open = open.AndNot(d.Mask())
			}
		}
		if !open.IsZero() {
			return false
		}
	}
	return true
}

// constants returns what is known of v, with the zeros of the pipeline fields that other has written.
func constants(v, other pipeline.Values) flow.Match {
	known := v.Known
	spell := func(f flow.Field) {
		if f.Info().Pipeline {
			known = known.With(flow.Term{Field: f, Value: v.Known.Get(f).Value, Mask: f.FullMask().AndNot(v.Copied.Mask(f))})
		}
	}
	for t := range other.Known.Terms() {
		spell(t.Field)
	}
	for c := range other.Copied.All() {
		spell(c.To)
	}
	return known
}
