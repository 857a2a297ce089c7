package test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
	"github.com/cutover-sdn/cutover/topology"
)

// These tests send real packets, for what ofproto/trace cannot show.

// twins is a real bridge and an embedded switch with the same flows, and a host on ports 1 to 4.
type twins struct {
	t        *testing.T
	capture  *ovs.Capture
	embedded *softswitch.Network
}

func newTwins(b *bridge, vlans []topology.PortVLAN, flows ...string) *twins {
	table := parseTable(b.t, append(flows, ovs.MarkerFlow)...)
	b.mustBecome(table)
	n := &topology.Network{Switches: []topology.Switch{{Name: bridgeName}}, VLANs: vlans}
	for port := uint32(1); port <= 4; port++ {
		n.Hosts = append(n.Hosts, topology.Host{Name: fmt.Sprint(port), At: topology.Port{Number: port}})
	}
	return &twins{b.t, b.Capture(bridgeName, 1, 2, 3, 4), softswitch.New(n, softswitch.Options{Tables: []flow.Table{table}})}
}

func frameWithTag(fields flow.Match) ovs.Frame {
	if fields.Allows(flow.VLANPCP) {
		return ovs.Frame{Fields: fields, Tags: []flow.Match{fields}}
	}
	return ovs.Frame{Fields: fields}
}

// send fails unless both switches send the same bytes. It returns what they deliver, by port.
func (w *twins) send(inPort uint32, packet flow.Match) map[uint32]flow.Match {
	w.t.Helper()
	outcomes, err := w.embedded.Probe(w.t.Context(), fmt.Sprint(inPort), packet, 0)
	if err != nil {
		w.t.Fatal(err)
	}
	delivered, want := make(map[uint32]flow.Match), make(map[uint32][]string)
	for _, o := range outcomes {
		if port, err := strconv.Atoi(o.Host); err == nil {
			delivered[uint32(port)] = o.Fields
			want[uint32(port)] = append(want[uint32(port)], frameWithTag(o.Fields).String())
		}
	}
	if got := w.capture.Send(inPort, frameWithTag(packet)); !maps.EqualFunc(got, want, slices.Equal) {
		w.t.Fatalf("for %v at port %d, Open vSwitch sends\n%v\nand the embedded switch\n%v\n%v", packet, inPort, got, want, outcomes)
	}
	return delivered
}

func mustMatch(t *testing.T, text string) flow.Match {
	t.Helper()
	m, err := flow.ParseMatch(text, nil)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// answer swaps the ends of a packet of TestTrackerAgreesWithOpenVSwitch.
func answer(m flow.Match) flow.Match {
	for _, src := range []flow.Field{flow.IPv4Src, flow.TCPSrc, flow.UDPSrc} {
		if m.Allows(src) {
			m = m.With(flow.Exact(src, m.Get(src+1).Value.Lo), flow.Exact(src+1, m.Get(src).Value.Lo))
		}
	}
	switch {
	case m.Allows(flow.TCPFlags):
		return m.With(flow.Exact(flow.TCPFlags, 0x12))
	case m.Allows(flow.ICMPType):
		return m.With(flow.Exact(flow.ICMPType, 0))
	}
	return m
}

// TestTrackerAgreesWithOpenVSwitch opens and answers connections through NAT.
// What the trackers say is copied into the Ethernet addresses.
func TestTrackerAgreesWithOpenVSwitch(t *testing.T) {
	t.Parallel()
	const show = "move:ct_state[0..7]->eth_src[0..7],move:ct_mark[0..7]->eth_src[8..15],move:ct_label[64..71]->eth_src[16..23]"
	w := newTwins(newBridge(t), nil,
		"ip,in_port=1,nw_dst=10.0.2.1,actions=ct(commit,zone=1,nat(src=192.0.2.1),exec(set_field:5->ct_mark),table=1)",
		"ip,in_port=1,nw_dst=10.0.2.2,actions=ct(commit,zone=1,nat(dst=10.0.2.9),exec(move:ip_src[0..7]->ct_label[64..71])),output:2",
		"ip,in_port=1,nw_dst=10.0.2.3,actions=ct(zone=1,table=1)",
		"ip,in_port=1,nw_dst=10.0.2.4,actions=ct(commit,zone=2),ct(zone=2,table=1)",
		"ip,in_port=1,nw_dst=10.0.2.5,actions=ct(commit,zone=1,exec(set_field:1->ct_mark)),ct(commit,zone=1,nat(src=192.0.2.5),exec(set_field:2/2->ct_mark),table=1)",
		"udp,in_port=1,nw_dst=10.0.2.6,actions=ct(commit,zone=1,nat(dst=10.0.2.8:8080),table=1)",
		"ip,in_port=2,actions=ct(zone=1,nat,table=1)",
		"table=1,priority=2,ip,ct_state=+trk-inv,actions=move:ct_nw_dst[]->eth_dst[0..31],resubmit(,2)",
		"table=1,priority=1,actions=resubmit(,2)",
		"table=2,in_port=1,actions="+show+",output:2",
		"table=2,in_port=2,actions="+show+",output:1")
	source, answered := rand.New(rand.NewPCG(1, 1)), 0
	for i := range 60 {
		ports := fmt.Sprintf(",tp_src=%d,tp_dst=80", 2000+i)
		kind := oneOf(source, "udp"+ports, "udp"+ports, "tcp,tcp_flags=2"+ports)
		if i < 6 { // pings have no ports to keep them apart
			kind = "icmp,icmp_type=8"
		}
		request := mustMatch(t, fmt.Sprintf("%s,nw_src=10.0.1.%d,nw_dst=10.0.2.%d", kind, 1+i, 1+i%6))
		delivered, ok := w.send(1, request)[2]
		if !ok {
			continue
		}
		if back := w.send(2, answer(delivered))[1]; back.Get(flow.EthSrc).Value.Lo&flow.CTReply != 0 {
			answered++
		}
		if request.Allows(flow.UDPSrc) {
			w.send(1, request)
		}
	}
	if answered < 25 {
		t.Errorf("only %d replies found their connection", answered)
	}
}

func TestPortVLANsAgreeWithOpenVSwitch(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	b.Vsctl("set", "Port", "br-eth1", "tag=10", "--", "set", "Port", "br-eth2", "trunks=10,20",
		"--", "set", "Port", "br-eth3", "vlan_mode=native-untagged", "tag=20",
		"--", "set", "Port", "br-eth4", "vlan_mode=native-tagged", "tag=10", "trunks=30")
	w := newTwins(b, []topology.PortVLAN{
		{At: topology.Port{Number: 1}, Mode: topology.VLANAccess, Tag: 10},
		{At: topology.Port{Number: 2}, Mode: topology.VLANTrunk, Trunks: []uint16{10, 20}},
		{At: topology.Port{Number: 3}, Mode: topology.VLANNativeUntagged, Tag: 20},
		{At: topology.Port{Number: 4}, Mode: topology.VLANNativeTagged, Tag: 10, Trunks: []uint16{30}},
	}, "priority=1,actions=normal")
	copies := 0
	for port := uint32(1); port <= 4; port++ {
		for _, tag := range []string{"", ",dl_vlan=0,dl_vlan_pcp=3", ",dl_vlan=10", ",dl_vlan=20,dl_vlan_pcp=5", ",dl_vlan=30", ",dl_vlan=40"} {
			copies += len(w.send(port, mustMatch(t, "udp,dl_src=02:00:00:00:00:01,dl_dst=ff:ff:ff:ff:ff:ff"+tag)))
		}
	}
	if copies < 24 {
		t.Errorf("only %d copies were compared", copies)
	}
}
