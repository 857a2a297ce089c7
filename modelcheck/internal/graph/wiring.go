package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Site is where a packet can be: at the end of its trace, or arriving at a port.
// After the constants come the hosts, each switch's own stack, and the ports.
type Site int32

// The ends that every network has.
const (
	Dropped Site = iota
	DeadLink
	Controller
	NotCovered
	Overflow // more tags than a switch handles, which only a loop piles up

	firstHost
)

// Wiring numbers the sites of a network and knows where each port leads.
type Wiring struct {
	Network *topology.Network
	Medium  *pipeline.Medium

	firstLocal, firstPort Site
	first                 []int32 // switch s has ports[first[s]:first[s+1]]
	ports                 []port
	numbers               []uint32 // of ports, for searching
	entries               []Site   // by host
}

type port struct {
	topology.Port
	leads  Site // NotCovered if that depends on the packet, or is several places
	tunnel bool
}

// NewWiring numbers a network in which the links at some ports are down.
func NewWiring(n *topology.Network, down []topology.Port) *Wiring {
	w := &Wiring{Network: n, Medium: pipeline.NewMedium(n), first: make([]int32, 1, len(n.Switches)+1)}
	w.firstLocal = firstHost + Site(len(n.Hosts))
	w.firstPort = w.firstLocal + Site(len(n.Switches))
	count := 2*len(n.Links) + len(n.Hosts)
	w.numbers, w.ports = make([]uint32, 0, count), make([]port, 0, count)
	for sw := range n.Switches {
		for _, number := range w.Medium.Ports(sw) {
			w.numbers = append(w.numbers, number)
			w.ports = append(w.ports, port{Port: topology.Port{Switch: sw, Number: number}, leads: NotCovered})
		}
		w.first = append(w.first, int32(len(w.numbers)))
	}
	for _, l := range n.Links {
		a, b := w.find(l.A), w.find(l.B)
		w.ports[a], w.ports[b] = port{l.A, w.firstPort + Site(b), l.Tunnel}, port{l.B, w.firstPort + Site(a), l.Tunnel}
	}
	for i, h := range n.Hosts {
		at := w.find(h.At)
		w.ports[at], w.entries = port{Port: h.At, leads: HostSite(i)}, append(w.entries, w.firstPort+Site(at))
	}
	for _, p := range down {
		if i := w.find(p); i >= 0 {
			if peer := w.ports[i].leads; w.IsPort(peer) {
				w.ports[peer-w.firstPort].leads = DeadLink
			}
			w.ports[i].leads = DeadLink
		}
	}
	return w
}

func (w *Wiring) find(p topology.Port) int32 {
	if i, ok := slices.BinarySearch(w.numbers[w.first[p.Switch]:w.first[p.Switch+1]], p.Number); ok {
		return w.first[p.Switch] + int32(i)
	}
	return -1
}

// Sites counts the sites.
func (w *Wiring) Sites() int { return int(w.firstPort) + len(w.ports) }

// HostSite is where packets delivered to a host end.
func HostSite(host int) Site { return firstHost + Site(host) }

// Entry is where a host's packets arrive first.
func (w *Wiring) Entry(host int) Site { return w.entries[host] }

// HostAt returns the host whose packets arrive first at a site, or -1.
func (w *Wiring) HostAt(s Site) int { return slices.Index(w.entries, s) }

// PortSite returns the site of a port, if anything is plugged into it.
func (w *Wiring) PortSite(p topology.Port) (Site, bool) {
	i := w.find(p)
	return w.firstPort + Site(i), i >= 0
}

// SwitchSites returns the range of a switch's ports, the second excluded.
func (w *Wiring) SwitchSites(sw int) (lo, hi Site) {
	return w.firstPort + Site(w.first[sw]), w.firstPort + Site(w.first[sw+1])
}

// IsPort reports whether a site is an arrival, and not an end.
func (w *Wiring) IsPort(s Site) bool { return s >= w.firstPort }

// Port returns the port of an arrival.
func (w *Wiring) Port(s Site) topology.Port { return w.ports[s-w.firstPort].Port }

// Host returns the host that a site delivers to, if it does.
func (w *Wiring) Host(s Site) (int, bool) {
	return int(s - firstHost), s >= firstHost && s < w.firstLocal
}

// Live reports whether a port can carry packets.
func (w *Wiring) Live(p topology.Port) bool {
	i := w.find(p)
	return p.Number == flow.PortLocal || i >= 0 && w.ports[i].leads != DeadLink
}

// Tracker names the connection tracker of a zone at a switch.
func (w *Wiring) Tracker(sw int, zone uint16) uint64 { return w.Medium.Tracker(sw, zone) }

// Deliver calls arrive for each copy that a send makes of a packet that came in
// at a site: with where it gets to, its header there, and the site of the port
// that it left by, or -1 if nothing is plugged in. It may put questions to sw.
func (w *Wiring) Deliver(sw pipeline.Switch, at Site, s pipeline.Send, arrive func(to Site, h pipeline.Header, out Site)) {
	from := w.Port(at).Switch
	w.Medium.Deliver(sw, from, s, func(a pipeline.Arrival) {
		to := Dropped
		switch a.Place {
		case pipeline.AtPort:
			to, _ = w.PortSite(a.Port)
		case pipeline.AtHost:
			to = HostSite(a.Host)
		case pipeline.AtController:
			to = Controller
		case pipeline.AtLocal:
			to = w.firstLocal + Site(from)
		}
		out, plugged := w.PortSite(topology.Port{Switch: from, Number: a.Out})
		if !plugged {
			out = -1
		}
		if w.isDown(out) || w.isDown(to) {
			to = DeadLink
		}
		arrive(to, a.Header, out)
	})
}

func (w *Wiring) leads(port Site) Site { return w.ports[port-w.firstPort].leads }

func (w *Wiring) isDown(s Site) bool { return w.IsPort(s) && w.leads(s) == DeadLink }
