// Package probe makes the packet that a person means by "from this host to that one".
package probe

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/internal/suggest"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Parse reads a packet that a host sends. It is a match in flow syntax, or the
// name of another host, for a ping between their addresses.
func Parse(network *topology.Network, from, packet string) (flow.Match, error) {
	names := make([]string, len(network.Hosts))
	for i, host := range network.Hosts {
		names[i] = host.Name
	}
	sender := slices.Index(names, from)
	if sender < 0 {
		return flow.Match{}, fmt.Errorf("no host is named %q%s", from, suggest.Hint(from, names))
	}
	if receiver := slices.Index(names, packet); receiver >= 0 {
		return ping(network.Hosts[sender], network.Hosts[receiver])
	}
	match, err := flow.ParseMatch(packet, nil)
	switch {
	case err == nil:
		return match, nil
	case !strings.ContainsAny(packet, "=, ") && suggest.Hint(packet, names) != "":
		return match, fmt.Errorf("no host is named %q%s", packet, suggest.Hint(packet, names))
	default:
		return match, fmt.Errorf("the packet is neither a host nor a match: %w", err)
	}
}

func ping(from, to topology.Host) (flow.Match, error) {
	if !to.IP.IsValid() && to.MAC == nil {
		return flow.Match{}, fmt.Errorf(`%s has no ip or mac; write the packet out, such as "ip,nw_dst=10.0.0.3"`, to.Name)
	}
	text, source, destination := "icmp,icmp_type=8", ",nw_src=", ",nw_dst="
	if to.IP.Is6() {
		text, source, destination = "icmp6,icmp_type=128", ",ipv6_src=", ",ipv6_dst="
	}
	if from.IP.IsValid() && from.IP.Is6() == to.IP.Is6() {
		text += source + from.IP.String()
	}
	if to.IP.IsValid() {
		text += destination + to.IP.String()
	}
	if from.MAC != nil {
		text += ",dl_src=" + from.MAC.String()
	}
	if to.MAC != nil {
		text += ",dl_dst=" + to.MAC.String()
	}
	return flow.ParseMatch(text, nil)
}
