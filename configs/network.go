package configs

import (
	"maps"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
	"github.com/cutover-sdn/cutover/internal/suggest"
	"github.com/cutover-sdn/cutover/topology"
)

const maxPort = 0xffffff00

var (
	linkSections = []string{"links", "tunnels", "patches"}
	switchKeys   = []string{"dpid", "ports", "capacity"}
	hostKeys     = []string{"at", "ip", "mac"}
)

// linkSection returns the key that lists a link.
func linkSection(l topology.Link) string {
	switch {
	case l.Tunnel:
		return "tunnels"
	case l.Patch:
		return "patches"
	}
	return "links"
}

// names is what the network's sections declare, for the others to refer to.
type names struct {
	switches  map[string]int
	hosts     map[string]int   // filled when first needed
	declared  []*tree.Node     // each switch's entry
	plugs     [][]plug         // by switch
	unplugged map[int][]uint32 // by switch: ports that a bond or a VLAN names, which may have a plug too
	// doubtful marks switches that a mistake may have cost a port, so that it is not reported again for each flow.
	doubtful map[int]bool
}

// plug is the use of a port by a link, a host, a segment or a tunnel.
type plug struct {
	number uint32
	by     *tree.Node
}

func (l *loader) network() {
	l.config.Network, l.doubtful, l.unplugged = new(topology.Network), make(map[int]bool), make(map[int][]uint32)
	l.readSwitches()
	for _, section := range linkSections {
		for _, list := range l.sections[section] {
			if l.isKind(list, tree.List, `a list such as ["A:1 - B:2"]`) {
				l.readLinks(list.Items, section)
			} else {
				l.misplaced = true
			}
		}
	}
	l.readSegments()
	l.readTunnelPorts()
	l.readHosts()
	l.readBonds()
	l.readVLANs()
	for i, plugs := range l.plugs {
		slices.SortStableFunc(plugs, func(a, b plug) int { return int(int64(a.number) - int64(b.number)) })
		for k := 1; k < len(plugs); k++ {
			if p := plugs[k]; p.number == plugs[k-1].number {
				l.errorf(p.by, "port %s is used twice, first at %s; a port takes one link, host, segment or tunnel",
					l.config.Network.PortName(topology.Port{Switch: i, Number: p.number}), place(plugs[k-1].by))
			}
		}
	}
}

func (l *loader) checkName(n *tree.Node, what string) {
	if !ValidName(n.Key) {
		l.errorf(n, `%.80q cannot name a %s; use up to %d bytes of printable UTF-8, with no colon, quote or " - "`, n.Key, what, maxName)
	}
}

func (l *loader) readSwitches() {
	l.declared = l.entries("switches")
	if len(l.declared) == 0 {
		l.errorAt(l.root.Doc.Name, 0, "there are no switches; list them under [switches], as in S1 = { dpid = 1 }, or include a file that does")
	}
	switches := make([]topology.Switch, len(l.declared))
	l.switches, l.plugs = make(map[string]int, len(switches)), make([][]plug, len(switches))
	byDPID := make(map[uint64]int, len(switches))
	for i, n := range l.declared {
		l.checkName(n, "switch")
		s := &switches[i]
		s.Name, l.switches[n.Key] = strings.Clone(printable(n.Key)), i
		if !l.keys(n, "a switch", "{ dpid = 1 }", switchKeys...) {
			continue
		}
		if dpid := n.Get("dpid"); dpid == nil {
			l.errorf(n, `switch %s has no dpid; "ovs-ofctl -O OpenFlow13 show BRIDGE" prints it`, s.Name)
		} else if l.readDPID(dpid, &s.DPID) {
			if j, taken := byDPID[s.DPID]; taken {
				l.errorf(dpid, "switch %s has the dpid %#x of switch %s (%s); each needs its own", s.Name, s.DPID, switches[j].Name, place(l.declared[j]))
			}
			byDPID[s.DPID] = i
		}
		if ports := n.Get("ports"); ports != nil {
			s.Ports = l.readPortNames(ports, i)
		}
		if capacity := n.Get("capacity"); capacity != nil {
			most, _ := l.number(capacity, 1, math.MaxInt32)
			s.Capacity = int(most)
		}
	}
	l.config.Network.Switches = switches
}

