package flow

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

// modActions are the older actions that write one field.
var modActions = map[string]string{
	"mod_dl_src": "dl_src", "mod_dl_dst": "dl_dst", "mod_nw_src": "nw_src", "mod_nw_dst": "nw_dst",
	"mod_nw_tos": "nw_tos", "mod_nw_ecn": "nw_ecn", "mod_tp_src": "tp_src", "mod_tp_dst": "tp_dst",
	"mod_vlan_vid": "dl_vlan", "mod_vlan_pcp": "vlan_pcp", "set_vlan_vid": "dl_vlan", "set_vlan_pcp": "vlan_pcp",
	"set_mpls_label": "mpls_label", "set_mpls_tc": "mpls_tc", "set_tunnel": "tun_id", "set_tunnel64": "tun_id",
}

var (
	codeSetField = standard(25)
	codeLoad     = nx(7)  // one run of at most 64 bits
	codeLoad2    = nx(33) // a set_field that takes any mask and any field
)

func setFieldForm() form {
	f := form{
		parse:  map[string]parseFunc{"set_field": (*actionParser).setField, "load": (*actionParser).load},
		print:  printSetField,
		encode: encodeSetField,
		decode: map[actionCode]decodeFunc{codeSetField: decodeSetField, codeLoad2: decodeSetField, codeLoad: decodeLoad},
	}
	for name, field := range modActions {
		f.parse[name] = func(p *actionParser, text string) error { return p.mod(name, field, text) }
	}
	return f
}

func clearVLANForm() form {
	return form{
		print: func(b []byte, _ Action) []byte { return append(b, "set_field:0->vlan_tci"...) },
		encode: func(e *encoder, _ Action) {
			e.open(codeSetField)
			e.buf = appendOXM(e.buf, Exact(VLANTCI, 0))
		},
	}
}

// writes returns the actions that write some bits of a spelling. A write to a
// register view stays whole, until splitViews.
func (s *spelling) writes(value, mask Bits) ([]Action, error) {
	whole := mask == ones(0, s.width)
	switch {
	case !s.field.Info().Writable:
		return nil, errReadOnly(s.field)
	case mask.IsZero():
		return nil, fmt.Errorf("a write to %s writes no bit; correct its mask, or remove it", s.name)
	case s.view == VLANTCI && whole && value.IsZero():
		return []Action{{Kind: ClearVLAN}}, nil
	case s.view != 0 && s.view != VLANTCI:
		return []Action{{Kind: SetField, Set: Term{s.view, value, mask}}}, nil
	case s.field == IPTTL && whole:
		return []Action{{Kind: SetTTL, Arg: uint32(value.Lo)}}, nil
	case s.field == MPLSTTL && whole:
		return []Action{{Kind: SetMPLSTTL, Arg: uint32(value.Lo)}}, nil
	case s.field == InPort && s.bytes == 2 && mask.Lo == 0xffff:
		value, mask = Bits{Lo: uint64(widenPort(uint16(value.Lo)))}, InPort.FullMask()
	}
	terms, err := s.terms(nil, value, mask)
	var actions []Action
	for _, t := range terms {
		switch {
		case t.Mask.IsZero():
		case !t.Field.Info().Maskable && t.Mask != t.Field.FullMask():
			return nil, fmt.Errorf("this writes part of %s, which takes no mask; write all of it", t.Field)
		case t.Field == InPort && !isShortPort(uint32(t.Value.Lo)):
			return nil, fmt.Errorf("in_port can be given a port below 65280 or a reserved one, not %d", t.Value.Lo)
		default:
			actions = append(actions, Action{Kind: SetField, Set: t})
		}
	}
	if err == nil && len(actions) == 0 {
		err = fmt.Errorf("a write to %s writes no bit of it; correct its mask, or remove it", s.name)
	}
	return actions, err
}

// splitViews turns writes to register views into writes to registers. A switch
// may report one such write as several loads, so neighbours are joined first.
func splitViews(actions []Action) []Action {
	isView := func(a Action) bool { return a.Kind == SetField && a.Set.Field >= numFields }
	if !slices.ContainsFunc(actions, isView) {
		return actions
	}
	var out []Action
	for i := 0; i < len(actions); i++ {
		if !isView(actions[i]) {
			out = append(out, actions[i])
			continue
		}
		write := actions[i].Set
		for ; i+1 < len(actions) && isView(actions[i+1]) && actions[i+1].Set.Field == write.Field; i++ {
			write = write.then(actions[i+1].Set)
		}
		for _, t := range registerTerms(write) {
			if !t.Mask.IsZero() {
				out = append(out, Action{Kind: SetField, Set: t})
			}
		}
	}
	return out
}

func (p *actionParser) mod(name, field, text string) error {
	s := *spellings[field]
	if field == "dl_vlan" {
		s.width = 12
	}
	value, mask, err := parseMasked(name, text, s.format, s.width)
	switch {
	case err != nil:
		return err
	case mask != ones(0, s.width):
		return fmt.Errorf("%s takes no mask; use set_field:VALUE/MASK->%s", name, field)
	case strings.HasPrefix(name, "mod_vlan") && (p.tags == 0 || p.place == inBucket):
		if err := p.emit(Action{Kind: PushVLAN, Arg: 0x8100}); err != nil {
			return err
		}
		p.tags = 1
	case strings.HasPrefix(name, "mod_tp"):
		ports := siblings("", s.field)
		i := slices.IndexFunc(ports, p.carries)
		if i < 0 {
			return fmt.Errorf(`%s needs "tcp", "udp" or "sctp" in the flow's match; in a bucket, use set_field`, name)
		}
		s.field = ports[i]
	}
	return p.write(name, &s, value, mask)
}

