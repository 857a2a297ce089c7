// Package versiontag defines the VLAN tag that marks packets in a two-phase update.
package versiontag

import "github.com/cutover-sdn/cutover/openflow/flow"

// Term matches, or sets, the version tag of a two-phase update.
func Term(vlan uint16) flow.Term { return flow.Exact(flow.VLANVID, flow.VLANPresent|uint64(vlan)) }

// Uses reports whether a flow matches on the version tag or sets it.
func Uses(f *flow.Flow, vlan uint16) bool {
	tag := Term(vlan)
	if f.Match.Get(flow.VLANVID) == tag {
		return true
	}
	// Most flows only send, and walking nested actions is slow.
	if f.Do == nil || len(f.Do.Apply) == 1 && f.Do.Apply[0].Kind == flow.Output && f.Do.Write == nil {
		return false
	}
	for a := range flow.Walk(f.Do.Actions()) {
		if a.Kind == flow.SetField && a.Set == tag {
			return true
		}
	}
	return false
}

// FirstFlow returns the first flow that uses the version tag, or nil. VLAN 0 stands for no tags.
func FirstFlow(flows []flow.Flow, vlan uint16) *flow.Flow {
	for i := 0; vlan != 0 && i < len(flows); i++ {
		if Uses(&flows[i], vlan) {
			return &flows[i]
		}
	}
	return nil
}
