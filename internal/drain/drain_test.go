package drain

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/route"
	"github.com/cutover-sdn/cutover/internal/testsupport/plain"
	"github.com/cutover-sdn/cutover/internal/testsupport/ring"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parse(text string) *configs.Config { return must(configs.Parse("test.toml", []byte(text))) }

// drained returns the drained configuration, as it loads from its text.
func drained(t *testing.T, config *configs.Config, whats ...string) (*configs.Config, error) {
	t.Helper()
	tables, err := Tables(t.Context(), config, must(FindAll(config.Network, whats)))
	if err != nil {
		return nil, err
	}
	target := *config
	target.Tables = tables
	if config.Own != nil {
		for sw := range tables {
			if err := config.Own.Allows(config.Tables[sw], flow.Diff(config.Tables[sw], tables[sw])); err != nil {
				t.Error(err)
			}
		}
		return &target, nil
	}
	return configs.Parse("drained.toml", target.Marshal())
}

func changes(from, to *configs.Config) (n int) {
	for sw := range from.Tables {
		change := flow.Diff(from.Tables[sw], to.Tables[sw])
		n += change.Len()
	}
	return n
}

// compare is the plain twin: it sends single packets, and looks at each trace.
func compare(t *testing.T, before, after *configs.Config, what string, packets []flow.Match) {
	t.Helper()
	net := before.Network
	part := must(Find(net, what))
	crosses := func(p modelcheck.Path) bool {
		for i, hop := range p.Hops {
			at := fmt.Sprint(hop.Switch, ":", hop.InPort)
			if part.Link == nil && hop.Switch == what && i > 0 && i < len(p.Hops)-1 ||
				part.Link != nil && (at == net.PortName(part.Link.A) || at == net.PortName(part.Link.B)) {
				return true
			}
		}
		return false
	}
	ends := func(paths []modelcheck.Path) (all []string) {
		for _, p := range paths {
			if p.Fate != modelcheck.Delivered {
				p.Header = ""
			}
			all = append(all, string(p.Fate)+p.Host+p.Header)
		}
		slices.Sort(all)
		return slices.Compact(all)
	}
	for _, host := range net.Hosts {
		for _, packet := range packets {
			was, is := must(modelcheck.Trace(net, before.Tables, host.Name, packet)), must(modelcheck.Trace(net, after.Tables, host.Name, packet))
			if slices.ContainsFunc(is, crosses) || !slices.Equal(ends(was), ends(is)) {
				t.Fatalf("drain %s: %v, where it was %v", what, is, was)
			}
			if len(was) == 1 && was[0].Fate == modelcheck.Delivered && !crosses(was[0]) && is[0].String() != was[0].String() {
				t.Fatalf("drain %s: %v has moved from %v, which did not cross", what, is, was)
			}
		}
	}
}

// routers gives each switch a MAC address, an access list and routes for prefixes, in two tables.
func routers(config *configs.Config, random *rand.Rand) {
	net := config.Network
	for sw, table := range config.Tables {
		lines := []string{fmt.Sprintf("priority=1,ip,dl_dst=02:00:00:00:00:%02x,actions=goto_table:1", sw)}
		if random.IntN(3) == 0 {
			lines = append(lines, "priority=2,tcp,tp_dst=23,actions=drop")
		}
		for _, h := range net.Hosts {
			if h.At.Switch == sw {
				lines = append(lines, fmt.Sprintf("priority=1,ip,in_port=%d,actions=goto_table:1", h.At.Number),
					fmt.Sprintf("table=1,priority=25,ip,nw_dst=%v,actions=mod_dl_dst:02:00:00:00:01:00,output:%d", h.IP, h.At.Number))
				continue
			}
			port := table.Find(flow.Key{Priority: 1, Match: must(flow.ParseMatch("ip,nw_dst="+h.IP.String(), nil))}).Do.Apply[0].Port
			lines = append(lines, fmt.Sprintf("table=1,priority=24,ip,nw_dst=%v/24,actions=dec_ttl,mod_dl_dst:02:00:00:00:00:%02x,output:%d",
				h.IP.Prev(), newWiring(net)[sw].cables[port][0].Switch, port))
		}
		var flows []flow.Flow
		for _, line := range lines {
			flows = append(flows, must(flow.Parse(line, nil)))
		}
		config.Tables[sw] = flow.NewTable(flows, nil)
	}
}

