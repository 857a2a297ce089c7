// Package ring makes small networks that stay connected when any one link or switch goes.
package ring

import (
	"fmt"
	"math/rand/v2"

	"github.com/cutover-sdn/cutover/topology"
)

// Random returns a ring with chords, some of them parallel, and a host on each switch.
func Random(seed uint64) *topology.Network {
	random := rand.New(rand.NewPCG(seed, 0))
	n := 3 + random.IntN(7)
	net := &topology.Network{}
	for i := range n {
		net.Switches = append(net.Switches, topology.Switch{Name: fmt.Sprint("S", i), DPID: uint64(i + 1)})
	}
	used := make([]uint32, n)
	plug := func(sw int) topology.Port {
		used[sw]++
		return topology.Port{Switch: sw, Number: used[sw]}
	}
	for i := range n + random.IntN(4) {
		a, b := i%n, (i+1)%n
		if i >= n {
			b = (a + 1 + random.IntN(n-1)) % n
		}
		net.Links = append(net.Links, topology.Link{A: plug(a), B: plug(b)})
	}
	for sw := range n {
		net.AddHosts(sw)
	}
	return net
}
