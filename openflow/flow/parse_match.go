package flow

import (
	"errors"
	"fmt"
	"slices"
)

// matchBuilder collects the terms of a match. A term's field is settled only
// at the end, because "tp_dst=53,udp" names the protocol last.
type matchBuilder struct {
	terms   []Term
	names   []string // how each term was spelled
	foreign []byte
}

func (b *matchBuilder) reset() { *b = matchBuilder{terms: b.terms[:0], names: b.names[:0]} }

// errUnknownField leaves the wording to the caller, who knows what else could have been meant.
var errUnknownField = errors.New("unknown field")

func (b *matchBuilder) add(name, text string, n *namer) error {
	if len(b.terms) > 2*int(numFields) {
		return errors.New("the match has more terms than there are fields; remove the repeated ones")
	}
	terms, err := appendTerms(b.terms, name, text, n)
	for b.terms = terms; len(b.names) < len(terms); {
		b.names = append(b.names, name)
	}
	return err
}

func appendTerms(dst []Term, name, text string, n *namer) ([]Term, error) {
	s := spellings[name]
	switch {
	case s == nil:
		return appendProtocol(dst, name, text)
	case text == "" && s.field.isGeneveOption():
		return dst, notModelled("test for the presence of", name)
	case text == "":
		return dst, fmt.Errorf("%s has no value; write %s=VALUE without spaces", name, name)
	}
	value, mask, err := n.value(name, text, s)
	switch {
	case err != nil:
		return dst, err
	case mask.IsZero() && s.field.isGeneveOption():
		return dst, notModelled("test for the presence of", name)
	case mask.IsZero(): // kept, because ovs-ofctl lets it undo an earlier term
		return append(dst, Term{Field: s.field}), nil
	case !s.maskable && mask != ones(0, s.width):
		return dst, fmt.Errorf("%s takes no mask; write one flow for each value", name)
	case s.field == VLANPCP:
		dst = append(dst, hasTag)
	}
	return s.terms(dst, value, mask)
}

func appendProtocol(dst []Term, name, text string) ([]Term, error) {
	if name == "eth" || name == "packet_type" && (text == "(0,0)" || text == "0,0") {
		return dst, nil // every packet is Ethernet
	}
	for _, p := range protocols {
		switch {
		case p.name != name:
		case text != "":
			return dst, fmt.Errorf("%s takes no value; put a comma after it and name a field, as in ip,nw_dst=10.0.0.1", name)
		case p.ipProto == 0:
			return append(dst, Exact(EthType, p.ethType)), nil
		default:
			return append(dst, Exact(EthType, p.ethType), Exact(IPProto, p.ipProto)), nil
		}
	}
	return dst, errUnknownField
}

// finish returns the match, or refuses one that ovs-ofctl would silently change.
func (b *matchBuilder) finish() (Match, error) {
	m := NewMatch(b.terms...)
	if b.firstUnmet(m) >= 0 {
		if err := b.moveToSiblings(m); err != nil {
			return m, err
		}
		m = NewMatch(b.terms...)
		if i := b.firstUnmet(m); i >= 0 {
			return m, b.missing(i)
		}
	}
	return m, b.checkRepeats()
}

func (b *matchBuilder) firstUnmet(m Match) int {
	return slices.IndexFunc(b.terms, func(t Term) bool { return !t.Mask.IsZero() && !m.Allows(t.Field) })
}

// moveToSiblings gives each term the field that its name has under m's protocol.
func (b *matchBuilder) moveToSiblings(m Match) error {
	for i := range b.terms {
		t := &b.terms[i]
		others := siblings(b.names[i], t.Field)
		k := slices.IndexFunc(others, m.Allows)
		if k < 0 {
			continue
		}
		exact := t.Mask == t.Field.FullMask()
		if t.Field = others[k]; t.Field.Info().Maskable || t.Mask.IsZero() {
			continue
		}
		if t.Mask = t.Field.FullMask(); !exact || t.Value.And(t.Mask) != t.Value {
			return fmt.Errorf("%s stands for %s here, which takes %s and no mask", b.names[i], t.Field, asDecimal.describe(t.Field.Info().Width))
		}
	}
	return nil
}

func (b *matchBuilder) missing(i int) error {
	need := needs(b.terms[i].Field)
	switch b.names[i] {
	case "tp_src", "tp_dst":
		need = `"tcp", "udp" or "sctp"`
	}
	return fmt.Errorf("%s needs %s in the same match (without it ovs-ofctl would ignore the field and match more packets)", b.names[i], need)
}

