package graph

import (
	"github.com/cutover-sdn/cutover/internal/versiontag"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Features are what the tables use that the model only approximates.
type Features uint8

// The features.
const (
	Normal Features = 1 << iota
	TTL
	Timeouts
	Failover
	Rewrites      // of fields above Ethernet, VLAN and MPLS
	Recirculation // the switch takes a packet up a second time
)

// Has reports whether a feature is used.
func (f Features) Has(feature Features) bool { return f&feature != 0 }

func (f *Features) addIf(used bool, feature Features) {
	if used {
		*f |= feature
	}
}

// survey is what one reading of all the flows finds.
type survey struct {
	Features
	fields space.FieldSet

	tag       uint16 // the version tag
	otherTags bool   // something matches on another VLAN
}

func (s *survey) addMatch(m flow.Match) {
	for t := range m.Terms() {
		if s.fields.Add(t.Field); t.Field == flow.VLANVID && !t.Value.IsZero() && t != versiontag.Term(s.tag) {
			s.otherTags = true
		}
	}
}

func (s *survey) addFlows(flows []flow.Flow) {
	var last *flow.Instructions
	for i := range flows {
		f := &flows[i]
		s.addMatch(f.Match)
		s.addIf(f.Expires(), Timeouts)
		if f.Do != last && f.Do != nil {
			last = f.Do
			s.addActions(last.Apply)
			s.addActions(last.Write)
			if last.MetadataMask != 0 {
				s.fields.Add(flow.Metadata)
			}
		}
	}
}

func (s *survey) addGroups(groups []flow.Group) {
	for _, g := range groups {
		s.addIf(g.Type == flow.GroupFastFailover, Failover)
		s.addIf(g.Type == flow.GroupSelect, Recirculation)
		for _, b := range g.Buckets {
			s.addActions(b.Actions)
		}
	}
}

func (s *survey) addActions(actions []flow.Action) {
	for i := range actions {
		switch a := &actions[i]; a.Kind {
		case flow.Output:
			s.addIf(a.Port == flow.PortNormal, Normal)
		case flow.SetField:
			s.addIf(a.Set.Field >= flow.IPProto && a.Set.Field < flow.Reg0, Rewrites)
			if s.fields.Add(a.Set.Field); a.Set.Field >= flow.NDTarget && a.Set.Field <= flow.NDTLL {
				s.fields.Add(flow.ICMPv6Code)
			}
			for _, need := range a.Set.Field.Info().Needs {
				s.fields.AddMatch(need)
			}
		case flow.PushVLAN, flow.PopVLAN, flow.ClearVLAN:
			s.fields.Add(flow.VLANVID)
		case flow.PushMPLS, flow.PopMPLS:
			s.addIf(a.Kind == flow.PopMPLS, Recirculation)
			s.fields.Add(flow.MPLSLabel, flow.MPLSTC, flow.MPLSBOS, flow.IPDSCP)
		case flow.DecTTL, flow.SetTTL, flow.DecMPLSTTL, flow.SetMPLSTTL:
			s.Features |= TTL
		}
	}
}

func (s *survey) merge(o survey) {
	s.fields, s.otherTags = s.fields|o.fields, s.otherTags || o.otherTags
	s.Features |= o.Features
}

// layout places the fields found, and those that the pipeline reads beside them.
func (s *survey) layout() *space.Layout {
	s.fields.Add(flow.EthType)
	if s.fields.Has(flow.VLANVID) || s.fields.Has(flow.VLANPCP) {
		s.fields.Add(flow.VLANVID, flow.VLANPCP, flow.VLANService)
	}
	return space.NewLayout(s.fields)
}
