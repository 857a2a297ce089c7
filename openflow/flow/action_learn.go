package flow

import (
	"fmt"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

// The flags of NXAST_LEARN.
const (
	learnSendFlowRemoved = 1 << iota
	learnDeleteLearned
	learnWriteResult
)

// The header of a spec: whether a value stands in for the source (1 bit), the kind (2) and the width (11).
const (
	specImmediate = 1 << 13
	specKindShift = 11
	specWidthBits = 1<<specKindShift - 1
)

func learnForm() form {
	return form{
		parse:  map[string]parseFunc{"learn": (*actionParser).learn},
		print:  printLearn,
		encode: encodeLearn,
		decode: map[actionCode]decodeFunc{
			nx(16): func(d *decoder, r *tlv.Reader) bool { return d.learn(r, false) },
			nx(45): func(d *decoder, r *tlv.Reader) bool { return d.learn(r, true) },
		},
	}
}

func (p *actionParser) learn(text string) error {
	args := LearnArgs{Table: 1, Priority: defaultPriority}
	var specs []LearnSpec
	var learned Match // what the learned flow is sure to match, so far
	err := eachPair(text, func(name, value string) error {
		if taken, err := p.learnOption(&args, name, value); taken {
			return err
		}
		spec, err := p.learnSpec(name, value)
		if err == nil {
			err = p.grow()
		}
		if err == nil && !p.stored && spec.Kind != LearnOutput && !learned.Allows(spec.Dst.Field) {
			err = fmt.Errorf("learn's %s needs %s in the learned match; put eth_type, nw_proto or the like before it", spec.Dst, needs(spec.Dst.Field))
		}
		if err == nil && spec.Kind == LearnMatch && spec.Src.Width == 0 {
			learned = learned.With(spec.Dst.Terms(spec.Value)...)
		}
		specs = append(specs, spec)
		return err
	})
	if err != nil {
		return err
	}
	args.Specs = NewList(specs...)
	return p.emit(Action{Kind: Learn, Args: args})
}

func (p *actionParser) learnOption(args *LearnArgs, name, value string) (taken bool, err error) {
	switch name {
	case "table":
		args.Table, err = p.table("learn's table", value, min(lastTable(p.stored), NoTable-1))
	case "priority":
		err = parseInto(&args.Priority, name, trimOctalZeros(value))
	case "idle_timeout":
		err = parseInto(&args.IdleTimeout, name, trimOctalZeros(value))
	case "hard_timeout":
		err = parseInto(&args.HardTimeout, name, trimOctalZeros(value))
	case "fin_idle_timeout":
		err = parseInto(&args.FinIdleTimeout, name, trimOctalZeros(value))
	case "fin_hard_timeout":
		err = parseInto(&args.FinHardTimeout, name, trimOctalZeros(value))
	case "limit":
		err = parseInto(&args.Limit, name, trimOctalZeros(value))
	case "cookie":
		err = parseInto(&args.Cookie, name, value)
	case "send_flow_rem":
		args.SendFlowRemoved, err = true, noValue(name, value)
	case "delete_learned":
		args.DeleteLearned, err = true, noValue(name, value)
	case "result_dst":
		args.Result, err = p.flagDestination("learn's result_dst", value)
	default:
		return false, nil
	}
	return true, err
}

func (p *actionParser) learnSpec(name, value string) (spec LearnSpec, err error) {
	from, to := value, name
	switch name {
	case "output":
		spec.Kind = LearnOutput
		spec.Src, err = p.source("learn", value)
		return spec, err
	case "load":
		var ok bool
		if from, to, ok = strings.Cut(value, "->"); !ok {
			return spec, fmt.Errorf("learn's load takes VALUE->FIELD or FIELD->FIELD without spaces, not %s", quote(value))
		}
		spec.Kind = LearnLoad
	default:
		if value == "" {
			from = name
		}
	}
	if spec.Dst, err = parseSubfield(to); err != nil {
		return spec, err
	}
	if spec.Kind == LearnLoad && !spec.Dst.isWritable() {
		return spec, errReadOnly(spec.Dst.Field)
	}
	if field, _, hasSpan := strings.Cut(from, "["); hasSpan || spellings[field] != nil {
		if spec.Src, err = p.source("learn", from); err != nil {
			return spec, err
		}
		return spec, sameWidth(spec.Src, spec.Dst)
	}
	if spec.Kind == LearnMatch && spec.Dst.isWhole() && spec.Dst.Field == InPort {
		port, err := p.port(from)
		spec.Value = Bits{Lo: uint64(port)}.And(spec.Dst.Mask())
		return spec, err
	}
	spec.Value, err = parseImmediate(from, to, spec.Dst.Field.Info().format, int(spec.Dst.Width))
	if to == "nw_tos" || strings.HasPrefix(to, "NXM_OF_IP_TOS") {
		err = notModelled("learned field", to)
	}
	return spec, err
}

func printLearn(b []byte, a Action) []byte {
	args := a.Args.(LearnArgs)
	b = appendDecimal(b, "learn(table=", uint64(args.Table))
	b = appendUnlessZero(b, "idle_timeout=", args.IdleTimeout)
	b = appendUnlessZero(b, "hard_timeout=", args.HardTimeout)
	b = appendUnlessZero(b, "fin_idle_timeout=", args.FinIdleTimeout)
	b = appendUnlessZero(b, "fin_hard_timeout=", args.FinHardTimeout)
	if args.Priority != defaultPriority {
		b = appendDecimal(b, "priority=", uint64(args.Priority))
	}
	b = appendIf(b, args.SendFlowRemoved, "send_flow_rem")
	b = appendIf(b, args.DeleteLearned, "delete_learned")
	if args.Cookie != 0 {
		b = append(appendHex(append(b, "cookie="...), args.Cookie, 1), ',')
	}
	b = appendUnlessZero(b, "limit=", args.Limit)
	if args.Result.Width > 0 {
		b = append(args.Result.append(append(b, "result_dst="...)), ',')
	}
	for spec := range args.Specs.All() {
		b = append(spec.append(b), ',')
	}
	return closeBracket(b)
}

func (spec LearnSpec) append(b []byte) []byte {
	source := func(b []byte) []byte {
		if spec.Src.Width > 0 {
			return spec.Src.append(b)
		}
		return asHex.append(b, spec.Value)
	}
	switch {
	case spec.Kind == LearnOutput:
		return source(append(b, "output:"...))
	case spec.Kind == LearnLoad:
		return spec.Dst.append(append(source(append(b, "load:"...)), "->"...))
	case spec.Src == spec.Dst:
		return spec.Dst.append(b)
	case spec.Src.Width == 0 && spec.Dst.isWhole():
		s := spec.Dst.spelling()
		return s.format.append(append(append(b, s.name...), '='), spec.Value)
	}
	return source(append(spec.Dst.append(b), '='))
}

// immediateSize is the length on the wire of a spec's value.
func immediateSize(width int) int { return (width + 15) / 16 * 2 }

func encodeLearn(e *encoder, a Action) {
	args := a.Args.(LearnArgs)
	extended := args.Limit != 0 || args.Result.Width > 0
	if extended {
		e.open(nx(45))
	} else {
		e.open(nx(16))
	}
	e.u16(args.IdleTimeout)
	e.u16(args.HardTimeout)
	e.u16(args.Priority)
	e.u64(args.Cookie)
	e.u16(flagsOf(args.SendFlowRemoved, args.DeleteLearned, args.Result.Width > 0))
	e.u8(args.Table)
	e.pad(1)
	e.u16(args.FinIdleTimeout)
	e.u16(args.FinHardTimeout)
	if extended {
		e.u32(args.Limit)
		e.u16(uint16(args.Result.Offset))
		e.pad(2)
	}
	if args.Result.Width > 0 {
		e.u32(args.Result.header())
	}
	for spec := range args.Specs.All() {
		e.learnSpec(spec)
	}
}

func (e *encoder) learnSpec(spec LearnSpec) {
	kind := uint16(spec.Kind) << specKindShift
	if spec.Src.Width > 0 {
		e.u16(kind | uint16(spec.Src.Width))
		e.u32(spec.Src.header())
		e.u16(uint16(spec.Src.Offset))
	} else {
		e.u16(specImmediate | kind | uint16(spec.Dst.Width))
		e.buf = appendBits(e.buf, spec.Value, immediateSize(int(spec.Dst.Width)))
	}
	if spec.Kind != LearnOutput {
		e.u32(spec.Dst.header())
		e.u16(uint16(spec.Dst.Offset))
	}
}

func (d *decoder) learn(r *tlv.Reader, extended bool) bool {
	args := LearnArgs{IdleTimeout: r.U16(), HardTimeout: r.U16(), Priority: r.U16(), Cookie: r.U64()}
	flags := r.U16()
	args.SendFlowRemoved, args.DeleteLearned = flags&learnSendFlowRemoved != 0, flags&learnDeleteLearned != 0
	args.Table = r.U8()
	r.Take(1)
	args.FinIdleTimeout, args.FinHardTimeout = r.U16(), r.U16()
	ok := args.Table != NoTable && flags < learnWriteResult<<1 && (extended || flags&learnWriteResult == 0)
	if extended {
		args.Limit = r.U32()
		offset, _ := r.U16(), r.U16()
		if flags&learnWriteResult != 0 {
			args.Result, _ = d.subfield(readOXMHeader(r), offset, 1)
			ok = ok && args.Result.isWritable()
		}
	}
	var specs []LearnSpec
	for ok && len(r.Rest) >= 2 {
		header := r.U16()
		if header == 0 { // padding
			break
		}
		var spec LearnSpec
		spec, ok = d.learnSpec(r, header)
		specs = append(specs, spec)
	}
	args.Specs = NewList(specs...)
	d.emit(Action{Kind: Learn, Args: args})
	return ok
}

func (d *decoder) learnSpec(r *tlv.Reader, header uint16) (spec LearnSpec, ok bool) {
	width, immediate := header&specWidthBits, header&specImmediate != 0
	spec.Kind = LearnKind(header >> specKindShift & 3)
	if header >= specImmediate<<1 || spec.Kind > LearnOutput || immediate && (spec.Kind == LearnOutput || width > 128) {
		return spec, false
	}
	subfield := func() (Subfield, bool) {
		field := readOXMHeader(r)
		return d.subfield(field, r.U16(), width)
	}
	if immediate {
		spec.Value = unpackBits(r.Take(immediateSize(int(width)))).And(ones(0, int(width)))
	} else if spec.Src, ok = subfield(); !ok || spec.Kind == LearnOutput {
		return spec, ok
	}
	spec.Dst, ok = subfield()
	return spec, ok && (spec.Kind == LearnMatch || spec.Dst.isWritable())
}

func finTimeoutForm() form {
	return form{
		parse: map[string]parseFunc{"fin_timeout": func(p *actionParser, text string) error {
			var args FinTimeoutArgs
			err := eachPair(text, func(name, value string) error {
				switch name {
				case "idle_timeout":
					return parseInto(&args.Idle, name, value)
				case "hard_timeout":
					return parseInto(&args.Hard, name, value)
				}
				return unknownOption("fin_timeout", name, "idle_timeout", "hard_timeout")
			})
			if err != nil {
				return err
			}
			return p.emit(Action{Kind: FinTimeout, Args: args})
		}},
		print: func(b []byte, a Action) []byte {
			args := a.Args.(FinTimeoutArgs)
			b = appendUnlessZero(append(b, "fin_timeout("...), "idle_timeout=", args.Idle)
			return closeBracket(appendUnlessZero(b, "hard_timeout=", args.Hard))
		},
		encode: func(e *encoder, a Action) {
			args := a.Args.(FinTimeoutArgs)
			e.open(nx(19))
			e.u16(args.Idle)
			e.u16(args.Hard)
		},
		decode: map[actionCode]decodeFunc{nx(19): func(d *decoder, r *tlv.Reader) bool {
			d.emit(Action{Kind: FinTimeout, Args: FinTimeoutArgs{r.U16(), r.U16()}})
			return true
		}},
	}
}
