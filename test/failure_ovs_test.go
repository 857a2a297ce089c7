package test

import (
	"fmt"
	"os"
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
	"github.com/cutover-sdn/cutover/topology"
)

// bridgesFor builds a network on a private Open vSwitch, and points it at a controller.
func bridgesFor(t testing.TB, network *topology.Network, controller string) *ovs.Server {
	s := ovs.Start(t)
	s.Build(network)
	for _, sw := range network.Switches {
		s.SetController(sw.Name, controller)
	}
	return s
}

func TestTLSAdmitsOnlySignedSwitches(t *testing.T) {
	t.Parallel()
	own, switches := ovs.NewPKI(t)
	c, address, _ := startOnFreePorts(t, exec.Command, "--tls-cert", own.Certificate, "--tls-key", own.Key, "--tls-ca", own.PeerCA)
	red := slowExample(t, "red")
	c.Drop("red", red.Marshal())

	// This one trusts the controller, but the switches' authority has not signed it.
	impostor := ovs.Start(t)
	impostor.SetSSL(ovs.Identity{Key: own.Key, Certificate: own.Certificate, PeerCA: switches.PeerCA})
	impostor.AddBridge("T1", red.Network.Switches[0].DPID)
	impostor.SetController("T1", "ssl:"+address)
	c.Await(t, "the refusal", func() bool { return strings.Contains(c.Log(), "unknown authority") })
	impostor.SetController("T1", "tcp:"+address)

	s := bridgesFor(t, red.Network, "ssl:"+address)
	s.SetSSL(switches)
	c.Applied("red")
	mustHold(t, s, red)
	if flows := impostor.Ofctl("--no-stats", "dump-flows", "T1"); flows != "" {
		t.Errorf("the impostor holds %s", flows)
	}
}

func TestDriftAndAFullTableOnOpenVSwitch(t *testing.T) {
	t.Parallel()
	c, address, _ := startOnFreePorts(t, exec.Command, "--poll", "500ms")
	red := slowExample(t, "red")
	s := bridgesFor(t, red.Network, "tcp:"+address)
	c.Apply("red", red.Marshal())

	s.Ofctl("del-flows", "A1", "arp")
	s.Ofctl("add-flow", "T1", "priority=50,ip,ct_state=-trk,actions=ct(table=1)")
	s.Ofctl("add-flow", "T3", "priority=50,udp,actions=learn(table=1,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],output:NXM_OF_IN_PORT[])")
	s.Ofctl("add-flow", "C1", "priority=50,hard_timeout=600,tcp,actions=drop")
	c.Await(t, "the repair", func() bool {
		return !strings.Contains(s.Ofctl("dump-flows", "T1")+s.Ofctl("dump-flows", "T3"), "priority=50") && bridgesHold(t, s, red)
	})

	s.Vsctl("--", "--id=@t", "create", "Flow_Table", "flow_limit=3", "overflow_policy=refuse", "--", "set", "Bridge", "C2", "flow_tables=0=@t")
	c.Drop("green", slowExample(t, "green").Marshal())
	c.Await(t, "the failure", func() bool { return c.Report("green").State == api.Failed })
	report := c.Report("green")
	if f := report.Failures[0]; report.Recovery != api.RolledBack || f.Switch != "C2" || !strings.Contains(f.Error, "full") || f.Flow == "" {
		t.Errorf("%s after %+v", report.Recovery, report.Failures)
	}
	mustHold(t, s, red)
}

// cables names each link by dpids, which an export keeps.
func cables(n *topology.Network) (all []string) {
	for _, l := range n.Links {
		ends := []string{fmt.Sprint(n.Switches[l.A.Switch].DPID, ":", l.A.Number), fmt.Sprint(n.Switches[l.B.Switch].DPID, ":", l.B.Number)}
		all = append(all, slices.Min(ends)+"-"+slices.Max(ends))
	}
	return slices.Sorted(slices.Values(all))
}

func TestAnExportPlansAsNoChange(t *testing.T) {
	t.Parallel()
	c, address, web := startOnFreePorts(t, exec.Command, "--lldp", "--poll", "1s")
	red := slowExample(t, "red")
	s := bridgesFor(t, red.Network, "tcp:"+address)
	for i, sw := range red.Network.Switches {
		for _, f := range red.Tables[i].Flows {
			s.Ofctl("add-flow", sw.Name, f.String())
		}
	}
	s.Ofctl("add-group", "T2", "group_id=1,type=select,bucket=output:2,bucket=output:3")
	s.Ofctl("add-flow", "T2", "cookie=0x7,idle_timeout=600,in_port=1,ip,actions=mod_dl_src:02:00:00:00:00:01,group:1")
	s.Ofctl("add-flow", "T4", "udp,actions=output:9") // a port that is gone

	path := filepath.Join(t.TempDir(), "export.toml")
	export := func() (text string, config *configs.Config) {
		text = proc.Output(t, exec.Command(lab.Binary(t), "export", "--server", web))
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		config, err := configs.Load(path)
		if err != nil {
			t.Fatalf("%v\n%s", err, text)
		}
		return text, config
	}
	c.Await(t, "the switches", func() bool { return strings.Count(c.Log(), "switch connected") >= len(red.Network.Switches) })
	var text string
	var found *configs.Config
	c.Await(t, "LLDP to find the links", func() bool {
		text, found = export()
		return slices.Equal(cables(found.Network), cables(red.Network))
	})
	if a1 := found.Network.Switches[found.Network.SwitchIndex()["A1"]]; a1.DPID != 0x21 || a1.Ports["A1-eth4"] != 4 || len(found.Network.Hosts) != 4 || strings.Contains(text, "88cc") {
		t.Errorf("the export:\n%s", text)
	}
	if plan := proc.Output(t, exec.Command(lab.Binary(t), "plan", "--json", path, path)); !strings.Contains(plan, `"flow_changes": 0`) {
		t.Errorf("the plan: %s", plan)
	}
	if report := c.Apply("export", []byte(text)); report.FlowChanges != 0 {
		t.Errorf("the export changed %d flows: %+v", report.FlowChanges, report.Plan)
	}

	// From here on the names are the target's.
	c.Apply("green", slowExample(t, "green").Marshal())
	if text, found = export(); found.Network.Hosts[0].Name != "H1" || len(found.Properties) != 2 {
		t.Errorf("the export:\n%s", text)
	}
	if report := c.Apply("again", []byte(text)); report.FlowChanges != 0 {
		t.Errorf("the export changed %d flows: %+v", report.FlowChanges, report.Plan)
	}
}
