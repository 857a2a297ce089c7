package modelcheck

import (
	"fmt"

	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
)

// assumptions lists the approximations that the verdict relies on. Complete says whether every packet was followed.
func (k *classChecker) assumptions(complete bool) (list []string) {
	b := k.builder
	add := func(used bool, text string) {
		if used {
			list = append(list, text)
		}
	}
	uses, updates := b.Features.Has, len(b.Steps) > 0
	add(uses(graph.Normal), "NORMAL is taken to flood: a switch may send such a packet to any of its other ports, and an address that it has learned may be stale")
	add(uses(graph.Normal) && len(b.Network.VLANs) == 0, "every port is a trunk of all VLANs: NORMAL adds, removes and filters no tag")
	add(uses(graph.TTL), "TTLs are large enough that no packet expires")
	add(uses(graph.Timeouts), "a flow with a timeout may be gone at any moment, so every promise is checked as if none expires, and again as if any may")
	add(uses(graph.Failover) && b.LinkFailures == 0, "no link fails or comes back during the update, so fast-failover groups keep their bucket")
	add(b.LinkFailures > 0, "a dead link is dead for the whole update; the time to detect a failure is not covered")
	add(uses(graph.Rewrites), "no host sends IP protocol 0 or ARP operation 0, which Open vSwitch does not rewrite")
	list = append(list, b.Assumed.Assumptions()...)
	add(b.OnlyKnownNAT, "an open connection has no translation but one that a new connection with its addresses can get in the same zone, before or after the update")
	for _, f := range k.Aborts {
		add(updates, fmt.Sprintf("no host sends a packet that can abort ovs-vswitchd, such as %v", f.Path))
	}
	add(uses(graph.Learning), "flows that learn adds are left out: a packet is taken to go as it does before anything is learned")
	add(b.LoseCopies && updates, "lose_copies is set, so a host may miss its copy of a packet while the tables change")
	if d := k.duplicate; d != nil {
		add(true, fmt.Sprintf("a host may get a packet twice while the tables change, such as %s from %s to %s", d.Packet, d.From, d.To))
	}
	add(k.failureFindings > maxFailureFindings, fmt.Sprintf("only the first %d promises that a dead link breaks are listed", maxFailureFindings))
	add(!complete, `packets that no change touches were not all followed, so an old loop among them may not be listed; "cutover check" follows all`)
	return list
}
