package test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
	"github.com/cutover-sdn/cutover/test/internal/random"
	"github.com/cutover-sdn/cutover/topology"
)

var tracedPipelines = flag.Uint64("pipelines", 60, "random pipelines to compare with Open vSwitch")

const (
	tunnelPort = random.Ports
	deadPort   = 4
	maxWays    = 500 // choices multiply in a packet that keeps recirculating, and would take minutes
)

var tracedPorts = []uint32{1, 2, 3, 4, tunnelPort, flow.PortLocal}

// TestModelAgreesWithOpenVSwitch compares every output port and every byte of
// every header. Packets that come out go in again, to reach stacked tags and labels.
func TestModelAgreesWithOpenVSwitch(t *testing.T) {
	t.Parallel()
	compareRandomPipelines(t, random.New)
}

// TestExtensionsAgreeWithOpenVSwitch adds ct, move, clone, conjunction and the like.
func TestExtensionsAgreeWithOpenVSwitch(t *testing.T) {
	t.Parallel()
	acted := compareRandomPipelines(t, random.Extended)
	for _, action := range []string{
		"ct(", "nat(src", "nat(dst", "exec(", "ct_clear", "move:", "push:", "pop:", "clone(", "conj_id=", "output:reg", "->in_port", "exit",
		"controller(", "pause", "note:", "sample(", "learn(", "multipath(", "bundle(", "bundle_load(", "check_pkt_larger(", "nw_ttl=", "->ct_mark", "pkt_mark[",
	} {
		if !slices.ContainsFunc(acted, func(f string) bool { return strings.Contains(f, action) }) {
			t.Errorf("no packet that was compared met %s", action)
		}
	}
}

// compareRandomPipelines returns the flows that acted on the packets that it compared.
func compareRandomPipelines(t *testing.T, stream func(seed uint64) random.Source) []string {
	b := newBridge(t)
	// The dummy datapath only names this tunnel; nothing is sent.
	b.Vsctl("add-port", bridgeName, "tunnel", "--", "set", "Interface", "tunnel", "type=vxlan",
		"options:remote_ip=127.0.0.2", "options:key=flow", fmt.Sprint("ofport_request=", tunnelPort))
	for _, command := range [][]string{
		{"dpif/set-dp-features", bridgeName, "tnl_push_pop", "false"},
		{"netdev-dummy/set-admin-state", "up"},
		{"netdev-dummy/set-admin-state", fmt.Sprint(bridgeName, "-eth", deadPort), "down"},
	} {
		if _, err := b.Appctl(command[0], command[1:]...); err != nil {
			t.Fatal(err)
		}
	}
	b.Vsctl("set", "Open_vSwitch", ".", "external_ids:ports=set") // returns once the switch has seen them
	c := comparison{t: t, tracer: b.Tracer(bridgeName), acted: map[string]bool{}}
	for seed := range *tracedPipelines {
		source := stream(seed)
		flows, groups := randomPipeline(t, source, 40)
		c.table = parseTable(t, slices.Concat(flows, groups)...)
		b.mustBecome(c.table)
		for range 50 {
			fields := source.Packet()
			c.tracer.History = source.History()
			payload := fields.Get(flow.EthType).Value.Lo
			if fields.Allows(flow.MPLSLabel) {
				payload = 0x0800
				fields = fields.With(flow.Exact(flow.IPProto, 17))
			}
			for h, hops := pipeline.Packet(fields), 0; hops < 4; hops++ {
				outputs := c.compare(seed, 1+source.Uint32N(deadPort-1), h, payload, source.Uint32())
				if len(outputs) == 0 {
					break
				}
				h = outputs[source.IntN(len(outputs))].Header
				h.Fields = h.Fields.Filter(func(f flow.Field) bool { return !f.Info().Pipeline })
				h.Tracked = pipeline.Tracked{}
			}
		}
	}
	t.Logf("%d packets agree, in %d copies; %d are outside the model", c.agreed, c.copies, c.outside)
	if c.outside*3 > c.agreed || c.copies < c.agreed {
		t.Error("too few packets were compared")
	}
	return slices.Collect(maps.Keys(c.acted))
}

type comparison struct {
	t                       *testing.T
	tracer                  *ovs.Tracer
	table                   flow.Table
	agreed, copies, outside int
	acted                   map[string]bool
}

// withHistory is a switch whose trackers say of a packet what a Tracer's do.
type withHistory struct {
	pipeline.Switch
	history flow.Match
}

func (s withHistory) Tracker(zone uint16) (uint64, pipeline.Connection) {
	id, mode := s.Switch.Tracker(zone)
	if s.history != (flow.Match{}) {
		mode = pipeline.Any
	}
	return id, mode
}

func (s withHistory) Stored(_ uint64, f flow.Field) flow.Bits { return s.history.Get(f).Value }

