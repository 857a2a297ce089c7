package test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/test/internal/ovn"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
	"github.com/cutover-sdn/cutover/topology"
)

var ovnPackets = flag.Int("ovn-packets", 2000, "random packets to compare with Open vSwitch on OVN's tables")

// TestModelAgreesOnOVN follows random packets through the tables that OVN has
// written, over its tunnel and its patch port, and compares every byte that comes out.
func TestModelAgreesOnOVN(t *testing.T) {
	t.Parallel()
	lab := ovn.Start(t, 2)
	c := newOVNComparison(t, lab)
	source := rand.New(rand.NewPCG(1, 1))
	for range *ovnPackets {
		vm := lab.VMs[source.IntN(len(lab.VMs))]
		state := oneOf[uint64](source, 0, 0, 0, flow.CTEstablished, flow.CTEstablished|flow.CTReply, flow.CTRelated, flow.CTInvalid)
		c.history = flow.Match{}
		if state != 0 {
			c.history = flow.NewMatch(flow.Exact(flow.CTState, flow.CTTracked|state), flow.Exact(flow.CTMark, oneOf[uint64](source, 0, 0, 1)))
		}
		c.hash = source.Uint32()
		c.compare(topology.Port{Switch: vm.Chassis, Number: vm.Port}, pipeline.Packet(ovnPacket(t, source, lab, vm)))
	}
	t.Logf("%v; %d packets are outside the model", c.ends, c.outside)
	for _, end := range []string{"tunnel", "host", "outside", "controller", "dropped"} {
		if c.ends[end] < *ovnPackets/100 {
			t.Errorf("too few packets were compared that end at: %s", end)
		}
	}
	if c.outside > *ovnPackets/100 {
		t.Error("too many packets are outside the model")
	}
}

func oneOf[T any](source *rand.Rand, choices ...T) T { return choices[source.IntN(len(choices))] }

// ovnPacket is mostly what a VM would send, and sometimes forged or misaddressed.
func ovnPacket(t *testing.T, source *rand.Rand, lab *ovn.Lab, vm ovn.VM) flow.Match {
	from, to := vm, oneOf(source, lab.VMs...)
	if source.IntN(12) == 0 {
		from.IP = to.IP
	}
	router := "00:00:00:00:ff:0" + strings.TrimPrefix(vm.Switch, "ls")
	if to.Switch != vm.Switch {
		to.MAC = router
	}
	switch source.IntN(6) {
	case 0, 1:
		to.MAC, to.IP = router, oneOf(source, "10.0.9.9", "10.0.1.1", "10.0.2.1", "203.0.113.1", "203.0.113.11", "203.0.113.254", "198.51.100.7")
	case 2:
		to.MAC = oneOf(source, "ff:ff:ff:ff:ff:ff", "01:00:5e:00:00:05", "00:00:00:00:09:09")
	}
	ip := fmt.Sprintf(",nw_src=%s,nw_dst=%s,nw_ttl=%d", from.IP, to.IP, oneOf(source, 64, 64, 64, 64, 255, 1))
	ports := fmt.Sprintf(",tp_src=%d,tp_dst=%d", oneOf(source, 40000, 68), oneOf(source, 22, 53, 67, 80, 80, 443, 8080))
	text := oneOf(source, "tcp,tcp_flags=2"+ip+ports, "tcp,tcp_flags=16"+ip+ports, "udp"+ip+ports, "icmp,icmp_type=8"+ip, "icmp,icmp_type=8"+ip,
		fmt.Sprintf("arp,arp_op=%d,arp_spa=%s,arp_sha=%s,arp_tpa=%s", 1+source.IntN(2), from.IP, from.MAC, to.IP),
		"udp6,nw_ttl=64,ipv6_src=fe80::1,ipv6_dst=ff02::1"+ports)
	packet, err := flow.ParseMatch(text+",dl_src="+from.MAC+",dl_dst="+to.MAC, nil)
	if err != nil {
		t.Fatal(err)
	}
	return packet
}

// ovnComparison has each chassis's br-int at its index, and its br-phys two further.
type ovnComparison struct {
	t       *testing.T
	network *topology.Network
	medium  *pipeline.Medium
	tables  []flow.Table
	tracers [2]*ovs.Tracer

	history flow.Match
	hash    uint32

	ends    map[string]int
	outside int
}

