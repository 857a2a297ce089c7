package export

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strconv"

	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/controller/internal/ovsdb"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// addTunnels takes tunnel ports from the database. One whose far end is on no
// known switch is left to become a host, since packets come in there.
func (e *exporter) addTunnels(c *cabling, media []medium) {
	tunnels := e.tunnelPorts()
	e.findLocalAddresses(tunnels, media)
	byLocal := map[netip.Addr][]topology.Tunnel{}
	for _, t := range tunnels {
		byLocal[t.Local] = append(byLocal[t.Local], t)
	}
	farEnds := func(t topology.Tunnel) (ends []topology.Tunnel) {
		candidates := tunnels
		if t.Remote.IsValid() {
			candidates = byLocal[t.Remote]
		}
		for _, far := range candidates {
			if meet(t, far) {
				ends = append(ends, far)
			}
		}
		return ends
	}
	for _, t := range tunnels {
		switch ends := farEnds(t); {
		case len(ends) == 1 && e.isLink(t, ends[0]) && len(farEnds(ends[0])) == 1:
			c.link(topology.Link{A: t.At, B: ends[0].At, Tunnel: true})
		case len(ends) > 0:
			c.tunnel(t)
		case !t.Local.IsValid():
			e.warn("the tunnel port %s is written as a host, since its own address is not known: if it leads to one of these switches, set its options:local_ip, or write it by hand",
				e.Network.PortName(t.At))
		}
	}
}

// meet reports whether packets can pass between two tunnel ports.
func meet(a, b topology.Tunnel) bool {
	accepts := func(t topology.Tunnel, sender netip.Addr) bool { return !t.Remote.IsValid() || t.Remote == sender }
	return a.Type == b.Type && a.Local.IsValid() && b.Local.IsValid() && a.Local != b.Local &&
		accepts(a, b.Local) && accepts(b, a.Local) && (!a.HasKey || !b.HasKey || a.Key == b.Key)
}

// isLink reports whether a link says all that matters of two tunnel ports that meet.
func (e *exporter) isLink(ends ...topology.Tunnel) bool {
	return !slices.ContainsFunc(ends, func(t topology.Tunnel) bool {
		reads := e.switches[t.At.Switch].uses.matches
		return t.HasKey || !t.Remote.IsValid() || slices.ContainsFunc(outerAddresses, reads.Has)
	})
}

var outerAddresses = []flow.Field{flow.TunnelSrc, flow.TunnelDst, flow.TunnelIPv6Src, flow.TunnelIPv6Dst}

func (e *exporter) tunnelPorts() (tunnels []topology.Tunnel) {
	for i, k := range e.switches {
		for _, port := range k.interfaces() {
			if port.Options["remote_ip"] == "" {
				continue
			}
			at := topology.Port{Switch: i, Number: port.Number}
			if t, ok := tunnelOf(port, at); ok {
				tunnels = append(tunnels, t)
			} else {
				e.warn("the tunnel port %s is not modelled: only vxlan, geneve and gre are, with one key for both ways", e.Network.PortName(at))
			}
		}
	}
	return tunnels
}

func tunnelOf(port ovsdb.Interface, at topology.Port) (topology.Tunnel, bool) {
	t := topology.Tunnel{At: at, Type: port.Type}
	t.Remote, _ = netip.ParseAddr(port.Options["remote_ip"]) // "flow" is no address
	t.Local, _ = netip.ParseAddr(port.Options["local_ip"])
	key := func(option string) string { return cmp.Or(port.Options[option], port.Options["key"], "0") }
	var err error
	if key("in_key") != "flow" {
		t.HasKey = true
		t.Key, err = strconv.ParseUint(key("in_key"), 0, 32)
	}
	return t, err == nil && key("in_key") == key("out_key") && slices.Contains([]string{"vxlan", "geneve", "gre"}, t.Type)
}

// findLocalAddresses fills in what few databases hold: a tunnel takes its address from the machine's routes.
func (e *exporter) findLocalAddresses(tunnels []topology.Tunnel, media []medium) {
	heard := e.heardAddresses(media...)
	machine := func(t topology.Tunnel) ovsdb.Machine { return e.switches[t.At.Switch].bridge.Machine }
	addresses := map[string]netip.Addr{} // by machine
	for i := range tunnels {
		t := &tunnels[i]
		t.Local = cmp.Or(t.Local, heard[t.At], machine(*t).Address)
		addresses[machine(*t).ID] = cmp.Or(addresses[machine(*t).ID], t.Local)
	}
	guesses := e.guessAddresses(tunnels, addresses)
	for i := range tunnels {
		t := &tunnels[i]
		t.Local = cmp.Or(t.Local, addresses[machine(*t).ID])
		if guess, ok := guesses[machine(*t).ID]; ok {
			t.Local = guess
			e.warn("the address of the tunnel port %s is taken to be %s, to which only the other switches send: check it, or set its options:local_ip",
				e.Network.PortName(t.At), guess)
		}
	}
}

