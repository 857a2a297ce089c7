package flow

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/internal/suggest"
)

const (
	// maxActions keeps a flow or group within one OpenFlow message of 64 KB.
	maxActions = 1300

	// maxNesting is how deep ovs-ofctl lets lists of actions stand in one another.
	maxNesting = 100
)

// place is where a list of actions stands, which decides what a switch demands of it.
type place uint8

const (
	inApply place = iota
	inWrite
	inBucket
	inClone
	inConntrack
)

// parseFunc reads the argument of one action, and emits what it means.
type parseFunc func(p *actionParser, value string) error

// actionParser reads actions, and follows what each does to the packet's
// protocols so as to check the next one as Open vSwitch would.
type actionParser struct {
	namer
	stored    bool // see Parser
	matchless bool // it reads a group, so a packet may have any protocol
	place     place
	depth     int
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
	p.tags = knownTags(f.Match)
	in, stage, pairs := new(Instructions), 0, 0
	var alone error // why nothing else may stand in the list
	err := eachPair(text, func(key, value string) (err error) {
		name := strings.ToLower(key)
		next := max(0, slices.Index(instructionOrder, name))
		if next < stage || next == stage && next > 0 {
			return fmt.Errorf("%s comes after %s; the order is %s, each at most once", quote(key), instructionOrder[stage], strings.Join(instructionOrder, ", "))
		}
		stage = next
		pairs++
		switch {
		case name == "drop":
			alone = errDropAlone
		case name == "foreign":
			alone = errForeignAlone
			err = p.foreign(value, in)
		case name == "meter" && pairs == 1:
			in.Meter, err = parseMeterID(value)
		case stage == 0:
			err = p.action(key, value)
			in.Apply = p.actions
		default:
			err = p.instruction(name, value, f.Table, in)
		}
		return err
	})
	switch {
	case err != nil:
		return err
	case alone != nil && pairs > 1:
		return alone
	}
	in.Apply = splitViews(in.Apply)
	f.Do = in
	Normalize(f)
	return checkConjunctions(in)
}

var (
	errDropAlone    = errors.New(`"drop" must be the only action; remove it or the others`)
	errForeignAlone = errors.New("foreign(...) holds all of a flow's actions; remove the others")
)

func (p *actionParser) foreign(text string, in *Instructions) error {
	raw, err := parseForeign(text)
	if err != nil {
		return err
	}
	decoded, ok := DecodeInstructions(raw)
	if !ok {
		return errDamagedForeign
	}
	*in = *decoded
	return nil
}

func parseMeterID(text string) (uint32, error) {
	n, err := parseNumber("meter", text, maxMeter)
	if err != nil || n == 0 {
		return 0, fmt.Errorf("a meter's id is a number from 1 to %d, not %s", uint32(maxMeter), quote(text))
	}
	return uint32(n), nil
}

func (p *actionParser) instruction(name, value string, table uint8, in *Instructions) (err error) {
	switch name {
	case "clear_actions":
		in.Clear = true
		return noValue(name, value)
	case "write_actions":
		in.Write, err = p.nested(value, inWrite)
		return err
	case "write_metadata":
		v, mask, err := parseMasked(name, value, asHex, 64)
		in.Metadata, in.MetadataMask = v.Lo, mask.Lo
		return err
	}
	in.Goto, err = p.table(name, value, lastTable(p.stored))
	if err == nil && (in.Goto == 0 || in.Goto <= table && !p.stored) {
		return fmt.Errorf("goto_table:%d in table %d does not go forward; choose a later table, or use resubmit(,%[1]d)", in.Goto, table)
	}
	return err
}

// nested reads a list of actions inside another, whose packet it leaves as it is.
func (p *actionParser) nested(text string, where place) ([]Action, error) {
	if p.depth+1 == maxNesting {
		return nil, fmt.Errorf("actions stand more than %d deep in one another; flatten them", maxNesting)
	}
	outer := *p
	p.place = where
	p.depth++
	actions, err := p.list(text, nil)
	p.place, p.depth, p.protocols, p.tags, p.actions = outer.place, outer.depth, outer.protocols, outer.tags, outer.actions
	return actions, err
}

// list reads actions with no instruction among them. Other, if not nil, may take a pair first.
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
	return splitViews(p.actions), nil
}

func noValue(name, value string) error {
	if value != "" {
		return fmt.Errorf("%s takes no argument here; remove %s", name, quote(value))
	}
	return nil
}

