package flow

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/internal/suggest"
)

// maxActions keeps a flow or group within one OpenFlow message of 64 KB.
const maxActions = 1300

// place is where a list of actions stands, which decides what a switch demands of it.
type place uint8

const (
	inApply  place = iota // the match must imply every prerequisite
	inWrite               // it must imply those of set_field
	inBucket              // there is no match
)

// actionParser reads actions, and follows what each does to the packet's
// protocols so as to check the next one as Open vSwitch would.
type actionParser struct {
	namer
	stored    bool // see Parser
	place     place
	protocols Match
	tags      int // VLAN tags that the packet is known to have
	count     int
	actions   []Action
}

// instructionOrder is the only order in which OpenFlow runs instructions.
var instructionOrder = []string{"actions", "clear_actions", "write_actions", "write_metadata", "goto_table"}

// instructions sets f.Do from the text after "actions=".
func (p *actionParser) instructions(text string, f *Flow) error {
	p.protocols = f.Match.Filter(func(field Field) bool { return slices.Contains(protocolFields[:], field) })
	if impliesTag(f.Match) {
		p.tags = 1
	}
	in, stage, pairs, drop := new(Instructions), 0, 0, false
	for t := tokens(text); t.more(); pairs++ {
		key, value, err := t.next()
		if err != nil {
			return err
		}
		name := strings.ToLower(key)
		next := max(0, slices.Index(instructionOrder, name))
		if next < stage || next == stage && next > 0 {
			return fmt.Errorf("%s comes after %s; the order is %s, each at most once", quote(key), instructionOrder[stage], strings.Join(instructionOrder, ", "))
		}
		switch stage = next; {
		case name == "drop":
			drop = true
		case name == "meter" && pairs == 0:
			in.Meter, err = parseMeterID(value)
		case name == "meter":
			err = errors.New("OpenFlow 1.3 takes one meter, before all the actions; move it to the front")
		case name == "foreign":
			in.Foreign, err = parseForeign(value, p.stored)
		case stage == 0:
			err = p.action(key, value)
			in.Apply = p.actions
		default:
			err = p.instruction(name, value, f.Table, in)
		}
		if err != nil {
			return err
		}
	}
	if (drop || in.Foreign != "") && pairs > 1 {
		return errDropAlone
	}
	f.Do = in
	Normalize(f)
	return nil
}

func parseMeterID(text string) (uint32, error) {
	n, err := parseNumber("meter", text, maxMeter)
	if err != nil || n == 0 {
		return 0, fmt.Errorf("a meter's id is a number from 1 to %d, not %s", uint32(maxMeter), quote(text))
	}
	return uint32(n), nil
}

var errDropAlone = errors.New(`"drop" must be the only action; remove it or the others`)

func (p *actionParser) instruction(name, value string, table uint8, in *Instructions) error {
	switch name {
	case "clear_actions":
		in.Clear = true
		return noValue(name, value)
	case "write_actions":
		p.place = inWrite
		var err error
		in.Write, err = p.list(value, nil)
		return err
	case "write_metadata":
		v, mask, err := parseMasked(name, value, asHex, 64)
		in.Metadata, in.MetadataMask = v.Lo, mask.Lo
		return err
	}
	n, err := parseID(name, value, lastTable(p.stored))
	if in.Goto = uint8(n); err == nil && in.Goto <= table {
		return fmt.Errorf("goto_table:%d in table %d does not go forward; choose a later table, or use resubmit(,%d)", n, table, n)
	}
	return err
}

// list reads an action set. Other, if not nil, may take a pair first.
func (p *actionParser) list(text string, other func(name, value string) (bool, error)) ([]Action, error) {
	p.actions = nil
	drop := false
	for t := tokens(text); t.more(); {
		if _, rest, ok := cutActions(string(t[:min(len(t), len("actions="))])); ok && other != nil {
			t = t[min(len(t), len("actions="))-len(rest):]
			continue
		}
		key, value, err := t.next()
		taken := false
		if err == nil && other != nil {
			taken, err = other(key, value)
		}
		switch {
		case err != nil || taken:
		case strings.EqualFold(key, "drop"):
			drop = true
		default:
			err = p.action(key, value)
		}
		if err != nil {
			return nil, err
		}
	}
	if drop && len(p.actions) > 0 {
		return nil, errDropAlone
	}
	return p.actions, nil
}

