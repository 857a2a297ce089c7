package configs

import (
	"bytes"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
	"github.com/cutover-sdn/cutover/topology"
)

// This file reads and writes what is said of ports beyond links and hosts:
// segments, bonds, tunnel ports and VLANs.

var (
	tunnelKeys = []string{"type", "local", "remote", "key"}
	vlanKeys   = []string{"mode", "tag", "trunks"}
)

const maxVLAN = 4095

// portLists returns the inner lists of a key such as segments = [["A:1", "B:1"]].
func (l *loader) portLists(section, example string) (lists []*tree.Node) {
	for _, outer := range l.sections[section] {
		if outer.Kind != tree.List || slices.ContainsFunc(outer.Items, func(n *tree.Node) bool { return n.Kind != tree.List }) {
			l.errorf(outer, "%s must be a list of lists of ports, such as [%s]", section, example)
			l.misplaced = true
			continue
		}
		for _, list := range outer.Items {
			if len(list.Items) < 2 {
				l.errorf(list, "each of %s needs at least two ports, as in %s", section, example)
			}
			lists = append(lists, list)
		}
	}
	return lists
}

func (l *loader) readSegments() {
	for _, list := range l.portLists("segments", `["A:1", "B:1", "C:1"]`) {
		var segment topology.Segment
		for _, n := range list.Items {
			if port, ok := l.plugCable(n.Text, n); ok {
				segment.Ports = append(segment.Ports, port)
			}
		}
		l.config.Network.Segments = append(l.config.Network.Segments, segment)
	}
}

func (l *loader) readBonds() {
	bonded := make(map[topology.Port]*tree.Node)
	for _, list := range l.portLists("bonds", `["A:1", "A:2"]`) {
		var bond topology.Bond
		for _, n := range list.Items {
			port, ok := l.declarePort(n.Text, n)
			switch {
			case !ok:
			case port.Number == topology.LocalPort:
				l.errorf(n, "LOCAL is a switch's own network stack and cannot be in a bond; remove it")
			case bonded[port] != nil:
				l.errorf(n, "port %s is in a bond already, at %s; list it once", l.config.Network.PortName(port), place(bonded[port]))
			case len(bond.Members) > 0 && bond.Members[0].Switch != port.Switch:
				l.errorf(n, "a bond's ports are on one switch; give each end of the cables a bond of its own")
			default:
				bond.Members, bonded[port] = append(bond.Members, port), n
			}
		}
		l.config.Network.Bonds = append(l.config.Network.Bonds, bond)
	}
}

func (l *loader) readTunnelPorts() {
	for _, n := range l.entries("tunnel_ports") {
		at, ok := l.plugCable(n.Key, n)
		if !l.keys(n, "a tunnel port", `{ type = "vxlan", local = "192.0.2.1" }`, tunnelKeys...) || !ok {
			continue
		}
		t := topology.Tunnel{At: at}
		if kind := n.Get("type"); kind != nil {
			t.Type = choice(l, kind, "vxlan", "geneve", "gre")
		} else {
			l.errorf(n, `this tunnel port has no type; add type = "vxlan", "geneve" or "gre"`)
		}
		if local := n.Get("local"); local != nil {
			t.Local = l.address(local)
		} else {
			l.errorf(n, `this tunnel port has no local address, by which others send to it; add one, as in local = "192.0.2.1"`)
		}
		if remote := n.Get("remote"); remote != nil && remote.Text != "flow" {
			t.Remote = l.address(remote)
		}
		if t.Local.IsValid() && t.Remote.IsValid() && t.Local.Is4() != t.Remote.Is4() {
			l.errorf(n, "local and remote must both be IPv4 or both IPv6")
		}
		if key := n.Get("key"); key != nil && key.Text != "flow" {
			t.Key, t.HasKey = l.tunnelKey(key, t.Type), true
		}
		l.config.Network.Tunnels = append(l.config.Network.Tunnels, t)
	}
}

func (l *loader) tunnelKey(n *tree.Node, kind string) uint64 {
	most := uint64(1<<24 - 1) // a VNI
	if kind == "gre" {
		most = math.MaxUint32
	}
	key, _ := l.number(n, 0, most)
	return key
}

func (l *loader) address(n *tree.Node) netip.Addr {
	addr, err := netip.ParseAddr(strings.TrimSpace(n.Text))
	if err != nil || addr.Zone() != "" {
		l.errorf(n, `%s must be one address in quotes, with no prefix length, such as "192.0.2.1", not %.60q`, n.Key, n.Text)
	}
	return addr.Unmap()
}

