package modelcheck_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// line is H1 - A - B - C - H2. Port 1 leads left and port 2 right. A second link joins A:3 and C:3.
func line() *topology.Network {
	port := func(sw int, number uint32) topology.Port { return topology.Port{Switch: sw, Number: number} }
	return &topology.Network{
		Switches: []topology.Switch{{Name: "A"}, {Name: "B"}, {Name: "C"}},
		Links:    []topology.Link{{A: port(0, 2), B: port(1, 1)}, {A: port(1, 2), B: port(2, 1)}, {A: port(0, 3), B: port(2, 3), Tunnel: true}},
		Hosts:    []topology.Host{{Name: "H1", At: port(0, 1)}, {Name: "H2", At: port(2, 2)}},
	}
}

// tables takes each switch's flows, separated by semicolons.
func tables(texts ...string) (all []flow.Table) {
	for _, text := range texts {
		var flows []flow.Flow
		for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ';' }) {
			flows = append(flows, must(flow.Parse(line, nil)))
		}
		all = append(all, flow.NewTable(flows, nil))
	}
	return all
}

func TestWhatPropertiesMean(t *testing.T) {
	const right = "actions=output:2"
	straight := tables(right, right, right)
	ip := must(flow.ParseMatch("ip", nil))
	for name, c := range map[string]struct {
		tables   []flow.Table
		property modelcheck.Property
		want     string // the counterexample, or empty
	}{
		"reach":            {straight, modelcheck.Property{Reach: "H2"}, ""},
		"chain":            {straight, modelcheck.Property{Reach: "H2", Via: [][]string{{"A"}, {"B", "C"}}}, ""},
		"chain reversed":   {straight, modelcheck.Property{Reach: "H2", Via: [][]string{{"B"}, {"A"}}}, "ip from H1 > A > B > C > H2"},
		"waypoint skipped": {tables("actions=output:3", "", right), modelcheck.Property{Reach: "H2", Via: [][]string{{"B"}}}, "ip from H1 > A > C > H2"},
		"avoid a switch":   {straight, modelcheck.Property{Avoid: []string{"B"}}, "ip from H1 > A > B > C > H2"},
		"avoid a host":     {tables(right, right, ""), modelcheck.Property{Avoid: []string{"H2"}}, ""},
		"one address in a prefix": {tables(right, "priority=1,"+right+";ip,nw_dst=10.1.2.3,actions=drop", right),
			modelcheck.Property{Reach: "H2"}, "ip,nw_dst=10.1.2.3 from H1 > A > B > dropped"},
		"halves cover the whole":       {tables(right, "ip,nw_dst=0.0.0.0/1,"+right+";ip,nw_dst=128.0.0.0/1,"+right, right), modelcheck.Property{Reach: "H2"}, ""},
		"a tie is two traces":          {tables(right, right+";ip,actions=drop", right), modelcheck.Property{Reach: "H2"}, "ip from H1 > A > B > dropped"},
		"back out of the arrival port": {tables(right, "actions=output:1", right), modelcheck.Property{LTL: "X X dropped"}, ""},
		"a timeout may strike":         {tables(right, "idle_timeout=5,"+right, right), modelcheck.Property{Reach: "H2"}, "ip from H1 > A > B > dropped"},
		"NAT": {tables("ip,actions=set_field:10.0.0.9->nw_dst,output:2", "ip,nw_dst=10.0.0.9,"+right, right),
			modelcheck.Property{Reach: "H2", LTL: "X G nw_dst = 10.0.0.9"}, ""},
		"NAT shows": {tables("ip,nw_dst=10.0.0.8/29,actions=set_field:10.0.0.9->nw_dst,output:2", right, right),
			modelcheck.Property{Avoid: []string{"H2"}}, "ip,nw_dst=10.0.0.8/29 from H1 > A > B > C > H2 as nw_dst=10.0.0.9"},
		"MPLS": {tables("ip,actions=push_mpls:0x8847,set_field:7->mpls_label,output:2", "mpls,mpls_label=7,"+right, "mpls,actions=pop_mpls:0x0800,output:2"),
			modelcheck.Property{Reach: "H2", LTL: "X mpls_label = 7 & F G dl_type = 0x0800"}, ""},
		"tun_id crosses a tunnel": {tables("actions=set_field:5->tun_id,output:3", "", "tun_id=5,"+right), modelcheck.Property{Reach: "H2"}, ""},
		"and no other link": {tables("actions=set_field:5->tun_id,output:2", "tun_id=5,"+right, right),
			modelcheck.Property{Reach: "H2"}, "ip from H1 > A > B > dropped"},
		"neighbour discovery": {tables("icmp6,icmp_type=135,actions=set_field:00:00:00:00:00:01->nd_sll;"+"priority=1,"+right, right, right), modelcheck.Property{Reach: "H2"}, ""},
		"middlebox": {tables("in_port=1,"+right+";in_port=2,actions=output:3", "actions=in_port", right),
			modelcheck.Property{Reach: "H2", Via: [][]string{{"A"}, {"B"}, {"A"}}, LTL: "X X port = A:2"}, ""},
	} {
		c.property.From, c.property.Match = []string{"H1"}, &ip
		report, got := must(modelcheck.Check(t.Context(), line(), c.tables, []modelcheck.Property{c.property})), ""
		for _, f := range report.Violations {
			got += f.Path.String()
		}
		if got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestOnlyALoopThatPacketsEnterCounts(t *testing.T) {
	for want, a := range map[int]string{0: "in_port=3,actions=output:2", 1: "actions=output:2"} {
		report := must(modelcheck.Check(t.Context(), line(), tables(a, "actions=output:2", "in_port=1,actions=output:3"), nil))
		if len(report.Violations) != want || want == 1 && report.Violations[0].String() != `"loop freedom": any packet from H1 > A > B > C > A > B > loop` {
			t.Errorf("with %s at A: %v", a, report.Violations)
		}
	}
}

func TestPacketsThatReachAForeignFlowAreNotCovered(t *testing.T) {
	held := tables("actions=output:2", "tcp,actions=drop;priority=0,actions=output:2", "actions=output:2")
	held[1].Flows[0].Do = &flow.Instructions{Foreign: "ct"}
	report := must(modelcheck.Check(t.Context(), line(), held, nil))
	if len(report.NotCovered) != 1 || report.NotCovered[0].Path.String() != "tcp from H1 > A > B > not covered" {
		t.Errorf("not covered: %v", report.NotCovered)
	}
}

func TestASecondTagFromAHostIsNotCovered(t *testing.T) {
	hopping := tables("dl_vlan=10,actions=pop_vlan,output:2", "dl_vlan=20,actions=output:2", "actions=output:2")
	report := must(modelcheck.Check(t.Context(), line(), hopping, []modelcheck.Property{{From: []string{"H1"}, Avoid: []string{"H2"}}}))
	if len(report.Violations) != 1 || !strings.Contains(report.Violations[0].Path.Packet, "dl_type=0x8100") {
		t.Errorf("violations: %v", report.Violations)
	}
}

func TestChoicesThatCannotMatterDoNotMultiply(t *testing.T) {
	var blocklist, groups []string
	var lags []flow.Group
	for i := range 100 {
		blocklist = append(blocklist, fmt.Sprintf("ip,nw_src=10.0.0.%d,actions=drop;ip,nw_dst=10.0.0.%d,actions=drop", i, i))
		groups = append(groups, fmt.Sprint("group:", i))
		lags = append(lags, must(flow.ParseGroup(fmt.Sprintf("group_id=%d,type=select,bucket=output:1,bucket=output:2", i), nil)))
	}
	held := tables("actions="+strings.Join(groups, ","), strings.Join(blocklist, ";"), "")
	held[0].Groups = lags
	// Only if all hundred groups pick the arrival port is the packet dropped at A.
	report := must(modelcheck.Check(t.Context(), line(), held, []modelcheck.Property{{From: []string{"H1"}, LTL: "X switch = B"}}))
	if report.Classes > 210 || len(report.Violations) != 1 || !strings.HasSuffix(report.Violations[0].String(), "H1 > A > dropped") {
		t.Errorf("%d classes, %v", report.Classes, report.Violations)
	}
}

func TestApproximationsAreStated(t *testing.T) {
	for action, want := range map[string]string{"output:2": "", "normal": "NORMAL", "dec_ttl": "TTLs", "mod_nw_dst:10.0.0.1": "no host sends IP protocol 0"} {
		got := must(modelcheck.Check(t.Context(), line(), tables("ip,actions="+action, "", ""), nil)).Assumptions
		if (got == nil) != (want == "") || !strings.HasPrefix(strings.Join(got, ""), want) {
			t.Errorf("%s assumes %q", action, got)
		}
	}
}

func TestValidateNamesEachMistake(t *testing.T) {
	inPort := must(flow.ParseMatch("in_port=1", nil))
	for want, p := range map[string]modelcheck.Property{
		`reach: there is no host "h2"; did you mean "H2"?`: {Reach: "h2"},
		`from: no host sends`:                              {From: []string{}, Reach: "H2"},
		`via: it needs "reach"`:                            {Via: [][]string{{"A"}}},
		`via: there is no switch "H1"`:                     {Reach: "H2", Via: [][]string{{"H1"}}},
		`avoid: there is no switch or host "Z9"`:           {Avoid: []string{"Z9"}},
		`demands nothing`:                                  {},
		`match: in_port exists only inside a switch`:       {Match: &inPort, Reach: "H2"},
		`ltl: "swich" is no test; did you mean "switch"?`:  {LTL: "F swich = A"},
		`ltl: no link or host is at B:7`:                   {LTL: "F port = B:7"},
		`ltl: reg0 exists only inside a switch`:            {LTL: "F reg0 = 1"},
		`ltl: expected ")"`:                                {LTL: "F (dropped"},
	} {
		errs := modelcheck.Validate(line(), []modelcheck.Property{{Reach: "H1"}, p})
		if len(errs) != 1 || errs[0].Index != 1 || !strings.Contains(errs[0].Message, want) {
			t.Errorf("got %v, want %q", errs, want)
		}
	}
}

func TestFlowsThatDoTheSameMakeOneClass(t *testing.T) {
	var sources, targets []string
	for i := range 750 {
		sources = append(sources, fmt.Sprintf("ip,nw_src=10.0.%d.%d,actions=output:2", i/256, i%256))
		targets = append(targets, fmt.Sprintf("ip,nw_dst=10.1.%d.%d,actions=output:2", i/256, i%256))
	}
	report := must(modelcheck.Check(t.Context(), line(), tables(strings.Join(sources, ";"), strings.Join(targets, ";"), ""), nil))
	if report.Classes > 10 {
		t.Errorf("there are %d classes", report.Classes)
	}
}

func TestDiffPutsChangedFatesFirst(t *testing.T) {
	const right = "priority=1,actions=output:2"
	from, to := tables(right, right, right), tables(right+";udp,actions=output:3", right+";tcp,actions=drop", right)
	shifts, total, err := modelcheck.Diff(t.Context(), line(), from, to, 10)
	got := fmt.Sprint(shifts)
	const want = "[{[tcp from H1 > A > B > C > H2] [tcp from H1 > A > B > dropped] true} {[udp from H1 > A > B > C > H2] [udp from H1 > A > C > H2] false}]"
	if err != nil || total != 2 || got != want {
		t.Errorf("got %d: %s, %v", total, got, err)
	}
}
