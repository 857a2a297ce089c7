package workload

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/cutover-sdn/cutover/topology"
)

// dense routes every host to every other. The hosts are where the network has
// them, or else at every switch but the drained one.
func (g *generator) dense() (err error) {
	network := g.Network
	if network == nil {
		if network, err = topology.FatTree(4); err != nil {
			return err
		}
	}
	g.use(network)
	part := g.graph.largestPart()
	var racks []int
	for _, h := range network.Hosts {
		if _, ok := slices.BinarySearch(part, h.At.Switch); ok {
			racks = append(racks, h.At.Switch)
		}
	}
	if len(racks) == 0 && len(part)*len(part) > maxFlows {
		return fmt.Errorf("routes between all of %d switches are over the limit of %d flows; use a smaller network", len(part), maxFlows)
	}
	drained := g.drainable(part, racks)
	if len(racks) == 0 {
		racks = slices.Clone(part)
	}
	if racks = slices.DeleteFunc(racks, func(sw int) bool { return sw == drained }); drained == noSwitch || len(racks) < 2 {
		return fmt.Errorf("%w: no switch can be drained with two hosts still connected; use a larger network", ErrNoRoom)
	}
	if err := g.addHosts(racks, len(racks)*len(part)); err != nil {
		return err
	}
	for host := range racks {
		g.shortestPaths(before, host, noSwitch)
		g.shortestPaths(after, host, drained)
		g.require(everyHost, host, nil)
	}
	return nil
}

// drainable picks a switch that the rest can do without: the farthest from the racks, then the best connected.
func (g *generator) drainable(part, racks []int) int {
	hops, _ := g.graph.distances(noSwitch, racks...)
	candidates := slices.Clone(part)
	g.random.Shuffle(len(candidates), func(i, j int) { candidates[i], candidates[j] = candidates[j], candidates[i] })
	slices.SortStableFunc(candidates, func(a, b int) int { return cmp.Or(hops[b]-hops[a], len(g.graph[b])-len(g.graph[a])) })
	for _, sw := range candidates {
		if len(g.graph[sw]) == 0 {
			continue
		}
		if _, reached := g.graph.distances(sw, g.graph[sw][0].sw); reached == len(part)-1 {
			return sw
		}
	}
	return noSwitch
}

// shortestPaths routes a host from every switch. Each switch ranks its
// neighbours in the same way on both sides, so only the routes that must change do.
func (g *generator) shortestPaths(side, host, without int) {
	at := g.net.Hosts[host].At
	hops, _ := g.graph.distances(without, at.Switch)
	g.forward(side, at.Switch, host, at.Number)
	for sw, neighbours := range g.graph {
		if hops[sw] <= 0 {
			continue
		}
		var ranks rand.PCG
		ranks.Seed(g.Seed, uint64(host)<<32|uint64(sw))
		best, port := uint64(0), uint32(0)
		for _, n := range neighbours {
			if rank := ranks.Uint64(); hops[n.sw] == hops[sw]-1 && rank >= best {
				best, port = rank, n.port
			}
		}
		g.forward(side, sw, host, port)
	}
}
