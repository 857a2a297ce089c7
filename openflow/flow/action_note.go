package flow

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

// The actions here do nothing to a packet's way.

func noteForm() form {
	note := func(data string) Action {
		return Action{Kind: Note, Args: NoteArgs(strings.TrimRight(data, "\x00"))}
	}
	return form{
		parse: map[string]parseFunc{"note": func(p *actionParser, text string) error {
			data, err := parseBytes("note", text)
			if err != nil {
				return err
			}
			return p.emit(note(data))
		}},
		print: func(b []byte, a Action) []byte {
			data := string(a.Args.(NoteArgs))
			if data == "" {
				data = "\x00"
			}
			return appendDottedBytes(append(b, "note:"...), data)
		},
		encode: func(e *encoder, a Action) {
			e.open(nx(8))
			e.buf = append(e.buf, a.Args.(NoteArgs)...)
		},
		decode: map[actionCode]decodeFunc{nx(8): func(d *decoder, r *tlv.Reader) bool {
			d.emit(note(string(r.Rest)))
			return true
		}},
	}
}

// parseBytes reads pairs of hexadecimal digits, with or without dots between them.
func parseBytes(name, text string) (string, error) {
	var data []byte
	for pairs := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '.' || r == ' ' }) {
		var err error
		if data, err = hex.AppendDecode(data, []byte(pairs)); err != nil {
			return "", fmt.Errorf("%s takes bytes of two hexadecimal digits, such as 01.ff, not %s", name, quote(text))
		}
	}
	return string(data), nil
}

func appendDottedBytes(b []byte, data string) []byte {
	for i := range len(data) {
		if i > 0 {
			b = append(b, '.')
		}
		b = hex.AppendEncode(b, []byte{data[i]})
	}
	return b
}

// The directions of NXAST_SAMPLE3.
const (
	sampleIngress = 1
	sampleEgress  = 2
)

func sampleForm() form {
	decode := func(hasPort, hasDirection bool) decodeFunc {
		return func(d *decoder, r *tlv.Reader) bool {
			args := SampleArgs{Probability: r.U16(), CollectorSet: r.U32(), ObsDomain: r.U32(), ObsPoint: r.U32(), Port: PortAny}
			if hasPort {
				args.Port = widenPort(r.U16())
			}
			var direction uint8
			if hasDirection {
				direction = r.U8()
			}
			args.Ingress, args.Egress = direction == sampleIngress, direction == sampleEgress
			d.emit(Action{Kind: Sample, Args: args})
			return args.Probability > 0 && direction <= sampleEgress && hasName(args.Port)
		}
	}
	return form{
		parse:  map[string]parseFunc{"sample": (*actionParser).sample},
		print:  printSample,
		encode: encodeSample,
		decode: map[actionCode]decodeFunc{nx(29): decode(false, false), nx(38): decode(true, false), nx(41): decode(true, true)},
	}
}

func (p *actionParser) sample(text string) error {
	args := SampleArgs{Port: PortAny}
	err := eachPair(text, func(name, value string) (err error) {
		switch name {
		case "probability":
			return parseInto(&args.Probability, name, value)
		case "collector_set_id":
			return parseInto(&args.CollectorSet, name, value)
		case "obs_domain_id":
			return parseInto(&args.ObsDomain, name, value)
		case "obs_point_id":
			return parseInto(&args.ObsPoint, name, value)
		case "sampling_port":
			args.Port, err = p.shortPort(value)
			return err
		case "ingress", "egress":
			args.Ingress, args.Egress = name == "ingress", name == "egress"
			return noValue(name, value)
		}
		return unknownOption("sample", name, "probability", "collector_set_id", "obs_domain_id", "obs_point_id", "sampling_port", "ingress", "egress")
	})
	if err == nil && args.Probability == 0 {
		err = errors.New("sample needs a probability from 1 to 65535, which takes every packet")
	}
	if err != nil {
		return err
	}
	return p.emit(Action{Kind: Sample, Args: args})
}

func printSample(b []byte, a Action) []byte {
	args := a.Args.(SampleArgs)
	b = fmt.Appendf(b, "sample(probability=%d,collector_set_id=%d,obs_domain_id=%d,obs_point_id=%d,",
		args.Probability, args.CollectorSet, args.ObsDomain, args.ObsPoint)
	if args.Port != PortAny {
		b = append(appendPort(append(b, "sampling_port="...), args.Port), ',')
	}
	b = appendIf(b, args.Ingress, "ingress")
	return closeBracket(appendIf(b, args.Egress, "egress"))
}

// encodeSample uses the oldest form that holds the arguments.
func encodeSample(e *encoder, a Action) {
	args := a.Args.(SampleArgs)
	direction := uint8(flagsOf(args.Ingress, args.Egress))
	switch {
	case direction != 0:
		e.open(nx(41))
	case args.Port != PortAny:
		e.open(nx(38))
	default:
		e.open(nx(29))
	}
	e.u16(args.Probability)
	e.u32(args.CollectorSet)
	e.u32(args.ObsDomain)
	e.u32(args.ObsPoint)
	if direction != 0 || args.Port != PortAny {
		e.u16(uint16(args.Port))
		e.u8(direction)
	}
}
