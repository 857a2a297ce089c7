package export

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/ovsdb"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// lastPort is the highest number that is not reserved.
const lastPort = 0xffffff00

func (k known) ports() []executor.Port {
	if k.live == nil {
		return nil
	}
	return k.live.Ports
}

func (k known) port(number uint32) (executor.Port, bool) {
	ports := k.ports()
	i, ok := slices.BinarySearchFunc(ports, number, func(p executor.Port, n uint32) int { return cmp.Compare(p.Number, n) })
	if !ok {
		return executor.Port{}, false
	}
	return ports[i], true
}

func (k known) interfaces() []ovsdb.Interface {
	if k.bridge == nil {
		return nil
	}
	return k.bridge.Interfaces
}

// portName prefers the database's name, since OpenFlow cuts names short.
func (k known) portName(number uint32) string {
	p, ok := k.port(number)
	all := k.interfaces()
	i, found := slices.BinarySearchFunc(all, number, func(i ovsdb.Interface, n uint32) int { return cmp.Compare(i.Number, n) })
	if ok && found && strings.HasPrefix(all[i].Name, p.Name) {
		return all[i].Name
	}
	return p.Name
}

// numbers maps each name that just one port has, whole or cut short, to that port.
func (k known) numbers() map[string]uint32 {
	numbers, shared := map[string]uint32{}, map[string]bool{}
	for _, p := range k.ports() {
		for _, name := range []string{p.Name, k.portName(p.Number)} {
			if other, ok := numbers[name]; ok && other != p.Number {
				shared[name] = true
			}
			numbers[name] = p.Number
		}
	}
	maps.DeleteFunc(numbers, func(name string, _ uint32) bool { return shared[name] })
	return numbers
}

// followRenumbering moves whatever the applied target says of a named port to the number that it has now.
func (e *exporter) followRenumbering() {
	moves := map[topology.Port]uint32{}
	for i, k := range e.switches {
		s, now := &e.Network.Switches[i], k.numbers()
		moved := map[uint32]uint32{}
		for _, name := range slices.Sorted(maps.Keys(s.Ports)) {
			if number, ok := now[name]; ok && number != s.Ports[name] {
				moved[s.Ports[name]] = number
				e.warn("port %q of %s is now number %d, not %d; its host or link has followed it, but the flows are as the switch holds them",
					name, s.Name, number, s.Ports[name])
			}
		}
		completePermutation(moved)
		for name, number := range s.Ports {
			s.Ports[name] = cmp.Or(moved[number], number)
		}
		for from, to := range moved {
			moves[topology.Port{Switch: i, Number: from}] = to
		}
	}
	if len(moves) > 0 {
		e.eachPort(func(p *topology.Port) { p.Number = cmp.Or(moves[*p], p.Number) })
	}
}

// completePermutation sends each number that a move displaces to the one that its chain of moves left free.
func completePermutation(moved map[uint32]uint32) {
	back := map[uint32]uint32{}
	for from, to := range moved {
		back[to] = from
	}
	for displaced := range back {
		if _, ok := moved[displaced]; ok {
			continue
		}
		free := displaced
		for back[free] != 0 {
			free = back[free]
		}
		moved[displaced] = free
	}
}

// eachPort visits every mention of a port in the network.
func (e *exporter) eachPort(visit func(*topology.Port)) {
	net := e.Network
	each := func(ports []topology.Port) {
		for i := range ports {
			visit(&ports[i])
		}
	}
	for i := range net.Links {
		visit(&net.Links[i].A)
		visit(&net.Links[i].B)
	}
	for i := range net.Hosts {
		visit(&net.Hosts[i].At)
	}
	for i := range net.Tunnels {
		visit(&net.Tunnels[i].At)
	}
	for i := range net.VLANs {
		visit(&net.VLANs[i].At)
	}
	for _, s := range net.Segments {
		each(s.Ports)
	}
	for _, b := range net.Bonds {
		each(b.Members)
	}
	limits := make(map[topology.Port]int64, len(e.Bandwidth.Ports))
	for port, rate := range e.Bandwidth.Ports {
		visit(&port)
		limits[port] = rate
	}
	e.Bandwidth.Ports = limits
}

// namePorts records the names of the ports of new switches. They let the
// controller notice when ports are renumbered.
func (e *exporter) namePorts() {
	for i, k := range e.switches {
		if k.configured {
			continue
		}
		numbers := k.numbers()
		for _, p := range k.ports() {
			if name := k.portName(p.Number); p.Number != flow.PortLocal && numbers[name] == p.Number && canNamePort(name) {
				e.namePort(i, name, p.Number)
			}
		}
	}
}

// canNamePort refuses a number too, which flow text would read as another port.
func canNamePort(name string) bool {
	_, err := strconv.ParseUint(name, 0, 64)
	return err != nil && configs.ValidName(strings.ReplaceAll(name, ":", "."))
}

func (e *exporter) namePort(sw int, name string, number uint32) {
	s := &e.Network.Switches[sw]
	if s.Ports == nil {
		s.Ports = map[string]uint32{}
	}
	for s.Ports[name] != 0 {
		name += "_"
	}
	s.Ports[name] = number
}

