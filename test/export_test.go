package test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// export returns the text that "cutover export" prints.
func (o operator) export(flags ...string) string {
	o.t.Helper()
	return proc.Output(o.t, exec.Command(lab.Binary(o.t), append([]string{"export", "--server", o.web, "--wait", proc.Patience.String()}, flags...)...))
}

// awaitExport returns the first export that holds all the parts. Probes can be slow.
func (o operator) awaitExport(parts ...string) (text string) {
	o.t.Helper()
	defer func() {
		if o.t.Failed() {
			o.t.Log(text)
		}
	}()
	o.Await(o.t, fmt.Sprintf("an export with %q", parts), func() bool {
		text = o.export()
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(text, part) })
	})
	return text
}

func (o operator) mustChangeNothing(name, export string) {
	o.t.Helper()
	if report := o.Apply(name, []byte(export)); report.FlowChanges != 0 {
		o.t.Errorf("%d changes for the export:\n%s", report.FlowChanges, export)
	}
}

func mustContain(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func vsctl(s *ovs.Server, format string, args ...any) {
	s.Vsctl(strings.Fields(fmt.Sprintf(format, args...))...)
}

func addPatch(s *ovs.Server, a string, aPort int, b string, bPort int) {
	const end = "-- add-port %[1]s patch-from-bridge-%[1]s-%[2]d -- set Interface patch-from-bridge-%[1]s-%[2]d type=patch ofport_request=%[2]d options:peer=patch-from-bridge-%[3]s-%[4]d "
	vsctl(s, "%s", fmt.Sprintf(end, a, aPort, b, bPort)+fmt.Sprintf(end, b, bPort, a, aPort))
}

// ofctl10 writes as plain ovs-ofctl does.
func ofctl10(t *testing.T, s *ovs.Server, bridge, flow string) {
	vsctl(s, "clear Bridge %s protocols", bridge)
	proc.Output(t, s.Command("ovs-ofctl", "-O", "OpenFlow10", "add-flow", bridge, flow))
}

func TestAnExportOfOddTablesChangesNothing(t *testing.T) {
	t.Parallel()
	s := ovs.Start(t)
	s.AddBridge("a", 1, 1, 2, 3)
	ofctl10(t, s, "a", "in_port=1,actions=dec_ttl,2")
	ofctl10(t, s, "a", "table=1,in_port=2,actions=mod_nw_dst:10.0.0.9,mod_tp_dst:80,strip_vlan,1")
	s.Ofctl("add-meter", "a", "meter=1,kbps,band=type=drop,rate=1000")
	s.Ofctl("add-meter", "a", "meter=2,pktps,burst,stats,band=type=drop,rate=10,burst_size=5")
	s.Ofctl("add-group", "a", "group_id=1,type=ff,bucket=watch_port:8,output:8,bucket=watch_port:1,output:1")
	for _, flow := range []string{
		"arp,in_port=2,actions=meter:1,1",
		"ip,in_port=2,actions=set_field:192.0.2.7->tun_dst,group:1",
		"ipv6,in_port=2,actions=output(port=1,max_len=100)",
		"in_port=3,actions=LOCAL,7",
		"in_port=LOCAL,actions=3",
	} {
		s.Ofctl("add-flow", "a", flow)
	}
	tables := func() string {
		return s.Ofctl("--no-stats", "dump-flows", "a") + s.Ofctl("dump-groups", "a") + s.Ofctl("dump-meters", "a")
	}
	before := tables()
	o := startOperator(t, "--connect", s.Socket("a.mgmt"))
	export := o.export()
	mustContain(t, export, `"a:LOCAL"`, "uses port 7, which the switch does not have")
	o.mustChangeNothing("first", export)
	o.mustChangeNothing("second", o.export())
	if after := tables(); after != before {
		t.Errorf("the bridge held\n%s\nand now holds\n%s", before, after)
	}
}

func TestExportAndStatusReadTheDatabase(t *testing.T) {
	t.Parallel()
	s := ovs.Start(t)
	s.AddBridge("a", 1, 1, 2)
	s.AddBridge("b", 2, 1)
	addPatch(s, "a", 3, "b", 3)
	addPatch(s, "a", 4, "b", 4)
	vsctl(s, `set Port a-eth1 tag=10 -- set Port a-eth2 vlan_mode=native-untagged tag=20 trunks=10,20
		-- add-bond b bond m5 m6 -- set Interface m5 type=dummy ofport_request=5 -- set Interface m6 type=dummy ofport_request=6`)
	s.Ofctl("add-flow", "a", "actions=normal")
	s.Ofctl("add-flow", "b", "in_port=3,actions=1")
	dump := func() string { return s.Vsctl("--columns=next_cfg", "list", "Open_vSwitch") + s.Vsctl("show") }
	before := dump()
	o := startOperator(t, "--connect", s.Socket("*.mgmt"), "--ovsdb", s.Socket("db.sock"), "--poll", "1s")
	o.awaitSwitches(2)
	export := o.export()
	mustContain(t, export, "patches = [\n  \"a:3 - b:3\",\n  \"a:4 - b:4\",", `["b:5", "b:6"]`, `"patch-from-bridge-a-4" = 4`,
		`"a:1" = { mode = "access", tag = 10 }`, `"a:2" = { mode = "native-untagged", tag = 20, trunks = [10, 20] }`)
	o.mustChangeNothing("export", export)
	if dump() != before {
		t.Error("the database changed")
	}

	warns := func(status *api.Status) bool {
		alerts := fmt.Sprint(status.Alerts)
		return strings.Contains(alerts, "standalone fail mode") && strings.Contains(alerts, "in-band control")
	}
	_, other, _ := startOnFreePorts(t, exec.Command)
	s.AddBridge("c", 3)
	vsctl(s, "set Bridge c fail_mode=standalone other_config:disable-in-band=false")
	s.SetController("c", "tcp:"+other)
	o.awaitStatus("the warnings", warns)
	vsctl(s, "set Bridge c fail_mode=secure other_config:disable-in-band=true")
	o.awaitStatus("the warnings to go", func(status *api.Status) bool { return !strings.Contains(fmt.Sprint(status.Alerts), `bridge "c"`) })
}

func TestExportFindsASegmentAndFollowsRenumberedPorts(t *testing.T) {
	t.Parallel()
	s := ovs.Start(t)
	s.AddBridge("hub", 9)
	s.Ofctl("add-flow", "hub", "actions=flood")
	vsctl(s, "set Bridge hub other_config:forward-bpdu=true")
	for n := 1; n <= 3; n++ {
		s.AddBridge(fmt.Sprint("s", n), uint64(n), 1, 3)
		addPatch(s, fmt.Sprint("s", n), 2, "hub", n)
	}
	o := startOperator(t, "--connect", s.Socket("s?.mgmt"), "--lldp")
	o.mustChangeNothing("export", o.awaitExport(`["s1:2", "s2:2", "s3:2"]`))

	vsctl(s, "set Interface s1-eth1 ofport_request=3 -- set Interface s1-eth3 ofport_request=1")
	o.mustChangeNothing("renumbered", o.awaitExport(`s1-eth1 = { at = "s1:3" }`, `s1-eth3 = { at = "s1:1" }`, `port "s1-eth1" of s1 is now number 3`))
}

// tunnelled makes bridge a and bridge b on two machines, joined by a VXLAN tunnel at port 2.
func tunnelled(t *testing.T, key string) (machines [2]*ovs.Server) {
	cable := ""
	for i, name := range []string{"a", "b"} {
		s := ovs.Start(t)
		s.AddBridge("under", uint64(0x11+i), 1)
		if i == 0 {
			cable = filepath.Join(filepath.Dir(strings.TrimPrefix(s.Socket("db.sock"), "unix:")), "cable")
			vsctl(s, "set Interface under-eth1 options:pstream=punix:%s", cable)
		} else {
			vsctl(s, "set Interface under-eth1 options:stream=unix:%s", cable)
		}
		s.Ofctl("add-flow", "under", "actions=normal")
		if _, err := s.Appctl("netdev-dummy/ip4addr", "under", fmt.Sprintf("192.0.2.%d/24", i+1)); err != nil {
			t.Fatal(err)
		}
		if _, err := s.Appctl("ovs/route/add", "192.0.2.0/24", "under"); err != nil {
			t.Fatal(err)
		}
		vsctl(s, `set Bridge under other_config:hwaddr="02:00:00:00:00:0%d"`, i+1)
		if _, err := s.Appctl("tnl/arp/set", "under", fmt.Sprint("192.0.2.", 2-i), fmt.Sprint("02:00:00:00:00:0", 2-i)); err != nil {
			t.Fatal(err)
		}
		s.AddBridge(name, uint64(i+1), 1)
		vsctl(s, "add-port %s vx -- set Interface vx type=vxlan ofport_request=2 options:remote_ip=192.0.2.%d options:key=%s", name, 2-i, key)
		machines[i] = s
	}
	return machines
}

func TestExportTellsATunnelFromACable(t *testing.T) {
	t.Parallel()
	for key, want := range map[string]string{
		"flow": "tunnels = [\n  \"a:2 - b:2\",",
		"7":    `"a:2" = { type = "vxlan", local = "192.0.2.1", remote = "192.0.2.2", key = 7 }`,
	} {
		t.Run("key="+key, func(t *testing.T) {
			t.Parallel()
			machines := tunnelled(t, key)
			o := startOperator(t, "--lldp", "--connect", machines[0].Socket("a.mgmt"), "--connect", machines[1].Socket("b.mgmt"))
			o.mustChangeNothing("export", o.awaitExport(want))
		})
	}
}

func TestAPlanWarnsOfWhatOpenFlow13Hides(t *testing.T) {
	t.Parallel()
	s := ovs.Start(t)
	s.AddBridge("a", 1, 1, 2, 3)
	ofctl10(t, s, "a", "in_port=1,actions=mod_vlan_vid:20,output:2")
	s.Ofctl("add-flow", "a", "in_port=3,actions=push_vlan:0x8100,mod_vlan_vid:30,output:2")
	proc.Output(t, s.Command("ovs-ofctl", "-O", "OpenFlow15", "add-group", "a",
		"group_id=1,type=select,selection_method=hash,fields(ip_src),bucket=output:1,bucket=output:3"))
	o := startOperator(t, "--connect", s.Socket("a.mgmt"))
	export := o.export()
	mustContain(t, export, "seems written over OpenFlow 1.0")
	edited := strings.NewReplacer("output:2", "output:2,output:in_port", "bucket=actions=output:3", "bucket=weight:2,actions=output:3").Replace(export)
	report, err := o.client.Submit(t.Context(), api.Submission{Name: "edited", Config: edited, Conditions: api.Conditions{DryRun: true}})
	if err != nil {
		t.Fatal(err)
	}
	warnings := strings.Join(report.Warnings, "\n")
	mustContain(t, warnings, "really pushes a second tag", "select group 1 erases its selection_method")
	if strings.Count(warnings, "OpenFlow 1.0") != 1 {
		t.Errorf("the flow that was written over 1.3 is not in doubt:\n%s", warnings)
	}
}

func parseExport(t *testing.T, text string) *configs.Config {
	t.Helper()
	config, err := configs.Parse("export.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return config
}