func (l *loader) readDPID(n *tree.Node, dpid *uint64) bool {
	var err error
	if n.Kind == tree.String {
		digits := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(n.Text)), "0x")
		*dpid, err = strconv.ParseUint(strings.ReplaceAll(digits, ":", ""), 16, 64)
	} else {
		*dpid, err = strconv.ParseUint(strings.TrimPrefix(n.Text, "+"), 0, 64)
	}
	if err != nil {
		l.errorf(n, `dpid must be a number such as 17 or 0x11, or up to 16 hex digits in quotes, such as "0000000000000011"`)
	}
	return err == nil
}

// portNumber takes a physical port, or LOCAL in any of its spellings.
func portNumber(text string, base int) (uint32, bool) {
	n, err := strconv.ParseUint(text, base, 32)
	if err != nil && strings.EqualFold(text, "LOCAL") || n == 0xfffe || n == uint64(topology.LocalPort) {
		return topology.LocalPort, true
	}
	return uint32(n), err == nil && n > 0 && n <= maxPort && (n < 0xfff8 || n > 0xffff)
}

func (l *loader) readPortNames(table *tree.Node, sw int) map[string]uint32 {
	if !l.isKind(table, tree.Table, `a table such as { "s1-eth1" = 1 }`) {
		l.doubtful[sw] = true
		return nil
	}
	ports, named := make(map[string]uint32, len(table.Items)), make(map[uint32]string, len(table.Items))
	for _, n := range table.Items {
		number, ok := portNumber(n.Text, 0)
		switch other, taken := named[number]; {
		case !validPortName(n.Key):
			l.errorf(n, "%.80q cannot name a port; use up to %d bytes of printable UTF-8", n.Key, maxName)
		case n.Kind == tree.Table:
			l.errorf(n, `port %q needs a number; a name with a dot goes in quotes, as in "eth0.10" = 1`, n.Key)
		case !ok:
			l.errorf(n, `port %q needs a number from 1 up, or "LOCAL"`, n.Key)
		case taken:
			l.errorf(n, "ports %q and %q both have the number %s; a port has one name", other, n.Key, n.Text)
		default:
			ports[strings.Clone(n.Key)], named[number] = number, n.Key
			continue
		}
		l.doubtful[sw] = true
	}
	return ports
}

func (l *loader) switchNamed(name string, n *tree.Node) (int, bool) {
	i, ok := l.switches[name]
	if !ok && len(l.switches) > 0 {
		hint := ""
		if l.mayHint(len(l.switches)) {
			hint = suggest.Hint(name, slices.Collect(maps.Keys(l.switches)))
		}
		if hint == "" {
			hint = "; declare it under [switches]"
		}
		l.errorf(n, "unknown switch %.64q%s", name, hint)
	}
	return i, ok
}

// port reads SWITCH:PORT.
func (l *loader) port(text string, n *tree.Node) (topology.Port, bool) {
	name, port, found := strings.Cut(text, ":")
	if !found {
		l.errorf(n, `%.64q has no port; write SWITCH:PORT, as in "A1:3"`, strings.TrimSpace(text))
		l.misplaced = true
		return topology.Port{}, false
	}
	i, ok := l.switchNamed(strings.TrimSpace(name), n)
	if !ok {
		l.misplaced = true
		return topology.Port{}, false
	}
	s, port := &l.config.Network.Switches[i], strings.TrimSpace(port)
	number, ok := portNumber(port, 10)
	if !ok {
		number, ok = s.Ports[port]
	}
	if !ok {
		hint := ""
		if l.mayHint(len(s.Ports)) {
			hint = suggest.Hint(port, slices.Collect(maps.Keys(s.Ports)))
		}
		l.errorf(n, "switch %s has no port %.64q (a port is a number from 1 up, LOCAL, or a name from the switch's ports)%s", s.Name, port, hint)
		l.doubtful[i] = true
		return topology.Port{}, false
	}
	return topology.Port{Switch: i, Number: number}, true
}

