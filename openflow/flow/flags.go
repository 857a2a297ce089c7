package flow

import (
	"fmt"
	"slices"
	"strings"
)

// flagNamesOf names the bits of the fields that text gives as flags, lowest first.
var flagNamesOf = map[Field][]string{
	CTState:     {"new", "est", "rel", "rpl", "inv", "trk", "snat", "dnat"},
	TCPFlags:    {"fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr", "ns", "[200]", "[400]", "[800]"},
	TunnelFlags: {"oam"},
}

// fragmentNames are the values of IPFrag that ovs-ofctl has words for.
var fragmentNames = [...]struct {
	name        string
	value, mask uint64
}{
	{"no", 0, FragAny | FragLater}, {"yes", FragAny, FragAny}, {"first", FragAny, FragAny | FragLater},
	{"later", FragAny | FragLater, FragAny | FragLater}, {"not_later", 0, FragLater},
}

// value reads the value and any mask of a field, in any form that its spelling has.
func (n *namer) value(name, text string, s *spelling) (value, mask Bits, err error) {
	inWords := text != "" && text != "*" && hexDigit(text[0]) > 9
	switch {
	case s.format == asPort && text != "*":
		port, err := n.port(text)
		return Bits{Lo: uint64(port)}, InPort.FullMask(), err
	case s.field == IPFrag && inWords:
		for _, f := range fragmentNames {
			if strings.EqualFold(f.name, text) {
				return Bits{Lo: f.value}, Bits{Lo: f.mask}, nil
			}
		}
		return value, mask, fmt.Errorf("%s is no, yes, first, later or not_later, not %s", name, quote(text))
	case inWords && flagNamesOf[s.field] != nil:
		return parseFlags(name, text, flagNamesOf[s.field])
	}
	return parseMasked(name, text, s.format, s.width)
}

// parseFlags reads +a-b, which leaves other flags free, or a|b, which clears them.
func parseFlags(name, text string, names []string) (value, mask Bits, err error) {
	signed := text[0] == '+' || text[0] == '-'
	rest, separators := text, "+-"
	if !signed {
		rest, separators = "|"+text, "|"
	}
	for rest != "" {
		end := 1 + strings.IndexAny(rest[1:], separators)
		if end == 0 {
			end = len(rest)
		}
		bit := slices.Index(names, rest[1:end])
		if bit < 0 || mask.Lo>>bit&1 != 0 {
			return value, mask, fmt.Errorf("%s takes each of %s at most once, after + or -, not %s", name, strings.Join(names, ", "), quote(text))
		}
		mask.Lo |= 1 << bit
		if rest[0] != '-' {
			value.Lo |= 1 << bit
		}
		rest = rest[end:]
	}
	if !signed {
		mask = ones(0, len(names))
	}
	return value, mask, nil
}

// appendInWords writes a term's value as flags or as a kind of fragment, if it has such a form.
func appendInWords(b []byte, t Term) ([]byte, bool) {
	switch t.Field {
	case IPFrag:
		for _, f := range fragmentNames {
			if t.Value.Lo == f.value && t.Mask.Lo == f.mask {
				return append(b, f.name...), true
			}
		}
	case CTState, TCPFlags:
		for bit, name := range flagNamesOf[t.Field] {
			if t.Mask.Lo>>bit&1 != 0 {
				b = append(append(b, "-+"[t.Value.Lo>>bit&1]), name...)
			}
		}
		return b, true
	}
	return b, false
}
