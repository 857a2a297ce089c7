package workload

import (
	"errors"
	"strconv"

	"github.com/cutover-sdn/cutover/topology"
)

// swap moves traffic from S, A1, B1, A2, B2 ... D to S, B1, A1, B2, A2 ... D.
// Every pair can loop, and the waypoint, one switch of the middle pair, can be skipped.
func (g *generator) swap() error {
	const most = 50_000
	if g.Network != nil || g.Changing > most {
		return errors.New("the swap workload makes its own network, of at most 50000 switches; give it only a size")
	}
	var net topology.Network
	var lastPort []uint32
	add := func(name string) int {
		net.Switches, lastPort = append(net.Switches, topology.Switch{Name: name, DPID: uint64(len(net.Switches) + 1)}), append(lastPort, 0)
		return len(net.Switches) - 1
	}
	nextPort := func(sw int) topology.Port {
		lastPort[sw]++
		return topology.Port{Switch: sw, Number: lastPort[sw]}
	}
	join := func(a, b int) { net.Links = append(net.Links, topology.Link{A: nextPort(a), B: nextPort(b)}) }

	source, pairs := add("S"), max(1, g.Changing/2)
	paths := [2][]int{{source}, {source}}
	extend := func(side int, switches ...int) {
		join(paths[side][len(paths[side])-1], switches[0])
		paths[side] = append(paths[side], switches...)
	}
	for i := range pairs {
		a, b := add("A"+strconv.Itoa(i+1)), add("B"+strconv.Itoa(i+1))
		join(a, b)
		extend(before, a, b)
		extend(after, b, a)
	}
	destination := add("D")
	extend(before, destination)
	extend(after, destination)

	g.use(&net)
	if err := g.addHosts([]int{source, destination}, len(net.Switches)); err != nil {
		return err
	}
	g.route(before, paths[before], 1)
	g.route(after, paths[after], 1)
	g.require(0, 1, []int{paths[before][1+pairs/2*2+g.random.IntN(2)]})
	return nil
}
