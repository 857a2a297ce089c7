package configs

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Marshal writes the configuration as one file that names no other. The same
// configuration gives the same bytes. An Update that is all zero is left out,
// and so loads as DefaultUpdate.
//
// For a Config built by hand, it leaves out port names that cannot be written,
// and names each port that a flow sends to and nothing else declares.
func (c *Config) Marshal() []byte {
	size := 256 + 64*(len(c.Network.Switches)+len(c.Network.Links)+len(c.Network.Hosts))
	for _, t := range c.Tables {
		size += 56 * len(t.Flows)
	}
	b := bytes.NewBuffer(make([]byte, 0, size))
	fmt.Fprintf(b, "version = %d\n", formatVersion)
	for _, section := range linkSections {
		c.writeLinks(b, section)
	}
	c.writePortLists(b)
	c.writeUpdate(b)
	writeOwn(b, c.Own)
	c.writeSwitches(b)
	c.writeHosts(b)
	c.writeTunnelPorts(b)
	c.writeVLANs(b)
	c.writeBandwidth(b)
	c.writeProperties(b)
	// The flows come last, so that a file cut short lacks a switch and is refused.
	c.writeTables(b)
	return b.Bytes()
}

// quote writes a TOML string, whose escapes are fewer than Go's.
func quote(s string) string {
	b := make([]byte, 0, len(s)+2)
	b = append(b, '"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			b = append(b, '\\', byte(r))
		case r == '\n':
			b = append(b, `\n`...)
		case unicode.IsControl(r):
			b = fmt.Appendf(b, `\u%04X`, r)
		default:
			b = append(b, string(r)...)
		}
	}
	return string(append(b, '"'))
}

func key(name string) string {
	const bare = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"
	if name != "" && strings.Trim(name, bare) == "" {
		return name
	}
	return quote(name)
}

