package synth

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/internal/versiontag"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// usesTags reports whether version tags are about. A VLAN that the target itself uses is none.
func (u *units) usesTags() bool {
	adds := func(s update.Step) bool { return versiontag.FirstFlow(s.Change.Add, u.TagVLAN) != nil }
	return u.TagVLAN != 0 && (holdsTags(u.from, u.TagVLAN) || slices.ContainsFunc(u.steps, adds)) && !holdsTags(u.To, u.TagVLAN)
}

func holdsTags(tables []flow.Table, vlan uint16) bool {
	return slices.ContainsFunc(tables, func(t flow.Table) bool { return versiontag.FirstFlow(t.Flows, vlan) != nil })
}

// namedVLANs lists the VLANs that the flows and properties speak of. One that
// is named only for what comes from a host counts for that host alone.
func (p *Problem) namedVLANs() (named []update.Traffic) {
	seen := map[update.Traffic]bool{}
	add := func(host int, m flow.Match) {
		vlan := m.Get(flow.VLANVID)
		t := update.Traffic{Host: host, Match: flow.NewMatch(vlan)}
		if !vlan.Value.IsZero() && vlan != versiontag.Term(p.TagVLAN) && !seen[t] {
			seen[t], named = true, append(named, t)
		}
	}
	hostAt := map[topology.Port]int{}
	for i, h := range p.Network.Hosts {
		hostAt[h.At] = i
	}
	for sw := range p.From {
		for _, f := range slices.Concat(p.From[sw].Flows, p.To[sw].Flows) {
			host, ok := hostAt[topology.Port{Switch: sw, Number: uint32(f.Match.Get(flow.InPort).Value.Lo)}]
			if !ok || f.Table != 0 {
				host = update.EveryHost
			}
			add(host, f.Match)
		}
	}
	for _, property := range p.Properties {
		if property.Match != nil {
			add(update.EveryHost, *property.Match)
		}
	}
	return named
}

// poseVLANs says which tagged frames hosts send while version tags are about.
// A frame with a tag of its own cannot get a second, so each needs an order.
func (u *units) poseVLANs(posed *update.Update) {
	if !u.usesTags() {
		return
	}
	named := u.namedVLANs()
	posed.Tag = u.TagVLAN
	if len(named) == 0 || u.onlyNamedVLANs {
		posed.Untagged, posed.VLANs = true, named
	}
}

// vlanAssumptions words what poseVLANs takes for granted.
func (u *units) vlanAssumptions() []string {
	var posed update.Update
	u.poseVLANs(&posed)
	free := fmt.Sprintf("VLAN %d is free on every link, and ", posed.Tag)
	switch {
	case posed.Tag == 0:
		return nil
	case !posed.Untagged:
		return []string{free + "no host sends it"}
	case len(posed.VLANs) == 0:
		return []string{free + "hosts send untagged frames"}
	}
	var names []string
	for _, t := range posed.VLANs {
		name := t.Match.String()
		if t.Host != update.EveryHost {
			name += " from " + u.Network.Hosts[t.Host].Name
		}
		names = append(names, strconv.Quote(name))
	}
	return []string{free + "hosts send untagged frames, but for those that a flow or a property names: " + list(names, "and")}
}

// withOnlyNamedVLANs returns the problem under the stronger assumption about hosts, or nil if that is no other.
func (p *Problem) withOnlyNamedVLANs() *Problem {
	if p.TagVLAN == 0 || p.onlyNamedVLANs || len(p.namedVLANs()) == 0 {
		return nil
	}
	narrower := *p
	narrower.onlyNamedVLANs = true
	return &narrower
}
