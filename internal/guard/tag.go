package guard

import "github.com/cutover-sdn/cutover/openflow/flow"

// Tag matches, or sets, the version tag of a two-phase update.
func Tag(vlan uint16) flow.Term { return flow.Exact(flow.VLANVID, flow.VLANPresent|uint64(vlan)) }

// TagFlow returns the first flow that matches on the version tag, or nil. VLAN 0 stands for no tags.
func TagFlow(flows []flow.Flow, vlan uint16) *flow.Flow {
	tag := Tag(vlan)
	for i := range flows {
		if vlan != 0 && flows[i].Match.Get(flow.VLANVID) == tag {
			return &flows[i]
		}
	}
	return nil
}
