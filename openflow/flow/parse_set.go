package flow

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// modActions are the older actions that write one field.
var modActions = map[string]string{
	"mod_dl_src": "dl_src", "mod_dl_dst": "dl_dst", "mod_nw_src": "nw_src", "mod_nw_dst": "nw_dst",
	"mod_nw_tos": "nw_tos", "mod_nw_ecn": "nw_ecn", "mod_tp_src": "tp_src", "mod_tp_dst": "tp_dst",
	"mod_vlan_vid": "dl_vlan", "mod_vlan_pcp": "vlan_pcp", "set_vlan_vid": "dl_vlan", "set_vlan_pcp": "vlan_pcp",
	"set_mpls_label": "mpls_label", "set_mpls_tc": "mpls_tc", "set_tunnel": "tun_id", "set_tunnel64": "tun_id",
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
		p.emit(Action{Kind: PushVLAN, Arg: 0x8100})
		p.tags = 1
	case strings.HasPrefix(name, "mod_tp"):
		ports := siblings("", s.field)
		i := slices.IndexFunc(ports, p.protocols.Allows)
		if i < 0 {
			return fmt.Errorf(`%s needs "tcp", "udp" or "sctp" in the flow's match; in a bucket, use set_field`, name)
		}
		s.field = ports[i]
	}
	return p.write(name, &s, value, mask)
}

func writtenField(name string) (*spelling, error) {
	s := spellings[name]
	if s == nil {
		return nil, unknownField(name)
	}
	if !s.field.Info().Writable {
		return nil, notModelled("action", "set_field:...->"+name)
	}
	return s, nil
}

func (p *actionParser) setField(arg string) error {
	text, name, ok := strings.Cut(arg, "->")
	switch {
	case !ok:
		return fmt.Errorf("set_field takes VALUE->FIELD without spaces, not %s", quote(arg))
	case name == "nw_ttl":
		return p.plain(SetTTL, text)
	case name == "mpls_ttl":
		return p.plain(SetMPLSTTL, text)
	}
	s, err := writtenField(name)
	if err != nil {
		return err
	}
	value, mask, err := parseMasked(name, text, s.format, s.width)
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
	s, err := writtenField(name)
	if err != nil {
		return err
	}
	width := s.width
	if s.field == VLANVID && s.split == nil || name == "dl_vlan" {
		s, width = spellings["vlan_vid"], 12 // load cannot reach the bit that says a tag is present
	}
	from, to, ok := parseSpan(span, width)
	if !ok {
		return fmt.Errorf("%s names no bits of %s; write [], [BIT] or [FROM..TO], from 0 to %d", quote(target), name, width-1)
	}
	value, ok := parseBits(text)
	if !ok {
		value, ok = s.format.parse(text)
	}
	if n := to - from + 1; !ok || !value.AndNot(ones(0, n)).IsZero() {
		return fmt.Errorf("load to %s takes %s, not %s", quote(target), asHex.describe(n), quote(text))
	}
	return p.write("load to "+name, s, value.shiftLeft(from), ones(from, to-from+1))
}

// parseSpan reads what follows the "[" of a subfield.
func parseSpan(s string, width int) (from, to int, ok bool) {
	if s == "" || s == "]" {
		return 0, width - 1, true
	}
	s, ok = strings.CutSuffix(s, "]")
	first, last, isRange := strings.Cut(s, "..")
	if !isRange {
		last = first
	}
	from, err1 := strconv.Atoi(first)
	to, err2 := strconv.Atoi(last)
	return from, to, ok && err1 == nil && err2 == nil && 0 <= from && from <= to && to < width
}

func (p *actionParser) write(name string, s *spelling, value, mask Bits) error {
	if s == spellings["vlan_tci"] && value.IsZero() && mask.Lo == 0xffff {
		p.tags = tagsAfter(p.tags, ClearVLAN)
		p.emit(Action{Kind: ClearVLAN})
		return nil
	}
	if mask.IsZero() {
		return fmt.Errorf("%s writes no bit; correct its mask, or remove it", name)
	}
	terms, err := s.terms(nil, value, mask)
	for _, t := range slices.DeleteFunc(terms, func(t Term) bool { return t.Mask.IsZero() }) {
		if err == nil && !p.stored {
			err = p.checkWrite(name, t)
		}
		p.emit(Action{Kind: SetField, Set: t})
	}
	return err
}

func (p *actionParser) checkWrite(name string, t Term) error {
	switch isVLAN := t.Field == VLANVID || t.Field == VLANPCP; {
	case !t.Field.Info().Maskable && t.Mask != t.Field.FullMask():
		return fmt.Errorf("%s writes part of a field that takes no mask; write all of it", name)
	case t.Field == VLANVID && t.Mask.AndNot(t.Value).Lo&VLANPresent != 0:
		return fmt.Errorf("%s clears the bit 0x1000 (tag present); use mod_vlan_vid:%d to set the id, or pop_vlan to remove the tag", name, t.Value.Lo)
	case p.place == inBucket:
	case isVLAN && p.tags == 0:
		return errors.New(name + " needs a tag: put push_vlan:0x8100 before it, or " + needs(VLANPCP) + " in the flow's match")
	case !isVLAN && !p.protocols.Allows(t.Field):
		return fmt.Errorf("%s needs %s in the flow's match", name, needs(t.Field))
	}
	return nil
}
