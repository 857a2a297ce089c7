package workload

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// The two sides of an update.
const (
	before = iota
	after
)

type generator struct {
	Spec
	random *rand.Rand
	net    *topology.Network
	graph  graph

	prefixes   [][]flow.Match // by host
	flows      [2][][]flow.Flow
	outputs    map[uint32]*flow.Instructions
	properties []modelcheck.Property
}

// addHosts puts a host at each switch given. Routes is about how many pairs of switch and host will have one.
func (g *generator) addHosts(switches []int, routes int) error {
	if len(switches)*g.Prefixes > maxPrefixes || routes*g.Prefixes > maxFlows {
		return fmt.Errorf("%d prefixes and %d flows are over the limits of %d and %d; ask for fewer prefixes or a smaller network",
			len(switches)*g.Prefixes, routes*g.Prefixes, maxPrefixes, maxFlows)
	}
	g.net.AddHosts(switches...)
	g.prefixes, g.outputs = make([][]flow.Match, len(switches)), make(map[uint32]*flow.Instructions)
	for side := range g.flows {
		g.flows[side] = make([][]flow.Flow, len(g.graph))
	}
	arp := flow.Flow{
		Priority: 10, Match: flow.NewMatch(flow.Exact(flow.EthType, 0x0806)),
		Do: &flow.Instructions{Apply: []flow.Action{{Kind: flow.Output, Port: flow.PortController, Arg: 0xffff}}},
	}
	for h, sw := range switches {
		for k := range g.Prefixes { // the first is the one that holds the host's address
			subnet := flow.Term{Field: flow.IPv4Dst, Value: flow.Bits{Lo: uint64(10<<24 | g.subnet(h, k)<<8)}, Mask: flow.Bits{Lo: 0xffffff00}}
			g.prefixes[h] = append(g.prefixes[h], flow.NewMatch(flow.Exact(flow.EthType, 0x0800), subnet))
		}
		for side := range g.flows {
			g.flows[side][sw] = append(g.flows[side][sw], arp)
		}
	}
	return nil
}

func (g *generator) subnet(host, k int) int { return k*len(g.net.Hosts) + host + 1 }

// forward sends a host's prefixes out of a port.
func (g *generator) forward(side, sw, host int, port uint32) {
	if g.outputs[port] == nil {
		g.outputs[port] = &flow.Instructions{Apply: []flow.Action{{Kind: flow.Output, Port: port}}}
	}
	for _, m := range g.prefixes[host] {
		g.flows[side][sw] = append(g.flows[side][sw], flow.Flow{Priority: 10, Match: m, Do: g.outputs[port]})
	}
}

// route sends a host's prefixes along a path that ends at its switch.
func (g *generator) route(side int, path []int, host int) {
	for i, sw := range path[:len(path)-1] {
		g.forward(side, sw, host, g.graph.portTo(sw, path[i+1]))
	}
	at := g.net.Hosts[host].At
	g.forward(side, at.Switch, host, at.Number)
}

const everyHost = -1

// require makes a property for each of a host's prefixes.
func (g *generator) require(source, host int, via []int) {
	p, sender := modelcheck.Property{Reach: g.net.Hosts[host].Name}, "every host"
	if source != everyHost {
		sender = g.net.Hosts[source].Name
		p.From = []string{sender}
	}
	for _, sw := range via {
		p.Via = append(p.Via, []string{g.net.Switches[sw].Name})
	}
	for k := range g.prefixes[host] {
		if p.Name, p.Match = sender+" reaches "+p.Reach, &g.prefixes[host][k]; g.Prefixes > 1 {
			n := g.subnet(host, k)
			p.Name += " at " + netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(n >> 8), byte(n)}), 24).String()
		}
		g.properties = append(g.properties, p)
	}
}

func (g *generator) config(side int) *configs.Config {
	c := &configs.Config{Network: g.net, Properties: g.properties, Update: configs.DefaultUpdate()}
	c.Update.TagVLAN = tagVLAN
	for _, flows := range g.flows[side] {
		c.Tables = append(c.Tables, flow.NewTable(slices.Clip(flows), nil))
	}
	return c
}
