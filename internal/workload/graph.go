package workload

import (
	"slices"

	"github.com/cutover-sdn/cutover/topology"
)

// graph lists each switch's neighbours. Of parallel links it has the first.
type graph [][]neighbour

type neighbour struct {
	sw   int
	port uint32 // that leads there
}

func newGraph(net *topology.Network) graph {
	g, seen := make(graph, len(net.Switches)), make(map[[2]int]bool, len(net.Links))
	for _, l := range net.Links {
		a, b := l.A.Switch, l.B.Switch
		if pair := [2]int{min(a, b), max(a, b)}; a != b && !seen[pair] {
			seen[pair] = true
			g[a], g[b] = append(g[a], neighbour{b, l.A.Number}), append(g[b], neighbour{a, l.B.Number})
		}
	}
	return g
}

func (g graph) portTo(from, to int) uint32 {
	return g[from][slices.IndexFunc(g[from], func(n neighbour) bool { return n.sw == to })].port
}

const (
	unreachable = -1
	noSwitch    = -1
)

// distances counts the hops from the nearest source without passing one switch.
// It also returns how many switches it reached.
func (g graph) distances(without int, sources ...int) (hops []int, reached int) {
	hops = slices.Repeat([]int{unreachable}, len(g))
	queue := append(make([]int, 0, len(g)), sources...)
	for _, s := range sources {
		hops[s] = 0
	}
	for i := 0; i < len(queue); i++ {
		for _, n := range g[queue[i]] {
			if hops[n.sw] == unreachable && n.sw != without {
				hops[n.sw], queue = hops[queue[i]]+1, append(queue, n.sw)
			}
		}
	}
	return hops, len(queue)
}

// largestPart returns the switches of the largest connected part.
func (g graph) largestPart() (largest []int) {
	seen := make([]bool, len(g))
	for start := range g {
		if seen[start] {
			continue
		}
		part := []int{start}
		seen[start] = true
		for i := 0; i < len(part); i++ {
			for _, n := range g[part[i]] {
				if !seen[n.sw] {
					seen[n.sw], part = true, append(part, n.sw)
				}
			}
		}
		if len(part) > len(largest) {
			largest = part
		}
	}
	slices.Sort(largest)
	return largest
}

// core returns the switches that remain when leaves are removed again and again. Every cycle is among them.
func (g graph) core() (core []int) {
	degree, leaves := make([]int, len(g)), []int(nil)
	for sw := range g {
		if degree[sw] = len(g[sw]); degree[sw] == 1 {
			leaves = append(leaves, sw)
		}
	}
	for i := 0; i < len(leaves); i++ {
		for _, n := range g[leaves[i]] {
			if degree[n.sw]--; degree[n.sw] == 1 {
				leaves = append(leaves, n.sw)
			}
		}
	}
	for sw := range g {
		if degree[sw] > 1 {
			core = append(core, sw)
		}
	}
	return core
}
