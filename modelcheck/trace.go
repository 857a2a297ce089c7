package modelcheck

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Floods on a meshed network have more traces than anyone can read.
const maxTraces = 1000

// usualTTL is what a traced packet starts with, if flows match on TTLs and it has none.
const usualTTL = 64

// Trace follows one packet from a host, flow by flow, and returns a path for
// each copy and each choice, 1,000 at most. Fields that packet leaves out are
// zero, but for a TTL that flows match on.
//
// The packet is the first of its connection, unless it has a ct_state. Every
// tracker then says of it what its ct_ fields do.
func Trace(net *topology.Network, tables []flow.Table, fromHost string, packet flow.Match) ([]Path, error) {
	host, err := new(compiler).lookUp("host", fromHost, net.HostIndex())
	if err != nil {
		return nil, err
	}
	sent := packet.Filter(func(f flow.Field) bool { return !f.Info().Tracked })
	if err := onTheWire(sent); err != nil {
		return nil, fmt.Errorf("packet: %w", err)
	}
	if packet.Get(flow.CTState).Value.Lo&(flow.CTSrcNAT|flow.CTDstNAT) != 0 {
		return nil, errors.New("packet: a trace cannot know an earlier translation; leave snat and dnat out of ct_state")
	}
	if err := oneEach(net, tables); err != nil {
		return nil, err
	}
	if sent.Allows(flow.IPTTL) && sent.Get(flow.IPTTL).Mask.IsZero() && slices.ContainsFunc(tables, matchesTTL) {
		sent = sent.With(flow.Exact(flow.IPTTL, usualTTL))
	}
	t := &tracer{wiring: graph.NewWiring(net, nil), tables: tables, sent: sent, history: packet, onPath: map[arrival]bool{}}
	t.follow(Path{Packet: packet.String(), From: fromHost}, arrival{t.wiring.Entry(host), pipeline.Packet(sent)})
	return t.paths, nil
}

func matchesTTL(t flow.Table) bool {
	return slices.ContainsFunc(t.Flows, func(f flow.Flow) bool { return !f.Match.Get(flow.IPTTL).Mask.IsZero() })
}

type arrival struct {
	site   graph.Site
	header pipeline.Header
}

type tracer struct {
	wiring  *graph.Wiring
	tables  []flow.Table
	sent    flow.Match
	history flow.Match // its ct_ fields are what trackers say
	onPath  map[arrival]bool
	paths   []Path
}

// tracedSwitch gives a switch its own trackers, and the packet's history.
type tracedSwitch struct {
	pipeline.Switch
	tracer *tracer
	index  int
}

func (s tracedSwitch) Tracker(zone uint16) (uint64, pipeline.Connection) {
	mode := pipeline.Any
	if s.tracer.history.Get(flow.CTState).Mask.IsZero() {
		mode = pipeline.New
	}
	return s.tracer.wiring.Tracker(s.index, zone), mode
}

func (s tracedSwitch) Stored(_ uint64, f flow.Field) flow.Bits { return s.tracer.history.Get(f).Value }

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
	runs, arrivals := t.forward(at)
	var followed []arrival // several choices may come to the same
	for i, run := range runs {
		p.Hops[len(p.Hops)-1].Flows = run.Acted
		next := []arrival{{graph.Dropped, at.header}}
		switch {
		case run.Unmodelled:
			next[0].site = graph.NotCovered
		case run.Overflow:
			next[0].site = graph.Overflow
		case len(arrivals[i]) > 0:
			next = arrivals[i]
		}
		for _, a := range next {
			if !slices.Contains(followed, a) {
				followed = append(followed, a)
				t.follow(p, a)
			}
		}
	}
}

// forward returns each way through a switch, and where its copies arrive.
func (t *tracer) forward(at arrival) (runs []pipeline.Run, arrivals [][]arrival) {
	in := t.wiring.Port(at.site)
	live := func(number uint32) bool { return t.wiring.Live(topology.Port{Switch: in.Switch, Number: number}) }
	runs = pipeline.Ways(t.tables[in.Switch], live, func(plain pipeline.Switch) pipeline.Run {
		sw := tracedSwitch{plain, t, in.Switch}
		run := pipeline.Complete(sw, pipeline.Process(sw, in.Number, at.header))
		var copies []arrival
		for _, s := range run.Sends {
			t.wiring.Deliver(sw, at.site, s, func(to graph.Site, h pipeline.Header, _ graph.Site) {
				copies = append(copies, arrival{to, h.Exact()})
			})
		}
		arrivals = append(arrivals, copies)
		return run
	})
	return runs, arrivals
}
