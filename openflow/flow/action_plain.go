package flow

import (
	"errors"
	"fmt"
	"math/bits"
	"strconv"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

// plainForm is that of an action with a number up to most as its Arg, or with no argument if most is 0.
func plainForm(kind ActionKind, code actionCode, most uint32, names []string) form {
	name, argBytes := names[0], bits.Len32(most)/8
	parse := func(p *actionParser, value string) error {
		arg, err := uint64(0), noValue(name, value)
		if most > 0 {
			arg, err = parseNumber(name, value, uint64(most))
		}
		if err != nil {
			return err
		}
		return p.plain(Action{Kind: kind, Arg: uint32(arg)}, value)
	}
	f := form{
		parse: make(map[string]parseFunc),
		print: func(b []byte, a Action) []byte {
			b = append(b, name...)
			switch argBytes {
			case 0:
				return b
			case 2: // an Ethernet type
				return appendHex(append(b, ':'), uint64(a.Arg), 4)
			}
			return strconv.AppendUint(append(b, ':'), uint64(a.Arg), 10)
		},
		encode: func(e *encoder, a Action) {
			e.open(code)
			e.buf = appendBits(e.buf, Bits{Lo: uint64(a.Arg)}, argBytes)
		},
		decode: map[actionCode]decodeFunc{code: func(d *decoder, r *tlv.Reader) bool {
			arg := uint32(r.Uint(argBytes))
			d.emit(Action{Kind: kind, Arg: arg})
			return arg <= most
		}},
	}
	for _, name := range names {
		f.parse[name] = parse
	}
	return f
}

// plain checks a tag or label action, and follows what it does to the packet's protocols.
func (p *actionParser) plain(a Action, text string) error {
	switch {
	case p.stored:
	case a.Kind == PushVLAN && a.Arg != 0x8100 && a.Arg != 0x88a8:
		return fmt.Errorf("push_vlan takes the Ethernet type 0x8100 or 0x88a8, not %s; set the id with mod_vlan_vid after it", quote(text))
	case a.Kind == PushVLAN && p.tags == 2:
		return errors.New("push_vlan would add a third tag, and Open vSwitch handles two; remove one")
	case a.Kind == PushMPLS && a.Arg != 0x8847 && a.Arg != 0x8848:
		return fmt.Errorf("push_mpls takes the Ethernet type 0x8847 or 0x8848, not %s", quote(text))
	}
	err := p.emit(a)
	if a.Kind == PushMPLS || a.Kind == PopMPLS {
		p.protocols = p.protocols.Filter(func(f Field) bool { return f == CTState }).With(Exact(EthType, uint64(a.Arg)))
	}
	return err
}

// decTTLForm may name the controllers that hear of an expired packet. The
// default is controller 0. An empty list, which OVN sends, reads as the default:
// ovs-ofctl takes its own "dec_ttl()" so too.
func decTTLForm() form {
	plain, withIDs := standard(24), nx(21)
	decTTL := func(ids []uint16) Action {
		if len(ids) == 0 || len(ids) == 1 && ids[0] == 0 {
			return Action{Kind: DecTTL}
		}
		return Action{Kind: DecTTL, Args: NewList(ids...)}
	}
	return form{
		parse: map[string]parseFunc{"dec_ttl": func(p *actionParser, value string) error {
			var ids []uint16
			for _, text := range splitArguments(value) {
				id, err := parseID("a controller id of dec_ttl", text, 0xffff)
				if err != nil {
					return err
				}
				ids = append(ids, uint16(id))
			}
			return p.emit(decTTL(ids))
		}},
		print: func(b []byte, a Action) []byte {
			ids, ok := a.Args.(List[uint16])
			if !ok {
				return append(b, "dec_ttl"...)
			}
			b = append(b, "dec_ttl("...)
			for id := range ids.All() {
				b = appendDecimal(b, "", uint64(id))
			}
			return closeBracket(b)
		},
		encode: func(e *encoder, a Action) {
			ids, ok := a.Args.(List[uint16])
			if !ok {
				e.open(plain)
				return
			}
			e.open(withIDs)
			e.u16(uint16(len(ids.Slice())))
			e.pad(4)
			for id := range ids.All() {
				e.u16(id)
			}
		},
		decode: map[actionCode]decodeFunc{
			plain: func(d *decoder, _ *tlv.Reader) bool {
				d.emit(decTTL(nil))
				return true
			},
			withIDs: func(d *decoder, r *tlv.Reader) bool {
				n := int(r.U16())
				r.Take(4)
				var ids []uint16
				for len(ids) < n && !r.Short {
					ids = append(ids, r.U16())
				}
				d.emit(decTTL(ids))
				return true
			},
		},
	}
}