func (l *loader) readVLANs() {
	first := make(map[topology.Port]*tree.Node)
	for _, n := range l.entries("vlans") {
		at, ok := l.declarePort(n.Key, n)
		if !l.keys(n, "a port's VLANs", "{ tag = 10 } or { trunks = [10, 20] }", vlanKeys...) || !ok {
			continue
		}
		if first[at] != nil { // by number and by name
			l.errorf(n, "port %s is in [vlans] twice, first at %s; keep one", l.config.Network.PortName(at), place(first[at]))
		}
		first[at] = n
		l.config.Network.VLANs = append(l.config.Network.VLANs, l.portVLAN(n, at))
	}
}

// portVLAN follows Open vSwitch's Port table: without a mode, a tag makes an access port.
func (l *loader) portVLAN(n *tree.Node, at topology.Port) topology.PortVLAN {
	v := topology.PortVLAN{At: at, Mode: topology.VLANTrunk}
	tag, trunks := n.Get("tag"), n.Get("trunks")
	if tag != nil {
		id, _ := l.number(tag, 0, maxVLAN)
		v.Mode, v.Tag = topology.VLANAccess, uint16(id)
	}
	if mode := n.Get("mode"); mode != nil {
		v.Mode = choice(l, mode, topology.VLANTrunk, topology.VLANAccess, topology.VLANNativeTagged, topology.VLANNativeUntagged)
	}
	if trunks != nil {
		for _, item := range l.some(trunks) {
			id, _ := l.number(item, 0, maxVLAN)
			v.Trunks = append(v.Trunks, uint16(id))
		}
	}
	switch {
	case v.Mode == topology.VLANAccess && trunks != nil:
		l.errorf(trunks, `an access port carries only its tag; remove trunks, or add mode = "native-untagged"`)
	case v.Mode == topology.VLANTrunk && tag != nil:
		l.errorf(tag, `a trunk has no tag of its own; remove it, or choose mode = "native-untagged"`)
	}
	return v
}

func (c *Config) writePortLists(b *bytes.Buffer) {
	var segments, bonds [][]topology.Port
	for _, s := range c.Network.Segments {
		segments = append(segments, s.Ports)
	}
	for _, bond := range c.Network.Bonds {
		bonds = append(bonds, bond.Members)
	}
	c.writePortList(b, "segments", segments)
	c.writePortList(b, "bonds", bonds)
}

func (c *Config) writePortList(b *bytes.Buffer, name string, lists [][]topology.Port) {
	if len(lists) == 0 {
		return
	}
	fmt.Fprintf(b, "\n%s = [\n", name)
	for _, ports := range lists {
		names := make([]string, len(ports))
		for i, p := range ports {
			names[i] = c.Network.PortName(p)
		}
		b.WriteString("  " + quoteList(names) + ",\n")
	}
	b.WriteString("]\n")
}

func (c *Config) writeTunnelPorts(b *bytes.Buffer) {
	if len(c.Network.Tunnels) > 0 {
		b.WriteString("\n[tunnel_ports]\n")
	}
	for _, t := range c.Network.Tunnels {
		fmt.Fprintf(b, `%s = { type = %s, local = "%s"`, quote(c.Network.PortName(t.At)), quote(t.Type), t.Local)
		if t.Remote.IsValid() {
			fmt.Fprintf(b, `, remote = "%s"`, t.Remote)
		}
		if t.HasKey {
			fmt.Fprintf(b, ", key = %d", t.Key)
		}
		b.WriteString(" }\n")
	}
}

func (c *Config) writeVLANs(b *bytes.Buffer) {
	if len(c.Network.VLANs) > 0 {
		b.WriteString("\n[vlans]\n")
	}
	for _, v := range c.Network.VLANs {
		fmt.Fprintf(b, "%s = { mode = %s", quote(c.Network.PortName(v.At)), quote(string(v.Mode)))
		if v.Mode != topology.VLANTrunk {
			fmt.Fprintf(b, ", tag = %d", v.Tag)
		}
		if v.Mode != topology.VLANAccess && len(v.Trunks) > 0 {
			ids := make([]string, len(v.Trunks))
			for i, id := range v.Trunks {
				ids[i] = strconv.Itoa(int(id))
			}
			b.WriteString(", trunks = [" + strings.Join(ids, ", ") + "]")
		}
		b.WriteString(" }\n")
	}
}
