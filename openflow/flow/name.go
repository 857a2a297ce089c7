package flow

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/internal/suggest"
)

var reservedPorts = [...]struct {
	name   string
	number uint32
}{
	{"IN_PORT", PortInPort}, {"TABLE", portTable}, {"NORMAL", PortNormal}, {"FLOOD", PortFlood}, {"ALL", PortAll},
	{"CONTROLLER", PortController}, {"LOCAL", PortLocal}, {"ANY", PortAny}, {"NONE", PortAny},
}

const (
	portTable uint32 = 0xfffffff9
	maxPort   uint32 = 0xffffff00
)

// namer resolves port and table names, and remembers those that it was asked for.
type namer struct {
	ports  map[string]uint32
	tables map[string]uint8
	used   []usedName
}

type usedName struct {
	name    string
	number  uint32
	isTable bool
}

// agrees reports whether names that were resolved earlier still have their numbers.
func (n *namer) agrees(used []usedName) bool {
	for _, u := range used {
		number, ok := n.ports[u.name]
		if u.isTable {
			var table uint8
			table, ok = n.tables[u.name]
			number = uint32(table)
		}
		if !ok || number != u.number {
			return false
		}
	}
	return true
}

func unquote(s string) string {
	if name, err := strconv.Unquote(s); err == nil {
		return name
	}
	return s
}

func (n *namer) lookup(s string) (uint32, bool) {
	if number, err := strconv.ParseUint(s, 10, 32); err == nil {
		if number >= 0xfff8 && number <= 0xffff { // a reserved port, in its 16-bit form
			number |= 0xffff0000
		}
		return uint32(number), uint32(number) <= maxPort || uint32(number) >= PortInPort
	}
	for _, r := range reservedPorts {
		if strings.EqualFold(s, r.name) {
			return r.number, true
		}
	}
	s = unquote(s)
	number, ok := n.ports[s]
	if ok {
		n.used = append(n.used, usedName{name: s, number: number})
	}
	return number, ok
}

func (n *namer) port(s string) (uint32, error) {
	if number, ok := n.lookup(s); ok {
		return number, nil
	}
	known := slices.Collect(maps.Keys(n.ports))
	for _, r := range reservedPorts {
		known = append(known, r.name)
	}
	s = strings.Trim(s, `"`)
	hint := suggest.Hint(s, known)
	if hint == "" {
		hint = "; use a decimal port number, or a name from the switch's ports"
	}
	return 0, fmt.Errorf("unknown port %s%s", quote(s), hint)
}

// shortPort reads a port for an action that carries only 16 bits of it.
func (n *namer) shortPort(s string) (uint32, error) {
	port, err := n.port(s)
	if err == nil && !isShortPort(port) {
		err = fmt.Errorf("this action takes a port below 65280, not %d", port)
	}
	return port, err
}

func isTableName(s string) bool { return s != "" && s[0] != '-' && hexDigit(s[0]) > 9 }

// table reads a table's number or name.
func (n *namer) table(what, s string, most uint64) (uint8, error) {
	if !isTableName(s) {
		id, err := parseID(what, s, most)
		return uint8(id), err
	}
	s = unquote(s)
	id, ok := n.tables[s]
	if !ok || uint64(id) > most {
		hint := suggest.Hint(s, slices.Collect(maps.Keys(n.tables)))
		if hint == "" {
			hint = fmt.Sprintf(`; use a number from 0 to %d, or put a line such as table 1 (%s): above the flows`, most, quote(s))
		}
		return 0, fmt.Errorf("unknown table %s%s", quote(s), hint)
	}
	n.used = append(n.used, usedName{s, uint32(id), true})
	return id, nil
}