// grow counts an action or a bucket.
func (p *actionParser) grow() error {
	if p.count++; p.count > maxActions && !p.stored {
		return fmt.Errorf("more than %d actions may not fit in an OpenFlow message; move some into a group", maxActions)
	}
	return nil
}

func (p *actionParser) action(key, value string) error {
	if err := p.grow(); err != nil {
		return err
	}
	name := strings.ToLower(key)
	if parse := textForms[name]; parse != nil {
		// A port may have the name of an action that earlier releases did not know.
		if _, isPort := p.ports[key]; !isPort || value != "" || name == "controller" {
			return parse(p, value)
		}
	}
	if port, ok := p.lookup(key); ok && value == "" {
		return p.outputTo(port, 0)
	}
	switch {
	case slices.Contains(slices.Collect(maps.Values(foreignActions)), name):
		return notModelled("action", name)
	case name == "meter":
		return errors.New("OpenFlow 1.3 takes one meter, before all the actions of a flow; move it there")
	case slices.Contains(instructionOrder[1:], name):
		return fmt.Errorf("%s is an instruction and cannot stand in write_actions, clone or a bucket; move it to the flow's own actions", name)
	}
	return p.unknown(key)
}

func (p *actionParser) unknown(key string) error {
	known := append([]string{"drop", "normal", "flood", "all", "local", "in_port", "meter"}, instructionOrder[1:]...)
	known = slices.AppendSeq(known, maps.Keys(textForms))
	hint := suggest.Hint(key, slices.AppendSeq(known, maps.Keys(p.ports)))
	if spellings[key] != nil || key == "priority" || key == "table" || strings.HasSuffix(key, "_timeout") {
		hint = `; it belongs before "actions="`
	}
	return fmt.Errorf("unknown action or port %s%s", quote(key), hint)
}

func unknownOption(action, name string, known ...string) error {
	hint := suggest.Hint(name, known)
	if hint == "" {
		hint = "; it has " + strings.Join(known, ", ")
	}
	return fmt.Errorf("%s has no option %s%s", action, quote(name), hint)
}

// carries reports whether the packet is known to have the protocol of a field.
func (p *actionParser) carries(f Field) bool {
	if f == VLANPCP {
		return p.tags > 0
	}
	return p.protocols.Allows(f) && !hiddenInLaterFragment(p.protocols, f)
}

// emit adds an action, unless a switch would refuse it here or ignore it.
func (p *actionParser) emit(a Action) error {
	row := a.Kind.row()
	// A switch lets the actions of OpenFlow itself into write_actions without their protocol.
	checked := !p.matchless && (p.place != inWrite || a.Kind == Conntrack || a.Kind == ResubmitCT)
	switch err := misplaced(a, p.place); {
	case err != nil:
		return err
	case p.stored:
	case checked && !p.carries(row.needs):
		return fmt.Errorf("%s needs %s in the flow's match", row.name, needs(row.needs))
	case a.Kind == PopQueue && p.place == inWrite:
		return errors.New("pop_queue and enqueue cannot stand in write_actions; use set_queue and output")
	case !row.inSet && a.Kind != PopQueue && (p.place == inWrite || p.place == inBucket):
		return fmt.Errorf("%s does not run in write_actions or a bucket; resubmit to a flow that does it", quote(a.String()))
	}
	p.tags = tagsAfter(p.tags, a.Kind)
	p.actions = append(p.actions, a)
	return nil
}

// misplaced refuses an action where it has no meaning at all.
func misplaced(a Action, where place) error {
	var written Field
	switch args := a.Args.(type) {
	case nil:
		written = a.Set.Field
	case MoveArgs:
		written = args.Dst.Field
	case Subfield:
		if a.Kind == Pop {
			written = args.Field
		}
	}
	forTracker := a.Kind == NAT || written == CTMark || written == CTLabel
	switch {
	case forTracker && a.Kind != Pop && where == inConntrack:
	case forTracker:
		return fmt.Errorf("%s can only stand in ct, as in ct(commit,nat,exec(set_field:1->ct_mark))", quote(a.String()))
	case where == inConntrack:
		return fmt.Errorf("exec can only write ct_mark and ct_label; move %s out of ct", quote(a.String()))
	case a.Kind == Conjunction && where != inApply:
		return errors.New("conjunction cannot stand inside another action or in a bucket; give it a flow of its own")
	}
	return nil
}