// compare returns the outputs of the run of the model that the switch took.
func (c *comparison) compare(seed uint64, inPort uint32, h pipeline.Header, payload uint64, hash uint32) []pipeline.Send {
	var last pipeline.Run
	ways := 0
	runs := pipeline.Ways(c.table, func(port uint32) bool { return port != deadPort }, func(plain pipeline.Switch) pipeline.Run {
		if ways++; last.Unmodelled || ways > maxWays {
			return pipeline.Run{Unmodelled: true}
		}
		sw := withHistory{plain, c.tracer.History}
		last = pipeline.Complete(sw, pipeline.Process(sw, inPort, h))
		return last
	})
	if slices.ContainsFunc(runs, func(r pipeline.Run) bool { return r.Unmodelled || r.Overflow }) {
		c.outside++
		return nil
	}
	copies, err := c.tracer.Trace(inPort, flow.Match{}, frameOf(h, payload), hash)
	if errors.Is(err, ovs.ErrTTL) {
		c.outside++
		return nil
	} else if err != nil {
		c.t.Fatalf("seed %d: %v\n%s", seed, err, c.tracer.Log)
	}
	got, wanted := describeCopies(copies), ""
	for _, run := range runs {
		var want []ovs.Copy
		for _, out := range run.Sends {
			for _, port := range pipeline.Egress(out.Port, out.InPort, tracedPorts) {
				if port == flow.PortController || slices.Contains(tracedPorts, port) {
					want = append(want, ovs.Copy{Port: port, Tunnel: out.Header.Fields.Known, Frame: frameOf(out.Header, payload)})
				}
			}
		}
		if describeCopies(want) == got {
			if h.Tags.Len+h.Labels.Len == 0 {
				c.compareTrace(seed, inPort, h.Fields.Known, copies, len(runs) == 1)
			}
			for _, f := range run.Acted {
				c.acted[f] = true
			}
			c.agreed, c.copies = c.agreed+1, c.copies+len(copies)
			return run.Sends
		}
		wanted = describeCopies(want) + "\nby\n" + strings.Join(run.Acted, "\n")
	}
	c.t.Fatalf("seed %d: for %v Open vSwitch sends\n%s\nand none of %d runs of the model does; the last sends\n%s\n\n%s", seed, h, got, len(runs), wanted, c.tracer.Log)
	return nil
}

// tracedNetwork has a host on each port that is up, named by its number.
var tracedNetwork = func() *topology.Network {
	n := &topology.Network{Switches: []topology.Switch{{Name: bridgeName}}}
	for _, port := range []uint32{1, 2, 3, tunnelPort} {
		n.Hosts = append(n.Hosts, topology.Host{Name: fmt.Sprint(port), At: topology.Port{Number: port}})
	}
	return n
}()

// compareTrace checks that the checker's trace has a path for each copy that
// reaches a host or the controller, and no other unless the switch had a choice.
func (c *comparison) compareTrace(seed uint64, inPort uint32, packet flow.Match, copies []ovs.Copy, exactly bool) {
	if packet.Allows(flow.MPLSLabel) {
		return // a host cannot name what a label hides, and pop_mpls would uncover it
	}
	packet = packet.Filter(func(f flow.Field) bool { return f != flow.VLANService && packet.Allows(f) })
	packet = packet.With(slices.Collect(c.tracer.History.Terms())...)
	paths, err := modelcheck.Trace(tracedNetwork, []flow.Table{c.table}, fmt.Sprint(inPort), packet)
	if err != nil {
		c.t.Fatalf("seed %d: %v", seed, err)
	}
	traced, seen := make(map[string]bool), make(map[string]bool)
	for _, p := range paths {
		if p.Fate == modelcheck.Delivered || p.Fate == modelcheck.ToController {
			traced[p.Host] = true
		}
	}
	for _, out := range copies {
		switch out.Port {
		case flow.PortController:
			seen[""] = true
		case 1, 2, 3, tunnelPort:
			seen[fmt.Sprint(out.Port)] = true
		}
	}
	if !exactly {
		maps.DeleteFunc(traced, func(host string, _ bool) bool { return !seen[host] })
	}
	if !maps.Equal(traced, seen) {
		c.t.Fatalf("seed %d: Open vSwitch sends\n%s\nbut the checker traces\n%v", seed, describeCopies(copies), paths)
	}
}

func describeCopies(copies []ovs.Copy) string {
	var lines []string
	for _, c := range copies {
		if c.Port != tunnelPort {
			c.Tunnel = flow.Match{}
		}
		lines = append(lines, fmt.Sprintf("port %d, tun_id %#x: %v", int32(c.Port), c.Tunnel.Get(flow.TunnelID).Value.Lo, c.Frame))
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

// frameOf lays out a header whose payload has the given Ethernet type.
func frameOf(h pipeline.Header, payload uint64) ovs.Frame {
	f := ovs.Frame{Fields: h.Fields.Known.With(flow.Exact(flow.EthType, payload))}
	if h.Fields.Known.Allows(flow.VLANPCP) {
		for _, tag := range append(h.Tags.At[:h.Tags.Len:h.Tags.Len], h.Fields) {
			f.Tags = append(f.Tags, tag.Known)
		}
		slices.Reverse(f.Tags)
	}
	if h.Fields.Known.Allows(flow.MPLSLabel) {
		f.Labels, f.MPLS = []flow.Match{h.Fields.Known}, h.Fields.Known.Get(flow.EthType).Value.Lo
		for i := h.Labels.Len - 1; i >= 0 && f.Labels[len(f.Labels)-1].Get(flow.MPLSBOS).Value.IsZero(); i-- {
			f.Labels = append(f.Labels, h.Labels.At[i].Known)
		}
	}
	return f
}
