package graph

import (
	"slices"
)

// merging makes one state of a packet's arrivals at the ports of a switch that
// treats them alike. Select groups bring a class to a switch by many ports, so
// this divides its graph by their number.
//
// The port matters in two ways: a packet is not sent back out of it, and coming
// to it twice is a loop. A merged graph is kept only if neither can happen.
type merging struct {
	worthwhile bool
	into       []Site  // by site: the port that stands for it; 0 if it is not merged
	arrived    []int32 // by site: the last visit in which a packet was sent to it
}

func (x *explorer) newMerging() (m merging) {
	if m.worthwhile = x.Features.Has(Selecting) && !x.ExactPorts; !m.worthwhile {
		return m
	}
	w := x.Wiring
	m.into, m.arrived = make([]Site, w.Sites()), make([]int32, w.Sites())
	links := map[[2]int]int{}
	for _, l := range x.Network.Links {
		links[[2]int{l.A.Switch, l.B.Switch}]++
		links[[2]int{l.B.Switch, l.A.Switch}]++
	}
	for sw := range x.Network.Switches {
		var first Site
		for site, end := w.SwitchSites(sw); site < end; site++ {
			// The switch before must tell the port, for a path to be shown.
			peer := x.links.peer[site]
			if peer == 0 || links[[2]int{sw, w.Port(peer).Switch}] > 1 || slices.Contains(x.Named, site) || !x.tables.ignoresPort(sw, 0) {
				continue
			}
			if first == 0 {
				first = site
			}
			m.into[site] = first
		}
	}
	return m
}

func (x *explorer) isMerged(port Site) bool { return x.g.Merged && x.merging.into[port] != 0 }

func (x *explorer) merge(site Site) Site {
	if x.merging.into[site] == 0 {
		return site
	}
	x.merging.arrived[site] = x.visit
	return x.merging.into[site]
}

// isExact reports whether the merged graph at hand has the traces that it would have unmerged.
func (x *explorer) isExact() bool {
	g := &x.g
	if x.space.Err != nil {
		return true
	}
	for n, p := range g.passes {
		turnsBack := func(out Site) bool { return x.merging.arrived[out] == x.visit }
		if p != nil && x.isMerged(g.Nodes[n].Site) && slices.ContainsFunc(p.outs, turnsBack) {
			return false
		}
	}
	if g.Rewrites {
		_, components := x.portGraph()
		return !slices.Contains(components.Cyclic, true)
	}
	return !slices.Contains(g.Components(nil).Cyclic, true)
}

// Arrival returns the site that a packet really comes to, when it goes from one node to another.
func (b *Builder) Arrival(g *Graph, from, to int32) Site {
	w, site := b.Wiring, g.Nodes[to].Site
	if !g.Merged || !w.IsPort(site) || b.links.peer[site] == 0 {
		return site
	}
	before := w.Port(g.Nodes[from].Site).Switch
	isFrom := func(port Site) bool { return b.links.peer[port] != 0 && w.Port(b.links.peer[port]).Switch == before }
	for port, end := w.SwitchSites(w.Port(site).Switch); port < end && !isFrom(site); port++ {
		if isFrom(port) {
			return port
		}
	}
	return site
}
