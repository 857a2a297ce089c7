package flow

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

func resubmitForm() form {
	f := resubmitTableForm(Resubmit, nx(14))
	f.parse = map[string]parseFunc{"resubmit": (*actionParser).resubmit}
	f.decode[nx(1)] = func(d *decoder, r *tlv.Reader) bool {
		port := widenPort(r.U16())
		d.emit(Action{Kind: Resubmit, Port: port, Arg: SameTable})
		return hasName(port)
	}
	return f
}

func resubmitCTForm() form { return resubmitTableForm(ResubmitCT, nx(44)) }

func resubmitTableForm(kind ActionKind, code actionCode) form {
	return form{
		print: printResubmit,
		encode: func(e *encoder, a Action) {
			e.open(code)
			e.u16(uint16(a.Port))
			e.u8(uint8(a.Arg))
		},
		decode: map[actionCode]decodeFunc{code: func(d *decoder, r *tlv.Reader) bool {
			a := Action{Kind: kind, Port: widenPort(r.U16()), Arg: uint32(r.U8())}
			d.emit(a)
			return hasName(a.Port)
		}},
	}
}

func (p *actionParser) resubmit(value string) (err error) {
	a := Action{Kind: Resubmit, Port: PortInPort, Arg: SameTable}
	port, rest, _ := strings.Cut(value, ",")
	table, option, _ := strings.Cut(rest, ",")
	if port = strings.TrimSpace(port); port != "" {
		if a.Port, err = p.port(port); err != nil {
			return err
		}
	}
	if table = strings.TrimSpace(table); table != "" {
		n, err := p.table("resubmit's table", table, lastTable(p.stored))
		if err != nil {
			return err
		}
		a.Arg = uint32(n)
	}
	switch option = strings.TrimSpace(option); {
	case option == "ct":
		a.Kind = ResubmitCT
	case option != "":
		return unknownOption("resubmit", option, "ct")
	}
	switch {
	case a.Port >= 0xff00 && a.Port < PortInPort && !p.stored:
		return fmt.Errorf("resubmit takes a port below 65280, not %d", a.Port)
	case a.Port == PortInPort && a.Arg == SameTable && !p.stored:
		return errors.New("resubmit needs a port or a table, as in resubmit(,2)")
	}
	return p.emit(a)
}

func printResubmit(b []byte, a Action) []byte {
	b = append(b, "resubmit("...)
	if a.Port != PortInPort {
		b = appendPort(b, a.Port)
	}
	switch {
	case a.Arg != SameTable:
		b = appendDecimal(b, ",", uint64(a.Arg))
	case a.Kind == ResubmitCT:
		b = append(b, ",,"...)
	}
	return closeBracket(appendIf(b, a.Kind == ResubmitCT, "ct"))
}

func cloneForm() form {
	return form{
		parse: map[string]parseFunc{"clone": func(p *actionParser, value string) error {
			actions, err := p.nested(value, inClone)
			if err != nil {
				return err
			}
			return p.emit(Action{Kind: Clone, Args: NewList(actions...)})
		}},
		print: func(b []byte, a Action) []byte {
			return closeBracket(appendActions(append(b, "clone("...), a.Nested().Slice()))
		},
		encode: func(e *encoder, a Action) {
			e.open(nx(42))
			e.pad(6)
			tags := e.tags
			e.actions(a.Nested().Slice())
			e.tags = tags
		},
		decode: map[actionCode]decodeFunc{nx(42): func(d *decoder, r *tlv.Reader) bool {
			r.Take(6)
			d.emit(Action{Kind: Clone, Args: NewList(d.list(r, inClone)...)})
			return true
		}},
	}
}

// maxClauses is Open vSwitch's limit for one conjunction.
const maxClauses = 64

func (args ConjunctionArgs) valid() bool {
	return 1 <= args.Clause && args.Clause <= args.Clauses && 2 <= args.Clauses && args.Clauses <= maxClauses
}

func conjunctionForm() form {
	return form{
		parse: map[string]parseFunc{"conjunction": (*actionParser).conjunction},
		print: func(b []byte, a Action) []byte {
			args := a.Args.(ConjunctionArgs)
			return fmt.Appendf(b, "conjunction(%d,%d/%d)", args.ID, args.Clause, args.Clauses)
		},
		encode: func(e *encoder, a Action) {
			args := a.Args.(ConjunctionArgs)
			e.open(nx(34))
			e.u8(args.Clause - 1)
			e.u8(args.Clauses)
			e.u32(args.ID)
		},
		decode: map[actionCode]decodeFunc{nx(34): func(d *decoder, r *tlv.Reader) bool {
			args := ConjunctionArgs{Clause: r.U8() + 1, Clauses: r.U8(), ID: r.U32()}
			d.emit(Action{Kind: Conjunction, Args: args})
			return args.valid()
		}},
	}
}

func (p *actionParser) conjunction(text string) error {
	var args ConjunctionArgs
	id, rest, _ := strings.Cut(text, ",")
	clause, clauses, _ := strings.Cut(rest, "/")
	err := errors.Join(
		parseInto(&args.ID, "", strings.TrimSpace(id)),
		parseInto(&args.Clause, "", strings.TrimSpace(clause)),
		parseInto(&args.Clauses, "", strings.TrimSpace(clauses)))
	if err != nil || !args.valid() {
		return fmt.Errorf("conjunction takes ID,K/N for clause K of N, with K from 1 to N and N from 2 to %d, not %s", maxClauses, quote(text))
	}
	return p.emit(Action{Kind: Conjunction, Args: args})
}

// checkConjunctions refuses a clause that does anything else, as a switch does.
func checkConjunctions(in *Instructions) error {
	if !slices.ContainsFunc(in.Apply, func(a Action) bool { return a.Kind == Conjunction }) {
		return nil
	}
	other := slices.ContainsFunc(in.Apply, func(a Action) bool { return a.Kind != Conjunction && a.Kind != Note })
	if other || !in.Equal(&Instructions{Apply: in.Apply}) {
		return errors.New("a flow with conjunction can have no other action but note; put them in the flow that matches conj_id")
	}
	return nil
}
