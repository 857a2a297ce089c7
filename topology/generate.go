package topology

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strconv"
)

// A generated or imported network stays within these, so that it can be loaded as a configuration.
const (
	maxSwitches = 50_000
	maxLinks    = 250_000
)

// builder numbers switches and their ports in the order that they come.
type builder struct {
	Network
	lastPort []uint32
}

func (b *builder) addSwitch(name string) {
	b.Switches, b.lastPort = append(b.Switches, Switch{Name: name, DPID: uint64(len(b.Switches) + 1)}), append(b.lastPort, 0)
}

func (b *builder) addSwitches(prefix string, n int) {
	for i := range n {
		b.addSwitch(prefix + strconv.Itoa(i+1))
	}
}

func (b *builder) nextPort(sw int) Port {
	b.lastPort[sw]++
	return Port{sw, b.lastPort[sw]}
}

func (b *builder) join(x, y int) {
	b.Links = append(b.Links, Link{A: b.nextPort(x), B: b.nextPort(y)})
}

// AddHosts plugs a new host into each of the given switches, after its highest
// port. The network's nth host is named Hn and is the first address of the nth
// /24 in 10.0.0.0/8, so H1 is 10.0.1.1.
func (n *Network) AddHosts(switches ...int) {
	b, taken := builder{lastPort: make([]uint32, len(n.Switches))}, make(map[string]int)
	use := func(p Port) {
		if p.Number != LocalPort {
			b.lastPort[p.Switch] = max(b.lastPort[p.Switch], p.Number)
		}
	}
	for i, s := range n.Switches {
		taken[s.Name] = 1
		for _, number := range s.Ports {
			use(Port{i, number})
		}
	}
	for _, l := range n.Links {
		use(l.A)
		use(l.B)
	}
	for _, h := range n.Hosts {
		use(h.At)
		taken[h.Name] = 1
	}
	for _, sw := range switches {
		i := len(n.Hosts) + 1
		ip := netip.AddrFrom4([4]byte{10, byte(i >> 8), byte(i), byte(1 + i>>16)})
		n.Hosts = append(n.Hosts, Host{Name: uniqueName("H"+strconv.Itoa(i), taken), At: b.nextPort(sw), IP: ip})
	}
}

// uniqueName returns name, or name_2 and so on, and marks it as taken.
func uniqueName(name string, taken map[string]int) string {
	unique := name
	for taken[unique] > 0 {
		taken[name]++
		unique = name + "_" + strconv.Itoa(taken[name])
	}
	taken[unique] = 1
	return unique
}

// FatTree returns the fat tree of switches with k ports: k pods of k/2 edge
// (E) and k/2 aggregation (A) switches, and k*k/4 core (C) switches. Each edge
// switch has one host, which stands for its rack.
func FatTree(k int) (*Network, error) {
	const most = 78 // the last within maxLinks
	if k < 2 || k > most || k%2 != 0 {
		return nil, fmt.Errorf("a fat tree needs an even number of ports from 2 to %d, not %d", most, k)
	}
	var b builder
	half, racks := k/2, make([]int, k*k/2)
	b.addSwitches("E", len(racks))
	b.addSwitches("A", len(racks))
	b.addSwitches("C", half*half)
	for e := range racks {
		racks[e] = e
		for a := range half {
			b.join(e, len(racks)+e/half*half+a)
		}
	}
	for a := range racks {
		for c := range half {
			b.join(len(racks)+a, 2*len(racks)+a%half*half+c)
		}
	}
	b.AddHosts(racks...)
	return &b.Network, nil
}

// SmallWorld returns a Newman-Watts graph of n switches and no hosts: a ring
// on which each switch is linked to the two on either side, with a random
// shortcut for one link in five. The same seed gives the same network.
func SmallWorld(n int, seed uint64) (*Network, error) {
	if n < 5 || n > maxSwitches {
		return nil, fmt.Errorf("a small world needs from 5 to %d switches, not %d", maxSwitches, n)
	}
	var b builder
	b.addSwitches("S", n)
	linked := make(map[[2]int]bool)
	join := func(x, y int) {
		if pair := [2]int{min(x, y), max(x, y)}; x != y && !linked[pair] {
			linked[pair] = true
			b.join(x, y)
		}
	}
	for i := range n {
		join(i, (i+1)%n)
		join(i, (i+2)%n)
	}
	random := rand.New(rand.NewPCG(seed, 0))
	for range 2 * n / 5 {
		join(random.IntN(n), random.IntN(n))
	}
	return &b.Network, nil
}