func (p *actionParser) setField(arg string) error {
	text, name, ok := strings.Cut(arg, "->")
	if !ok {
		return fmt.Errorf("set_field takes VALUE->FIELD without spaces, not %s", quote(arg))
	}
	s := spellings[name]
	if s == nil {
		return unknownField(name)
	}
	value, mask, err := p.value(name, text, s)
	if err != nil {
		return err
	}
	if !s.maskable && s.split != nil && mask != ones(0, s.width) {
		return fmt.Errorf("%s takes no mask", name)
	}
	return p.write("set_field to "+name, s, value, mask)
}

func (p *actionParser) load(arg string) error {
	text, target, ok := strings.Cut(arg, "->")
	if !ok {
		return fmt.Errorf("load takes VALUE->FIELD[FROM..TO] without spaces, not %s", quote(arg))
	}
	name, span, _ := strings.Cut(target, "[")
	s := spellings[name]
	if name == "dl_vlan" {
		s = spellings["vlan_vid"]
	}
	if s == nil {
		return unknownField(name)
	}
	from, to, err := parseSpan(target, span, min(s.subfieldWidth(), s.width))
	if err != nil {
		return err
	}
	value, err := parseImmediate(text, target, s.format, to-from+1)
	if err != nil {
		return err
	}
	return p.write("load to "+name, s, value.shiftLeft(from), ones(from, to-from+1))
}

// parseImmediate reads a number, or an address, for some bits of a field.
func parseImmediate(text, target string, as format, width int) (Bits, error) {
	value, ok := parseBits(text)
	if !ok {
		value, ok = as.parse(text)
	}
	if !ok || !value.AndNot(ones(0, width)).IsZero() {
		return value, fmt.Errorf("%s takes %s, not %s", quote(target), asHex.describe(width), quote(text))
	}
	return value, nil
}

func (p *actionParser) write(name string, s *spelling, value, mask Bits) error {
	actions, err := s.writes(value, mask)
	for _, a := range actions {
		if err == nil && a.Kind == SetField && !p.stored {
			err = p.checkWrite(name, a.Set)
		}
		if err == nil {
			err = p.emit(a)
		}
	}
	return err
}

func (p *actionParser) checkWrite(name string, t Term) error {
	switch isVLAN := t.Field == VLANVID || t.Field == VLANPCP; {
	case t.Field == VLANVID && t.Mask.AndNot(t.Value).Lo&VLANPresent != 0:
		return fmt.Errorf("%s clears the bit 0x1000 (tag present); use mod_vlan_vid:%d to set the id, or pop_vlan to remove the tag", name, t.Value.Lo)
	case p.place == inBucket:
	case isVLAN && p.tags == 0:
		return errors.New(name + " needs a tag: put push_vlan:0x8100 before it, or " + needs(VLANPCP) + " in the flow's match")
	case !p.carries(t.Field):
		return fmt.Errorf("%s needs %s in the flow's match", name, needs(t.Field))
	}
	return nil
}

func printSetField(b []byte, a Action) []byte {
	name := a.Set.Field.String()
	switch a.Set.Field {
	case EthSrc, EthDst, IPv4Src, IPv4Dst:
		name = a.Set.Field.Info().aliases[0] // as ovs-ofctl names them here
	}
	return append(append(appendValue(append(b, "set_field:"...), a.Set), "->"...), name...)
}

func encodeSetField(e *encoder, a Action) {
	t := a.Set
	if t.Field == InPort { // Open vSwitch writes it only under its older name
		e.open(codeLoad2)
		e.u32(nxmInPort | 2)
		e.u16(uint16(t.Value.Lo))
		return
	}
	// A switch takes a write to vlan_vid or vlan_pcp only for a tag that is there and stays.
	mayLackTag := e.tags == 0 && e.place != inBucket
	switch {
	case t.Field == VLANVID && (mayLackTag || t.Value.Lo&VLANPresent == 0):
		t.Field = VLANTCI
	case t.Field == VLANPCP && mayLackTag:
		t = Term{VLANTCI, t.Value.shiftLeft(13), t.Mask.shiftLeft(13)}
	}
	// OpenFlow 1.3's own set_field takes no mask and only its own fields.
	if t.Mask == t.Field.FullMask() && t.Field.Info().OXM>>16 == basicOXM(0)>>16 {
		e.open(codeSetField)
	} else {
		e.open(codeLoad2)
	}
	e.buf = appendOXM(e.buf, t)
}

func decodeSetField(d *decoder, r *tlv.Reader) bool {
	e := readOXM(r)
	s := e.spelling()
	if s == nil {
		d.refuse(e.name())
		return false
	}
	value, mask, ok := e.bits(s)
	switch {
	case s.field == VLANVID && s.view == 0 && e.header&oxmHasMask == 0:
		value.Lo |= VLANPresent // some switches leave it out, and none removes the tag for that
	case e.code() == nxmInPort:
		mask.Lo &= 0xffff
	}
	return ok && d.write(s, value, mask)
}

func decodeLoad(d *decoder, r *tlv.Reader) bool {
	span, field, value := r.U16(), readOXMHeader(r), r.U64()
	offset, width := int(span>>6), int(span&63)+1
	s := field.spelling()
	if s == nil || offset+width > s.width {
		d.refuse(field.name())
		return false
	}
	mask := ones(offset, width)
	return d.write(s, Bits{Lo: value}.shiftLeft(offset).And(mask), mask)
}

func (d *decoder) write(s *spelling, value, mask Bits) bool {
	actions, err := s.writes(value, mask)
	if err != nil {
		d.refuse(s.name)
		return false
	}
	d.actions = append(d.actions, actions...)
	return true
}
