package flow

import (
	"errors"
	"fmt"
	"strings"
	"sync"
)

// defaultPriority is the priority of a flow whose text gives none.
const defaultPriority = 0x8000

// maxTable is the last table that takes flows; Open vSwitch keeps 254 for itself.
const maxTable = 253

// Parse reads one flow as "ovs-ofctl -O OpenFlow13 add-flows" does, or one
// line of a dump. It refuses what Cutover does not model and what ovs-ofctl
// would silently change. Ports gives the numbers of port names, and may be nil.
func Parse(line string, ports map[string]uint32) (Flow, error) {
	return new(Parser).Parse(line, ports)
}

// Parser reads many flows, of any number of switches. Networks repeat their
// matches and actions, so it reads each once and lets the flows share the
// result. The zero value is ready to use, by one goroutine at a time.
type Parser struct {
	// stored also takes what only a switch can report: values that no
	// packet has, and actions without their prerequisites.
	stored bool

	// Tables gives the numbers of table names. It may be nil, and may change between calls.
	Tables map[string]uint8

	heads   map[string]*head
	tails   map[setting]map[string]tail
	entries int
	match   matchBuilder
}

// maxEntries bounds what a Parser keeps when nothing repeats.
const maxEntries = 1 << 15

// head is a flow up to its actions.
type head struct {
	flow  Flow
	names []usedName
	tails map[string]tail // of all heads with the same setting
}

// tail is a flow's actions.
type tail struct {
	do    *Instructions
	names []usedName
}

// setting is all of a head that the meaning of the actions depends on.
type setting struct {
	protocols [len(protocolFields)]uint32 // each as mask, then value
	table     uint8
	tagged    bool
}

// protocolFields are those that other fields need.
var protocolFields = [...]Field{EthType, IPProto, ICMPv6Type, IPFrag, CTState}

func settingOf(f *Flow) setting {
	s := setting{table: f.Table, tagged: impliesTag(f.Match)}
	for i, field := range protocolFields {
		t := f.Match.Get(field)
		s.protocols[i] = uint32(t.Mask.Lo<<16 | t.Value.Lo)
	}
	return s
}

func impliesTag(m Match) bool { return m.Get(VLANVID).Value.Lo&VLANPresent != 0 }

// knownTags counts the VLAN tags that a packet is known to have once it matches.
func knownTags(m Match) int {
	if impliesTag(m) {
		return 1
	}
	return 0
}

// Parse reads one flow, as the function Parse does.
func (p *Parser) Parse(line string, ports map[string]uint32) (Flow, error) {
	if p.heads == nil || p.entries > maxEntries {
		p.heads, p.tails, p.entries = make(map[string]*head, min(p.entries, maxEntries)), make(map[setting]map[string]tail), 0
	}
	before, after, found := cutActions(cutComment(line))
	names := namer{ports: ports, tables: p.Tables}
	h := p.heads[before]
	if h == nil || !names.agrees(h.names) {
		var err error
		if h, err = p.parseHead(before, names); err != nil {
			return Flow{}, err
		}
	}
	if !found {
		return Flow{}, errors.New(`the flow has no actions; end it with "actions=...", or "actions=drop" to drop`)
	}
	f := h.flow
	t, ok := h.tails[after]
	if !ok || !names.agrees(t.names) {
		a := actionParser{namer: names, stored: p.stored}
		if err := a.instructions(after, &f); err != nil {
			return Flow{}, err
		}
		t = tail{f.Do, a.used}
		h.tails[after] = t
		p.entries++
	}
	f.Do = t.do
	return f, nil
}

// cutActions splits a line around "actions=" or "action=".
func cutActions(line string) (before, after string, found bool) {
	for from := 0; ; {
		i := strings.Index(line[from:], "action")
		if i < 0 {
			return line, "", false
		}
		i += from
		from = i + len("action")
		rest := strings.TrimPrefix(line[from:], "s")
		for rest != "" && isSeparator(rest[0]) {
			rest = rest[1:]
		}
		if rest != "" && rest[0] == '=' && (i == 0 || isSeparator(line[i-1])) {
			return line[:i], rest[1:], true
		}
	}
}

