package space

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// match turns literals, in order, into a match on the packet as sent. It leaves out what trackers say.
func (o *Order) match(literals []diagram.Literal) flow.Match {
	var terms []flow.Term
	for _, l := range literals {
		if !o.inHeader(l.Var) {
			continue
		}
		f, offset := o.FieldOf(l.Var)
		if len(terms) == 0 || terms[len(terms)-1].Field != f {
			terms = append(terms, flow.Term{Field: f})
		}
		t, bit := &terms[len(terms)-1], Bit(offset)
		t.Mask = t.Mask.Or(bit)
		if l.One {
			t.Value = t.Value.Or(bit)
		}
	}
	return flow.NewMatch(terms...)
}

// Bit returns the value with one bit set.
func Bit(n int) flow.Bits {
	if n >= 64 {
		return flow.Bits{Hi: 1 << (n - 64)}
	}
	return flow.Bits{Lo: 1 << n}
}

// Hull returns the bits that all the packets of a set share. The set must not be empty.
func (s *Space) Hull(set diagram.Node) flow.Match {
	return s.match(s.Fixed(set, s.headerStart, s.end))
}

// Example returns a match of few fields for some packets of a set, which must
// not be empty. A host can send them, and a switch takes the match.
func (s *Space) Example(set diagram.Node) flow.Match {
	example := s.match(s.Witness(set))
	for _, protocol := range familiar {
		if example.Get(protocol.Field).Mask.IsZero() {
			continue
		}
		if narrower := s.And(set, s.Sent(flow.NewMatch(protocol))); narrower != diagram.None {
			set = narrower
			example = s.match(s.Witness(set))
		}
	}
	return sendable(example, true)
}

// familiar are the protocols that an example has, if it must have one and can: IPv4, ARP, IPv6; TCP, UDP, ICMP.
var familiar = [...]flow.Term{
	flow.Exact(flow.EthType, 0x0800), flow.Exact(flow.EthType, 0x0806), flow.Exact(flow.EthType, 0x86dd),
	flow.Exact(flow.IPProto, 6), flow.Exact(flow.IPProto, 17), flow.Exact(flow.IPProto, 1),
}

// maxCover is where a longer list of matches costs more than taking in other packets does.
const maxCover = 64

// Cover returns matches that a switch takes, for all the packets of a set. They may take in others.
func (s *Space) Cover(set diagram.Node) (matches []flow.Match) {
	paths, ok := s.Paths(set, maxCover)
	if !ok {
		return []flow.Match{sendable(s.Hull(set), false)}
	}
	seen := map[flow.Match]bool{}
	for _, p := range paths {
		if m := sendable(s.match(p), false); !seen[m] {
			seen[m] = true
			matches = append(matches, m)
		}
	}
	return matches
}

// sendable makes a match one that a switch takes. Where a field cannot be
// masked, narrow picks one value, and otherwise the field is left free.
func sendable(m flow.Match, narrow bool) (kept flow.Match) {
	for t := range m.Terms() {
		partial := !t.Field.Info().Maskable && t.Mask != t.Field.FullMask()
		if t.Field == flow.VLANService || !kept.Allows(t.Field) || partial && !narrow {
			continue
		}
		if partial {
			t.Mask = t.Field.FullMask()
		}
		kept = kept.With(t)
	}
	return kept
}

// Headers returns the packets that are in a set for some values of the variables that are not their header's.
func (s *Space) Headers(set diagram.Node) diagram.Node {
	return s.Substitute(set, diagram.Leaves, func(v diagram.Var) diagram.Source {
		if s.inHeader(v) {
			return diagram.Source(v)
		}
		return diagram.Either
	})
}

// FromAnySource returns the packets that differ from one of a set in no more than their sources.
func (s *Space) FromAnySource(set diagram.Node) diagram.Node {
	first := s.Variable(flow.EthType, 0) + 1
	return s.Substitute(set, s.SourceEnd, func(v diagram.Var) diagram.Source {
		if v < first {
			return diagram.Source(v)
		}
		return diagram.Either
	})
}

// Shared returns the bits that two matches fix alike.
func Shared(a, b flow.Match) flow.Match {
	terms := slices.Collect(a.Terms())
	for i, t := range terms {
		other := b.Get(t.Field)
		terms[i].Mask = t.Mask.And(other.Mask).AndNot(t.Value.Xor(other.Value))
	}
	return flow.NewMatch(terms...)
}