func quoteList(words []string) string {
	quoted := make([]string, len(words))
	for i, w := range words {
		quoted[i] = quote(w)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

func quoteOneOrMore(words []string) string {
	if len(words) == 1 {
		return quote(words[0])
	}
	return quoteList(words)
}

func (c *Config) writeLinks(b *bytes.Buffer, name string) {
	if !slices.ContainsFunc(c.Network.Links, func(l topology.Link) bool { return linkSection(l) == name }) {
		return
	}
	fmt.Fprintf(b, "\n%s = [\n", name)
	for _, l := range c.Network.Links {
		if linkSection(l) == name {
			b.WriteString("  " + quote(c.Network.PortName(l.A)+" - "+c.Network.PortName(l.B)) + ",\n")
		}
	}
	b.WriteString("]\n")
}

func (c *Config) writeSwitches(b *bytes.Buffer) {
	plugged := make([][]uint32, len(c.Network.Switches))
	plugIn := func(p topology.Port) { plugged[p.Switch] = append(plugged[p.Switch], p.Number) }
	for _, l := range c.Network.Links {
		plugIn(l.A)
		plugIn(l.B)
	}
	for _, h := range c.Network.Hosts {
		plugIn(h.At)
	}
	for _, t := range c.Network.Tunnels {
		plugIn(t.At)
	}
	for _, s := range c.Network.Segments {
		for _, p := range s.Ports {
			plugIn(p)
		}
	}
	for _, bond := range c.Network.Bonds {
		for _, p := range bond.Members {
			plugIn(p)
		}
	}
	for _, v := range c.Network.VLANs {
		plugIn(v.At)
	}
	b.WriteString("\n[switches]\n")
	for i, s := range c.Network.Switches {
		dpid := fmt.Sprintf("%#x", s.DPID)
		if s.DPID >= 1<<63 { // past TOML's integers
			dpid = fmt.Sprintf(`"%016x"`, s.DPID)
		}
		fmt.Fprintf(b, "%s = { dpid = %s", key(s.Name), dpid)
		if s.Capacity > 0 {
			fmt.Fprintf(b, ", capacity = %d", s.Capacity)
		}
		var table flow.Table
		if c.Tables != nil {
			table = c.Tables[i]
		}
		if ports := portEntries(s.Ports, plugged[i], table); len(ports) > 0 {
			b.WriteString(", ports = { " + strings.Join(ports, ", ") + " }")
		}
		b.WriteString(" }\n")
	}
}

func portEntries(ports map[string]uint32, plugged []uint32, table flow.Table) (entries []string) {
	names := make(map[uint32]string)
	for name, number := range ports {
		if old, ok := names[number]; validPortName(name) && (!ok || name < old) {
			names[number] = name
		}
	}
	slices.Sort(plugged)
	declare := func(port uint32) {
		if _, ok := slices.BinarySearch(plugged, port); ok || port > maxPort || names[port] != "" {
			return
		}
		name := "port" + strconv.Itoa(int(port))
		for ports[name] != 0 {
			name += "_"
		}
		names[port] = name
	}
	declareOutputs := func(actions []flow.Action) {
		for a := range flow.Walk(actions) {
			if a.Kind == flow.Output {
				declare(a.Port)
			}
		}
	}
	for i := range table.Flows {
		declareOutputs(table.Flows[i].Do.Actions())
	}
	for _, g := range table.Groups {
		for _, bucket := range g.Buckets {
			declareOutputs(bucket.Actions)
			declare(bucket.WatchPort)
		}
	}
	for _, number := range slices.Sorted(maps.Keys(names)) {
		value := strconv.FormatUint(uint64(number), 10)
		if number == topology.LocalPort {
			value = `"LOCAL"`
		}
		entries = append(entries, quote(names[number])+" = "+value)
	}
	return entries
}

func (c *Config) writeHosts(b *bytes.Buffer) {
	if len(c.Network.Hosts) > 0 {
		b.WriteString("\n[hosts]\n")
	}
	for _, h := range c.Network.Hosts {
		fmt.Fprintf(b, "%s = { at = %s", key(h.Name), quote(c.Network.PortName(h.At)))
		if h.IP.IsValid() {
			fmt.Fprintf(b, `, ip = "%s"`, h.IP)
		}
		if len(h.MAC) > 0 {
			fmt.Fprintf(b, `, mac = "%s"`, h.MAC)
		}
		b.WriteString(" }\n")
	}
}

func (c *Config) writeProperties(b *bytes.Buffer) {
	for _, p := range c.Properties {
		b.WriteString("\n[[property]]\n")
		write := func(given bool, name, value string) {
			if given {
				b.WriteString(name + " = " + value + "\n")
			}
		}
		write(p.Name != "", "name", quote(p.Name))
		write(len(p.From) > 0, "from", quoteOneOrMore(p.From))
		if p.Match != nil {
			write(true, "match", quote(p.Match.String()))
		}
		exceptions := make([]string, len(p.Except))
		for i, m := range p.Except {
			exceptions[i] = m.String()
		}
		write(len(exceptions) > 0, "except", quoteOneOrMore(exceptions))
		write(p.Reach != "", "reach", quote(p.Reach))
		steps := make([]string, len(p.Via))
		for i, step := range p.Via {
			steps[i] = quoteOneOrMore(step)
		}
		write(len(steps) > 0, "via", "["+strings.Join(steps, ", ")+"]")
		write(len(p.Avoid) > 0, "avoid", quoteList(p.Avoid))
		write(p.LTL != "", "ltl", quote(p.LTL))
		write(p.Connection != "", "connection", quote(string(p.Connection)))
		write(p.Reply, "reply", "true")
	}
}

func (c *Config) writeTables(b *bytes.Buffer) {
	if c.Tables == nil {
		return
	}
	var parser flow.Parser
	writeListings(b, c, "meters", func(t flow.Table) []flow.Meter { return t.Meters }, (*flow.Meter).String)
	writeListings(b, c, "groups", func(t flow.Table) []flow.Group { return t.Groups }, parser.LoadableGroup)
	b.WriteString("\n[flows]\n")
	for i, t := range c.Tables {
		if b.WriteString(key(c.Network.Switches[i].Name) + ` = ""`); len(t.Flows) > 0 {
			b.WriteString("\"\n")
			for k := range t.Flows {
				if c.Own != nil && c.Own.Cookie != 0 && t.Flows[k].Cookie == 0 {
					b.WriteString("cookie=0,") // or it would load with the owned one
				}
				b.WriteString(parser.Loadable(&t.Flows[k]) + "\n")
			}
			b.WriteString(`"""`)
		}
		b.WriteByte('\n')
	}
}

// writeListings writes a section with an entry for each switch that has any of its items.
func writeListings[T any](b *bytes.Buffer, c *Config, section string, items func(flow.Table) []T, text func(*T) string) {
	heading := "\n[" + section + "]\n"
	for i, t := range c.Tables {
		if len(items(t)) == 0 {
			continue
		}
		b.WriteString(heading + key(c.Network.Switches[i].Name) + " = \"\"\"\n")
		for _, item := range items(t) {
			b.WriteString(text(&item) + "\n")
		}
		b.WriteString("\"\"\"\n")
		heading = ""
	}
}
