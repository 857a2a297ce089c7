package flow

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

// wholePacket as max_len asks for all of a packet.
const wholePacket = 0xffff

func outputForm() form {
	return form{
		parse: map[string]parseFunc{"output": (*actionParser).output, "enqueue": (*actionParser).enqueue},
		print: func(b []byte, a Action) []byte {
			if a.Port == PortController {
				return trimComma(appendDecimal(b, "CONTROLLER:", uint64(a.Arg)))
			}
			if a.Port < PortInPort {
				b = append(b, "output:"...)
			}
			return appendPort(b, a.Port)
		},
		encode: func(e *encoder, a Action) {
			e.open(standard(0))
			e.u32(a.Port)
			e.u16(uint16(a.Arg))
		},
		decode: map[actionCode]decodeFunc{standard(0): func(d *decoder, r *tlv.Reader) bool {
			a := Action{Kind: Output, Port: r.U32()}
			if maxLen := r.U16(); a.Port == PortController {
				a.Arg = uint32(maxLen)
			}
			d.emit(a)
			return a.Port != portTable && a.Port != PortAny && hasName(a.Port)
		}},
	}
}

func (p *actionParser) output(value string) error {
	if port, ok := p.lookup(value); ok {
		return p.outputTo(port, wholePacket)
	}
	if strings.Contains(value, "max_len=") {
		return notModelled("action", "output("+value+")")
	}
	if name, _, _ := strings.Cut(value, "["); spellings[name] == nil && name == value {
		_, err := p.port(value)
		return err
	}
	src, err := p.source("output", value)
	if err == nil && src.Width > 64 {
		err = fmt.Errorf("output takes a port from at most 64 bits, not from %s", quote(value))
	}
	if err != nil {
		return err
	}
	return p.emit(Action{Kind: OutputField, Arg: wholePacket, Args: src})
}

func (p *actionParser) outputTo(port, maxLen uint32) error {
	if port == portTable || port == PortAny {
		return fmt.Errorf("a flow cannot output to %s; choose a port, or drop", appendPort(nil, port))
	}
	if port != PortController {
		maxLen = 0
	}
	return p.emit(Action{Kind: Output, Port: port, Arg: maxLen})
}

func (p *actionParser) enqueue(value string) error {
	i := strings.LastIndexAny(value, ":,q")
	if i < 0 {
		return fmt.Errorf("enqueue takes a port and a queue, as in enqueue:1:2, not %s", quote(value))
	}
	port, err := p.port(value[:i])
	if err == nil {
		err = textForms["set_queue"](p, strings.TrimSpace(value[i+1:]))
	}
	if err == nil {
		err = p.outputTo(port, wholePacket)
	}
	if err == nil {
		err = p.emit(Action{Kind: PopQueue})
	}
	return err
}

// outputFieldForm has no text for a max_len. It matters only if the field holds
// CONTROLLER, and ovs-ofctl's dumps leave it out, so it reads as the whole packet.
func outputFieldForm() form {
	emit := func(d *decoder, field oxm, span uint16) bool {
		src, ok := d.spanOf(field, span)
		d.emit(Action{Kind: OutputField, Arg: wholePacket, Args: src})
		return ok
	}
	return form{
		print: func(b []byte, a Action) []byte { return a.Args.(Subfield).append(append(b, "output:"...)) },
		encode: func(e *encoder, a Action) {
			e.open(nx(15))
			e.spanAndField(a.Args.(Subfield))
			e.u16(uint16(a.Arg))
			e.pad(6)
		},
		decode: map[actionCode]decodeFunc{
			nx(15): func(d *decoder, r *tlv.Reader) bool {
				span := r.U16()
				return emit(d, readOXMHeader(r), span)
			},
			nx(32): func(d *decoder, r *tlv.Reader) bool {
				span, _ := r.U16(), r.U16()
				return emit(d, readOXMHeader(r), span)
			},
		},
	}
}

// reasonNames are the reasons of a packet-in, by number.
var reasonNames = []string{"no_match", "action", "invalid_ttl", "action_set", "group", "packet_out"}

var plainController = ControllerArgs{MaxLen: wholePacket, Reason: 1}

func (args ControllerArgs) action() Action {
	if args == (ControllerArgs{MaxLen: args.MaxLen, Reason: plainController.Reason}) {
		return Action{Kind: Output, Port: PortController, Arg: uint32(args.MaxLen)}
	}
	return Action{Kind: Controller, Args: args}
}