// addHosts puts a host on each port that needs one and leads nowhere else. On a
// switch of the applied target, that is only a port that flows use and the target does not know.
func (e *exporter) addHosts() {
	e.followMovedHosts()
	cabled, declared := e.cabled(), map[topology.Port]bool{}
	e.removeHosts(cabled)
	for _, h := range e.Network.Hosts {
		cabled[h.At] = true
	}
	for i, s := range e.Network.Switches {
		for _, number := range s.Ports {
			declared[topology.Port{Switch: i, Number: number}] = true
		}
	}
	for i, k := range e.switches {
		for _, p := range k.ports() {
			at, used := topology.Port{Switch: i, Number: p.Number}, k.uses.ports[p.Number]
			switch {
			case cabled[at]:
			case k.configured && (!used || declared[at]):
			case p.Number == flow.PortLocal && !used && (!p.Up || !k.uses.floods()):
			default:
				e.addHost(at)
				cabled[at] = true
			}
		}
		for _, number := range slices.Sorted(maps.Keys(k.uses.ports)) {
			if at := (topology.Port{Switch: i, Number: number}); number != 0 && number <= lastPort && !cabled[at] && !declared[at] {
				e.namePort(i, fmt.Sprint("absent-", number), number)
				e.warn("the table of %s uses port %d, which the switch does not have", e.Network.Switches[i].Name, number)
			}
		}
	}
}

// removeHosts takes the hosts at some ports away, with their demands.
func (e *exporter) removeHosts(at map[topology.Port]bool) {
	before := slices.Clone(e.Network.Hosts)
	e.Network.Hosts = slices.DeleteFunc(e.Network.Hosts, func(h topology.Host) bool { return at[h.At] })
	demands := slices.DeleteFunc(e.Bandwidth.Demands, func(d synth.TrafficDemand) bool { return at[before[d.From].At] })
	index := e.Network.HostIndex()
	for i := range demands {
		demands[i].From = index[before[demands[i].From].Name]
	}
	e.Bandwidth.Demands = demands
}

// floods reports whether the table can send to ports that it does not name.
func (u uses) floods() bool {
	return u.ports[flow.PortNormal] || u.ports[flow.PortFlood] || u.ports[flow.PortAll]
}

func (e *exporter) addHost(at topology.Port) {
	s, name := e.Network.Switches[at.Switch], e.switches[at.Switch].portName(at.Number)
	choices := []string{name, s.Name + "-" + name}
	if at.Number == flow.PortLocal {
		choices = []string{s.Name + "-local"}
	}
	name = e.claimName(append(choices, fmt.Sprintf("h%x-%d", s.DPID, at.Number))...)
	e.Network.Hosts = append(e.Network.Hosts, topology.Host{Name: name, At: at})
}

// followMovedHosts finds each host whose port has gone at the one port that has its name, as after a VM's migration.
func (e *exporter) followMovedHosts() {
	places, taken := map[string][]topology.Port{}, e.cabled()
	for _, h := range e.Network.Hosts {
		taken[h.At] = true
	}
	for i, k := range e.switches {
		for name, number := range k.numbers() {
			places[name] = append(places[name], topology.Port{Switch: i, Number: number})
		}
	}
	for i := range e.Network.Hosts {
		h := &e.Network.Hosts[i]
		k, found := e.switches[h.At.Switch], places[h.Name]
		if _, there := k.port(h.At.Number); !there && k.live != nil && len(found) == 1 && !taken[found[0]] {
			h.At = found[0]
		}
	}
}

// addBondsAndVLANs believes a switch's database over the applied target.
func (e *exporter) addBondsAndVLANs() {
	net := e.Network
	net.Bonds = slices.DeleteFunc(net.Bonds, func(b topology.Bond) bool { return e.switches[b.Members[0].Switch].bridge != nil })
	net.VLANs = slices.DeleteFunc(net.VLANs, func(v topology.PortVLAN) bool { return e.switches[v.At.Switch].bridge != nil })
	for i, k := range e.switches {
		bonds := map[string][]topology.Port{}
		for _, port := range k.interfaces() {
			at := topology.Port{Switch: i, Number: port.Number}
			if port.Bond != "" {
				bonds[port.Bond] = append(bonds[port.Bond], at)
			}
			switch mode := topology.VLANMode(port.VLANMode); mode {
			case "":
			case topology.VLANTrunk, topology.VLANAccess, topology.VLANNativeTagged, topology.VLANNativeUntagged:
				net.VLANs = append(net.VLANs, topology.PortVLAN{At: at, Mode: mode, Tag: port.Tag, Trunks: port.Trunks})
			default:
				e.warn("port %s has the vlan_mode %s, which is not modelled: NORMAL is taken to treat it as a trunk", net.PortName(at), mode)
			}
		}
		for _, name := range slices.Sorted(maps.Keys(bonds)) {
			if len(bonds[name]) > 1 {
				net.Bonds = append(net.Bonds, topology.Bond{Members: bonds[name]})
			}
		}
		if k.bridge == nil && !k.configured && k.uses.ports[flow.PortNormal] {
			e.warn("%s uses NORMAL, which obeys bonds and port VLANs that OpenFlow does not show: run the controller with --ovsdb, or write any by hand", net.Switches[i].Name)
		}
	}
}
