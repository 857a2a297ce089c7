// Package versiontag defines the VLAN tag that marks packets in a two-phase update.
package versiontag

import "github.com/cutover-sdn/cutover/openflow/flow"

// Term matches, or sets, the version tag of a two-phase update.
func Term(vlan uint16) flow.Term { return flow.Exact(flow.VLANVID, flow.VLANPresent|uint64(vlan)) }

// FirstFlow returns the first flow that matches on the version tag, or nil. VLAN 0 stands for no tags.
func FirstFlow(flows []flow.Flow, vlan uint16) *flow.Flow {
	tag := Term(vlan)
	for i := range flows {
		if vlan != 0 && flows[i].Match.Get(flow.VLANVID) == tag {
			return &flows[i]
		}
	}
	return nil
}
