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
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// destinations are the fields that networks forward on. They get the first
// variables, so that the top of a diagram routes and the rest filters.
var destinations = []flow.Field{flow.EthType, flow.EthDst, flow.MPLSLabel, flow.IPv4Dst, flow.IPv6Dst, flow.ARPTPA}

// variables places the fields of one origin, each from its most significant bit down.
type variables struct {
	order []flow.Field     // of the header
	first [256]diagram.Var // by field

	headerStart, destinationEnd, end diagram.Var
}

var vars = placeFields()

// firstSent is the first variable of the packet as sent. Those of trackers come
// before it, the last one met first: a class is cut by what a tracker says after
// it has been cut by its headers, and the pieces then share the headers' diagram.
const firstSent diagram.Var = 1 << 31

func placeFields() (v variables) {
	place := func(f flow.Field) {
		v.order = append(v.order, f)
		v.first[f] = v.end
		v.end += diagram.Var(f.Info().Width)
	}
	v.end = firstSent
	for _, f := range flow.Fields() {
		if f.Info().Pipeline {
			place(f)
		}
	}
	v.headerStart, v.order = v.end, nil
	for _, f := range destinations {
		place(f)
	}
	v.destinationEnd = v.end
	for _, f := range flow.Fields() {
		if !f.Info().Pipeline && !slices.Contains(destinations, f) {
			place(f)
		}
	}
	return v
}

// DestinationEnd is the first variable that is no part of a destination.
func DestinationEnd() diagram.Var { return vars.destinationEnd }

// Space is a store whose variables are the bits of packets.
type Space struct {
	*diagram.Store
	origins  map[uint64]diagram.Var // by tracker: how far its variables are before those of the packet
	literals []diagram.Literal
}

// New returns a space that stops with its context.
func New(ctx context.Context) *Space {
	return &Space{Store: diagram.NewStore(ctx), origins: map[uint64]diagram.Var{0: 0}}
}

// bit returns the variable of a field's bit, counted from the least significant.
func (s *Space) bit(tracker uint64, f flow.Field, offset int) diagram.Var {
	before, ok := s.origins[tracker]
	if !ok {
		size := vars.end - firstSent
		before = diagram.Var(len(s.origins)) * size
		if before > firstSent-size {
			s.Err = cmp.Or(s.Err, diagram.ErrTooLarge)
		}
		s.origins[tracker] = before
	}
	return vars.first[f] + diagram.Var(f.Info().Width-1-offset) - before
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
			dst = appendBits(dst, vars.first[t.Field]+diagram.Var(info.Width-1), t.Value, open)
		} else if !t.Value.And(open).IsZero() {
			return dst[:start], false
		}
	}
	own, ok := normalize(dst[start:])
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

// normalize sorts literals and drops repeats. It reports false if two contradict each other.
func normalize(literals []diagram.Literal) ([]diagram.Literal, bool) {
	sorted := true
	for i := 1; i < len(literals) && sorted; i++ {
		sorted = literals[i-1].Var < literals[i].Var
	}
	if sorted {
		return literals, true
	}
	slices.SortFunc(literals, func(a, b diagram.Literal) int { return cmp.Compare(a.Var, b.Var) })
	literals = slices.Compact(literals)
	for i := 1; i < len(literals); i++ {
		if literals[i-1].Var == literals[i].Var {
			return nil, false
		}
	}
	return literals, true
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

// Unmarked returns the packets for which no tracker has a mark, a label or a translation.
func (s *Space) Unmarked() diagram.Node {
	var literals []diagram.Literal
	for tracker := range s.origins {
		if tracker != 0 {
			literals = appendBits(literals, s.bit(tracker, flow.CTState, 0), flow.Bits{}, flow.Bits{Lo: flow.CTSrcNAT | flow.CTDstNAT})
			literals = appendBits(literals, s.bit(tracker, flow.CTMark, 0), flow.Bits{}, flow.CTMark.FullMask())
			literals = appendBits(literals, s.bit(tracker, flow.CTLabel, 0), flow.Bits{}, flow.CTLabel.FullMask())
		}
	}
	literals, _ = normalize(literals)
	return s.Cube(literals)
}
