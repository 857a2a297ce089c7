package bench

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// backbone is a network with a host at each switch, and the traffic between them at some times.
type backbone struct {
	Nodes      int
	Links      [][4]float64 // from, to, Mbit/s and a weight that is not used, for each direction
	Matrices   [][]float64  // rates, row by row
	MatricesOf string       `json:"matrices_of"` // or the file that has them

	name string
}

// maxNodes keeps a host's number within one byte of its address.
const maxNodes = 256

func readBackbones(dir string) (backbones []*backbone, err error) {
	paths, err := filesIn(dir, ".json")
	if err != nil {
		return nil, err
	}
	mistake := func(path string, err error) error {
		return fmt.Errorf(`%s: %w; write it as {"nodes": 2, "links": [[0,1,1000,1], [1,0,1000,1]], "matrices": [[0,5,5,0]]}`, path, err)
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		b := &backbone{name: strings.TrimSuffix(filepath.Base(path), ".json")}
		if err := json.Unmarshal(text, b); err != nil {
			return nil, mistake(path, err)
		}
		backbones = append(backbones, b)
	}
	for i, b := range backbones {
		if other := slices.IndexFunc(backbones, func(o *backbone) bool { return o.name == b.MatricesOf }); other >= 0 {
			b.Matrices = backbones[other].Matrices
		}
		if err := b.validate(); err != nil {
			return nil, mistake(paths[i], err)
		}
	}
	return backbones, nil
}

func (b *backbone) validate() error {
	if b.Nodes < 2 || b.Nodes > maxNodes {
		return fmt.Errorf("it must have from 2 to %d nodes", maxNodes)
	}
	isNode := func(x float64) bool { return x >= 0 && x < float64(b.Nodes) && x == math.Trunc(x) }
	for i, l := range b.Links {
		if !isNode(l[0]) || !isNode(l[1]) || l[0] == l[1] || l[2] < 1 || l[2] > 1e6 || b.link(b.to(i), b.from(i)) < 0 || b.link(b.from(i), b.to(i)) != i {
			return fmt.Errorf("link %d must be the only one from a node to another, with one back, and carry from 1 Mbit/s to 1 Tbit/s", i+1)
		}
	}
	unfit := func(m []float64) bool { return len(m) != b.Nodes*b.Nodes || slices.Min(m) < 0 }
	if len(b.Matrices) == 0 || slices.ContainsFunc(b.Matrices, unfit) {
		return errors.New("it needs matrices with a rate, not negative, for each pair of nodes")
	}
	return nil
}

func (b *backbone) from(link int) int { return int(b.Links[link][0]) }
func (b *backbone) to(link int) int   { return int(b.Links[link][1]) }

func (b *backbone) link(from, to int) int {
	return slices.IndexFunc(b.Links, func(l [4]float64) bool { return int(l[0]) == from && int(l[1]) == to })
}

// randomBackbone is a ring with as many chords, and gravity traffic between seven in eight of its pairs.
func randomBackbone(nodes int) *backbone {
	b, r := &backbone{Nodes: nodes, name: "random"}, rand.New(rand.NewPCG(1, 0))
	join := func(x, y int) {
		if x != y && b.link(x, y) < 0 {
			b.Links = append(b.Links, [4]float64{float64(x), float64(y), 10_000, 1}, [4]float64{float64(y), float64(x), 10_000, 1})
		}
	}
	mass := make([]float64, nodes)
	for x := range nodes {
		join(x, (x+1)%nodes)
		join(x, r.IntN(nodes))
		mass[x] = 0.5 + r.ExpFloat64()
	}
	for range 2 {
		matrix := make([]float64, nodes*nodes)
		for i := range matrix {
			if (i+i/nodes)%8 != 1 {
				matrix[i] = mass[i/nodes] * mass[i%nodes] * (0.5 + r.Float64())
			}
		}
		b.Matrices = append(b.Matrices, matrix)
	}
	return b
}

// routing is a path of links for each pair of nodes, in the order of a matrix.
type routing struct {
	*backbone
	rates []float64
	paths [][]int
	loads []float64 // by link
}

func (b *backbone) newRouting(rates []float64, paths [][]int) *routing {
	r := &routing{backbone: b, rates: rates, paths: make([][]int, len(rates)), loads: make([]float64, len(b.Links))}
	for pair, path := range paths {
		r.place(pair, path)
	}
	return r
}

func (r *routing) place(pair int, path []int) {
	for _, link := range r.paths[pair] {
		r.loads[link] -= r.rates[pair]
	}
	for _, link := range path {
		r.loads[link] += r.rates[pair]
	}
	r.paths[pair] = path
}

func (r *routing) fullest() (link int, utilization float64) {
	for i, load := range r.loads {
		if u := load / r.Links[i][2]; u > utilization {
			link, utilization = i, u
		}
	}
	return link, utilization
}

// largestFirst lists the pairs that have traffic.
func (r *routing) largestFirst() (pairs []int) {
	for pair, rate := range r.rates {
		if rate > 0 && pair/r.Nodes != pair%r.Nodes {
			pairs = append(pairs, pair)
		}
	}
	slices.SortStableFunc(pairs, func(a, b int) int { return cmp.Compare(r.rates[b], r.rates[a]) })
	return pairs
}