func noValue(name, value string) error {
	if value != "" {
		return fmt.Errorf("%s takes no argument here; remove %s", name, quote(value))
	}
	return nil
}

func (p *actionParser) emit(a Action) { p.actions = append(p.actions, a) }

// grow counts an action or a bucket.
func (p *actionParser) grow() error {
	if p.count++; p.count > maxActions && !p.stored {
		return fmt.Errorf("more than %d actions may not fit in an OpenFlow message; move some into a group", maxActions)
	}
	return nil
}

// plainAction is an action with at most a number as its argument.
type plainAction struct {
	name  string
	most  uint64 // 0 for no argument
	needs Field  // it has the prerequisite of this field; InPort for none
}

var plainActions = [...]plainAction{
	ToGroup: {"group", maxGroup, InPort}, SetQueue: {"set_queue", 1<<32 - 1, InPort}, PopQueue: {"pop_queue", 0, InPort},
	PushVLAN: {"push_vlan", 0xffff, InPort}, PopVLAN: {"pop_vlan", 0, InPort},
	PushMPLS: {"push_mpls", 0xffff, InPort}, PopMPLS: {"pop_mpls", 0xffff, MPLSLabel},
	DecTTL: {"dec_ttl", 0, IPProto}, SetTTL: {"mod_nw_ttl", 255, IPProto},
	DecMPLSTTL: {"dec_mpls_ttl", 0, MPLSLabel}, SetMPLSTTL: {"set_mpls_ttl", 255, MPLSLabel},
}

var actionAliases = map[string]string{"strip_vlan": "pop_vlan", "set_nw_ttl": "mod_nw_ttl"}

var unmodelledActions = []string{
	"bundle", "bundle_load", "check_pkt_larger", "clone", "conjunction", "ct", "ct_clear", "debug_recirc", "debug_slow",
	"dec_nsh_ttl", "decap", "delete_field", "encap", "exit", "fin_timeout", "learn", "meter", "move", "multipath", "nat",
	"note", "pop", "push", "sample", "copy_ttl_in", "copy_ttl_out", "push_pbb", "pop_pbb",
}

func (p *actionParser) action(key, value string) error {
	if err := p.grow(); err != nil {
		return err
	}
	name := strings.ToLower(key)
	if alias, ok := actionAliases[name]; ok {
		name = alias
	}
	switch name {
	case "output":
		return p.output(value)
	case "controller":
		return p.controller(value)
	case "enqueue":
		return p.enqueue(value)
	case "resubmit":
		return p.resubmit(value)
	case "set_field":
		return p.setField(value)
	case "load":
		return p.load(value)
	}
	if kind := slices.IndexFunc(plainActions[:], func(a plainAction) bool { return a.name == name }); kind > 0 {
		return p.plain(ActionKind(kind), value)
	}
	if field, ok := modActions[name]; ok {
		return p.mod(name, field, value)
	}
	if port, ok := p.lookup(key); ok && value == "" {
		return p.outputTo(port, 0)
	}
	if slices.Contains(unmodelledActions, name) {
		return notModelled("action", name)
	}
	if slices.Contains(instructionOrder[1:], name) {
		return fmt.Errorf("%s is an instruction and cannot stand in write_actions or a bucket; move it to the flow's own actions", name)
	}
	return p.unknown(key)
}

func (p *actionParser) unknown(key string) error {
	known := []string{"output", "controller", "enqueue", "resubmit", "set_field", "load", "drop", "normal", "flood", "all", "local", "in_port"}
	known = slices.AppendSeq(slices.AppendSeq(append(known, instructionOrder[1:]...), maps.Keys(modActions)), maps.Keys(actionAliases))
	for _, a := range plainActions {
		known = append(known, a.name)
	}
	hint := suggest.Hint(key, slices.AppendSeq(known, maps.Keys(p.ports)))
	if spellings[key] != nil || key == "priority" || key == "table" || strings.HasSuffix(key, "_timeout") {
		hint = `; it belongs before "actions="`
	}
	return fmt.Errorf("unknown action or port %s%s", quote(key), hint)
}

