package advice

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/modelcheck"
)

const (
	twoHosts = `switches.S.dpid = 1
hosts.A = { at = "S:1", ip = "10.0.0.1", mac = "02:00:00:00:00:01" }
hosts.B = { at = "S:2", ip = "10.0.0.2", mac = "02:00:00:00:00:02" }
`
	toB = "priority=1,ip,nw_dst=10.0.0.2,actions=2\n"
)

func advise(t *testing.T, text string, everyPair bool) Advice {
	t.Helper()
	config, err := configs.Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	report, err := modelcheck.Check(t.Context(), config.Network, config.Tables, config.Properties)
	if err != nil {
		t.Fatal(err)
	}
	advice, err := For(t.Context(), config, report, everyPair)
	if err != nil {
		t.Fatal(err)
	}
	return advice
}

// expect wants one piece of advice with some words, or none if there are no words.
func expect(t *testing.T, network, flows, property, want string) {
	t.Helper()
	text := network + "flows.S = '''\n" + flows + "'''\n"
	if property != "" {
		text += "property = [{ name = 'p', " + property + " }]"
	}
	advice := advise(t, text, false)
	got := append(advice.Warnings, advice.Hints...)
	if len(got) != min(len(want), 1) || want != "" && !strings.Contains(got[0], want) {
		t.Errorf("%s\ngot  %q\nwant %q", text, got, want)
	}
}

func TestIPWithoutARP(t *testing.T) {
	for flows, want := range map[string]string{
		toB + "arp,arp_tpa=10.0.0.1,actions=1": "IP from A reaches B, but the ARP request is lost: arp,arp_op=1,arp_spa=10.0.0.1,arp_tpa=10.0.0.2 from A > S > dropped",
		toB + "arp,arp_tpa=10.0.0.2,actions=2": "IP from A reaches B, but the ARP reply is lost",
		"dl_dst=02:00:00:00:00:02,actions=2":   "the ARP request is lost",

		toB + "arp,actions=flood":                                           "",
		toB + "arp,actions=controller":                                      "",
		toB + "arp,actions=set_field:2->arp_op,in_port":                     "",
		"arp,arp_tpa=10.0.0.1,actions=1":                                    "",
		"ip,actions=mod_dl_dst:02:00:00:00:00:09,2\narp,arp_op=9,actions=1": "",
	} {
		expect(t, twoHosts, flows, "", want)
	}
	v6 := strings.ReplaceAll(twoHosts, "10.0.0.", "2001:db8::")
	const routes = "ipv6,ipv6_dst=2001:db8::2,actions=2\n"
	expect(t, v6, routes, "", "neighbour discovery request is lost: icmp6,icmp_type=135,ipv6_src=2001:db8::1,ipv6_dst=ff02::1:ff00:2,")
	expect(t, v6, routes+"icmp6,icmp_type=136,actions=flood\ndl_dst=33:33:ff:00:00:02,actions=2", "", "")
}

func TestEveryPairIsTriedOnce(t *testing.T) {
	const hosts = 12
	var text, flows strings.Builder
	for i := 1; i <= hosts; i++ {
		fmt.Fprintf(&text, "hosts.H%d = { at = 'S:%[1]d', ip = '10.0.0.%[1]d' }\n", i)
		fmt.Fprintf(&flows, "ip,nw_dst=10.0.0.%d,actions=%[1]d\n", i)
	}
	got := advise(t, text.String()+"switches.S.dpid = 1\nflows.S = '''\n"+flows.String()+"arp,arp_op=9,actions=1'''", true).Warnings
	distinct := map[string]bool{}
	for _, warning := range got {
		distinct[warning] = true
	}
	if len(distinct) != maxUnresolved+1 || got[maxUnresolved] != "32 more pairs of hosts have IP and no ARP" {
		t.Errorf("got %d warnings, ending in %q", len(distinct), got[len(got)-1])
	}
}

func TestAFragmentPassesAPortFilter(t *testing.T) {
	const noDNS, filter = "from = 'A', match = 'udp,udp_dst=53', avoid = 'B'", "udp,udp_dst=53,actions=drop\n"
	expect(t, twoHosts, toB+filter, noDNS, "from A > S > B; drop fragments")
	expect(t, twoHosts, toB+filter, "from = 'A', match = 'udp,udp_dst=53', ltl = 'F dropped'", "from A > S > B; drop fragments")
	expect(t, twoHosts, toB+"udp,actions=drop", noDNS, "")
	expect(t, twoHosts, toB, noDNS, "") // it is violated anyway
}

func TestAReachIsToldItsMatch(t *testing.T) {
	const reach, arp = "from = 'A', reach = 'B'", "priority=1,arp,actions=flood\n"
	expect(t, twoHosts, arp+"dl_dst=02:00:00:00:00:02,actions=2", reach, `write match = "ip,dl_dst=02:00:00:00:00:02,nw_dst=10.0.0.2"`)
	expect(t, twoHosts, arp+"ip,nw_src=10.0.0.1,actions=2", reach, `nw_src=10.0.0.1,nw_dst=10.0.0.2"`)
	expect(t, twoHosts, arp+"dl_dst=02:00:00:00:00:02,actions=drop", reach, "")
	expect(t, "switches.S.dpid = 1\nhosts = { A.at = 'S:1', B.at = 'S:2' }\n", "dl_dst=02:00:00:00:00:02,actions=2", reach, "with B's MAC address")
}
