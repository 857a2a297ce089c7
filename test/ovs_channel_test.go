package test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/openflow/channel"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/test/internal/proc"
	"github.com/cutover-sdn/cutover/test/internal/random"
)

func manyFlows(n int) (lines []string) {
	for i := range n {
		lines = append(lines, fmt.Sprintf("table=%d,priority=%d,tcp,nw_dst=10.0.%d.%d,tp_dst=80,actions=output:%d", i%3, i%7, i/256, i%256, 1+i%4))
	}
	return lines
}

func TestRejectedFlowLeavesTheTableAsItWas(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	before := parseTable(t, "ip,actions=output:1", "arp,actions=group:1", "group_id=1,type=all,bucket=output:2")
	b.mustBecome(before)
	b.Vsctl("--", "--id=@small", "create", "Flow_Table", "flow_limit=1", "overflow_policy=refuse", "--", "set", "Bridge", bridgeName, "flow_tables:9=@small")

	// The switch refuses the first as it is added, and would commit the rest; the others only at the commit.
	inconsistent := parseTable(t, "table=1,ip,actions=dec_ttl").Flows[0]
	inconsistent.Match = flow.Match{}
	for name, bad := range map[string][]flow.Flow{
		"bad action": {inconsistent},
		"no group":   parseTable(t, "table=1,udp,actions=group:77").Flows,
		"full table": parseTable(t, "table=9,priority=2,actions=drop", "table=9,priority=1,actions=drop").Flows,
	} {
		target := parseTable(t, append(manyFlows(1000), "group_id=2,type=all,bucket=output:3")...)
		err := b.become(flow.NewTable(append(target.Flows, bad...), target.Groups))
		rejection, ok := errors.AsType[*channel.Rejection](err)
		if !ok || errors.Is(err, channel.ErrUnknownOutcome) || rejection.Flow == nil || !rejection.Flow.Equal(&bad[len(bad)-1]) {
			t.Errorf("%s: got %v, want a rejection of %v", name, err, bad[len(bad)-1])
		}
		if errors.Is(err, channel.ErrTableFull) != (name == "full table") {
			t.Errorf("%s: got %v", name, err)
		}
		sameTable(t, "after "+name, b.dump(), before)
	}
}

func TestFiveThousandFlowsAreReadBackWhole(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	lines := manyFlows(5000)
	b.byHand("add-flows", lines...)
	table := parseTable(t, lines...)
	if len(table.Flows) != 5000 {
		t.Fatalf("the table has %d flows", len(table.Flows))
	}
	sameTable(t, "after ovs-ofctl", b.dump(), table)
	b.mustBecome(flow.Table{})
	b.mustBecome(table)
	if count := b.Ofctl("dump-aggregate", bridgeName); !strings.Contains(count, "flow_count=5000") {
		t.Errorf("ovs-ofctl counts %s", count)
	}
}

func TestGroupsChangeWithTheirFlows(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	tables := []flow.Table{
		parseTable(t, "ip,actions=group:1", "group_id=1,type=all,bucket=group:2", "group_id=2,type=indirect,bucket=group:3", "group_id=3,type=select,bucket=output:1"),
		// A group changes its type, a chain turns round, and a flow moves off a group that goes.
		parseTable(t, "ip,actions=group:3", "group_id=2,type=ff,bucket=watch_port:1,output:1", "group_id=3,type=select,bucket=group:2,bucket=weight:2,output:2"),
		parseTable(t, "ip,actions=write_actions(group:9)", "group_id=9,type=ff,bucket=watch_group:10,output:1", "group_id=10,type=all"),
		{},
	}
	for _, table := range tables {
		b.mustBecome(table)
	}
	for _, table := range tables {
		current := b.dump()
		if err := b.conn.Send(t.Context(), flow.Diff(current, table), current); err != nil {
			t.Fatal(err)
		}
		sameTable(t, "without a bundle", b.dump(), table)
	}
}

