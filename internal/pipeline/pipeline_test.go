package pipeline

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// The test in test/ compares random pipelines with Open vSwitch. These need only Go.

func table(t *testing.T, text string) flow.Table {
	t.Helper()
	var flows []flow.Flow
	var groups []flow.Group
	for line := range strings.SplitSeq(text, "; ") {
		var err error
		if strings.HasPrefix(line, "group_id") {
			groups = append(groups, flow.Group{})
			groups[len(groups)-1], err = flow.ParseGroup(line, nil)
		} else {
			flows = append(flows, flow.Flow{})
			flows[len(flows)-1], err = flow.Parse(line, nil)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return flow.NewTable(flows, groups)
}

var udp = Packet(flow.NewMatch(flow.Exact(flow.EthType, 0x0800), flow.Exact(flow.IPProto, 17), flow.Exact(flow.IPDSCP, 13)))

// describe gives each run as its outputs, with the fields that differ from udp's.
func describe(runs []Run) string {
	var ways []string
	for _, run := range runs {
		var copies []string
		for _, out := range run.Sends {
			text := fmt.Sprint(out.Port)
			for term := range out.Header.Fields.Known.Terms() {
				if term.Value != udp.Fields.Known.Get(term.Field).Value {
					text += fmt.Sprintf(",%v=%x", term.Field, term.Value.Lo)
				}
			}
			copies = append(copies, text+strings.Repeat("+tag", out.Header.Tags.Len))
		}
		if run.Unmodelled {
			copies = []string{"unmodelled"}
		} else if run.Overflow {
			copies = []string{"overflow"}
		}
		ways = append(ways, strings.Join(copies, " "))
	}
	slices.Sort(ways)
	return strings.Join(ways, " | ")
}

func TestForward(t *testing.T) {
	const push, twoWays = "push_mpls:0x8847,", "group_id=1,type=select,bucket=output:2,bucket=output:3"
	for _, c := range []struct{ name, table, want string }{
		{"a miss drops", "arp,actions=2", ""},
		{"priority", "priority=1,actions=2; priority=2,udp,actions=3", "3"},
		{"a tie", "ip,actions=2; udp,actions=3", "2 | 3"},
		{"each copy as it was then", "ip,actions=2,mod_nw_dst:0.0.0.9,3", "2 3,nw_dst=9"},
		{"later tables see rewrites", "ip,actions=mod_nw_dst:0.0.0.9,write_metadata:1,goto_table:1; table=1,ip,nw_dst=0.0.0.9,metadata=1,actions=2", "2,nw_dst=9"},
		{"the action set runs last", "ip,actions=write_actions(2,mod_nw_dst:0.0.0.9),goto_table:1; table=1,actions=3,write_actions(4)", "3 4,nw_dst=9"},
		{"and after a miss", "actions=write_actions(2),goto_table:1", "2"},
		{"clear_actions", "actions=write_actions(2),goto_table:1; table=1,actions=clear_actions", ""},
		{"a group beats an output", "actions=write_actions(group:1,2); group_id=1,type=all,bucket=3", "3"},
		{"resubmit comes back", "in_port=1,actions=resubmit:5,2; in_port=5,actions=load:7->NXM_OF_ETH_SRC[0..3]", "2,dl_src=7"},
		{"registers stay inside", "actions=load:1->NXM_NX_REG0[],set_tunnel:5,2", "2,tun_id=5"},
		{"a resubmit loop drops all", "ip,actions=2,resubmit(,0)", ""},
		{"ties in a loop end", "ip,actions=resubmit(,0); udp,actions=resubmit(,0)", " |  |  | "},
		{"buckets work on copies", "actions=group:1,4; group_id=1,type=all,bucket=mod_dl_src:00:00:00:00:00:07,2,bucket=3", "2,dl_src=7 3 4"},
		{"select", "actions=group:1; " + twoWays + ",bucket=weight:0,output:4,bucket=watch_port:9,output:9", "2 | 3"},
		{"select with no weight", "actions=group:1; group_id=1,type=select,bucket=weight:0,output:4", ""},
		{"failover", "actions=group:1; group_id=1,type=ff,bucket=watch_port:9,9,bucket=watch_group:2,2; group_id=2,type=ff,bucket=watch_port:3,3", "2"},
		{"a loop of groups", "actions=group:1; group_id=1,type=all,bucket=group:1,bucket=group:1", "unmodelled"},
		{"two tags", "actions=push_vlan:0x8100,mod_vlan_vid:5,push_vlan:0x8100,2,pop_vlan,3", "2,vlan_vid=1000+tag 3,vlan_vid=1005"},
		{"a first label", "actions=" + push + "2,pop_mpls:0x0800,3", "2,dl_type=8847,mpls_tc=5,mpls_bos=1 3"},
		{"four labels", "actions=" + push + push + push + push + "2", ""},
		{"a fourth label ends only its bucket", "actions=" + push + push + push + "group:1; group_id=1,type=all,bucket=" + push + "2,bucket=3", "3,dl_type=8847,mpls_tc=5"},
		{"a conjunction", "priority=5,udp,actions=conjunction(1,1/2); priority=5,in_port=1,actions=conjunction(1,2/2); priority=1,conj_id=1,actions=2; priority=0,actions=3", "2"},
		{"clauses of two priorities", "priority=5,udp,actions=conjunction(1,1/2); priority=6,in_port=1,actions=conjunction(1,2/2); priority=1,conj_id=1,actions=2; priority=0,actions=3", "3"},
		{"endless passes", "ip,actions=ct(table=0)", "unmodelled"},
		{"a pop to the wrong type", "actions=" + push + "pop_mpls:0x86dd,2", "unmodelled"},
		{"recirculation with an action set", "actions=write_actions(4),goto_table:1; table=1,actions=group:1; " + twoWays, "unmodelled"},
		{"select in the action set", "actions=write_actions(group:1); " + twoWays, "2 | 3"},
		{"a write from a bucket", "actions=group:1; group_id=1,type=all,bucket=resubmit(,1); table=1,actions=write_actions(2)", "unmodelled"},
	} {
		if got := describe(Forward(table(t, c.table), 1, udp, func(port uint32) bool { return port != 9 })); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func TestASecondTagHidesThePayload(t *testing.T) {
	h := udp
	for _, c := range []struct{ table, want string }{
		{"actions=push_vlan:0x8100,mod_vlan_vid:5,push_vlan:0x8100,mod_vlan_vid:6,2", "2,vlan_vid=1006+tag"},
		{"priority=2,ip,actions=3; priority=1,dl_vlan=6,actions=pop_vlan,2", "2,vlan_vid=1005"},
		{"ip,dl_vlan=5,actions=pop_vlan,2", "2"},
	} {
		runs := Forward(table(t, c.table), 1, h, nil)
		if got := describe(runs); got != c.want {
			t.Fatalf("%s: got %q, want %q", c.table, got, c.want)
		}
		h = runs[0].Sends[0].Header
	}
}

func TestForeignFlowsAreNotGuessed(t *testing.T) {
	foreign := flow.Table{Flows: []flow.Flow{{Match: flow.Match{}.WithForeign("\x00\x01\xd2\x04\x00\x00\x00\x21")}}}
	if got := describe(Forward(foreign, 1, udp, nil)); got != "unmodelled" {
		t.Errorf("got %q", got)
	}
}

func TestTooManyWaysAreNotCutOffSilently(t *testing.T) {
	runs := Forward(table(t, "actions="+strings.Repeat("group:1,", 13)+"; group_id=1,type=select,bucket=drop,bucket=drop"), 1, udp, nil)
	if len(runs) != maxRuns+1 || !runs[maxRuns].Unmodelled {
		t.Errorf("got %d runs", len(runs))
	}
}

func TestEgress(t *testing.T) {
	for port, want := range map[uint32][]uint32{
		1: nil, 2: {2}, flow.PortInPort: {1}, flow.PortFlood: {2, 3}, flow.PortNormal: {2, 3}, flow.PortController: {flow.PortController},
	} {
		if got := Egress(port, 1, []uint32{1, 2, 3}); !slices.Equal(got, want) {
			t.Errorf("port %#x: got %v, want %v", port, got, want)
		}
	}
}