func TestRandomNetworks(t *testing.T) {
	for seed := range plain.Seeds(25) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 1))
			net := ring.Random(seed)
			for range random.IntN(len(net.Hosts) - 1) {
				i := random.IntN(len(net.Hosts))
				net.Hosts = slices.Delete(net.Hosts, i, i+1)
			}
			config := &configs.Config{Network: net}
			style := seed % 5
			config.Tables, _, _ = route.Tables(config, route.Options{ECMP: style&1 != 0, Backup: style&2 != 0})
			if style == 4 {
				routers(config, random)
			}
			var packets []flow.Match
			for _, h := range net.Hosts {
				for _, text := range []string{"udp,nw_dst=" + h.IP.String(), "tcp,tp_dst=23,nw_dst=" + h.IP.String(), "ip,nw_dst=" + h.IP.Next().String()} {
					packets = append(packets, must(flow.ParseMatch(text, nil)))
				}
			}
			for _, what := range []string{net.Switches[random.IntN(len(net.Switches))].Name, net.PortName(net.Links[random.IntN(len(net.Links))].A)} {
				after, err := drained(t, config, what)
				if err != nil {
					t.Fatalf("drain %s: %v\n%s", what, err, config.Marshal())
				}
				compare(t, config, after, what, packets)
				if again := must(drained(t, after, what)); changes(after, again) > 0 {
					t.Errorf("a second drain of %s changes more", what)
				}
			}
		})
	}
}

func TestExamples(t *testing.T) {
	for _, c := range []struct {
		file, whats string
		changes     int
	}{
		{"red.toml", "C1", 8},
		{"red.toml", "A1:3", 8},
		{"red.toml", "C2", 0},
		{"blue.toml", "A2", 3},
		{"routed/before.toml", "R2", 4},
		{"vlan/before.toml", "FW1", 12},
		{"fattree/before.toml", "C1", 4},
		{"fattree/before.toml", "A1", 8},
		{"fattree/before.toml", "E1", 0},
		{"fattree/before.toml", "A1 A4", 110},
	} {
		config := must(configs.Load("../../configs/examples/" + c.file))
		after, err := drained(t, config, strings.Fields(c.whats)...)
		if err != nil {
			t.Errorf("%s %s: %v", c.file, c.whats, err)
			continue
		}
		if n := changes(config, after); n > c.changes || n == 0 && c.changes > 0 {
			t.Errorf("%s %s: %d changes, want at most %d", c.file, c.whats, n, c.changes)
		}
		if plan := must(synth.Synthesize(t.Context(), after.Problem(config.Tables), synth.Options{})); plan.Result != synth.Planned {
			t.Errorf("%s %s: %s", c.file, c.whats, plan.Reason)
		}
	}
}

// fan joins A to Z over any of B, C and D. Traffic from H1 and H2 goes over B.
const fan = `
links = ["A:1 - B:1", "A:2 - C:1", "A:3 - D:1", "B:2 - Z:1", "C:2 - Z:2", "D:2 - Z:3"]
[switches]
A = { dpid = 1 }
B = { dpid = 2 }
C = { dpid = 3 }
D = { dpid = 4 }
Z = { dpid = 5 }
[hosts]
H1 = { at = "A:8", ip = "10.0.0.1" }
H2 = { at = "A:9", ip = "10.0.0.2" }
H3 = { at = "Z:8", ip = "10.0.0.3" }
H4 = { at = "Z:9", ip = "10.0.0.4" }
`

func fanWith(a, b, z, rest string) *configs.Config {
	return parse(fan + fmt.Sprintf("[flows]\nA = '''%s'''\nB = '''%s'''\nC = ''\nD = ''\nZ = '''%s'''\n%s", a, b, z, rest))
}

const (
	toB     = "priority=5,ip,actions=output:1"
	toZ     = "priority=5,ip,actions=output:2"
	toHosts = "ip,nw_dst=10.0.0.3,actions=output:8\nip,nw_dst=10.0.0.4,actions=output:9"
)

func way(config *configs.Config, from, packet string) (all string) {
	for _, p := range must(modelcheck.Trace(config.Network, config.Tables, from, must(flow.ParseMatch(packet, nil)))) {
		for _, hop := range p.Hops {
			all += hop.Switch + " "
		}
		all += p.Host + p.Header + ";"
	}
	return all
}