func TestForeignFlowsAreShownAndCanBeDeleted(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	b.byHand("add-groups", "group_id=5,type=all,bucket=decap(),output:1")
	foreign := []string{
		"ip,actions=ct(table=1,zone=3),encap(nsh)",
		"table=1,ip,ct_state=+trk+est,actset_output=1,actions=output:1",
		"table=2,actions=clone(move:recirc_id[]->reg0[]),goto_table:3",
		"icmp6,icmp_type=135,nd_reserved=1,actions=drop",
		"arp,actions=output(port=2,max_len=100)",
		"packet_type=(1,0x800),nw_dst=10.0.0.1,actions=drop",
		"priority=7,vlan_tci=0x2000/0xe000,actions=drop",
	}
	b.byHand("add-flows", append(foreign, "priority=1,actions=output:1")...)
	table := b.dump()
	var shown []string
	for _, f := range table.Flows {
		if read, err := flow.Parse(f.String(), nil); err != nil || !read.Equal(&f) {
			t.Errorf("%s is read back as %v, %v", f, read, err)
		}
		if f.IsForeign() {
			shown = append(shown, f.String())
		}
	}
	if len(shown) != len(foreign) || table.Group(5) == nil || table.Group(5).Foreign == "" {
		t.Fatalf("of %d foreign flows these are shown as such:\n%s\nin %v", len(foreign), strings.Join(shown, "\n"), table)
	}
	b.mustBecome(parseTable(t, "priority=1,actions=output:1"))
	b.mustBecome(table) // as a rollback would put them back
	b.mustBecome(flow.Table{})
}

// TestRandomFlowsSurviveEveryWay sends random tables round every loop through
// Cutover's text and wire forms and those of ovs-ofctl.
func TestRandomFlowsSurviveEveryWay(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	for seed := range max(1, *tracedPipelines/10) {
		flows, groups := randomPipeline(t, random.New(1<<32+seed), 400)
		table := parseTable(t, slices.Concat(flows, groups)...)
		check := func(way string) {
			t.Helper()
			when := fmt.Sprintf("seed %d: from %s", seed, way)
			sameTable(t, when+" to Cutover's dump", b.dump(), table)
			sameTable(t, when+" to that of ovs-ofctl", shownTable(t, b.Server, bridgeName), table)
			b.mustBecome(flow.Table{})
		}

		b.mustBecome(table)
		check("Cutover's bundle")

		b.byHand("add-groups", groups...)
		b.byHand("add-flows", flows...)
		check("the source text")

		flows, groups = nil, nil
		for _, f := range table.Flows {
			flows = append(flows, f.String())
		}
		for _, g := range slices.Backward(table.Groups) {
			groups = append(groups, g.String())
		}
		b.byHand("add-groups", groups...)
		b.byHand("add-flows", flows...)
		check("Cutover's text")
	}
}

func TestRolesFenceOffADeposedController(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	leader := connect(t, b.Server, bridgeName)
	if err := errors.Join(b.conn.SetRole(t.Context(), channel.Master, 1), leader.SetRole(t.Context(), channel.Master, 2)); err != nil {
		t.Fatal(err)
	}
	if err := b.become(parseTable(t, "actions=drop")); !errors.Is(err, channel.ErrStaleRole) {
		t.Errorf("the deposed controller's commit gave %v", err)
	}
	if err := b.conn.SetRole(t.Context(), channel.Master, 1); !errors.Is(err, channel.ErrStaleRole) {
		t.Errorf("its claim with the old generation gave %v", err)
	}
	if role, generation, err := b.conn.Role(t.Context()); role != channel.Slave || generation != 2 || err != nil {
		t.Errorf("its role is %d in generation %d, %v", role, generation, err)
	}
	if bundles, err := leader.SupportsBundles(t.Context()); !bundles || err != nil {
		t.Errorf("SupportsBundles = %v, %v", bundles, err)
	}
	sameTable(t, "after the deposed controller's commit", b.dump(), flow.Table{})
}

func TestPortsAreReadWithTheirState(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	for _, state := range []string{"up", "down"} {
		b.Ofctl("mod-port", bridgeName, "2", state)
		proc.Eventually(t, "port 2 to be "+state, func() bool {
			ports, err := b.conn.Ports(t.Context())
			if len(ports) != 5 || err != nil {
				t.Fatalf("Ports = %v, %v", ports, err)
			}
			return slices.ContainsFunc(ports, func(p channel.Port) bool {
				return p.Number == 2 && p.Name == bridgeName+"-eth2" && p.Up == (state == "up")
			})
		})
	}
}