func (p *actionParser) plain(kind ActionKind, value string) error {
	a := plainActions[kind]
	arg, err := uint64(0), noValue(a.name, value)
	if a.most > 0 {
		arg, err = parseNumber(a.name, value, a.most)
	}
	switch {
	case err != nil:
		return err
	case p.stored:
	case p.place == inApply && !p.protocols.Allows(a.needs):
		return fmt.Errorf("%s needs %s in the flow's match", a.name, needs(a.needs))
	case kind == PushVLAN && arg != 0x8100 && arg != 0x88a8:
		return fmt.Errorf("push_vlan takes the Ethernet type 0x8100 or 0x88a8, not %s; set the id with mod_vlan_vid after it", quote(value))
	case kind == PushVLAN && p.tags == 2:
		return errors.New("push_vlan would add a third tag, and Open vSwitch handles two; remove one")
	case kind == PushMPLS && arg != 0x8847 && arg != 0x8848:
		return fmt.Errorf("push_mpls takes the Ethernet type 0x8847 or 0x8848, not %s", quote(value))
	case kind == PopQueue && p.place == inWrite:
		return errors.New("pop_queue and enqueue cannot stand in write_actions; use set_queue and output")
	}
	if kind == PushMPLS || kind == PopMPLS {
		p.protocols = NewMatch(Exact(EthType, arg))
	}
	p.tags = tagsAfter(p.tags, kind)
	p.emit(Action{Kind: kind, Arg: uint32(arg)})
	return nil
}

// wholePacket as max_len asks for all of a packet.
const wholePacket = 0xffff

func (p *actionParser) output(value string) error {
	if _, isField := spellings[value]; strings.ContainsAny(value, "[=") && value[0] != '"' || isField && value != "in_port" && p.ports[value] == 0 {
		return notModelled("action", "output:"+value)
	}
	port, err := p.port(value)
	if err != nil {
		return err
	}
	return p.outputTo(port, wholePacket)
}

func (p *actionParser) outputTo(port, maxLen uint32) error {
	if port == portTable || port == PortAny {
		return fmt.Errorf("a flow cannot output to %s; choose a port, or drop", appendPort(nil, port))
	}
	if port != PortController {
		maxLen = 0
	}
	p.emit(Action{Kind: Output, Port: port, Arg: maxLen})
	return nil
}

func (p *actionParser) controller(value string) error {
	if value == "" {
		return p.outputTo(PortController, wholePacket)
	}
	length := strings.TrimPrefix(value, "max_len=")
	if length == "" || strings.Contains(length, ",") || hexDigit(length[0]) > 9 {
		return notModelled("action", "controller("+value+")")
	}
	n, err := parseNumber("controller", length, wholePacket)
	if err != nil {
		return err
	}
	return p.outputTo(PortController, uint32(n))
}

func (p *actionParser) enqueue(value string) error {
	i := strings.LastIndexAny(value, ":,q")
	if i < 0 {
		return fmt.Errorf("enqueue takes a port and a queue, as in enqueue:1:2, not %s", quote(value))
	}
	err := p.plain(SetQueue, strings.TrimSpace(value[i+1:]))
	if err == nil {
		err = p.output(value[:i])
	}
	if err == nil {
		err = p.plain(PopQueue, "")
	}
	return err
}

func (p *actionParser) resubmit(value string) (err error) {
	a := Action{Kind: Resubmit, Port: PortInPort, Arg: SameTable}
	port, table, _ := strings.Cut(value, ",")
	if port = strings.TrimSpace(port); port != "" {
		if a.Port, err = p.port(port); err != nil {
			return err
		}
	}
	if table = strings.TrimSpace(table); strings.Contains(table, ",") {
		return notModelled("action", "resubmit("+value+")")
	} else if table != "" {
		n, err := parseID("resubmit's table", table, lastTable(p.stored))
		if a.Arg = uint32(n); err != nil {
			return err
		}
	}
	switch {
	case a.Port >= 0xff00 && a.Port < PortInPort && !p.stored:
		return fmt.Errorf("resubmit takes a port below 65280, not %d", a.Port)
	case a.Port == PortInPort && a.Arg == SameTable && !p.stored:
		return errors.New("resubmit needs a port or a table, as in resubmit(,2)")
	}
	p.emit(a)
	return nil
}
