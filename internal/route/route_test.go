package route

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/testsupport/ring"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
)

func randomNetwork(seed uint64) *configs.Config { return &configs.Config{Network: ring.Random(seed)} }

// routed routes a configuration, and loads the text of the result.
func routed(t *testing.T, config *configs.Config, options Options) *configs.Config {
	t.Helper()
	tables, _, err := Tables(config, options)
	if err != nil {
		t.Fatal(err)
	}
	target := *config
	target.Tables = tables
	loaded := parse(t, string(target.Marshal()))
	report, err := modelcheck.Check(t.Context(), loaded.Network, loaded.Tables, loaded.Properties)
	if err != nil || len(report.Violations) > 0 {
		t.Fatalf("%v %v in\n%s", err, report, target.Marshal())
	}
	return loaded
}

func parse(t *testing.T, text string) *configs.Config {
	t.Helper()
	config, err := configs.Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return config
}

// ways lists the switches and the end of each trace of a packet.
func ways(t *testing.T, config *configs.Config, from, packet string) (all []string) {
	t.Helper()
	match, err := flow.ParseMatch(packet, nil)
	if err != nil {
		t.Fatal(err)
	}
	paths, err := modelcheck.Trace(config.Network, config.Tables, from, match)
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range paths {
		var names []string
		for _, hop := range p.Hops {
			names = append(names, hop.Switch)
		}
		all = append(all, strings.Join(append(names, p.Host), " "))
	}
	slices.Sort(all)
	return all
}

func TestEveryPathIsShortest(t *testing.T) {
	for seed := range uint64(20) {
		config := routed(t, randomNetwork(seed), Options{ECMP: seed%2 == 0, Backup: seed%4 < 2})
		net := config.Network
		hops := map[[2]int]int{} // by repeated relaxation
		for range net.Switches {
			for _, l := range net.Links {
				for from := range net.Switches {
					hops[[2]int{from, from}] = 1
					for _, ends := range [][2]int{{l.A.Switch, l.B.Switch}, {l.B.Switch, l.A.Switch}} {
						near, far := hops[[2]int{from, ends[0]}], hops[[2]int{from, ends[1]}]
						if near > 0 && (far == 0 || near+1 < far) {
							hops[[2]int{from, ends[1]}] = near + 1
						}
					}
				}
			}
		}
		for i, from := range net.Hosts {
			for j, to := range net.Hosts {
				for _, way := range ways(t, config, from.Name, "arp,arp_tpa="+to.IP.String()) {
					if i != j && (!strings.HasSuffix(way, " "+to.Name) || strings.Count(way, " ") != hops[[2]int{i, j}]) {
						t.Errorf("seed %d: from %s to %s: %s, want %d switches", seed, from.Name, to.Name, way, hops[[2]int{i, j}])
					}
				}
			}
		}
	}
}

func TestBackupSurvivesOneLinkAndNeverLoopsARP(t *testing.T) {
	for seed := range uint64(16) {
		config := routed(t, randomNetwork(seed), Options{Backup: true, ECMP: seed%4 == 0})
		net := config.Network
		switches := softswitch.New(net, softswitch.Options{Tables: config.Tables})
		probe := func(prefix string, good func(softswitch.Outcome, string) bool) {
			for _, from := range net.Hosts {
				for _, to := range net.Hosts {
					packet, _ := flow.ParseMatch(prefix+to.IP.String(), nil)
					outcomes, err := switches.Probe(t.Context(), from.Name, packet, 0)
					if from.Name != to.Name && (err != nil || len(outcomes) != 1 || !good(outcomes[0], to.Name)) {
						t.Fatalf("seed %d: %v from %s: %v %v", seed, packet, from.Name, outcomes, err)
					}
				}
			}
		}
		for _, l := range net.Links {
			switches.SetLink(l.A, false)
			for _, prefix := range []string{"ip,nw_dst=", "arp,arp_tpa="} {
				probe(prefix, func(o softswitch.Outcome, to string) bool { return o.Host == to })
			}
			switches.SetLink(l.A, true)
		}
		for _, l := range net.Links {
			switches.SetLink(l.A, l.A.Switch != 0 && l.B.Switch != 0)
		}
		probe("arp,arp_tpa=", func(o softswitch.Outcome, _ string) bool { return o.Fate != softswitch.Looped })
	}
}

const square = `
links = ["A:1 - B:1", "A:2 - C:1", "B:2 - D:1", "C:2 - D:2", "A:3 - FW:1"]
[switches]
A = { dpid = 1 }
B = { dpid = 2 }
C = { dpid = 3 }
D = { dpid = 4 }
FW = { dpid = 5 }
[hosts]
H1 = { at = "A:8", ip = "10.0.0.1" }
H2 = { at = "A:9", ip = "10.0.0.2" }
Web = { at = "D:8", ip = "10.0.0.3" }
Six = { at = "D:9", ip = "2001:db8::12:3456" }
`