func (b *matchBuilder) checkRepeats() error {
	for i, t := range b.terms {
		for j, u := range b.terms[:i] {
			if t.Field == u.Field && !agree(u, t, b.names[j], b.names[i]) {
				return fmt.Errorf("%s and %s give %s two values; keep one, or write two flows", b.names[j], b.names[i], t.Field)
			}
		}
	}
	return nil
}

// agree reports whether two terms of a field can both hold. Otherwise
// ovs-ofctl would let the later one replace the earlier.
func agree(earlier, later Term, earlierName, laterName string) bool {
	if earlier.Field != VLANVID || earlierName == laterName {
		return earlier == later
	}
	// A tag's presence goes with its id and its priority, unless vlan_tci then sets all three.
	s := spellings[laterName]
	return earlier.Value.And(later.Value).Lo&VLANPresent != 0 && s != spellings["vlan_tci"] &&
		(earlier == later || earlier == hasTag || s.field == VLANPCP)
}

// checkValues refuses values that no packet has or that Open vSwitch would cut short.
func checkValues(m Match) error {
	for t := range m.Terms() {
		switch v := t.Value.Lo; {
		case t.Field == VLANVID && t.Mask.Lo&VLANPresent != 0 && v != 0 && v < VLANPresent:
			return fmt.Errorf("the VLAN id %d without the bit 0x1000 (tag present) matches no packet; write dl_vlan=%d", v, v)
		case t.Field == ARPOp && v > 255:
			return fmt.Errorf("arp_op=%d is out of range: Open vSwitch matches only 0 to 255", v)
		case hiddenInLaterFragment(m, t.Field):
			return fmt.Errorf("a later fragment has no %s, so ovs-ofctl would ignore it; remove it, or nw_frag=later", t.Field)
		case t.Field.isNeighborDiscovery() && !m.Get(ICMPv6Code).Value.IsZero():
			return fmt.Errorf("%s needs icmpv6_code=0 or no code at all", t.Field)
		}
	}
	return nil
}

// hiddenInLaterFragment reports whether m asks for a later fragment, and f lies beyond the IP header.
func hiddenInLaterFragment(m Match, f Field) bool {
	needs := f.Info().Needs
	return len(needs) > 0 && m.Get(IPFrag).Value.Lo&FragLater != 0 && !needs[0].Get(IPProto).Mask.IsZero()
}

// ParseMatch reads a match alone, such as "tcp,tp_dst=80". The empty text
// matches every packet. Ports gives the numbers of port names, and may be nil.
func ParseMatch(text string, ports map[string]uint32) (Match, error) {
	var b matchBuilder
	n := namer{ports: ports}
	for t := tokens(text); t.more(); {
		name, value, err := t.next()
		if err == nil {
			err = b.add(name, value, &n)
		}
		if errors.Is(err, errUnknownField) {
			err = unknownField(name)
		}
		if err != nil {
			return Match{}, err
		}
	}
	m, err := b.finish()
	if err != nil {
		return Match{}, err
	}
	return m, checkValues(m)
}

// ParseTerm reads one header test and adds its prerequisites. A packet passes
// if any of the matches holds: tp_dst=80 is TCP, UDP or SCTP, over IPv4 or
// IPv6. A protocol, such as "tcp", has an empty value.
func ParseTerm(name, value string) ([]Match, error) {
	terms, err := appendTerms(nil, name, value, new(namer))
	if errors.Is(err, errUnknownField) {
		err = unknownField(name)
	}
	if err == nil {
		err = checkValues(NewMatch(terms...))
	}
	if err != nil {
		return nil, err
	}
	if NewMatch(terms...) == (Match{}) {
		return []Match{{}}, nil
	}
	last := &terms[len(terms)-1]
	fields := []Field{last.Field}
	if name == "tp_src" || name == "tp_dst" {
		fields = siblings("", last.Field)
	}
	var alternatives []Match
	for _, last.Field = range fields {
		if m := NewMatch(terms...); m.Allows(last.Field) {
			alternatives = append(alternatives, m)
			continue
		}
		for _, need := range last.Field.Info().Needs {
			if need.Overlaps(NewMatch(terms...)) {
				alternatives = append(alternatives, need.With(terms...))
			}
		}
	}
	return alternatives, nil
}
