package plain

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

const (
	ethIP  = 0x0800
	subnet = 10 << 24
)

// Case is a small update problem.
type Case struct {
	Network    *topology.Network
	From, To   []flow.Table
	Properties []modelcheck.Property
	Preserve   modelcheck.Preserve
	VLANs      bool     // flows push and pop tags, and hosts send some
	Packets    []Packet // one for each kind that the flows and properties can tell apart

	LoseCopies   bool
	LinkFailures int
	Demands      []Demand
	LinkRate     int64 // of every link between switches
	WorstECMP    bool

	limited    []limit
	properties []*Property
	ports      [][]uint32
	owed       []owed
}

// Property is a property with its meaning.
type Property struct {
	modelcheck.Property
	holds func(Trace) bool
}

type generator struct {
	*Case
	*rand.Rand
}

// Random makes a case. Most of its targets are sound, and most of its updates need care.
func Random(seed uint64) *Case {
	g := generator{&Case{}, rand.New(rand.NewPCG(seed, 0))}
	g.Preserve = pick(g, modelcheck.PreserveOutcomes, modelcheck.PreserveOutcomes, modelcheck.PreservePaths, modelcheck.PreserveNone)
	g.wire(pick(g, 3, 4, 5, 5, 6), 2)
	g.listPackets()
	if g.VLANs = g.IntN(8) == 0; g.VLANs {
		for _, p := range slices.Clone(g.Packets) {
			for _, tag := range [...][2]uint64{{5, 0}, {5, 1}, {6, 0}, {7, 0}} {
				g.Packets = append(g.Packets, Packet{p.Host, p.Header.With(flow.Exact(flow.VLANVID, flow.VLANPresent|tag[0]), flow.Exact(flow.VLANPCP, tag[1]))})
			}
		}
	}
	before, after := make([][]string, len(g.ports)), make([][]string, len(g.ports))
	for i := range 1 + g.IntN(2) {
		match, host := g.match(), i
		g.route(before, match, host)
		if g.IntN(8) == 0 {
			host = g.IntN(len(g.Network.Hosts))
		}
		g.route(after, match, host)
	}
	g.addOddities(before, after, g.IntN(4))
	g.From, g.To = parse(before), parse(after)
	for i := range g.IntN(3) {
		g.addProperty(fmt.Sprint("p", i))
	}
	return g.Case
}

func pick[T any](g generator, options ...T) T { return options[g.IntN(len(options))] }

// wire connects n switches, and some hosts or one more. The first two hosts are at the ends.
func (g generator) wire(n, hosts int) {
	g.Network, g.ports = &topology.Network{}, make([][]uint32, n)
	plug := func(sw int) topology.Port {
		g.ports[sw] = append(g.ports[sw], uint32(len(g.ports[sw])+1))
		return topology.Port{Switch: sw, Number: uint32(len(g.ports[sw]))}
	}
	for sw := range n {
		g.Network.Switches = append(g.Network.Switches, topology.Switch{Name: fmt.Sprint("S", sw), DPID: uint64(sw + 1)})
		for other := range sw {
			if other == sw-1 || g.IntN(3) > 0 {
				g.Network.Links = append(g.Network.Links, topology.Link{A: plug(other), B: plug(sw)})
			}
		}
	}
	places := []int{0, n - 1}
	for len(places) <= hosts {
		places = append(places, g.IntN(n))
	}
	for h, sw := range places[:hosts+g.IntN(2)] {
		g.Network.Hosts = append(g.Network.Hosts, topology.Host{Name: fmt.Sprint("H", h), At: plug(sw)})
	}
}

func (g generator) listPackets() {
	for host := range g.Network.Hosts {
		g.Packets = append(g.Packets, Packet{host, flow.NewMatch(flow.Exact(flow.EthType, 0x0806))})
		for _, low := range [...]uint64{0, 1, 2, 3, 9} {
			g.Packets = append(g.Packets, Packet{host, flow.NewMatch(flow.Exact(flow.EthType, ethIP), flow.Exact(flow.IPv4Dst, subnet+low))})
		}
	}
}

func (g generator) match() string {
	return fmt.Sprintf("priority=%d,%s", 1+g.IntN(4), g.headers())
}

func (g generator) headers() string {
	return pick(g, "ip", "ip,nw_dst=10.0.0.0/30", "ip,nw_dst=10.0.0.2/31", "ip,nw_dst=10.0.0.1/255.255.255.253",
		"ip,nw_dst=10.0.0.0", "ip,nw_dst=10.0.0.1", "ip,nw_dst=10.0.0.2")
}

// route sends some packets to a host along a random tree, which mostly grows from its newest switch.
func (g generator) route(tables [][]string, match string, host int) {
	tree := []topology.Port{g.Network.Hosts[host].At}
	for tries := 0; tries < 40; tries++ {
		l := pick(g, g.Network.Links...)
		if g.IntN(2) == 0 {
			l.A, l.B = l.B, l.A
		}
		at := slices.IndexFunc(tree, func(p topology.Port) bool { return p.Switch == l.A.Switch })
		if (at == len(tree)-1 || at >= 0 && tries > 20) && !slices.ContainsFunc(tree, func(p topology.Port) bool { return p.Switch == l.B.Switch }) {
			tree = append(tree, l.B)
		}
	}
	for _, p := range tree {
		tables[p.Switch] = append(tables[p.Switch], fmt.Sprintf("%s,actions=output:%d", match, p.Number))
	}
}

