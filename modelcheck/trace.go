package modelcheck

import (
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Floods on a meshed network have more traces than anyone can read.
const maxTraces = 1000

// Trace follows one packet from a host, flow by flow, and returns a path for
// each copy and each choice, 1,000 at most. Fields that packet leaves out are zero.
func Trace(net *topology.Network, tables []flow.Table, fromHost string, packet flow.Match) ([]Path, error) {
	host, err := new(compiler).lookUp("host", fromHost, net.HostIndex())
	if err != nil {
		return nil, err
	}
	if err := onTheWire(packet); err != nil {
		return nil, fmt.Errorf("packet: %w", err)
	}
	if err := oneEach(net, tables); err != nil {
		return nil, err
	}
	t := &tracer{wiring: graph.NewWiring(net, nil), tables: tables, sent: packet, onPath: map[arrival]bool{}}
	t.follow(Path{Packet: packet.String(), From: fromHost}, arrival{t.wiring.Entry(host), pipeline.Packet(packet)})
	return t.paths, nil
}

type arrival struct {
	site   graph.Site
	header pipeline.Header
}

type tracer struct {
	wiring *graph.Wiring
	tables []flow.Table
	sent   flow.Match
	onPath map[arrival]bool
	paths  []Path
}

func (t *tracer) changed(h pipeline.Header) string {
	var terms []flow.Term
	for _, f := range flow.Fields() {
		if now := h.Fields.Known.Get(f).Value; now != t.sent.Get(f).Value {
			terms = append(terms, flow.Term{Field: f, Value: now, Mask: f.FullMask()})
		}
	}
	h.Fields.Known = flow.NewMatch(terms...)
	return rewrites(h)
}

func (t *tracer) follow(p Path, at arrival) {
	if len(t.paths) == maxTraces {
		return
	}
	p.arrive(t.wiring, at.site, t.changed(at.header))
	if !t.wiring.IsPort(at.site) || t.onPath[at] {
		p.Hops = slices.Clone(p.Hops)
		t.paths = append(t.paths, p)
		return
	}
	t.onPath[at] = true
	defer delete(t.onPath, at)
	in := t.wiring.Port(at.site)
	live := func(number uint32) bool { return t.wiring.Live(topology.Port{Switch: in.Switch, Number: number}) }
	var followed []arrival // several choices may come to the same
	follow := func(next arrival) {
		if !slices.Contains(followed, next) {
			followed = append(followed, next)
			t.follow(p, next)
		}
	}
	for _, run := range pipeline.Forward(t.tables[in.Switch], in.Number, at.header, live) {
		p.Hops[len(p.Hops)-1].Flows = run.Acted
		sent, end := false, graph.Dropped
		switch {
		case run.Unmodelled:
			end, run.Sends = graph.NotCovered, nil
		case run.Overflow:
			end, run.Sends = graph.Overflow, nil
		}
		for _, out := range run.Sends {
			t.wiring.Send(at.site, out.Port, func(to graph.Site, tunnel bool) {
				header := out.Header
				if sent = true; !tunnel {
					header = graph.OffTunnel(header)
				}
				follow(arrival{to, header.Exact()})
			})
		}
		if !sent {
			follow(arrival{end, at.header})
		}
	}
}