// The properties of NXAST_CONTROLLER2.
const (
	propMaxLen = iota
	propControllerID
	propReason
	propUserData
	propPause
	propMeter
)

func controllerForm() form {
	return form{
		parse:  map[string]parseFunc{"controller": (*actionParser).controller},
		print:  printController,
		encode: encodeController,
		decode: map[actionCode]decodeFunc{
			nx(20): func(d *decoder, r *tlv.Reader) bool {
				args := ControllerArgs{MaxLen: r.U16(), ID: r.U16(), Reason: r.U8()}
				d.emit(args.action())
				return int(args.Reason) < len(reasonNames)
			},
			nx(37): decodeControllerProperties,
		},
	}
}

func (p *actionParser) controller(text string) (err error) {
	args := plainController
	if text != "" && hexDigit(text[0]) <= 9 {
		err = parseInto(&args.MaxLen, "controller", text)
	} else {
		err = eachPair(text, args.setOption)
	}
	if err != nil {
		return err
	}
	return p.emit(args.action())
}

func (args *ControllerArgs) setOption(name, value string) (err error) {
	switch name {
	case "max_len":
		return parseInto(&args.MaxLen, name, value)
	case "id":
		return parseInto(&args.ID, name, value)
	case "reason":
		reason, err := parseChoice(name, value, reasonNames)
		args.Reason = uint8(reason)
		return err
	case "userdata":
		args.UserData, err = parseBytes(name, value)
		return err
	case "pause":
		args.Pause = true
		return noValue(name, value)
	case "meter_id":
		return parseInto(&args.Meter, name, value)
	}
	return unknownOption("controller", name, "max_len", "id", "reason", "userdata", "pause", "meter_id")
}

func printController(b []byte, a Action) []byte {
	args := a.Args.(ControllerArgs)
	b = append(b, "controller("...)
	if args.Reason != plainController.Reason {
		b = appendChoice(append(b, "reason="...), uint16(args.Reason), reasonNames)
	}
	if args.MaxLen != wholePacket {
		b = appendDecimal(b, "max_len=", uint64(args.MaxLen))
	}
	b = appendUnlessZero(b, "id=", args.ID)
	if args.UserData != "" {
		b = append(appendDottedBytes(append(b, "userdata="...), args.UserData), ',')
	}
	b = appendIf(b, args.Pause, "pause")
	return closeBracket(appendUnlessZero(b, "meter_id=", args.Meter))
}

func encodeController(e *encoder, a Action) {
	args := a.Args.(ControllerArgs)
	property := func(present bool, kind uint16, value []byte) {
		if start := len(e.buf); present {
			e.buf = tlv.CloseUnpadded(append(tlv.Open(e.buf, kind), value...), start)
		}
	}
	e.open(nx(37))
	e.pad(6)
	property(args.MaxLen != wholePacket, propMaxLen, be.AppendUint16(nil, args.MaxLen))
	property(args.ID != 0, propControllerID, be.AppendUint16(nil, args.ID))
	property(args.Reason != plainController.Reason, propReason, []byte{args.Reason})
	property(args.UserData != "", propUserData, []byte(args.UserData))
	property(args.Pause, propPause, nil)
	property(args.Meter != 0, propMeter, be.AppendUint32(nil, args.Meter))
}

func decodeControllerProperties(d *decoder, r *tlv.Reader) bool {
	args := plainController
	r.Take(6)
	for r.More() {
		kind, value := r.Element()
		r.Take(tlv.Padding(4 + len(value.Rest)))
		switch kind {
		case propMaxLen:
			args.MaxLen = value.U16()
		case propControllerID:
			args.ID = value.U16()
		case propReason:
			args.Reason = value.U8()
		case propUserData:
			args.UserData = string(value.Rest)
		case propPause:
			args.Pause = true
		case propMeter:
			args.Meter = value.U32()
		default:
			return false
		}
		r.Short = r.Short || value.Short
	}
	d.emit(args.action())
	return int(args.Reason) < len(reasonNames)
}

// parseChoice returns the number of a name.
func parseChoice(what, text string, names []string) (uint16, error) {
	i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, text) })
	if i < 0 {
		return 0, fmt.Errorf("%s is one of %s, not %s", what, strings.Join(names, ", "), quote(text))
	}
	return uint16(i), nil
}

func appendChoice(b []byte, n uint16, names []string) []byte {
	if int(n) >= len(names) {
		return appendDecimal(b, "", uint64(n))
	}
	return appendWord(b, names[n])
}