func (p *Parser) parseHead(text string, n namer) (*head, error) {
	h := &head{flow: Flow{Priority: defaultPriority}}
	p.match.reset()
	for t, first := tokens(text), true; t.more(); first = false {
		name, value, err := t.next()
		if err == nil && (!first || name != "add") {
			if err = p.match.add(name, value, &n); errors.Is(err, errUnknownField) {
				err = p.attribute(&h.flow, name, value, &n)
			}
		}
		if err != nil {
			return nil, err
		}
	}
	var err error
	if h.flow.Match, err = p.match.finish(); err != nil {
		return nil, err
	}
	if err := checkValues(h.flow.Match); err != nil && !p.stored {
		return nil, err
	}
	if !h.flow.Match.Get(VLANService).Mask.IsZero() {
		return nil, fmt.Errorf("no flow can match %s; remove it", VLANService)
	}
	if p.match.foreign != nil {
		if h.flow.Match, err = withForeign(h.flow.Match, p.match.foreign, p.stored); err != nil {
			return nil, err
		}
	}
	s := settingOf(&h.flow)
	if h.tails = p.tails[s]; h.tails == nil {
		h.tails = make(map[string]tail)
		p.tails[s] = h.tails
	}
	h.names, p.heads[text] = n.used, h
	p.entries++
	return h, nil
}

var flagNames = [...]struct {
	name string
	bit  uint8
}{{"send_flow_rem", 1}, {"no_packet_counts", 8}, {"no_byte_counts", 16}}

// attribute reads what comes before the actions and is no part of the match.
func (p *Parser) attribute(f *Flow, name, value string, n *namer) (err error) {
	switch name {
	case "priority":
		err = parseInto(&f.Priority, name, value)
	case "idle_timeout":
		err = parseInto(&f.IdleTimeout, name, value)
	case "hard_timeout":
		err = parseInto(&f.HardTimeout, name, value)
	case "table":
		f.Table, err = n.table(name, value, lastTable(p.stored))
	case "cookie":
		f.Cookie, err = parseNumber(name, value, ^uint64(0))
		if err == nil && f.Cookie == ^uint64(0) && !p.stored {
			err = errors.New("the cookie with every bit set is reserved; choose another")
		}
	case "duration", "n_packets", "n_bytes", "n_offload_packets", "n_offload_bytes", "idle_age", "hard_age": // a dump's counters
	case "reset_counts", "check_overlap": // part of a request, not of a flow
	case "foreign":
		p.match.foreign, err = parseForeign(value)
	case "delete", "delete_strict", "modify", "modify_strict":
		err = fmt.Errorf("%q is a command, and this is a list of the flows that a switch holds; write the flows as they should end up", name)
	case "output", "drop", "goto_table", "resubmit", "actions", "action":
		err = fmt.Errorf(`%q is in the match; put "actions=" before the actions`, name)
	default:
		for _, flag := range flagNames {
			if flag.name == name {
				f.Flags |= flag.bit
				return nil
			}
		}
		err = unknownField(name, "priority", "table", "cookie", "idle_timeout", "hard_timeout", "send_flow_rem", "actions")
	}
	return err
}

func lastTable(stored bool) uint64 {
	if stored {
		return SameTable
	}
	return maxTable
}

var storedParsers = sync.Pool{New: func() any { return &Parser{stored: true} }}

// UnmarshalText reads what MarshalText wrote, or any flow that Parse takes without port names.
func (f *Flow) UnmarshalText(text []byte) (err error) {
	p := storedParsers.Get().(*Parser)
	defer storedParsers.Put(p)
	line := string(text)
	if *f, err = p.Parse(line, nil); err != nil {
		return fmt.Errorf("flow %s: %w", quote(line), err)
	}
	return nil
}