// engineer moves each pair to its cheapest path that avoids some links, if it has one. A link costs more the fuller it is.
func (r *routing) engineer(pairs []int, avoid ...int) {
	for _, pair := range pairs {
		old := r.paths[pair]
		r.place(pair, nil)
		_, peak := r.fullest()
		cost, via := slices.Repeat([]float64{math.Inf(1)}, r.Nodes), make([]int, r.Nodes)
		source, end := pair/r.Nodes, pair%r.Nodes
		cost[source] = 0
		for cheaper := true; cheaper; {
			cheaper = false
			for i, l := range r.Links {
				share := (r.loads[i] + r.rates[pair]) / (peak*l[2] + r.rates[pair])
				if c := cost[r.from(i)] + 1 + 8*share*share*share*share; c < cost[r.to(i)] && !slices.Contains(avoid, i) {
					cost[r.to(i)], via[r.to(i)], cheaper = c, i, true
				}
			}
		}
		if math.IsInf(cost[end], 1) {
			r.place(pair, old)
			continue
		}
		var path []int
		for at := end; at != source; at = r.from(via[at]) {
			path = append(path, via[at])
		}
		slices.Reverse(path)
		r.place(pair, path)
	}
}

// rerouting is a reason to move traffic. It makes the paths before and after, for one of a backbone's times.
type rerouting struct {
	name string
	move func(after *routing, earlier []float64) (before [][]int)
}

var reroutings = []rerouting{
	{"engineered again", func(after *routing, earlier []float64) [][]int {
		// The old paths suit the earlier traffic, and serve the rest as they can.
		before := after.newRouting(earlier, nil)
		before.engineer(before.largestFirst())
		before.engineer(slices.DeleteFunc(after.largestFirst(), func(pair int) bool { return before.paths[pair] != nil }))
		return before.paths
	}},
	{"link drained", func(after *routing, _ []float64) [][]int {
		before := slices.Clone(after.paths)
		link, _ := after.fullest()
		back := after.link(after.to(link), after.from(link))
		after.engineer(slices.DeleteFunc(after.largestFirst(), func(pair int) bool {
			return !slices.Contains(before[pair], link) && !slices.Contains(before[pair], back)
		}), link, back)
		return before
	}},
	{"tunnels swapped", func(after *routing, _ []float64) [][]int {
		// The largest tunnels leave their paths together, so that each can take another's.
		before, pairs := slices.Clone(after.paths), after.largestFirst()
		pairs = slices.DeleteFunc(pairs[:(len(pairs)+9)/10], func(pair int) bool { return before[pair] == nil })
		for _, pair := range pairs {
			after.place(pair, nil)
		}
		for _, pair := range pairs {
			after.place(pair, before[pair])
			after.engineer([]int{pair}, before[pair][len(before[pair])/2])
		}
		return before
	}},
}

// problem moves the traffic of one time, scaled so that the fuller end has some utilization.
func (b *backbone) problem(how rerouting, time int, utilization float64) *synth.Problem {
	rates, earlier := b.Matrices[time], b.Matrices[(time+len(b.Matrices)-1)%len(b.Matrices)]
	after := b.newRouting(rates, nil)
	pairs := after.largestFirst()
	after.engineer(pairs)
	before := b.newRouting(rates, how.move(after, earlier))
	_, peakBefore := before.fullest()
	_, peakAfter := after.fullest()

	p := &synth.Problem{Network: &topology.Network{}, Bandwidth: synth.Bandwidth{Ports: map[topology.Port]int64{}}}
	net, used := p.Network, make([]uint32, b.Nodes)
	for x := range b.Nodes {
		used[x]++
		net.Switches = append(net.Switches, topology.Switch{Name: fmt.Sprint("S", x), DPID: uint64(x + 1)})
		net.Hosts = append(net.Hosts, topology.Host{Name: fmt.Sprint("H", x), At: topology.Port{Switch: x, Number: 1}})
	}
	out := make([]topology.Port, len(b.Links))
	for i, l := range b.Links {
		used[b.from(i)]++
		out[i] = topology.Port{Switch: b.from(i), Number: used[b.from(i)]}
		p.Bandwidth.Ports[out[i]] = int64(l[2] * 1e6)
		if back := b.link(b.to(i), b.from(i)); back < i {
			net.Links = append(net.Links, topology.Link{A: out[back], B: out[i]})
		}
	}
	flows := [2][][]flow.Flow{make([][]flow.Flow, b.Nodes), make([][]flow.Flow, b.Nodes)}
	for _, pair := range pairs {
		if after.paths[pair] == nil {
			continue
		}
		source, end := pair/b.Nodes, pair%b.Nodes
		match := flow.NewMatch(flow.Exact(flow.EthType, 0x0800), flow.Exact(flow.IPv4Src, uint64(10<<24+source)), flow.Exact(flow.IPv4Dst, uint64(10<<24+end)))
		rate := rates[pair] * 1e6 * utilization / max(peakBefore, peakAfter)
		p.Bandwidth.Demands = append(p.Bandwidth.Demands, synth.TrafficDemand{From: source, Match: match, Rate: int64(rate)})
		for side, path := range [...][]int{before.paths[pair], after.paths[pair]} {
			ports := []topology.Port{net.Hosts[end].At}
			for _, link := range path {
				ports = append(ports, out[link])
			}
			for _, port := range ports {
				forward := &flow.Instructions{Apply: []flow.Action{{Kind: flow.Output, Port: port.Number}}}
				flows[side][port.Switch] = append(flows[side][port.Switch], flow.Flow{Priority: 10, Match: match, Do: forward})
			}
		}
	}
	for x := range b.Nodes {
		p.From, p.To = append(p.From, flow.NewTable(flows[0][x], nil)), append(p.To, flow.NewTable(flows[1][x], nil))
	}
	return p
}
