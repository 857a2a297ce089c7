package export

import (
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/controller/internal/ovsdb"
	"github.com/cutover-sdn/cutover/openflow/channel"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

func parse(t *testing.T, text string) *configs.Config {
	t.Helper()
	config, err := configs.Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return config
}

// live is a switch with flows, and with ports numbered from 1. An empty name leaves a number out.
func live(t *testing.T, dpid uint64, flows string, ports ...string) executor.Live {
	t.Helper()
	config := parse(t, "switches.s = { dpid = 1, ports = { a = 1, b = 2, c = 3, d = 4 } }\nflows.s = '''"+flows+"'''")
	l := executor.Live{DPID: dpid, Table: config.Tables[0]}
	for i, name := range ports {
		if name != "" {
			l.Ports = append(l.Ports, executor.Port{Number: uint32(i + 1), Name: name, Up: true})
		}
	}
	return l
}

func heard(fromDPID uint64, fromPort uint32, atDPID uint64, atPort uint32) fleet.Sighting {
	return fleet.Sighting{From: executor.Endpoint{DPID: fromDPID, Port: fromPort}, At: executor.Endpoint{DPID: atDPID, Port: atPort}}
}

// mustWrite checks that the export loads, and holds each part.
func mustWrite(t *testing.T, facts Facts, parts ...string) *configs.Config {
	t.Helper()
	text := string(Write(facts))
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
	return parse(t, text)
}

func TestAnyPortNameWillDo(t *testing.T) {
	names := []string{"same", "same", "2", "a\nb = 1", "\xff", "x:y", "s1", " - "}
	config := mustWrite(t, Facts{Live: []executor.Live{live(t, 1, "in_port=1,actions=2", names...)}, Warnings: []string{"two\nlines\x00"}})
	if len(config.Network.Hosts) != len(names) {
		t.Errorf("the hosts: %v", config.Network.Hosts)
	}
}

func TestAMistakeIsToldAtItsLine(t *testing.T) {
	applied := parse(t, "switches.a = { dpid = 1 }\nupdate.tag_vlan = 9\nflows.a = ''")
	lines := strings.Split(string(Write(Facts{Applied: applied, Live: []executor.Live{live(t, 1, "dl_vlan=9,actions=drop")}, Warnings: []string{"one"}})), "\n")
	_, err := configs.Parse("this file", []byte(strings.Join(lines, "\n")))
	if err == nil || !slices.Contains(lines, "# warning: "+strings.TrimSpace(err.Error())) {
		t.Errorf("%v, but the export says:\n%s", err, strings.Join(lines, "\n"))
	}
}

func TestWhatIsSaidOfAPortFollowsIt(t *testing.T) {
	applied := parse(t, `links = ["a:3 - b:1"]
switches.a = { dpid = 1, ports = { eth = 1, mine = 2, up = 3 } }
switches.b = { dpid = 2 }
hosts = { gone = { at = "b:2" }, h = { at = "a:eth" }, other = { at = "a:mine" }, vm = { at = "a:4" } }
bandwidth = { "a:up" = "1G" }
demand = [{ from = "gone", match = "ip", rate = 1 }, { from = "h", match = "ip", rate = 2 }]
flows = { a = "", b = "" }`)
	config := mustWrite(t, Facts{
		Applied: applied, LLDP: true, Sightings: []fleet.Sighting{heard(2, 2, 1, 5)},
		Live: []executor.Live{live(t, 1, "", "x", "up", "eth", "", "new"), live(t, 2, "", "p", "q", "vm")},
	}, `"a:2 - b:1"`, `h = { at = "a:3" }`, `other = { at = "a:1" }`, `vm = { at = "b:3" }`, `"a:2" = "1G"`)
	if d := config.Bandwidth.Demands; len(d) != 1 || config.Network.Hosts[d[0].From].Name != "h" {
		t.Errorf("the demands: %v", d)
	}
}

func TestUnderOwnOnlyOurFlowsAreWritten(t *testing.T) {
	facts := Facts{Live: []executor.Live{live(t, 1, "cookie=0x100,ip,actions=1\narp,actions=1", "p")}, Own: &flow.Ownership{Cookie: 0x100, CookieMask: 0xf00}}
	if config := mustWrite(t, facts, "[own]"); len(config.Tables[0].Flows) != 1 {
		t.Errorf("the flows: %v", config.Tables[0].Flows)
	}
	facts.All = true
	path := filepath.Join(t.TempDir(), "all.toml")
	if err := os.WriteFile(path, Write(facts), 0o600); err != nil {
		t.Fatal(err)
	}
	if config, err := configs.LoadCurrent(path); err != nil || !config.Tables[0].Equal(facts.Live[0].Table) {
		t.Errorf("got %v, %v", config, err)
	}
}

func TestTunnelsFromTheDatabase(t *testing.T) {
	type options = map[string]string
	flowKey := func(remote string) options { return options{"remote_ip": remote, "key": "flow"} }
	for name, c := range map[string]struct {
		a, b  options
		known bool // the machines' addresses
		want  string
	}{
		"a link":          {flowKey("192.0.2.2"), flowKey("192.0.2.1"), true, "tunnels = [\n  \"s1:1 - s2:1\""},
		"by elimination":  {flowKey("192.0.2.2"), flowKey("192.0.2.1"), false, "s1:1 is taken to be 192.0.2.1"},
		"no key":          {options{"remote_ip": "192.0.2.2"}, options{"remote_ip": "192.0.2.1"}, true, `remote = "192.0.2.2", key = 0 }`},
		"flow-based":      {flowKey("192.0.2.2"), flowKey("flow"), true, `"s2:1" = { type = "geneve", local = "192.0.2.2" }`},
		"to a third":      {flowKey("192.0.2.9"), flowKey("192.0.2.9"), true, `t1 = { at = "s1:1" }`},
		"unknown address": {flowKey("192.0.2.9"), flowKey("192.0.2.9"), false, "its own address is not known"},
		"two keys":        {options{"remote_ip": "192.0.2.2", "in_key": "1"}, flowKey("192.0.2.1"), true, "s1:1 is not modelled"},
	} {
		t.Run(name, func(t *testing.T) {
			facts := Facts{LLDP: true, Live: []executor.Live{live(t, 1, "", "t1"), live(t, 2, "", "t2")}}
			for i, o := range []options{c.a, c.b} {
				machine := ovsdb.Machine{ID: "ab"[i:][:1]}
				if c.known {
					machine.Address = netip.AddrFrom4([4]byte{192, 0, 2, byte(i + 1)})
				}
				port := ovsdb.Interface{Name: facts.Live[i].Ports[0].Name, Number: 1, Type: "geneve", Options: o}
				facts.Bridges = append(facts.Bridges, ovsdb.Bridge{DPID: uint64(i + 1), Machine: machine, Interfaces: []ovsdb.Interface{port}})
			}
			mustWrite(t, facts, c.want)
		})
	}
}

func TestDemandsLeaveOutTransitTraffic(t *testing.T) {
	// p sends 8 Mbit/s over s1 and s2 to z at s3. At s2, q adds 2 and r adds 6, through the same flow.
	const route = "ip,nw_dst=10.0.0.3,actions=2\narp,actions=drop"
	facts := Facts{
		LLDP: true, Sightings: []fleet.Sighting{heard(1, 2, 2, 1), heard(2, 2, 3, 1)},
		Live: []executor.Live{live(t, 1, route, "p", "l1"), live(t, 2, route, "l2", "l3", "q", "r"), live(t, 3, route, "l4", "z")},
	}
	const window, megabit = 8 * time.Second, 1e6 // so that a byte counted is a bit each second
	start := time.Now()
	traffic := &Traffic{First: map[uint64]fleet.Counters{}, Last: map[uint64]fleet.Counters{}, Window: window, Headroom: 50}
	for i, received := range [][]uint64{{8, 0}, {8, 0, 2, 6}, {16, 0}} {
		l, last, total := facts.Live[i], fleet.Counters{At: start.Add(window)}, uint64(0)
		for port, rate := range received {
			last.Ports = append(last.Ports, channel.PortCounters{Port: uint32(port + 1), RxBytes: rate * megabit})
			total += rate * megabit
		}
		for _, f := range l.Table.Flows {
			last.Flows = append(last.Flows, channel.FlowCounters{Flow: f, Bytes: total})
		}
		traffic.First[l.DPID], traffic.Last[l.DPID] = fleet.Counters{At: start}, last
	}
	facts.Traffic = traffic
	config := mustWrite(t, facts, "over 8s, with 50% added", "add [bandwidth]")
	got := map[string]int64{}
	for _, d := range config.Bandwidth.Demands {
		got[config.Network.Hosts[d.From].Name+" "+d.Match.String()] = d.Rate
	}
	const to = " ip,nw_dst=10.0.0.3"
	if want := map[string]int64{"p" + to: 12e6, "q" + to: 3e6, "r" + to: 9e6}; !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
