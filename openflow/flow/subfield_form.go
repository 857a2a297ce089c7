package flow

import (
	"fmt"
	"strconv"
	"strings"
)

// geneveOptionWidth is how wide Open vSwitch takes tun_metadata to be. Only its low bits are modelled.
const geneveOptionWidth = 992

// subfieldWidth is how many bits Open vSwitch lets a subfield of this spelling name.
func (s *spelling) subfieldWidth() int {
	switch {
	case s.field == InPort:
		return 8 * s.bytes
	case s.field == VLANVID && s.view == 0:
		return 12 // the bit that says a tag is present is out of reach
	case s.field == CTState:
		return 32
	case s.field.isGeneveOption():
		return geneveOptionWidth
	}
	return s.width
}

// subfield returns the one form of some bits of the spelling, if they are modelled.
func (s *spelling) subfield(offset, width int) (Subfield, bool) {
	if width < 1 || offset+width > s.subfieldWidth() {
		return Subfield{}, false
	}
	field := s.field
	switch {
	case s.view != 0:
		field = s.view
	case s.name == "nw_tos":
		offset -= 2 // the ECN bits under the DSCP are no part of it
	case field == InPort && offset+width > 16 && width < 32:
		return Subfield{}, false // these bits say only whether the port is a reserved one
	}
	if offset < 0 || offset+width > field.Info().Width {
		return Subfield{}, false
	}
	sub := Subfield{field, uint8(offset), uint8(width)}
	if parts := sub.Parts(); len(parts) == 1 && field != VLANTCI {
		return parts[0], true
	}
	return sub, true
}

// spelling returns the name under which the subfield is written.
func (s Subfield) spelling() *spelling {
	if s.Field == InPort && s.Width == 32 {
		return spellings["in_port_oxm"]
	}
	return spellings[s.Field.String()]
}

func (s Subfield) isWhole() bool {
	return s.Offset == 0 && int(s.Width) == s.spelling().subfieldWidth()
}

func (s Subfield) isWritable() bool { return s.Field.Info().Writable }

func (s Subfield) append(b []byte) []byte {
	b = append(append(b, s.spelling().name...), '[')
	if !s.isWhole() {
		b = strconv.AppendUint(b, uint64(s.Offset), 10)
		if s.Width > 1 {
			b = strconv.AppendUint(append(b, ".."...), uint64(s.Offset)+uint64(s.Width)-1, 10)
		}
	}
	return append(b, ']')
}

// String writes the subfield in flow syntax, as in reg0[0..15].
func (s Subfield) String() string { return string(s.append(nil)) }

// parseSubfield reads FIELD, FIELD[], FIELD[BIT] or FIELD[FROM..TO].
func parseSubfield(text string) (Subfield, error) {
	name, span, _ := strings.Cut(text, "[")
	s := spellings[name]
	if s == nil || s.field == VLANService {
		return Subfield{}, unknownField(name)
	}
	from, to, err := parseSpan(text, span, s.subfieldWidth())
	if err != nil {
		return Subfield{}, err
	}
	sub, ok := s.subfield(from, to-from+1)
	if !ok {
		return sub, fmt.Errorf("Cutover does not model all the bits of %s; use %s, or bits within it", quote(text), Whole(s.field)) //nolint:staticcheck // a proper name
	}
	return sub, nil
}

// parseSpan reads what follows the "[" in the text of a subfield.
func parseSpan(text, span string, width int) (from, to int, err error) {
	if span == "]" || !strings.Contains(text, "[") {
		return 0, width - 1, nil
	}
	span, closed := strings.CutSuffix(span, "]")
	first, last, isRange := strings.Cut(span, "..")
	if !isRange {
		last = first
	}
	from, fromErr := strconv.Atoi(first)
	to, toErr := strconv.Atoi(last)
	if !closed || fromErr != nil || toErr != nil || from < 0 || from > to || to >= width {
		name, _, _ := strings.Cut(text, "[")
		return 0, 0, fmt.Errorf("%s names no bits of %s; write [], [BIT] or [FROM..TO], from 0 to %d", quote(text), name, width-1)
	}
	return from, to, nil
}

// source reads a subfield that an action takes bits from.
func (p *actionParser) source(action, text string) (Subfield, error) {
	s, err := parseSubfield(text)
	if err == nil && !p.stored && p.place != inBucket && !p.carries(s.Field) {
		err = fmt.Errorf("%s of %s needs %s in the flow's match", action, s, needs(s.Field))
	}
	return s, err
}

// destination reads a subfield that an action writes.
func (p *actionParser) destination(action, text string) (Subfield, error) {
	s, err := p.source(action, text)
	if err == nil && !s.isWritable() {
		err = errReadOnly(s.Field)
	}
	return s, err
}

// flagDestination reads the one bit that an action writes its answer to.
func (p *actionParser) flagDestination(action, text string) (Subfield, error) {
	s, err := p.destination(action, text)
	if err == nil && s.Width != 1 {
		err = fmt.Errorf("%s writes one bit, such as reg0[0], not %s", action, quote(text))
	}
	return s, err
}

func errReadOnly(f Field) error {
	return fmt.Errorf("no action can write %s; remove this one", f)
}

// header is the OXM header that names the subfield's field on the wire.
func (s Subfield) header() uint32 {
	info := s.Field.Info()
	switch {
	case s.Field == InPort && s.Width < 32:
		return nxmInPort | 2
	case s.Field.isGeneveOption():
		return info.OXM | geneveOptionWidth/8
	}
	return info.OXM | uint32(info.Bytes)
}

// span packs the offset, in the top ten bits, and the width less one.
func (s Subfield) span() uint16 { return uint16(s.Offset)<<6 | uint16(s.Width-1) }

func (e *encoder) spanAndField(s Subfield) {
	e.u16(s.span())
	e.u32(s.header())
}

func (d *decoder) spanOf(field oxm, span uint16) (Subfield, bool) {
	return d.subfield(field, span>>6, span&63+1)
}

func (d *decoder) subfield(field oxm, offset, width uint16) (sub Subfield, ok bool) {
	if s := field.spelling(); s != nil && field.header&oxmHasMask == 0 {
		sub, ok = s.subfield(int(offset), int(width))
	}
	if !ok {
		d.refuse(field.name())
	}
	return sub, ok
}
