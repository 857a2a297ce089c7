// Package tags builds the temporary flows of a two-phase update.
//
// Tagged traffic runs through a copy of the target's flows, and carries a VLAN
// tag on each link to stay in the copies. While no such packet reads the real
// tables, those can change freely.
//
// A switch holds its copy in one of two ways. In spare tables it can be any
// pipeline: one flow takes the tag off and sends the packet there, so the copies
// match as the originals do. Traffic that needs only one lookup gets its copies
// inline, at the top of table 0, where they match the tag themselves.
package tags

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/internal/versiontag"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Scaffold is what each switch holds for the time of the update.
type Scaffold struct {
	Traffic []update.Traffic // what it tags; may be more than was asked for
	Copies  []flow.Table     // by switch: all that tagged packets need
	Ingress []flow.Table     // by switch: the flows that take hosts' packets away from the real tables
}

func (s Scaffold) size(sw int) int { return len(s.Copies[sw].Flows) + len(s.Ingress[sw].Flows) }

func (s Scaffold) largest() (most int) {
	for sw := range s.Copies {
		most = max(most, s.size(sw))
	}
	return most
}

// Layers splits the copies into rounds. A switch without bundles must have
// each group a round before anything that uses it.
func (s Scaffold) Layers(noBundles []int) [][]flow.Table {
	top := slices.Clone(s.Copies)
	var layers [][]flow.Table
	for _, sw := range noBundles {
		for depth, left := 0, top[sw].Groups; len(left) > 0; depth++ {
			if depth == len(layers) {
				layers = append(layers, make([]flow.Table, len(top)))
			}
			waiting := flow.Table{Groups: left}
			left = nil
			for _, g := range waiting.Groups {
				if depth < len(top[sw].Groups) && slices.ContainsFunc(g.Groups(), func(id uint32) bool { return waiting.Group(id) != nil }) {
					left = append(left, g)
				} else {
					layers[depth][sw].Groups = append(layers[depth][sw].Groups, g)
				}
			}
		}
		top[sw].Groups = nil
	}
	return append(layers, top)
}

// Used holds, by switch, the flows that some traffic matches; nil if it never comes.
type Used []map[flow.Key]bool

// Request says what to build a scaffold for.
type Request struct {
	Network   *topology.Network
	From, To  []flow.Table
	Own       *flow.Ownership
	NoBundles []int
	VLAN      uint16
	Lean      bool // copy inline, and tag all that a host sends, where that takes fewer flows

	// Meets follows untagged traffic through tables.
	Meets func([]flow.Table, []update.Traffic) (Used, error)
}

// UnusableError says why no scaffold can be built.
type UnusableError struct{ Reason string }

func (e *UnusableError) Error() string { return e.Reason }

// Build makes the scaffold for some traffic.
func (r Request) Build(traffic []update.Traffic) (Scaffold, error) {
	s, err := r.build(traffic)
	if err != nil || !r.Lean {
		return s, err
	}
	wider := r.widen(s)
	if wider == nil {
		return s, nil
	}
	wide, err := r.build(wider)
	if _, unusable := errors.AsType[*UnusableError](err); unusable || err == nil && wide.largest() >= s.largest() {
		return s, nil
	}
	return wide, err
}

// widen takes all the packets of each host whose switch needs more flows than
// that would: a whole copy, one for the tag and one for each host. It returns
// nil if there is no such host.
func (r Request) widen(s Scaffold) (traffic []update.Traffic) {
	senders, seen := make([]int, len(r.To)), map[int]bool{}
	for _, t := range s.Traffic {
		if !seen[t.Host] {
			seen[t.Host] = true
			senders[r.Network.Hosts[t.Host].At.Switch]++
		}
	}
	widened := map[int]bool{}
	for _, t := range s.Traffic {
		switch sw := r.Network.Hosts[t.Host].At.Switch; {
		case s.size(sw) <= len(r.To[sw].Flows)+1+senders[sw]:
			traffic = append(traffic, t)
		case !widened[t.Host]:
			widened[t.Host] = true
			traffic = append(traffic, update.Traffic{Host: t.Host})
		}
	}
	if len(widened) == 0 {
		return nil
	}
	return traffic
}

func (r Request) build(traffic []update.Traffic) (Scaffold, error) {
	s := Scaffold{traffic, make([]flow.Table, len(r.To)), make([]flow.Table, len(r.To))}
	if len(traffic) == 0 {
		return s, nil
	}
	tag, err := r.freeTag()
	if err != nil {
		return s, err
	}
	used, err := r.Meets(r.To, traffic)
	if err != nil {
		return s, err
	}
	sites := r.sites(tag, traffic, used)
	if r.Lean && r.affordsInline(sites) {
		if err := r.planInline(sites, traffic); err != nil {
			return s, err
		}
	}
	for sw := range sites {
		if used[sw] == nil {
			continue
		}
		if s.Copies[sw], s.Ingress[sw], err = sites[sw].build(); err != nil {
			return s, &UnusableError{fmt.Sprintf("switch %s: %v", r.Network.Switches[sw].Name, err)}
		}
	}
	return s, nil
}

// freeTag returns the terms that mark this update's packets. Where a stopped
// update has left its flows, the tag's priority bits tell the two apart.
func (r Request) freeTag() (flow.Match, error) {
	tag := flow.NewMatch(versiontag.Term(r.VLAN))
	const priorities = 8
	var taken [priorities]bool
	for sw, t := range r.From {
		if versiontag.FirstFlow(r.To[sw].Flows, r.VLAN) != nil {
			return tag, &UnusableError{fmt.Sprintf("switch %s: the target has flows for VLAN %d; choose another tag_vlan", r.Network.Switches[sw].Name, r.VLAN)}
		}
		for i := range t.Flows {
			if m := t.Flows[i].Match; m.Implies(tag) {
				// A flow that ignores the priority bits is for packets that have them 0.
				taken[0], taken[m.Get(flow.VLANPCP).Value.Lo] = true, true
			}
		}
	}
	switch free := slices.Index(taken[:], false); free {
	case 0:
		return tag, nil
	case -1:
		return tag, &UnusableError{fmt.Sprintf("%d stopped updates have left flows for VLAN %d; let one of them finish", priorities, r.VLAN)}
	default:
		return tag.With(flow.Exact(flow.VLANPCP, uint64(free))), nil
	}
}
