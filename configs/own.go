package configs

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

var ownKeys = []string{"cookie", "tables", "groups", "meters"}

// The highest numbers that OpenFlow 1.3 allows.
const (
	maxTableID = 254
	maxGroupID = 0xffffff00
	maxMeterID = 0xffff0000
)

// maxRanges bounds a list that is searched for every flow.
const maxRanges = 256

func (l *loader) own() {
	sections := l.sections["own"]
	if len(sections) == 0 {
		return
	}
	own, before := new(flow.Ownership), len(l.errors)
	for _, n := range l.entries("own") {
		switch n.Key {
		case "cookie":
			own.Cookie, own.CookieMask = l.cookie(n)
		case "tables":
			own.Tables = l.ids(n, maxTableID)
		case "groups":
			own.Groups = l.ids(n, maxGroupID)
		case "meters":
			own.Meters = l.ids(n, maxMeterID)
		default:
			l.errorf(n, "unknown key %.64q in [own]%s", n.Key, choices(n.Key, ownKeys))
		}
	}
	switch {
	case len(l.errors) > before:
	case own.CookieMask == 0 && len(own.Tables) == 0:
		l.errorf(sections[0], `[own] does not say which flows are Cutover's; add cookie = "0xc000000000000000/0xff00000000000000", or tables = [10], or both`)
	default:
		l.config.Own = own
	}
}

func (l *loader) cookie(n *tree.Node) (value, mask uint64) {
	valueText, maskText, hasMask := strings.Cut(n.Text, "/")
	if !hasMask || strings.TrimSpace(maskText) == "-1" { // as ovs-ofctl writes every bit
		maskText = "0xffffffffffffffff"
	}
	value, valueErr := strconv.ParseUint(strings.TrimSpace(valueText), 0, 64)
	mask, maskErr := strconv.ParseUint(strings.TrimSpace(maskText), 0, 64)
	switch {
	case valueErr != nil || maskErr != nil:
		l.errorf(n, `cookie must be a number, or a number and a mask in quotes, such as "0xc000000000000000/0xff00000000000000"`)
	case mask == 0:
		l.errorf(n, "a mask of 0 matches every cookie; set the bits that tell Cutover's flows from the others")
	case value&^mask != 0:
		l.errorf(n, "the cookie %#x has bits outside its mask %#x; clear them, or widen the mask", value, mask)
	case value == math.MaxUint64:
		l.errorf(n, "the cookie with every bit set is reserved; choose another")
	}
	return value, mask
}

// ids reads a number, a range such as "1000-1999", or a list of either.
func (l *loader) ids(list *tree.Node, most uint64) (ids flow.IDs) {
	items := l.some(list)
	if len(items) > maxRanges {
		l.errorf(list, `%s has more entries than the limit of %d; join them into ranges such as "10-19"`, list.Key, maxRanges)
		return nil
	}
	for _, n := range items {
		firstText, lastText, isRange := strings.Cut(n.Text, "-")
		if !isRange {
			lastText = firstText
		}
		first, firstErr := parseID(firstText)
		last, lastErr := parseID(lastText)
		if firstErr != nil || lastErr != nil || first > last || last > most {
			l.errorf(n, `%s must be a number from 0 to %d, a rising range in quotes such as "10-19", or a list of these`, list.Key, most)
			continue
		}
		ids = append(ids, flow.IDRange{First: uint32(first), Last: uint32(last)})
	}
	return ids
}

// parseID reads "010" as ten, where Go would read eight.
func parseID(text string) (uint64, error) {
	text = strings.TrimPrefix(strings.TrimSpace(text), "+")
	if id, err := strconv.ParseUint(text, 10, 32); err == nil {
		return id, nil
	}
	return strconv.ParseUint(text, 0, 32)
}

// claim gives the owned cookie to a flow that is written without one, and refuses somebody else's flow in a target.
func (r *tableReader) claim(f *flow.Flow, line string) error {
	if r.own == nil {
		return nil
	}
	if f.Cookie == 0 && r.own.OwnsTable(f.Table) && !namesCookie(line) {
		f.Cookie = r.own.Cookie
	}
	const remedy = "a target holds only Cutover's flows, and the others stay on the switch by themselves, so remove it"
	switch {
	case !r.isTarget || r.own.OwnsFlow(f):
		return nil
	case !r.own.OwnsTable(f.Table):
		return fmt.Errorf("table %d is outside [own]; %s, or add the table to [own]", f.Table, remedy)
	}
	return fmt.Errorf("cookie %#x is outside [own]; %s, or leave its cookie out", f.Cookie, remedy)
}

func namesCookie(line string) bool {
	for word := range strings.FieldsFuncSeq(strings.ToLower(line), func(r rune) bool { return r == ',' || r == ' ' || r == '\t' }) {
		switch {
		case strings.HasPrefix(word, "action") || word[0] == '#':
			return false
		case strings.HasPrefix(word, "cookie"):
			return true
		}
	}
	return false
}

func writeOwn(b *bytes.Buffer, own *flow.Ownership) {
	if own == nil {
		return
	}
	b.WriteString("\n[own]\n")
	if own.CookieMask != 0 {
		fmt.Fprintf(b, "cookie = \"%#x/%#x\"\n", own.Cookie, own.CookieMask)
	}
	writeIDs(b, "tables", own.Tables)
	writeIDs(b, "groups", own.Groups)
	writeIDs(b, "meters", own.Meters)
}

func writeIDs(b *bytes.Buffer, name string, ids flow.IDs) {
	if len(ids) == 0 {
		return
	}
	items := make([]string, len(ids))
	for i, r := range ids {
		items[i] = r.String()
		if r.First != r.Last {
			items[i] = quote(items[i])
		}
	}
	fmt.Fprintf(b, "%s = [%s]\n", name, strings.Join(items, ", "))
}

// Owning returns a target with c's network and settings, which owns a part of
// each switch and holds what c holds there. It turns an export into such a target.
func (c *Config) Owning(own *flow.Ownership) *Config {
	owning := *c
	owning.Own, owning.Tables = own, nil
	for _, t := range c.Tables {
		owning.Tables = append(owning.Tables, own.Ours(t))
	}
	return &owning
}