func newOVNComparison(t *testing.T, lab *ovn.Lab) *ovnComparison {
	n := &topology.Network{Switches: []topology.Switch{{Name: ovn.Bridge}, {Name: ovn.Bridge}, {Name: "br-phys"}, {Name: "br-phys"}}}
	c := &ovnComparison{t: t, network: n, tables: make([]flow.Table, 4), ends: map[string]int{}}
	// With the gateway's address known, packets leave the network.
	lab.Nbctl("static-mac-binding-add", "lr-ext", "203.0.113.254", "00:00:00:00:ee:01")
	lab.Sync()
	lab.Freeze()
	for i, chassis := range lab.Chassis {
		port := func(sw int, conditions ...string) (topology.Port, bool) {
			number, err := strconv.Atoi(strings.TrimSpace(chassis.Vsctl(append([]string{"--bare", "--columns=ofport", "find", "Interface"}, conditions...)...)))
			return topology.Port{Switch: sw, Number: uint32(number)}, err == nil
		}
		tunnel, _ := port(i, "type=geneve")
		n.Tunnels = append(n.Tunnels, topology.Tunnel{
			At: tunnel, Type: "geneve", Local: netip.MustParseAddr(chassis.Address), Remote: netip.MustParseAddr(lab.Chassis[1-i].Address),
		})
		if inner, ok := port(i, "name=patch-br-int-to-uplink"); ok {
			outer, _ := port(i+2, "name=patch-uplink-to-br-int")
			n.Links = append(n.Links, topology.Link{A: inner, B: outer, Patch: true})
		}
		chassis.Ofctl("add-flow", "br-phys", "priority=1,actions=local")
		// The tunnel then shows as one action, and needs no route.
		if _, err := chassis.Appctl("dpif/set-dp-features", ovn.Bridge, "tnl_push_pop", "false"); err != nil {
			t.Fatal(err)
		}
		chassis.Vsctl("set", "Open_vSwitch", ".", "external_ids:features=set") // returns once the switch has seen it
		c.tables[i], c.tables[i+2] = shownTable(t, chassis.Server, ovn.Bridge), shownTable(t, chassis.Server, "br-phys")
		c.tracers[i] = chassis.Tracer(ovn.Bridge)
	}
	for _, vm := range lab.VMs {
		n.Hosts = append(n.Hosts, topology.Host{Name: vm.Name, At: topology.Port{Switch: vm.Chassis, Number: vm.Port}})
	}
	c.medium = pipeline.NewMedium(n)
	return c
}

// exit is a copy that leaves a chassis, in the model.
type exit struct {
	pipeline.Arrival
	from int
}

// ways returns what may leave a chassis, for each choice of buckets; nil if the model cannot say.
func (c *ovnComparison) ways(in topology.Port, h pipeline.Header) (ways [][]exit) {
	runs := pipeline.Ways(c.tables[in.Switch], nil, func(plain pipeline.Switch) pipeline.Run {
		sw := withHistory{plain, c.history}
		run := pipeline.Complete(sw, pipeline.Process(sw, in.Number, h))
		var exits []exit
		for _, s := range run.Sends {
			c.medium.Deliver(sw, in.Switch, s, func(a pipeline.Arrival) {
				if a.Place == pipeline.AtPort && a.Port.Switch == in.Switch+2 {
					exits = append(exits, c.ways(a.Port, a.Header)[0]...)
				} else if a.Place != pipeline.Nowhere {
					exits = append(exits, exit{a, in.Switch})
				}
			})
		}
		ways = append(ways, exits)
		return run
	})
	if slices.ContainsFunc(runs, func(r pipeline.Run) bool { return r.Unmodelled }) {
		return nil
	}
	return ways
}

// compare follows a packet through one chassis, and then its copies through the other.
func (c *ovnComparison) compare(in topology.Port, h pipeline.Header) {
	ways := c.ways(in, h)
	if ways == nil {
		c.outside++
		return
	}
	tracer := c.tracers[in.Switch]
	tracer.History = c.history
	fields := h.Fields.Known
	copies, err := tracer.Trace(in.Number, fields.Filter(func(f flow.Field) bool { return f.Info().Tunnel }), ovs.Frame{Fields: fields}, c.hash)
	if err != nil {
		c.t.Fatalf("%v\n%s", err, tracer.Log)
	}
	got, wanted := c.describe(in.Switch, copies), ""
	for _, exits := range ways {
		var want []ovs.Copy
		for _, e := range exits {
			fields := e.Header.Fields.Known
			want = append(want, ovs.Copy{Bridge: c.network.Switches[e.from].Name, Port: e.Out, Tunnel: fields, Frame: ovs.Frame{Fields: fields}})
		}
		if wanted = c.describe(in.Switch, want); wanted == got {
			c.follow(exits)
			return
		}
	}
	c.t.Fatalf("for %v at %v with %v, Open vSwitch sends\n%s\nand the model\n%s\n\n%s", fields, in, c.history, got, wanted, tracer.Log)
}

func (c *ovnComparison) follow(exits []exit) {
	names := map[pipeline.Place]string{pipeline.AtPort: "tunnel", pipeline.AtHost: "host", pipeline.AtLocal: "outside", pipeline.AtController: "controller"}
	if len(exits) == 0 {
		c.ends["dropped"]++
	}
	for _, e := range exits {
		c.ends[names[e.Place]]++
		if e.Place == pipeline.AtPort {
			e.Header.Tracked = pipeline.Tracked{}
			c.compare(e.Port, e.Header)
		}
	}
}

func (c *ovnComparison) describe(chassis int, copies []ovs.Copy) string {
	var lines []string
	for _, out := range copies {
		line := fmt.Sprintf("%s:%d", out.Bridge, int32(out.Port))
		switch {
		case out.Port == flow.PortController:
			line = "controller"
		case out.Bridge == ovn.Bridge && out.Port == c.network.Tunnels[chassis].At.Number:
			for _, f := range []flow.Field{flow.TunnelID, flow.TunnelDst, flow.TunnelMetadata0} {
				line += fmt.Sprintf(" %v=%#x", f, out.Tunnel.Get(f).Value.Lo)
			}
		}
		lines = append(lines, line+" "+out.Frame.String())
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}
