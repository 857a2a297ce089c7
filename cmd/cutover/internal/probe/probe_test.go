package probe

import (
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/topology"
)

func TestPingUsesTheAddressesThatHostsHave(t *testing.T) {
	network := &topology.Network{Hosts: []topology.Host{
		{Name: "four", IP: netip.MustParseAddr("10.0.0.1")},
		{Name: "six", IP: netip.MustParseAddr("fd00::1")},
		{Name: "mac", MAC: net.HardwareAddr{2, 0, 0, 0, 0, 1}},
		{Name: "bare"},
	}}
	for _, c := range []struct{ from, to, want string }{
		{"mac", "four", "icmp,dl_src=02:00:00:00:00:01,nw_dst=10.0.0.1,icmp_type=8"},
		{"four", "mac", "icmp,dl_dst=02:00:00:00:00:01,nw_src=10.0.0.1,icmp_type=8"},
		{"six", "six", "icmp6,ipv6_src=fd00::1,ipv6_dst=fd00::1,icmpv6_type=128"},
		{"four", "six", "icmp6,ipv6_dst=fd00::1,icmpv6_type=128"},
		{"six", "four", "icmp,nw_dst=10.0.0.1,icmp_type=8"},
	} {
		if got, err := Parse(network, c.from, c.to); err != nil || got.String() != c.want {
			t.Errorf("%s to %s: got %v, %v; want %s", c.from, c.to, got, err, c.want)
		}
	}
	if _, err := Parse(network, "four", "bare"); err == nil || !strings.Contains(err.Error(), "no ip or mac") {
		t.Errorf("a host with no address: %v", err)
	}
}
