package advice

import (
	"context"
	"fmt"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

var portFields = []flow.Field{flow.TCPSrc, flow.TCPDst, flow.UDPSrc, flow.UDPDst, flow.SCTPSrc, flow.SCTPDst}

// fragments warns of a filter by port that a fragment gets past. By default
// Open vSwitch sees the ports of every fragment, the first included, as 0.
func (a *adviser) fragments(ctx context.Context) error {
	var twins []modelcheck.Property
	for _, p := range a.config.Properties {
		if p.Match == nil || len(p.Avoid) == 0 && p.LTL == "" || violation(a.report, p.Name) != nil {
			continue
		}
		if fragment, ok := asFragment(*p.Match); ok {
			p.Match, p.From = &fragment, a.senders(p)
			p.Reach, p.Via, p.Reply = "", nil, false // a lost fragment is no breach
			twins = append(twins, p)
		}
	}
	twins, report, err := a.try(ctx, twins)
	if err != nil {
		return err
	}
	for _, p := range twins {
		if f := violation(report, p.Name); f != nil {
			a.Warnings = append(a.Warnings, fmt.Sprintf("%q holds for whole packets, but a switch sees a fragment's ports as 0, and this one gets through: %v; "+
				`drop fragments with a flow that matches nw_frag=yes, or have the first one's ports read with "ovs-ofctl set-frags BRIDGE nx-match"`, p.Name, f.Path))
		}
	}
	return nil
}

// asFragment returns the first fragments of some packets as a switch sees them, if the packets are chosen by port.
func asFragment(packets flow.Match) (fragment flow.Match, byPort bool) {
	fragment = packets.With(flow.Exact(flow.IPFrag, flow.FragAny))
	for _, f := range portFields {
		if packets.Allows(f) {
			byPort = byPort || !packets.Get(f).Value.IsZero()
			fragment = fragment.With(flow.Exact(f, 0))
		}
	}
	return fragment, byPort && packets.Get(flow.IPFrag).Mask.IsZero()
}

// senders spells out a property's default.
func (a *adviser) senders(p modelcheck.Property) []string {
	if p.From != nil || p.Reach == "" {
		return p.From
	}
	var names []string
	for _, h := range a.config.Network.Hosts {
		if h.Name != p.Reach {
			names = append(names, h.Name)
		}
	}
	return names
}