// plugIn reads a port and records that n uses it.
func (l *loader) plugIn(text string, n *tree.Node) (topology.Port, bool) {
	p, ok := l.port(text, n)
	if !ok {
		return p, false
	}
	if l.plugs[p.Switch] == nil {
		l.plugs[p.Switch] = make([]plug, 0, 6)
	}
	l.plugs[p.Switch] = append(l.plugs[p.Switch], plug{p.Number, n})
	return p, true
}

// plugCable is plugIn for what leads to another switch.
func (l *loader) plugCable(text string, n *tree.Node) (topology.Port, bool) {
	p, ok := l.plugIn(text, n)
	if p.Number == topology.LocalPort {
		l.errorf(n, "LOCAL is a switch's own network stack and takes no link; put a host there")
		return p, false
	}
	return p, ok
}

// declarePort reads a port and records that it exists.
func (l *loader) declarePort(text string, n *tree.Node) (topology.Port, bool) {
	p, ok := l.port(text, n)
	if ok {
		l.unplugged[p.Switch] = append(l.unplugged[p.Switch], p.Number)
	}
	return p, ok
}

// cutLink splits "A:1 - B:2". After a port number the spaces may be left out.
func cutLink(text string) (a, b string, ok bool) {
	if a, b, ok = strings.Cut(text, " - "); ok {
		return a, b, true
	}
	name, rest, _ := strings.Cut(text, ":")
	port, b, ok := strings.Cut(rest, "-")
	_, isNumber := portNumber(strings.TrimSpace(port), 10)
	return name + ":" + port, b, ok && isNumber
}

func (l *loader) readLinks(items []*tree.Node, section string) {
	network := l.config.Network
	network.Links = slices.Grow(network.Links, len(items))
	for _, n := range items {
		first, second, ok := cutLink(n.Text)
		if n.Kind != tree.String || !ok {
			l.errorf(n, `%.80q is not a link; write two ports with a hyphen between them, as in "A:1 - B:2"`, n.Text)
			l.misplaced = true
			continue
		}
		a, okA := l.plugCable(first, n)
		b, okB := l.plugCable(second, n)
		if okA && okB {
			network.Links = append(network.Links, topology.Link{A: a, B: b, Tunnel: section == "tunnels", Patch: section == "patches"})
		}
	}
}

func (l *loader) readHosts() {
	entries := l.entries("hosts")
	hosts, byIP := slices.Grow([]topology.Host(nil), len(entries)), make(map[netip.Addr]string)
	for _, n := range entries {
		l.checkName(n, "host")
		h := topology.Host{Name: strings.Clone(printable(n.Key))}
		if _, taken := l.switches[n.Key]; taken {
			l.errorf(n, "%s names both a switch and a host; rename one", h.Name)
		}
		if l.keys(n, "a host", `{ at = "T1:1" }`, hostKeys...) {
			l.readHost(n, &h)
		} else {
			l.misplaced = true
		}
		if other, taken := byIP[h.IP]; taken && h.IP.IsValid() {
			l.warnf(n, "host %s has the address %s of host %s; unless they are kept apart, give each its own", h.Name, h.IP, other)
		}
		hosts, byIP[h.IP] = append(hosts, h), h.Name
	}
	l.config.Network.Hosts = hosts
}

func (l *loader) readHost(n *tree.Node, h *topology.Host) {
	if at := n.Get("at"); at == nil {
		l.errorf(n, `host %s is plugged in nowhere; add at = "SWITCH:PORT"`, h.Name)
		l.misplaced = true
	} else if text, ok := l.text(at); ok {
		h.At, _ = l.plugIn(text, at)
	}
	var err error
	if ip := n.Get("ip"); ip != nil {
		if h.IP, err = netip.ParseAddr(strings.TrimSpace(ip.Text)); err != nil || h.IP.Zone() != "" {
			l.errorf(ip, `host %s: ip must be one address in quotes, with no prefix length, such as "10.0.0.1", not %.60q`, h.Name, ip.Text)
		}
		h.IP = h.IP.Unmap()
	}
	if mac := n.Get("mac"); mac != nil {
		if h.MAC, err = net.ParseMAC(strings.TrimSpace(mac.Text)); err != nil || len(h.MAC) != 6 {
			l.errorf(mac, `host %s: mac must be an address in quotes, such as "02:00:00:00:00:01", not %.60q`, h.Name, mac.Text)
		}
	}
}
