package flow

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/internal/suggest"
)

const maxGroup = 0xffffff00

var groupTypes = []string{GroupAll: "all", GroupSelect: "select", GroupIndirect: "indirect", GroupFastFailover: "ff"}

// ParseGroup reads one group as "ovs-ofctl -O OpenFlow13 add-groups" does, or
// one line of dump-groups. Ports gives the numbers of port names, and may be nil.
func ParseGroup(line string, ports map[string]uint32) (Group, error) {
	return new(Parser).ParseGroup(line, ports)
}

// ParseGroup reads one group, as the function ParseGroup does.
func (p *Parser) ParseGroup(line string, ports map[string]uint32) (Group, error) {
	a := actionParser{namer: namer{ports: ports, tables: p.Tables}, stored: p.stored, matchless: true, place: inBucket}
	return a.group(line)
}

// UnmarshalText reads what MarshalText wrote, or any group that ParseGroup takes without port names.
func (g *Group) UnmarshalText(text []byte) (err error) {
	if *g, err = (&Parser{stored: true}).ParseGroup(string(text), nil); err != nil {
		return fmt.Errorf("group %s: %w", quote(string(text)), err)
	}
	return nil
}

func (p *actionParser) group(line string) (Group, error) {
	text, rest, more := strings.Cut(cutComment(line), "bucket=")
	g, err := p.groupHead(text)
	for err == nil && more {
		text, rest, more = strings.Cut(rest, "bucket=")
		var b Bucket
		b, err = p.bucket(text, g.Type)
		g.Buckets = append(g.Buckets, b)
	}
	switch {
	case err != nil:
		return Group{}, err
	case g.Foreign != "" && len(g.Buckets) > 0:
		return Group{}, errors.New("a foreign group has no buckets beside its bytes")
	case g.Foreign != "":
		if !g.DecodeBuckets([]byte(g.Foreign)) && !p.stored {
			return Group{}, errDamagedForeign
		}
	case g.Type == GroupIndirect && len(g.Buckets) != 1 && !p.stored:
		return Group{}, fmt.Errorf("an indirect group has exactly one bucket, not %d; use type=all or type=select for more", len(g.Buckets))
	}
	NormalizeGroup(&g)
	return g, nil
}

func (p *actionParser) groupHead(text string) (g Group, err error) {
	var hasID, hasType bool
	for t := tokens(text); t.more(); {
		name, value, err := t.next()
		var n uint64
		switch {
		case err != nil || name == "add":
		case name == "group_id":
			n, err = parseNumber(name, value, maxGroup)
			g.ID, hasID = uint32(n), true
		case name == "type":
			g.Type, err = parseGroupType(value, p.stored)
			hasType = true
		case name == "foreign":
			var raw []byte
			raw, err = parseForeign(value)
			g.Foreign = string(raw)
		case name == "selection_method" || name == "selection_method_param" || name == "fields":
			err = g.Selection.setOption(name, value)
		default:
			err = fmt.Errorf("unknown group setting %s%s", quote(name), suggest.Hint(name, []string{"group_id", "type", "selection_method", "bucket="}))
		}
		if err != nil {
			return g, err
		}
	}
	if !hasID || !hasType {
		return g, errors.New("a group starts with its id and type, as in group_id=1,type=select,bucket=output:1")
	}
	return g, g.Selection.check(g.Type)
}

func parseGroupType(text string, stored bool) (GroupType, error) {
	if text == "fast_failover" {
		return GroupFastFailover, nil
	}
	if i := slices.Index(groupTypes, text); i >= 0 {
		return GroupType(i), nil
	}
	if n, err := parseNumber("type", text, 255); err == nil && stored {
		return GroupType(n), nil
	}
	return 0, fmt.Errorf("unknown group type %s (there are all, select, indirect and ff)%s", quote(text), suggest.Hint(text, groupTypes))
}

func (p *actionParser) bucket(text string, kind GroupType) (b Bucket, err error) {
	if b = (Bucket{WatchPort: PortAny, WatchGroup: GroupAny}); kind == GroupSelect {
		b.Weight = 1
	}
	if err := p.grow(); err != nil {
		return b, err
	}
	p.tags, p.protocols = 0, Match{}
	b.Actions, err = p.list(text, func(name, value string) (taken bool, err error) {
		var n uint64
		switch name {
		case "weight":
			n, err = parseNumber(name, value, 0xffff)
			b.Weight = uint16(n)
		case "watch_port":
			b.WatchPort, err = p.port(value)
		case "watch_group":
			n, err = parseNumber(name, value, uint64(GroupAny))
			b.WatchGroup = uint32(n)
		case "bucket_id": // OpenFlow 1.3 has none
		default:
			return false, nil
		}
		return true, err
	})
	switch watches := b.WatchPort != PortAny || b.WatchGroup != GroupAny; {
	case err != nil || p.stored:
	case b.Weight != 0 && kind != GroupSelect:
		err = errors.New("only the buckets of a select group have a weight; remove it, or use type=select")
	case watches && (kind == GroupAll || kind == GroupIndirect):
		err = errors.New("only the buckets of select and ff groups watch a port or group; remove the watch")
	case !watches && kind == GroupFastFailover:
		err = errors.New("each bucket of an ff group needs watch_port or watch_group")
	}
	return b, err
}