func TestProperties(t *testing.T) {
	const toWeb, ssh, telnet = "ip,nw_dst=10.0.0.3", "tcp,tp_dst=22,nw_dst=10.0.0.3", "tcp,tp_dst=23,nw_dst=10.0.0.3"
	for _, c := range []struct{ properties, from, packet, want string }{
		{``, "H1", "ipv6,ipv6_dst=2001:db8::12:3456", "A B D Six"},
		{``, "H1", "icmp6,icmp_type=135,ipv6_dst=ff02::1:ff12:3456,nd_target=2001:db8::12:3456", "A B D Six"},
		{`{from = "H1", reach = "Web", via = ["FW"]}`, "H1", toWeb, "A FW A B D Web"},
		{`{from = "H1", reach = "Web", via = ["FW"]}`, "H2", toWeb, "A B D Web"},
		{`{from = "H1", reach = "Web", via = ["C", "B"]}`, "H1", toWeb, "A C D B D Web"},
		{`{from = "H1", avoid = "B"}`, "H1", "arp,arp_tpa=10.0.0.3", "A C D Web"},
		{`{from = "H1", avoid = "Web"}`, "H1", toWeb, "A "},
		{`{from = "H1", avoid = ["B", "C"]}`, "H1", toWeb, "A "},
		{`{match = "tcp,tp_dst=23", ltl = "F dropped"}`, "H2", telnet, "A "},
		{`{match = "tcp,tp_dst=23", ltl = "F dropped"}`, "H2", ssh, "A B D Web"},
		{`{from = "H1", match = "ip,nw_dst=10.9.0.0/16", reach = "Web"}`, "H2", "ip,nw_dst=10.9.1.1", "A B D Web"},
		{`{from = "H1", match = "tcp", avoid = "B"}, {from = "H1", reach = "Web", via = ["FW"]}`, "H1", ssh, "A FW A C D Web"},
	} {
		list := ""
		for i, p := range strings.Split(c.properties, "{")[1:] {
			list += fmt.Sprintf(`{name = "p%d", %s`, i, p)
		}
		config := routed(t, parse(t, "property = ["+list+"]"+square), Options{})
		if got := ways(t, config, c.from, c.packet); !slices.Equal(got, []string{c.want}) {
			t.Errorf("%s: %s from %s goes %q, want %q", c.properties, c.packet, c.from, got, c.want)
		}
	}
}

func TestNoPath(t *testing.T) {
	_, _, err := Tables(parse(t, `property = [{name = "p", from = "H1", reach = "Web", avoid = ["B", "C"]}]`+square), Options{})
	if noPath := (*NoPathError)(nil); !errors.As(err, &noPath) || err.Error() != `found no path from H1 to Web that keeps "p"` {
		t.Errorf("got %v", err)
	}
}

func TestAnotherRunChangesLittle(t *testing.T) {
	for seed := range uint64(8) {
		options := Options{ECMP: seed&1 != 0, Backup: seed&2 != 0}
		first := routed(t, randomNetwork(seed), options)
		first.Network.AddHosts(1)
		for sw, table := range routed(t, first, options).Tables {
			change := flow.Diff(first.Tables[sw], table)
			replaces := slices.ContainsFunc(change.Add, func(f flow.Flow) bool { return first.Tables[sw].Find(f.Key()) != nil })
			if len(change.Add) < 2 || replaces || len(change.Delete)+len(change.AddGroups)+len(change.DeleteGroups) > 0 {
				t.Errorf("seed %d: a new host changes switch %d by %v", seed, sw, change)
			}
		}
	}

	// A new link with a lower port is as short, and so changes no route from H1.
	first := routed(t, parse(t, strings.Replace(square, `"A:1 - B:1", `, "", 1)), Options{})
	first.Network = parse(t, square).Network
	if got := ways(t, routed(t, first, Options{}), "H1", "ip,nw_dst=10.0.0.3"); !slices.Equal(got, []string{"A C D Web"}) {
		t.Errorf("after a new link: %q", got)
	}
}

func TestFlowsWrittenByHandStayAndWin(t *testing.T) {
	config := routed(t, parse(t, square+`
[flows]
A = "priority=10,ip,nw_dst=10.0.0.3,actions=output:2"
B = ""
C = "priority=10,udp,actions=drop"
D = ""
FW = ""
`), Options{})
	config = routed(t, config, Options{ECMP: true})
	for packet, want := range map[string][]string{
		"tcp,nw_dst=10.0.0.3":  {"A C D Web"},
		"udp,nw_dst=10.0.0.3":  {"A C "},
		"arp,arp_tpa=10.0.0.3": {"A B D Web", "A C D Web"},
	} {
		if got := ways(t, config, "H1", packet); !slices.Equal(got, want) {
			t.Errorf("%s goes %q, want %q", packet, got, want)
		}
	}
}

func TestOwn(t *testing.T) {
	const own = "[own]\ncookie = \"0xc0000000/0xff000000\"\n"
	config := routed(t, parse(t, square+own+`groups = "1000-1999"`), Options{ECMP: true})
	if a := config.Tables[0]; a.Groups[0].ID != 1000 || a.Flows[0].Cookie != 0xc0007274 {
		t.Errorf("got %v", a)
	}
	if _, _, err := Tables(parse(t, square+own), Options{ECMP: true}); err == nil || !strings.Contains(err.Error(), "widen its groups") {
		t.Errorf("with no groups: %v", err)
	}
}
