package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/doctest"
)

// square is a configuration in which W reaches Z over X or Y. A semicolon separates flows.
//
//	           2  X  2
//	Src - 1 W     |3     Z 1 - Dst
//	           3  Y  3     4 - Tap
func square(settings, w, x, y, z string) string {
	flows := fmt.Sprintf("flows = { W = %q, X = %q, Y = %q, Z = %q }", w, x, y, z)
	return `links = ["W:2 - X:1", "W:3 - Y:1", "X:2 - Z:2", "Y:2 - Z:3", "X:3 - Y:3"]
switches = { W = { dpid = 1 }, X = { dpid = 2 }, Y = { dpid = 3 }, Z = { dpid = 4, ports = { idle = 9 } } }
hosts.Src = { at = "W:1", ip = "10.1.0.1", mac = "02:00:00:00:00:01" }
hosts.Dst = { at = "Z:1", ip = "10.1.0.2", mac = "02:00:00:00:00:02" }
hosts.Tap = { at = "Z:4" }
` + strings.ReplaceAll(flows, ";", `\n`) + "\n" + settings
}

// inOrder is a pattern for output that has some lines, in order.
func inOrder(lines ...string) string { return "...\n" + strings.Join(lines, "\n...\n") + "\n..." }

// TestVerdicts holds the commands to the right answer where a plausible model gives a wrong one.
func TestVerdicts(t *testing.T) {
	const (
		pass    = "in_port=1,actions=2"
		up      = "in_port=1,actions=2"
		down    = "in_port=1,actions=3"
		deliver = "actions=1"
		reaches = "[[property]]\nname = 'arrives'\nfrom = 'Src'\nreach = 'Dst'\n"
		noDNS   = "[[property]]\nname = 'no DNS'\nfrom = 'Src'\nmatch = 'udp,udp_dst=53'\navoid = 'Dst'\n"
		paths   = "[update]\npreserve = 'paths'\ntag_vlan = 77\n"
		tagged  = "[update]\ntag_vlan = 77\n"
		loop    = ";priority=40000,ip,nw_dst=10.9.9.9,actions="
		backup  = "update.link_failures = 1\ngroups.W = 'group_id=1,type=ff,bucket=watch_port:2,output:2,bucket=watch_port:3,output:3'\n"
	)
	overX := square("", up, pass, "", deliver)
	ordered := inOrder("Round 1\n  Y ...", "Round 2\n  W ...", "Wait for the packets in flight", "Round 3\n  X ...")
	moved := func(settings, z string) [2]string {
		return [2]string{square(settings, up, pass, "", z), square(settings, down, "", pass, z)}
	}
	swapped := func(match, z string) [2]string {
		do := match + ",actions="
		return [2]string{square(paths, do+"2", do+"3", do+"2", z), square(paths, do+"3", do+"2", do+"3", z)}
	}
	to := func(target string) [2]string { return [2]string{overX, target} }
	for _, c := range []struct {
		name    string
		files   [2]string
		line    string
		status  int
		pattern string // for standard error, then standard output
	}{
		{"NORMAL at the end", moved("", "actions=normal"), "plan a b", 0, ordered},
		{"a flood at the end", moved("", "actions=flood"), "plan a b", 0, ordered},
		{"a copy to a port with no link", moved("", "actions=1,9"), "plan a b", 0, ordered},
		{"a tap", moved("", "actions=1,4"), "plan a b", 0, ordered},
		{"only established connections pass", moved("", "ip,actions=ct(table=1);table=1,ip,ct_state=+trk+est,actions=1"), "plan a b", 0, ordered},
		{"a typo strands a host", to(square("", down, pass, "", deliver)), "plan a b", 0, "Impact: traffic is lost for 1 pair of hosts.\n  Src loses Dst: any packet\n..."},
		{"a loss fails on request", to(square("", down, pass, "", deliver)), "plan a b --fail-on-loss", 2, "--fail-on-loss: traffic is lost ...\n..."},
		{"a tap is lost", [2]string{square("", up, pass, "", "actions=1,4"), overX}, "plan a b", 0, inOrder("  Src loses Tap: any packet")},
		{"ARP is forgotten", to(square(reaches, up, "ip,"+pass, "", deliver)), "plan a b", 0, inOrder("  Src loses Dst: arp...")},
		{"check warns of it", to(square(reaches, up, "ip,"+pass, "", deliver)), "check b", 0, "warning: b: IP from Src reaches Dst, but the ARP request is lost: ...\nOK: ...\n..."},
		{"an old loop", [2]string{square("", up+loop+"2", pass+loop+"3", loop[1:]+"1", deliver), square("", down+loop+"2", loop[1:]+"3", pass+loop+"1", deliver)},
			"plan a b", 0, inOrder("Exempt, ...", "    ip,nw_dst=10.9.9.9 from Src > ... > loop")},
		{"a new loop", to(square("", up+loop+"2", pass+loop+"3", loop[1:]+"1", deliver)), "plan a b", 2, "Violated: ...\n..."},
		{"verify shows what plan shows", to(square(noDNS, up+";priority=40000,udp,udp_dst=53,actions=drop", pass, "", "actions=normal")), "verify a b plan.json", 0,
			"Impact: ...\n  Src loses Dst: udp,udp_dst=53\n" + inOrder("Safe: ..., but for those listed below.", "Exempt, ...\n  no DNS", "Assumes:\n  NORMAL ...")},
		{"a fragment passes a filter", to(square(noDNS, up+";priority=40000,udp,udp_dst=53,actions=drop", pass, "", deliver)), "check b", 0,
			"warning: b: \"no DNS\" holds for whole packets, but ... set-frags ...\n...\nOK: ...\n..."},
		{"a version tag is taken off", [2]string{square("", "ip,in_port=1,vlan_tci=0,actions=mod_vlan_vid:77,2", pass, "", "priority=1,actions=1;dl_vlan=77,actions=pop_vlan,1"),
			square(tagged+"preserve = 'none'", up, pass, "", "priority=1,actions=1")}, "plan a b", 0, inOrder("Round 1\n  W ...", "Wait for the packets in flight", "Round 2", "...  Z ...")},
		{"a bucket watches a port with no link", to(square("groups.Z = 'group_id=1,type=ff,bucket=watch_port:9,output:9,bucket=watch_port:1,output:1'\n"+reaches, up, pass, "", "actions=group:1")),
			"check b", 2, inOrder("... > Z > dropped, if Z:9, which has no link or host, is live")},
		{"a frame aborts the switch", to(square("", up, "in_port=1,actions=write_actions(output:2),goto_table:1;table=1,mpls,actions=pop_mpls:0x0800,resubmit(,2)", "", deliver)),
			"check b", 0, "warning: b: one packet can abort ovs-vswitchd ... mpls from Src > W > X ...\n..."},
		{"three labels are no loop", to(square("", "ip,in_port=1,actions="+strings.Repeat("push_mpls:0x8847,", 3)+"2", pass, "", deliver)), "plan a b", 0, inOrder("Plan: ...")},
		{"no order keeps the paths", swapped("ip", deliver), "plan a b --method rule", 2, "Impossible: ...\n..."},
		{"auto tries every method", swapped("ip", deliver), "plan a b", 0, inOrder("Method: helper...")},
		{"traffic has its own VLAN", swapped("dl_vlan=5", deliver), "plan a b", 0, inOrder("Method: helper...")},
		{"another VLAN's flow is no obstacle to tags", swapped("ip", "priority=1,actions=1;in_port=1,dl_vlan=5,actions=drop"), "plan a b --method two-phase", 0, inOrder("Method: two-phase...")},
		{"tags follow a resubmit to a port", [2]string{overX, square(tagged, "in_port=1,actions=resubmit(2,1);table=1,in_port=2,actions=3", "", pass, deliver)},
			"plan a b --method two-phase", 0, inOrder("Method: two-phase...")},
		{"reach holds through NORMAL", to(square(reaches, up, pass, "", "actions=normal")), "check b", 0, inOrder("OK: ...")},
		{"switching by MAC needs a match", to(square(reaches, up, pass, "", "dl_dst=02:00:00:00:00:02,actions=1")), "check b", 2,
			inOrder(`... write match = "ip,dl_dst=02:00:00:00:00:02,nw_dst=10.1.0.2"`)},
		{"check names each failure that breaks a promise", to(square(backup+reaches, "in_port=1,actions=group:1", pass, pass, deliver)), "check b", 2,
			inOrder("Violated: b breaks 1 promise.", "  arrives", "... > X > ..., with X:2 - Z:2 down")},
		{"an inline table is extended", to(overX + "switches.W.capacity = 9"), "check b", 1, "b:7: ..."},
		{"one of several files is violated", to(square(reaches, down, pass, "", deliver)), "check a b", 2, inOrder("OK: a ...", "Violated: b ...")},
		{"one of several files is missing", to(overX), "check absent b", 1, "absent: no such file\n" + inOrder("OK: b ...")},
		{"except leaves the blocked port out", to("include = 'a'\nadd_flows.W = 'priority=40000,tcp,tp_dst=23,actions=drop'\n" + reaches + "except = 'tcp,tp_dst=23'"), "check b", 0, inOrder("OK: ...")},
		{"without except it breaks reach", to("include = 'a'\nadd_flows.W = 'priority=40000,tcp,tp_dst=23,actions=drop'\n" + reaches), "check b", 2, inOrder("Violated: ...")},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			writeFile(t, "a", c.files[0])
			writeFile(t, "b", c.files[1])
			if strings.HasPrefix(c.line, "verify") {
				writeFile(t, "plan.json", run(t, "plan", "a", "b", "--json").stdout)
			}
			got := run(t, strings.Fields(c.line)...)
			if got.status != c.status || !doctest.Matches(c.pattern, got.stderr+got.stdout) {
				t.Errorf("cutover %s exited with %d and printed\n%s%s\nwant %d and\n%s", c.line, got.status, got.stderr, got.stdout, c.status, c.pattern)
			}
		})
	}
}

