package tags

import (
	"math"
	"slices"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// maxInlinePairs bounds the pairs of host's match and flow that are compared on one switch.
const maxInlinePairs = 1 << 20

// maxInlineWork bounds those pairs in a whole network, unless a capacity makes every flow count.
const maxInlineWork = 1 << 24

func (r Request) affordsInline(sites []site) bool {
	pairs := 0
	for sw := range sites {
		pairs += len(sites[sw].entering) * len(sites[sw].used)
	}
	return pairs <= maxInlineWork || slices.ContainsFunc(r.Network.Switches, func(s topology.Switch) bool { return s.Capacity > 0 })
}

// inlineCopy is the target's flows, once for what hosts send and once for what
// arrives with a tag. Their priorities are ranks from 1; a flow of rank 0 drops
// what the target has no flow for, so that it does not read the real table.
type inlineCopy struct {
	ingress, transit []flow.Flow
	ranks            uint16
}

// planInline gives each site that can have one an inline copy, with just the flows that packets match.
func (r Request) planInline(sites []site, traffic []update.Traffic) error {
	probes, found := slices.Clone(r.To), false
	for sw := range sites {
		if s := &sites[sw]; s.needsOneLookup() {
			s.inline = s.newInlineCopy()
			probes[sw].Flows, found = s.inline.probe(), true
		}
	}
	if !found {
		return nil
	}
	used, err := r.Meets(probes, traffic)
	if err != nil {
		return err
	}
	for sw := range sites {
		if in := sites[sw].inline; in != nil {
			in.ingress = slices.DeleteFunc(in.ingress, func(f flow.Flow) bool {
				f.Priority += in.ranks
				return !used[sw][f.Key()]
			})
			in.transit = slices.DeleteFunc(in.transit, func(f flow.Flow) bool { return !used[sw][f.Key()] })
		}
	}
	return nil
}

func (s *site) needsOneLookup() bool {
	// Without bundles a host's packet could meet some of the ingress flows, and so the wrong one.
	if s.noBundles && len(s.entering) > 0 || len(s.entering)*len(s.used) > maxInlinePairs || len(s.used) >= math.MaxUint16/2 {
		return false
	}
	e := s.effects(s.used)
	if len(e.Tables) > 0 || e.AnyPort || e.Foreign || e.Writes.Has(flow.ConjID) {
		return false
	}
	return len(s.used) > 0 && !slices.Contains(s.everything().Learns, 0)
}

func (s *site) newInlineCopy() *inlineCopy {
	in := &inlineCopy{transit: []flow.Flow{{}}, ranks: 1}
	for i, f := range slices.Backward(s.used) {
		if i == len(s.used)-1 || f.Priority != s.used[i+1].Priority {
			in.ranks++
		}
		f.Priority = in.ranks - 1
		in.transit = append(in.transit, f)
	}
	for _, m := range s.entering {
		for _, f := range in.transit {
			if f.Match.Overlaps(m) {
				f.Match = f.Match.With(slices.Collect(m.Terms())...)
				in.ingress = append(in.ingress, f)
			}
		}
	}
	return in
}

// probe returns a table that does to untagged traffic what the copy will do.
func (in *inlineCopy) probe() []flow.Flow {
	flows := slices.Clone(in.transit)
	for _, f := range in.ingress {
		f.Priority += in.ranks
		flows = append(flows, f)
	}
	return flow.NewTable(flows, nil).Flows
}

func isNotVLAN(f flow.Field) bool { return f != flow.VLANVID && f != flow.VLANPCP }

func (s *site) buildInline() (copies, ingress flow.Table, err error) {
	base, err := s.priorities(int(s.inline.ranks))
	if err != nil {
		return copies, ingress, err
	}
	c := s.newCopier()
	var transit, entering []flow.Flow
	for _, f := range s.inline.ingress {
		f.Priority += base
		f.Do = withoutLastPop(c.copyInstructions(&f))
		entering = append(entering, s.temporary(f))
	}
	passesThrough := s.ignoresVLANs() && s.from.Equal(s.to)
	for _, f := range s.inline.transit {
		if !c.keepsTag(&f) {
			do := *c.copyInstructions(&f)
			do.Apply = slices.Insert(do.Apply, 0, flow.Action{Kind: flow.PopVLAN})
			f.Do, passesThrough = withoutLastPop(&do), false
		}
		f.Priority += base
		f.Match = f.Match.Filter(isNotVLAN).With(slices.Collect(s.tag.Terms())...)
		transit = append(transit, s.temporary(f))
	}
	if passesThrough {
		transit = nil // the real flows stay as they are, and do the same
	}
	return flow.NewTable(transit, c.groups), flow.NewTable(entering, nil), c.err
}

func (s *site) ignoresVLANs() bool {
	return !slices.ContainsFunc(s.to.Flows, func(f flow.Flow) bool { return f.Match != f.Match.Filter(isNotVLAN) })
}

// keepsTag reports whether a flow can act on a tagged packet as it stands: it
// only rewrites what is under the tag, and sends to other switches.
func (c *copier) keepsTag(f *flow.Flow) bool {
	if f.Do != nil && len(f.Do.Write) > 0 {
		return false
	}
	return !slices.ContainsFunc(f.Do.Actions(), func(a flow.Action) bool {
		switch a.Kind {
		case flow.Output:
			return !c.isLink(a.Port)
		case flow.SetField:
			return !isNotVLAN(a.Set.Field)
		case flow.DecTTL, flow.SetTTL, flow.SetQueue, flow.PopQueue, flow.Note:
			return false
		}
		return true
	})
}

// withoutLastPop leaves the tag on a packet that nothing more is done with.
func withoutLastPop(in *flow.Instructions) *flow.Instructions {
	if in == nil || len(in.Apply) == 0 || len(in.Write) > 0 || in.Apply[len(in.Apply)-1].Kind != flow.PopVLAN {
		return in
	}
	shorter := *in
	shorter.Apply = in.Apply[:len(in.Apply)-1]
	return &shorter
}
