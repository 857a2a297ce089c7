package export

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// cabling gathers links, segments and tunnel ports. The first to claim a port keeps it.
type cabling struct {
	topology.Network
	taken map[topology.Port]bool
}

func (c *cabling) claim(ports ...topology.Port) bool {
	if slices.ContainsFunc(ports, func(p topology.Port) bool { return c.taken[p] }) {
		return false
	}
	for _, p := range ports {
		c.taken[p] = true
	}
	return true
}

func (c *cabling) link(l topology.Link) {
	if c.claim(l.A, l.B) {
		c.Links = append(c.Links, l)
	}
}

func (c *cabling) segment(s topology.Segment) {
	if c.claim(s.Ports...) {
		c.Segments = append(c.Segments, s)
	}
}

func (c *cabling) tunnel(t topology.Tunnel) {
	if c.claim(t.At) {
		c.Tunnels = append(c.Tunnels, t)
	}
}

func (c *cabling) keep(net *topology.Network) {
	for _, l := range net.Links {
		c.link(l)
	}
	for _, s := range net.Segments {
		c.segment(s)
	}
	for _, t := range net.Tunnels {
		c.tunnel(t)
	}
}

// cabled returns the ports that lead to a switch.
func (e *exporter) cabled() map[topology.Port]bool {
	c := cabling{taken: map[topology.Port]bool{}}
	c.keep(e.Network)
	return c.taken
}

// addCables believes the database first, then LLDP, then the applied target.
func (e *exporter) addCables() {
	net, c := e.Network, &cabling{taken: map[topology.Port]bool{}}
	media := e.media()
	e.addPatches(c)
	e.addTunnels(c, media)
	c.keep(e.confirmed(media))
	for _, m := range media {
		e.addMedium(c, m)
	}
	c.keep(net)
	net.Links, net.Segments, net.Tunnels = inOrderOf(net.Links, c.Links), c.Segments, c.Tunnels

	unknown := func(k known) bool { return !k.configured }
	if !e.facts.LLDP && len(e.facts.Live) > 1 && slices.ContainsFunc(e.switches, unknown) && len(c.taken) == 0 {
		e.warn("no link is known, so every port is written as a host: run the controller with --lldp, or write the links by hand")
	} else if !e.facts.LLDP && len(e.facts.Live) > 1 && e.facts.Applied == nil {
		e.warn("without --lldp no cable is known, so a port that has one is written as a host")
	}
	for i, k := range e.switches {
		choosesEnd := k.uses.writes.Has(flow.TunnelDst) || k.uses.writes.Has(flow.TunnelIPv6Dst)
		if choosesEnd && k.bridge == nil && !k.configured {
			e.warn("flows of %s choose a tunnel's far end, but its tunnel ports are written as hosts: run the controller with --ovsdb, or write [tunnel_ports] by hand", net.Switches[i].Name)
		}
	}
}

// inOrderOf lists first the links that were there before, as they were written.
func inOrderOf(before, links []topology.Link) (sorted []topology.Link) {
	left := map[topology.Link]bool{}
	for _, l := range links {
		left[l] = true
	}
	for _, l := range slices.Concat(before, links) {
		reverse := l
		reverse.A, reverse.B = l.B, l.A
		if left[l] || left[reverse] {
			sorted = append(sorted, l)
			left[l], left[reverse] = false, false
		}
	}
	return sorted
}

func (e *exporter) addPatches(c *cabling) {
	type end struct{ machine, name, peer string }
	ends := map[end]topology.Port{}
	for i, k := range e.switches {
		for _, port := range k.interfaces() {
			if port.Type != "patch" {
				continue
			}
			at, machine := topology.Port{Switch: i, Number: port.Number}, k.bridge.Machine.ID
			if far, ok := ends[end{machine, port.Options["peer"], port.Name}]; ok {
				c.link(topology.Link{A: far, B: at, Patch: true})
			}
			ends[end{machine, port.Name, port.Options["peer"]}] = at
		}
	}
}

// medium is ports that hear each other's probes.
type medium struct {
	ports     []topology.Port // in order
	sightings []fleet.Sighting
}

func (m medium) isTunnel() bool {
	return slices.ContainsFunc(m.sightings, func(s fleet.Sighting) bool { return s.Tunnel.Destination.IsValid() })
}

// place finds a port that is still there, and not down.
func (e *exporter) place(end executor.Endpoint) (topology.Port, bool) {
	i, ok := e.index[end.DPID]
	if !ok {
		return topology.Port{}, false
	}
	p, ok := e.switches[i].port(end.Port)
	return topology.Port{Switch: i, Number: end.Port}, ok && p.Dead != "down" && end.Port != flow.PortLocal
}

// media returns the connected components of the sightings.
func (e *exporter) media() (media []medium) {
	neighbours, sent := map[topology.Port][]topology.Port{}, map[topology.Port][]fleet.Sighting{}
	var senders []topology.Port
	for _, s := range e.facts.Sightings {
		from, fromOK := e.place(s.From)
		at, atOK := e.place(s.At)
		if fromOK && atOK {
			neighbours[from], neighbours[at] = append(neighbours[from], at), append(neighbours[at], from)
			senders, sent[from] = append(senders, from), append(sent[from], s)
		}
	}
	seen := map[topology.Port]bool{}
	for _, first := range senders {
		var m medium
		for queue := []topology.Port{first}; len(queue) > 0; queue = queue[1:] {
			if p := queue[0]; !seen[p] {
				seen[p], queue = true, append(queue, neighbours[p]...)
				m.ports, m.sightings = append(m.ports, p), append(m.sightings, sent[p]...)
			}
		}
		if m.ports != nil {
			slices.SortFunc(m.ports, func(a, b topology.Port) int { return cmp.Or(a.Switch-b.Switch, cmp.Compare(a.Number, b.Number)) })
			media = append(media, m)
		}
	}
	return media
}

// confirmed returns the part of the applied cabling that LLDP bears out, and could not describe as well.
func (e *exporter) confirmed(media []medium) *topology.Network {
	on := map[topology.Port]medium{}
	for _, m := range media {
		for _, p := range m.ports {
			on[p] = m
		}
	}
	var sure topology.Network
	for _, l := range e.Network.Links {
		m := on[l.A]
		if len(m.ports) == 2 && slices.Contains(m.ports, l.B) && (l.Tunnel || l.Patch) {
			sure.Links = append(sure.Links, l)
		}
	}
	for _, s := range e.Network.Segments {
		stranger := func(p topology.Port) bool { return !slices.Contains(s.Ports, p) }
		if !slices.ContainsFunc(s.Ports, func(p topology.Port) bool { return slices.ContainsFunc(on[p].ports, stranger) }) {
			sure.Segments = append(sure.Segments, s)
		}
	}
	for _, t := range e.Network.Tunnels {
		if on[t.At].isTunnel() {
			sure.Tunnels = append(sure.Tunnels, t)
		}
	}
	return &sure
}

func (e *exporter) addMedium(c *cabling, m medium) {
	free := slices.DeleteFunc(slices.Clone(m.ports), func(p topology.Port) bool { return c.taken[p] })
	switch {
	case len(free) == 0:
	case m.isTunnel():
		e.addHeardTunnels(c, m)
	case len(free) == 2:
		c.link(topology.Link{A: free[0], B: free[1]})
	case len(free) > 2:
		c.segment(topology.Segment{Ports: free})
		names := make([]string, len(free))
		for i, p := range free {
			names[i] = e.Network.PortName(p)
		}
		e.warn("%s hear each other, so they are written as one segment; a host on it cannot be seen", strings.Join(names, ", "))
	}
}
