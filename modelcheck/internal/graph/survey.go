package graph

import (
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Features are what the tables use that the model only approximates.
type Features struct{ Normal, TTL, Timeouts, Failover bool }

// survey is what one reading of all the flows finds.
type survey struct {
	Features
	fields space.FieldSet
}

func (s *survey) addFlows(flows []flow.Flow) {
	var last *flow.Instructions
	for i := range flows {
		f := &flows[i]
		s.fields.AddMatch(f.Match)
		s.Timeouts = s.Timeouts || f.Expires()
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
		s.Failover = s.Failover || g.Type == flow.GroupFastFailover
		for _, b := range g.Buckets {
			s.addActions(b.Actions)
		}
	}
}

func (s *survey) addActions(actions []flow.Action) {
	for i := range actions {
		switch a := &actions[i]; a.Kind {
		case flow.Output:
			s.Normal = s.Normal || a.Port == flow.PortNormal
		case flow.SetField:
			s.fields.Add(a.Set.Field)
			for _, need := range a.Set.Field.Info().Needs {
				s.fields.AddMatch(need)
			}
		case flow.PushVLAN, flow.PopVLAN, flow.ClearVLAN:
			s.fields.Add(flow.VLANVID)
		case flow.PushMPLS, flow.PopMPLS:
			s.fields.Add(flow.MPLSLabel, flow.MPLSTC, flow.MPLSBOS, flow.IPDSCP)
		case flow.DecTTL, flow.SetTTL, flow.DecMPLSTTL, flow.SetMPLSTTL:
			s.TTL = true
		}
	}
}

func (s *survey) merge(o survey) {
	s.fields |= o.fields
	s.Features = Features{s.Normal || o.Normal, s.TTL || o.TTL, s.Timeouts || o.Timeouts, s.Failover || o.Failover}
}

// layout places the fields found, and those that the pipeline reads beside them.
func (s *survey) layout() *space.Layout {
	s.fields.Add(flow.EthType)
	if s.fields.Has(flow.VLANVID) || s.fields.Has(flow.VLANPCP) {
		s.fields.Add(flow.VLANVID, flow.VLANPCP, flow.VLANService)
	}
	return space.NewLayout(s.fields)
}
