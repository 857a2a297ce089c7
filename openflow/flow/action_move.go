package flow

import (
	"fmt"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

func moveForm() form {
	decode := func(padding int) decodeFunc {
		return func(d *decoder, r *tlv.Reader) bool {
			r.Take(padding)
			width, srcOffset, dstOffset := r.U16(), r.U16(), r.U16()
			r.Take(padding)
			src, srcOK := d.subfield(readOXMHeader(r), srcOffset, width)
			dst, dstOK := d.subfield(readOXMHeader(r), dstOffset, width)
			d.emit(Action{Kind: Move, Args: MoveArgs{src, dst}})
			return srcOK && dstOK && dst.isWritable()
		}
	}
	onfCopyField := actionCode{onf, 3200}
	return form{
		parse: map[string]parseFunc{"move": (*actionParser).move},
		print: func(b []byte, a Action) []byte {
			args := a.Args.(MoveArgs)
			return args.Dst.append(append(args.Src.append(append(b, "move:"...)), "->"...))
		},
		encode: func(e *encoder, a Action) {
			args := a.Args.(MoveArgs)
			e.open(nx(6))
			e.u16(uint16(args.Src.Width))
			e.u16(uint16(args.Src.Offset))
			e.u16(uint16(args.Dst.Offset))
			e.u32(args.Src.header())
			e.u32(args.Dst.header())
		},
		decode: map[actionCode]decodeFunc{nx(6): decode(0), onfCopyField: decode(2)},
	}
}

func (p *actionParser) move(text string) error {
	from, to, ok := strings.Cut(text, "->")
	if !ok {
		return fmt.Errorf("move takes FIELD[FROM..TO]->FIELD[FROM..TO] without spaces, not %s", quote(text))
	}
	src, err := p.source("move", from)
	if err != nil {
		return err
	}
	dst, err := p.destination("move", to)
	if err == nil {
		err = sameWidth(src, dst)
	}
	if err != nil {
		return err
	}
	return p.emit(Action{Kind: Move, Args: MoveArgs{src, dst}})
}

func sameWidth(src, dst Subfield) error {
	if src.Width != dst.Width {
		return fmt.Errorf("%s has %d bits and %s has %d; name as many on both sides", src, src.Width, dst, dst.Width)
	}
	return nil
}

// stackForm is that of push and pop.
func stackForm(kind ActionKind, name string, code actionCode) form {
	return form{
		parse: map[string]parseFunc{name: func(p *actionParser, text string) error {
			read := p.source
			if kind == Pop {
				read = p.destination
			}
			s, err := read(name, text)
			if err != nil {
				return err
			}
			return p.emit(Action{Kind: kind, Args: s})
		}},
		print: func(b []byte, a Action) []byte { return a.Args.(Subfield).append(append(append(b, name...), ':')) },
		encode: func(e *encoder, a Action) {
			s := a.Args.(Subfield)
			e.open(code)
			e.u16(uint16(s.Offset))
			e.u32(s.header())
			e.u16(uint16(s.Width))
		},
		decode: map[actionCode]decodeFunc{code: func(d *decoder, r *tlv.Reader) bool {
			offset := r.U16()
			s, ok := d.subfield(readOXMHeader(r), offset, r.U16())
			d.emit(Action{Kind: kind, Args: s})
			return ok && (kind == Push || s.isWritable())
		}},
	}
}

func checkLengthForm() form {
	return form{
		parse: map[string]parseFunc{"check_pkt_larger": (*actionParser).checkLength},
		print: func(b []byte, a Action) []byte {
			return a.Args.(Subfield).append(fmt.Appendf(b, "check_pkt_larger(%d)->", a.Arg))
		},
		encode: func(e *encoder, a Action) {
			dst := a.Args.(Subfield)
			e.open(nx(49))
			e.u16(uint16(a.Arg))
			e.u16(uint16(dst.Offset))
			e.u32(dst.header())
		},
		decode: map[actionCode]decodeFunc{nx(49): func(d *decoder, r *tlv.Reader) bool {
			length, offset := r.U16(), r.U16()
			dst, ok := d.subfield(readOXMHeader(r), offset, 1)
			d.emit(Action{Kind: CheckLength, Arg: uint32(length), Args: dst})
			return ok && dst.isWritable()
		}},
	}
}

func (p *actionParser) checkLength(text string) error {
	const name = "check_pkt_larger"
	number, to, ok := strings.Cut(text, ")->")
	if !ok {
		return fmt.Errorf("%s takes a length and a bit for the answer, as in %[1]s(1500)->reg0[0], not %s", name, quote(text))
	}
	length, err := parseNumber(name, number, 0xffff)
	if err != nil {
		return err
	}
	dst, err := p.flagDestination(name, to)
	if err != nil {
		return err
	}
	return p.emit(Action{Kind: CheckLength, Arg: uint32(length), Args: dst})
}