func TestAScriptInPlaceOfFlowsPointsToImport(t *testing.T) {
	t.Chdir(t.TempDir())
	const network = "switches.br0.dpid = 1\nhosts = { A = { at = 'br0:1' }, B = { at = 'br0:2' } }\n"
	writeFile(t, "up.sh", "for p in 1 2; do\n  sudo ovs-ofctl add-flow br0 \"in_port=$p,actions=$((3-p))\"\ndone\n")
	writeFile(t, "network.toml", network)
	writeFile(t, "wrong.toml", network+"flows.br0.file = 'up.sh'")
	for _, c := range []transcript{
		{"check wrong.toml", 1, "", `up.sh:2: this is a shell command, ... "cutover import SCRIPT" ...`},
		{"import up.sh --network wrong.toml", 1, "", "wrong.toml names the script itself ..."},
		{"import up.sh --network network.toml", 0, inOrder("priority=32768,in_port=1,actions=output:2\npriority=32768,in_port=2,actions=output:1"), ""},
	} {
		c.check(t)
	}
}

func TestWrittenTargetsKeepLinkFailures(t *testing.T) {
	inExamples(t)
	writeFile(t, "safe.toml", "include = 'ring/network.toml'\nupdate.link_failures = 1\n[[property]]\nname = 'up'\nfrom = 'H1'\nreach = 'H2'")
	for _, c := range []transcript{
		{"route safe.toml", 2, "", inOrder("... down", "The file sets link_failures; --backup ...")},
		{"route safe.toml --backup -o routed.toml", 0, "", "Changed ..."},
		{"drain --file routed.toml B", 2, "", inOrder(`  "up" would not survive a failure; ...`)},
	} {
		c.check(t)
	}
}