func TestDetours(t *testing.T) {
	const web = "tcp,tp_dst=80,nw_dst=10.0.0.3"
	owned := fanWith(toB, toZ, toHosts, "")
	owned.Own = &flow.Ownership{Cookie: 0x100, CookieMask: 0xf00}
	for name, c := range map[string]struct {
		config       *configs.Config
		what, h1, h2 string
	}{
		"a property of one sender": {
			fanWith(toB, toZ, toHosts, "[[property]]\nname = 'p'\nfrom = 'H2'\nmatch = 'tcp'\navoid = 'C'"),
			"B", "", "A D Z H3;",
		},
		"a waypoint with a choice": {
			fanWith(toB, toZ, toHosts, "[[property]]\nname = 'p'\nfrom = ['H1', 'H2']\nreach = 'H3'\nvia = [['B', 'D']]"),
			"B", "A D Z H3;", "A D Z H3;",
		},
		"translation on the drained switch": {
			fanWith(toB, "ip,actions=mod_nw_src:192.0.2.1,output:2", toHosts, ""),
			"B", "A C Z H3nw_src=192.0.2.1;", "",
		},
		"the far end wants the old port": {
			fanWith(toB, toZ, "in_port=1,ip,nw_dst=10.0.0.3,actions=output:8", ""),
			"B:2", "A C Z H3;", "",
		},
		"a tag from end to end": {
			fanWith("ip,dl_vlan=0xffff,actions=push_vlan:0x8100,mod_vlan_vid:7,output:1", "dl_vlan=7,actions=pop_vlan,output:2", "dl_vlan=0xffff,ip,actions=output:8", ""),
			"B", "A C Z H3;", "",
		},
		"an action set": {
			fanWith("ip,actions=write_actions(output:1),goto_table:1\ntable=1,actions=", toZ, toHosts, ""),
			"B", "A C Z H3;", "",
		},
		"one of two copies": {
			fanWith("in_port=8,ip,actions=output:9,output:1", toZ, toHosts, ""),
			"B", "A H2;A C Z H3;", "",
		},
		"no free priority": {
			fanWith(toB+"\npriority=6,udp,actions=drop", "ip,nw_dst=10.0.0.3,actions=output:2", toHosts, ""),
			"B", "A C Z H3;", "",
		},
		"somebody else's flows": {owned, "B", "A C Z H3;", ""},
	} {
		after, err := drained(t, c.config, c.what)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		for from, want := range map[string]string{"H1": c.h1, "H2": c.h2} {
			if got := way(after, from, web); want != "" && got != want {
				t.Errorf("%s: from %s: %s, want %s", name, from, got, want)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	otherTable := fanWith(toB, toZ, toHosts, "")
	otherTable.Own = &flow.Ownership{Tables: flow.IDs{{First: 9, Last: 9}}}
	full := fanWith(toB, toZ, toHosts, "")
	full.Network.Switches[0].Capacity = 1
	full.Tables[1] = flow.NewTable([]flow.Flow{must(flow.Parse("tcp,actions=output:2", nil))}, nil)
	for want, c := range map[string]struct {
		config *configs.Config
		whats  string
	}{
		"ip,nw_dst=10.0.0.3 from H1 has no other way to H3": {fanWith(toB, toZ, toHosts, ""), "B C Z:3"},
		`found no detour that keeps "p"`:                    {fanWith(toB, toZ, toHosts, "[[property]]\nname = 'p'\nfrom = 'H1'\nreach = 'H3'\nvia = ['B']"), "B"},
		`breaks "p"`:                                        {fanWith(toB, toZ, toHosts, "[[property]]\nname = 'p'\nfrom = 'H1'\nmatch = 'ip'\nltl = 'F switch = B'"), "B"},
		"stays within [own]":                                {otherTable, "B"},
		"its capacity is 1":                                 {full, "B"},
	} {
		_, err := drained(t, c.config, strings.Fields(c.whats)...)
		if _, ok := errors.AsType[*Refusal](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestFind(t *testing.T) {
	net := parse(fan).Network
	for what, want := range map[string]string{
		"AA":  `there is no switch "AA"`,
		"B:7": `no link is at "B:7"; name one of B:1, B:2`,
		"A:8": `no link is at "A:8"`,
		"A:":  `no link is at "A:"`,
	} {
		if _, err := Find(net, what); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", what, err)
		}
	}
	if parts := must(FindAll(net, []string{"B:1", "A:1", "B"})); len(parts) != 2 || parts[0].Name(net) != "B:1" {
		t.Errorf("got %v", parts)
	}
}

func TestBandwidth(t *testing.T) {
	demands := func(rates string) *configs.Config {
		return fanWith(toB, toZ, toHosts, "[bandwidth]\ndefault = '10G'\n"+rates+`
[[demand]]
from = "H1"
match = "ip,nw_dst=10.0.0.3"
rate = "600M"
[[demand]]
from = "H2"
match = "ip,nw_dst=10.0.0.4"
rate = "600M"`)
	}
	after, err := drained(t, demands(`"C:2" = "1G"`+"\n"+`"D:2" = "1G"`), "B")
	if err != nil {
		t.Fatal(err)
	}
	if got := way(after, "H1", "ip,nw_dst=10.0.0.3") + way(after, "H2", "ip,nw_dst=10.0.0.4"); got != "A D Z H3;A C Z H4;" {
		t.Errorf("the demands go %s", got)
	}
	_, err = drained(t, demands(`"C:2" = "1G"`+"\n"+`"D:2" = "500M"`), "B")
	if _, ok := errors.AsType[*Refusal](err); !ok || !strings.Contains(err.Error(), "would overload link") {
		t.Errorf("got %v", err)
	}
}
