package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Features are what the tables use that the model only approximates.
type Features uint16

// The features.
const (
	Normal Features = 1 << iota
	TTL
	Timeouts
	Failover
	Rewrites // of fields above Ethernet, VLAN and MPLS
	Learning
	Selecting
)

// Has reports whether a feature is used.
func (f Features) Has(feature Features) bool { return f&feature != 0 }

func (f *Features) addIf(used bool, feature Features) {
	if used {
		*f |= feature
	}
}

var featureOf = map[flow.ActionKind]Features{
	flow.DecTTL: TTL, flow.SetTTL: TTL, flow.DecMPLSTTL: TTL, flow.SetMPLSTTL: TTL,
	flow.Learn: Learning,
}

// survey is what one reading of all the flows finds.
type survey struct {
	Features Features
	flows    int
	read     flow.FieldSet
	written  flow.FieldSet // what may differ, at a lookup, from what the host sent
	vlans    bool          // something reads or writes a VLAN tag
	reenters bool          // some action may look a packet up in table 0 again
	readsNAT bool          // something reads snat or dnat in ct_state
}

func newSurvey(spec *Spec) (s survey) {
	for i := range spec.Tables {
		s.addFlows(spec.Tables[i].Flows)
		s.addGroups(spec.Tables[i].Groups)
	}
	for i := range spec.Steps {
		s.addFlows(spec.Steps[i].Change.Add)
		s.addGroups(spec.Steps[i].Change.AddGroups)
	}
	for _, selector := range spec.Selectors {
		s.addMatches(selector.Match)
		s.addMatches(selector.Except...)
	}
	s.addMatches(spec.Tests...)
	if len(spec.Network.VLANs) > 0 {
		s.written.Add(flow.VLANVID)
	}
	// A switch shows a second tag as the Ethernet type.
	if s.written.Has(flow.VLANVID) {
		s.written.Add(flow.VLANPCP, flow.VLANService, flow.EthType)
	}
	s.vlans = s.read.Has(flow.VLANVID) || s.written.Has(flow.VLANVID)
	for f := range s.written.All() {
		s.Features.addIf(!f.Info().Pipeline && f.Info().Needs != nil && isNotVLAN(f) && !isMPLS(f) && f != flow.IPTTL, Rewrites)
	}
	return s
}

func isMPLS(f flow.Field) bool {
	return f == flow.MPLSLabel || f == flow.MPLSTC || f == flow.MPLSBOS || f == flow.MPLSTTL
}

func (s *survey) addMatches(matches ...flow.Match) {
	for _, m := range matches {
		s.read.AddMatch(m)
		if s.read.Has(flow.CTState) && m.Get(flow.CTState).Mask.Lo&(flow.CTSrcNAT|flow.CTDstNAT) != 0 {
			s.readsNAT = true
		}
	}
}

func (s *survey) addFlows(flows []flow.Flow) {
	s.flows += len(flows)
	var last *flow.Instructions
	for i := range flows {
		f := &flows[i]
		s.addMatches(f.Match)
		s.Features.addIf(f.Expires(), Timeouts)
		if f.Do != last && f.Do != nil {
			last = f.Do
			s.addActions(last.Apply)
			s.addActions(last.Write)
		}
	}
}

func (s *survey) addGroups(groups []flow.Group) {
	for _, g := range groups {
		s.Features.addIf(g.Type == flow.GroupFastFailover, Failover)
		s.Features.addIf(g.Type == flow.GroupSelect, Selecting)
		for _, b := range g.Buckets {
			s.addActions(b.Actions)
		}
	}
}

func (s *survey) addActions(actions []flow.Action) {
	for a := range flow.Walk(actions) {
		if a.Kind == flow.Output {
			s.Features.addIf(a.Port == flow.PortNormal, Normal)
			continue
		}
		effects := a.Effects()
		s.reenters = s.reenters || effects.AnyPort || slices.Contains(effects.Tables, 0) || slices.Contains(effects.Tables, flow.SameTable)
		s.Features |= featureOf[a.Kind]
		s.written = s.written.Union(effects.Writes)
		s.readsNAT = s.readsNAT || effects.Reads.Has(flow.CTState)
		// These carry a TTL along, which matters only if something else reads it.
		if featureOf[a.Kind] != TTL && a.Kind != flow.PushMPLS {
			s.read = s.read.Union(effects.Reads)
		}
	}
}

// rewritesHeaders reports whether any action changes a frame.
func (s *survey) rewritesHeaders() bool {
	for f := range s.written.All() {
		if !f.Info().Pipeline && (f != flow.IPTTL || s.read.Has(f)) {
			return true
		}
	}
	return false
}