func (g generator) addOddities(before, after [][]string, count int) {
	for range count {
		sw := g.IntN(len(g.ports))
		lines := g.oddity(sw)
		if side := g.IntN(3); side != 0 {
			before[sw] = append(before[sw], lines...)
			if side == 1 {
				continue
			}
		}
		after[sw] = append(after[sw], lines...)
	}
}

// oddity returns flows that do something other than forward.
func (g generator) oddity(sw int) []string {
	port := func() uint32 { return pick(g, g.ports[sw]...) }
	match := g.match()
	if g.IntN(3) == 0 {
		match += fmt.Sprint(",in_port=", port())
	}
	if g.VLANs && g.IntN(4) > 0 {
		const push = "push_vlan:0x8100,set_field:4101->vlan_vid"
		return []string{fmt.Sprintf("priority=5,%s,output:%d", pick(g, "ip,vlan_tci=0,actions="+push, "ip,dl_vlan=6,actions="+push, "dl_vlan=5,actions=pop_vlan"), port())}
	}
	rewrite := fmt.Sprintf("set_field:10.0.0.%d->nw_dst", g.IntN(4))
	switch id := 1 + g.IntN(2); g.IntN(13) / 2 {
	case 0:
		return []string{match + ",actions=" + pick(g, "drop", "controller", "flood", "in_port", "output:9")}
	case 1:
		return []string{fmt.Sprintf("%s,actions=group:%d", match, id),
			fmt.Sprintf("group_id=%d,type=%s,bucket=actions=output:%d,bucket=actions=output:%d", id, pick(g, "all", "select"), port(), port())}
	case 2:
		return []string{fmt.Sprintf("%s,actions=write_metadata:%d,goto_table:1", match, id),
			fmt.Sprintf("table=1,%s,metadata=%d,actions=output:%d", g.match(), id, port())}
	case 6:
		group := func(id int) string {
			return fmt.Sprintf("group_id=%d,type=select,bucket=actions=output:%d,bucket=actions=output:%d", id, port(), pick(g, port(), g.ports[sw][0]))
		}
		return []string{match + ",actions=group:1,group:3,group:1", group(1), group(2), "group_id=3,type=all,bucket=actions=group:2,bucket=actions=group:1,bucket=actions=group:2"}
	case 3:
		return []string{fmt.Sprintf("%s,actions=%s,in_port", match, rewrite)}
	}
	return []string{fmt.Sprintf("%s,actions=%s,output:%d", match, rewrite, port())}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func parse(lines [][]string) (tables []flow.Table) {
	for _, own := range lines {
		var t flow.Table
		for _, line := range own {
			if strings.HasPrefix(line, "group_id") {
				t.Groups = append(t.Groups, must(flow.ParseGroup(line, nil)))
			} else {
				t.Flows = append(t.Flows, must(flow.Parse(line, nil)))
			}
		}
		tables = append(tables, flow.NewTable(t.Flows, t.Groups))
	}
	return tables
}

// addProperty draws properties until the target keeps one that its update could break, or it gives up.
func (g generator) addProperty(name string) {
	from, to := Tables(g.From), Tables(g.To)
	match := must(flow.ParseMatch(g.headers(), nil))
	p := &Property{Property: modelcheck.Property{Name: name, From: []string{pick(g, g.Network.Hosts...).Name}, Match: &match}}
	w, after, during := world{Case: g.Case}, []Trace{}, []Trace{}
	for _, packet := range g.Packets {
		if p.selects(g.Case, packet) {
			after = append(after, w.send(packet, Between(to, to)).traces...)
			during = append(during, w.send(packet, Between(from, to)).traces...)
		}
	}
	for tries := pick(g, 1, 40, 40, 40, 40, 40); tries > 0; tries-- {
		f := randomFormula(g.Rand, g.Network, 1+g.IntN(3))
		p.LTL, p.holds = f.Text, func(t Trace) bool { return f.Holds(t, 0) }
		if p.keptBy(&fate{traces: after}) && (tries < 10 || !p.keptBy(&fate{traces: during})) {
			break
		}
	}
	g.properties, g.Properties = append(g.properties, p), append(g.Properties, p.Property)
}

// String writes the case for a failing test.
func (c *Case) String() string {
	var b strings.Builder
	fmt.Fprintln(&b, "preserve", c.Preserve, "links", c.Network.Links, "hosts", c.Network.Hosts)
	for sw := range c.From {
		fmt.Fprintf(&b, "S%d from %v\n   to %v\n", sw, c.From[sw], c.To[sw])
	}
	for _, p := range c.Properties {
		fmt.Fprintln(&b, p.Name, p.From, p.Match, p.LTL, "reach", p.Reach, "via", p.Via, "avoid", p.Avoid)
	}
	fmt.Fprintln(&b, "lose copies", c.LoseCopies, "failures", c.LinkFailures, "demands", c.Demands, "rate", c.LinkRate, "worst ECMP", c.WorstECMP)
	return b.String()
}
