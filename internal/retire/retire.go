// Package retire keeps in view what a target takes out of the network.
//
// A link, host or switch that the target no longer names is still there while
// the update runs, and may carry traffic. Planned without it, that traffic would
// look dropped already, and so be owed nothing.
package retire

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/topology"
)

// Widen returns a target's network with what only a former one has, and its
// properties, which still speak of its own hosts alone. Switches are matched by
// dpid, and the added ones come last. It adds no cable at a port that the target
// uses, or that works refuses. If it adds nothing, it returns its arguments.
func Widen(target *topology.Network, properties []modelcheck.Property, former *topology.Network, works func(topology.Port) bool) (*topology.Network, []modelcheck.Property) {
	if sameCables(target, former) {
		return target, properties
	}
	w := newWidener(target, former)
	free := func(p topology.Port) bool { return !w.used[end{former.Switches[p.Switch].DPID, p.Number}] && works(p) }
	for _, l := range former.Links {
		if free(l.A) && free(l.B) {
			w.Links = append(w.Links, topology.Link{A: w.move(l.A), B: w.move(l.B), Tunnel: l.Tunnel})
		}
	}
	for _, h := range former.Hosts {
		if free(h.At) {
			h.Name, h.At = w.name(h.Name), w.move(h.At)
			w.Hosts = append(w.Hosts, h)
		}
	}
	switch {
	case len(w.Hosts) > len(target.Hosts):
		return &w.Network, sentBy(target.Hosts, properties)
	case len(w.Links) > len(target.Links):
		return &w.Network, properties
	}
	return target, properties
}

func sameCables(a, b *topology.Network) bool {
	return slices.Equal(a.Links, b.Links) &&
		slices.EqualFunc(a.Hosts, b.Hosts, func(g, h topology.Host) bool { return g.At == h.At }) &&
		slices.EqualFunc(a.Switches, b.Switches, func(s, t topology.Switch) bool { return s.DPID == t.DPID })
}

type end struct {
	dpid uint64
	port uint32
}

type widener struct {
	topology.Network
	former *topology.Network
	byDPID map[uint64]int
	used   map[end]bool
	names  map[string]bool
}

func newWidener(target, former *topology.Network) *widener {
	w := &widener{former: former, byDPID: map[uint64]int{}, used: map[end]bool{}, names: map[string]bool{}}
	w.Switches, w.Links, w.Hosts = slices.Clip(target.Switches), slices.Clip(target.Links), slices.Clip(target.Hosts)
	use := func(p topology.Port) { w.used[end{target.Switches[p.Switch].DPID, p.Number}] = true }
	for i, s := range target.Switches {
		w.byDPID[s.DPID], w.names[s.Name] = i, true
	}
	for _, l := range target.Links {
		use(l.A)
		use(l.B)
	}
	for _, h := range target.Hosts {
		use(h.At)
		w.names[h.Name] = true
	}
	return w
}

// move returns a former port's place in the wider network, and adds its switch if need be.
func (w *widener) move(p topology.Port) topology.Port {
	s := w.former.Switches[p.Switch]
	i, ok := w.byDPID[s.DPID]
	if !ok {
		i, s.Name, s.Capacity = len(w.Switches), w.name(s.Name), 0
		w.byDPID[s.DPID], w.Switches = i, append(w.Switches, s)
	}
	return topology.Port{Switch: i, Number: p.Number}
}

func (w *widener) name(name string) string {
	for w.names[name] {
		name += "-former"
	}
	w.names[name] = true
	return name
}

// sentBy spells out the senders of the properties that leave them to the default.
func sentBy(hosts []topology.Host, properties []modelcheck.Property) []modelcheck.Property {
	properties = slices.Clone(properties)
	for i, p := range properties {
		for _, h := range hosts {
			if p.From == nil && h.Name != p.Reach {
				properties[i].From = append(properties[i].From, h.Name)
			}
		}
	}
	return properties
}
