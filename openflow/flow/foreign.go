package flow

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

// What Cutover does not model is written as foreign(NAME,...,HEX): the match
// entries, instructions or buckets as the switch sent them. The names are for
// the reader. Only the bytes are read back, as if they came from a switch, so
// that text written before a feature was modelled still means the same flow.

func appendForeign(b []byte, raw string, names []string) []byte {
	b = append(b, "foreign("...)
	for i, name := range names {
		if slices.Index(names, name) == i {
			b = appendWord(b, name)
		}
	}
	return append(hex.AppendEncode(b, []byte(raw)), "),"...)
}

func parseForeign(text string) ([]byte, error) {
	raw, err := hex.DecodeString(text[strings.LastIndexByte(text, ',')+1:])
	if err != nil || len(raw) == 0 {
		return nil, fmt.Errorf("foreign ends with a switch's own bytes in hexadecimal, not %s; copy it whole from an export", quote(text))
	}
	return raw, nil
}

var errDamagedForeign = errors.New("the bytes of foreign(...) are cut short or damaged; copy it whole from an export")

// withForeign joins a match and raw OXM entries.
func withForeign(m Match, raw []byte, stored bool) (Match, error) {
	for r := (tlv.Reader{Rest: raw}); r.More() && !stored; {
		if t, ok := readOXM(&r).matchTerm(); ok && !m.Get(t.Field).Mask.IsZero() {
			return m, fmt.Errorf("the bytes of foreign(...) match %s too; remove one of the two", t.Field)
		}
	}
	joined, ok := DecodeMatch(m.WithForeign(string(raw)).AppendOXM(nil))
	if !ok {
		return m, errDamagedForeign
	}
	return joined, nil
}

// Loadable returns text that Parse reads as this very flow. That is its String,
// unless a switch holds what Parse would refuse: an action without its protocol
// in the match, say. Such a part is written as foreign(...).
func (p *Parser) Loadable(f *Flow) string {
	text := f.String()
	for _, raw := range [...]struct{ match, actions bool }{{false, true}, {true, false}, {true, true}} {
		if read, err := p.Parse(text, nil); err == nil && read.Equal(f) {
			break
		}
		written := *f
		if raw.match {
			written.Match = Match{}.WithForeign(string(f.Match.AppendOXM(nil)))
		}
		if raw.actions && f.Do != nil {
			written.Do = &Instructions{Foreign: string(f.AppendInstructions(nil))}
		}
		text = written.String()
	}
	return text
}

// LoadableGroup is Loadable for a group.
func (p *Parser) LoadableGroup(g *Group) string {
	if read, err := p.ParseGroup(g.String(), nil); err == nil && read.Equal(g) {
		return g.String()
	}
	return Group{ID: g.ID, Type: g.Type, Selection: g.Selection, Foreign: string(g.AppendBuckets(nil))}.String()
}

// modelled returns the instructions without their foreign parts, which still shows the groups and meters that they use.
func (in *Instructions) modelled() *Instructions {
	if in == nil || in.Foreign == "" {
		return in
	}
	return new(decoder).instructions([]byte(in.Foreign))
}

// modelledBuckets is modelled for a group.
func (g *Group) modelledBuckets() []Bucket {
	if g.Foreign == "" {
		return g.Buckets
	}
	return new(decoder).buckets([]byte(g.Foreign))
}

// foreignFields are the fields of Open vSwitch that are not modelled, by experimenter and code.
var foreignFields = map[[2]uint32]string{
	{0, basicOXM(1)}: "in_phy_port", {0, basicOXM(43)}: "actset_output", {0, oxmPacketType}: "packet_type",
	{0, niciraOXM(35)}: "dp_hash", {0, niciraOXM(36)}: "recirc_id",
	{onf, experimenterOXM(43)}: "actset_output", {nicira, experimenterOXM(0)}: "dp_hash",
	{nicira, experimenterOXM(11)}: "tun_erspan_idx", {nicira, experimenterOXM(12)}: "tun_erspan_ver",
	{nicira, experimenterOXM(13)}: "tun_erspan_dir", {nicira, experimenterOXM(14)}: "tun_erspan_hwid",
	{nicira, experimenterOXM(15)}: "tun_gtpu_flags", {nicira, experimenterOXM(16)}: "tun_gtpu_msgtype",
	{0, 0x1000<<16 | 1<<9}: "nd_reserved", {0, 0x1000<<16 | 2<<9}: "nd_options_type",
	{nsh, experimenterOXM(1)}: "nsh_flags", {nsh, experimenterOXM(2)}: "nsh_mdtype", {nsh, experimenterOXM(3)}: "nsh_np",
	{nsh, experimenterOXM(4)}: "nsh_spi", {nsh, experimenterOXM(5)}: "nsh_si", {nsh, experimenterOXM(6)}: "nsh_c1",
	{nsh, experimenterOXM(7)}: "nsh_c2", {nsh, experimenterOXM(8)}: "nsh_c3", {nsh, experimenterOXM(9)}: "nsh_c4",
	{nsh, experimenterOXM(10)}: "nsh_ttl",
}

// nsh is the experimenter id of the Network Service Header's fields.
const nsh = 0x005ad650

func experimenterOXM(n uint32) uint32 { return oxmExperimenter<<16 | n<<9 }

func (e oxm) name() string {
	if s := e.spelling(); s != nil {
		return s.name
	}
	if name, ok := foreignFields[[2]uint32{e.experimenter, e.code()}]; ok {
		return name
	}
	if e.header>>16 == oxmExperimenter {
		return fmt.Sprintf("field_%d_of_experimenter_%#x", e.header>>9&0x7f, e.experimenter)
	}
	return fmt.Sprintf("field_%d_of_class_%#x", e.header>>9&0x7f, e.header>>16)
}

func foreignFieldNames(raw string) (names []string) {
	for r := (tlv.Reader{Rest: []byte(raw)}); r.More(); {
		names = append(names, readOXM(&r).name())
	}
	return names
}

// foreignActions are the actions of OpenFlow 1.3 and of Open vSwitch that are not modelled.
var foreignActions = map[actionCode]string{
	standard(11): "copy_ttl_out", standard(12): "copy_ttl_in", standard(26): "push_pbb", standard(27): "pop_pbb",
	nx(39): "output_trunc", nx(46): "encap", nx(47): "decap", nx(48): "dec_nsh_ttl", nx(50): "delete_field",
	nx(254): "debug_slow", nx(255): "debug_recirc",
}

func foreignActionName(code actionCode) string {
	if name, ok := foreignActions[code]; ok {
		return name
	}
	if code.experimenter == 0 {
		return fmt.Sprintf("action_%d", code.number)
	}
	return fmt.Sprintf("action_%d_of_experimenter_%#x", code.number, code.experimenter)
}

// names lists what was not modelled or, if all was, the actions.
func (d *decoder) names(actions []Action) []string {
	if len(d.unmodelled) > 0 {
		return d.unmodelled
	}
	var names []string
	for _, a := range actions {
		names = append(names, a.Kind.String())
	}
	return names
}

func foreignInstructionNames(raw string) []string {
	var d decoder
	return d.names(d.instructions([]byte(raw)).Actions())
}

func foreignBucketNames(raw string) []string {
	var d decoder
	var actions []Action
	for _, b := range d.buckets([]byte(raw)) {
		actions = append(actions, b.Actions...)
	}
	return d.names(actions)
}