// heardAddresses returns the address at which each tunnel port heard a probe, or else from which it sent one.
func (e *exporter) heardAddresses(media ...medium) map[topology.Port]netip.Addr {
	addresses := map[topology.Port]netip.Addr{}
	for _, m := range media {
		for _, s := range m.sightings {
			from, _ := e.place(s.From)
			at, _ := e.place(s.At)
			addresses[at] = s.Tunnel.Destination
			addresses[from] = cmp.Or(addresses[from], s.Tunnel.Source)
		}
	}
	return addresses
}

// guessAddresses works by elimination. In a full mesh, a machine's address is
// the one destination of the others to which it does not send itself.
func (e *exporter) guessAddresses(tunnels []topology.Tunnel, known map[string]netip.Addr) map[string]netip.Addr {
	sendsTo, unclaimed := map[string]map[netip.Addr]bool{}, map[netip.Addr]bool{}
	for _, t := range tunnels {
		machine := e.switches[t.At.Switch].bridge.Machine.ID
		if sendsTo[machine] == nil {
			sendsTo[machine] = map[netip.Addr]bool{}
		}
		destinations := []netip.Addr{t.Remote}
		if !t.Remote.IsValid() {
			destinations = chosenDestinations(e.Tables[t.At.Switch])
		}
		for _, address := range destinations {
			sendsTo[machine][address], unclaimed[address] = true, true
		}
	}
	for _, address := range known {
		delete(unclaimed, address)
	}
	guesses, times := map[string]netip.Addr{}, map[netip.Addr]int{}
	for machine, destinations := range sendsTo {
		left := slices.DeleteFunc(slices.Collect(maps.Keys(unclaimed)), func(a netip.Addr) bool { return destinations[a] })
		if !known[machine].IsValid() && len(left) == 1 {
			guesses[machine] = left[0]
			times[left[0]]++
		}
	}
	maps.DeleteFunc(guesses, func(_ string, a netip.Addr) bool { return times[a] > 1 })
	return guesses
}

// chosenDestinations lists the IPv4 addresses that a table writes to tun_dst.
func chosenDestinations(t flow.Table) (addresses []netip.Addr) {
	add := func(actions []flow.Action) {
		for a := range flow.Walk(actions) {
			if v := a.Set.Value.Lo; a.Kind == flow.SetField && a.Set.Field == flow.TunnelDst {
				addresses = append(addresses, netip.AddrFrom4([4]byte{byte(v >> 24), byte(v >> 16), byte(v >> 8), byte(v)}))
			}
		}
	}
	for i := range t.Flows {
		add(t.Flows[i].Do.Actions())
	}
	for _, g := range t.Groups {
		for _, b := range g.Buckets {
			add(b.Actions)
		}
	}
	return addresses
}

// addHeardTunnels describes tunnel ports by LLDP alone, which shows addresses and keys but no type.
func (e *exporter) addHeardTunnels(c *cabling, m medium) {
	addresses := e.heardAddresses(m)
	ends := make([]topology.Tunnel, len(m.ports))
	for i, p := range m.ports {
		ends[i] = e.heardTunnel(p, m.sightings)
		ends[i].Local = addresses[p]
	}
	if len(ends) == 2 {
		ends[0].Remote, ends[1].Remote = ends[1].Local, ends[0].Local
		if e.isLink(ends...) {
			c.link(topology.Link{A: ends[0].At, B: ends[1].At, Tunnel: true})
			return
		}
	}
	for _, t := range ends {
		if !c.taken[t.At] && t.Local.IsValid() {
			c.tunnel(t)
			e.warn("the type and the key of the tunnel port %s are guessed: check them, or run the controller with --ovsdb", e.Network.PortName(t.At))
		}
	}
}

func (e *exporter) heardTunnel(at topology.Port, sightings []fleet.Sighting) topology.Tunnel {
	t := topology.Tunnel{At: at, Type: "vxlan"}
	for _, s := range sightings {
		if from, _ := e.place(s.From); from == at {
			t.Remote, t.Key, t.HasKey = s.Tunnel.Destination, s.Tunnel.Key, !s.KeptKey
		}
		if s.Tunnel.Key >= 1<<24 { // too long for the others
			t.Type = "gre"
		}
	}
	if !t.HasKey {
		t.Key = 0
	}
	return t
}
