package graph

import (
	"context"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/pipeline"
)

// Real pipelines stay a thousand times below both. They bound time and memory.
const (
	maxRuns   = 1 << 18 // ways for one class through one switch
	maxStates = 1 << 22 // of one class
)

// explorer builds the graph of one class at a time, reusing its buffers.
type explorer struct {
	oracle
	g Graph

	plain     []int32 // by site: the node with nothing rewritten, plus one
	rewritten map[Node]int32
	headerIDs map[pipeline.Header]int32

	splits []split // nodes that tell the class's packets apart

	visit   int32
	cache   []cachedRuns // by switch
	runs    []run
	outputs []output
	lits    []guard.Lit
	copies  []pipeline.Output
	edges   edgeSet

	selection
}

type split struct {
	node int32
	cuts []space.Cube
}

// run is one way through a switch, as ranges of explorer.lits and explorer.outputs.
type run struct {
	litLo, litHi, outLo, outHi int32
	end                        Site // where the packet ends if nothing is sent
}

type output struct {
	port           uint32
	tunnel, header int32 // the header on a tunnel, and elsewhere
}

// cachedRuns serves the other ports of a switch that does not read in_port.
type cachedRuns struct {
	visit, header, lo, hi int32
	cuts                  []space.Cube
}

func newExplorer(b *Builder) *explorer {
	return &explorer{
		oracle: oracle{Builder: b}, plain: make([]int32, b.Wiring.Sites()), cache: make([]cachedRuns, len(b.rules)),
		rewritten: map[Node]int32{}, headerIDs: map[pipeline.Header]int32{},
	}
}

func (x *explorer) reset(class *space.Class) {
	g := &x.g
	for _, n := range g.Nodes {
		if x.plain[n.Site] = 0; n.Header != 0 {
			delete(x.rewritten, n)
		}
	}
	for _, h := range g.Headers {
		delete(x.headerIDs, h)
	}
	*g = Graph{
		Graph: guard.Graph{First: append(g.First[:0], 0), Edges: g.Edges[:0], Lits: g.Lits[:0]},
		Class: class, Nodes: g.Nodes[:0], Sources: g.Sources[:0], Headers: append(g.Headers[:0], pipeline.Header{}),
	}
	x.class, x.splits, x.runs, x.outputs, x.lits = class, x.splits[:0], x.runs[:0], x.outputs[:0], x.lits[:0]
	x.visit++
}

// explore builds the states that some hosts' packets of a class can reach.
func (x *explorer) explore(ctx context.Context, class *space.Class, hosts []int) error {
	x.reset(class)
	g := &x.g
	for _, h := range hosts {
		g.Sources = append(g.Sources, Source{Host: h, Node: x.node(x.Wiring.Entry(h), 0)})
	}
	for n := int32(0); int(n) < len(g.Nodes); n++ {
		if n%1024 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if len(g.Nodes) > maxStates {
			return fmt.Errorf("rewrites take one kind of packet through more than %d states; look for flows that count in a header field", maxStates)
		}
		if x.Wiring.IsPort(g.Nodes[n].Site) {
			if err := x.expand(n); err != nil {
				return err
			}
		}
		g.First = append(g.First, int32(len(g.Edges)))
	}
	return x.solver.Err
}

func (x *explorer) node(site Site, header int32) int32 {
	n := Node{site, header}
	id := x.plain[site]
	if header != 0 {
		id = x.rewritten[n]
	}
	if id == 0 {
		x.g.Nodes = append(x.g.Nodes, n)
		if id = int32(len(x.g.Nodes)); header == 0 {
			x.plain[site] = id
		} else {
			x.rewritten[n] = id
		}
	}
	return id - 1
}

func (x *explorer) expand(n int32) error {
	at := x.g.Nodes[n]
	in := x.Wiring.Port(at.Site)
	c := &x.cache[in.Switch]
	if c.visit != x.visit || c.header != at.Header || x.rules[in.Switch].readsInPort {
		lo := len(x.runs)
		if err := x.process(in.Switch, in.Number, x.g.Headers[at.Header]); err != nil {
			return err
		}
		*c = cachedRuns{x.visit, at.Header, int32(lo), int32(len(x.runs)), x.cuts}
	}
	if c.cuts != nil {
		x.splits = append(x.splits, split{n, c.cuts})
		return nil
	}
	for _, r := range x.runs[c.lo:c.hi] {
		lits, sent := x.lits[r.litLo:r.litHi], false
		for _, out := range x.outputs[r.outLo:r.outHi] {
			x.Wiring.Send(at.Site, out.port, func(to Site, tunnel bool) {
				header := out.header
				if sent = true; tunnel {
					header = out.tunnel
				}
				x.edges.add(x.node(to, header), lits)
			})
		}
		if !sent {
			x.edges.add(x.node(r.end, at.Header), lits)
		}
	}
	x.edges.flush(&x.g.Graph)
	return nil
}

// process appends every way through a switch to x.runs, or sets x.cuts.
func (x *explorer) process(sw int, inPort uint32, h pipeline.Header) error {
	x.sw, x.holds, x.cuts = sw, x.load(sw), nil
	if x.Met != nil {
		x.Met(sw, nil)
	}
	for count, more := 0, true; more; count, more = count+1, x.Next() {
		x.assumed = x.assumed[:0]
		result := pipeline.Process(&x.oracle, inPort, h, x.copies[:0])
		if x.copies = result.Outputs; x.cuts != nil || count > maxRuns {
			if x.Choices = (pipeline.Choices{}); x.cuts != nil {
				return nil
			}
			return fmt.Errorf("switch %s: one packet can go through it in more than %d ways; remove ties in priority, or change fewer tables at once",
				x.Network.Switches[sw].Name, maxRuns)
		}
		r := run{litLo: int32(len(x.lits)), outLo: int32(len(x.outputs)), end: Dropped}
		slices.Sort(x.assumed)
		x.lits = append(x.lits, x.assumed...)
		switch {
		case result.Unmodelled:
			r.end = NotCovered
		case result.Overflow:
			r.end = Overflow
		default:
			for i := range result.Outputs {
				x.addOutput(&result.Outputs[i])
			}
		}
		r.litHi, r.outHi = int32(len(x.lits)), int32(len(x.outputs))
		x.runs = append(x.runs, r)
	}
	return nil
}

func (x *explorer) addOutput(o *pipeline.Output) {
	out := output{port: o.Port, tunnel: x.header(&o.Header)}
	if out.header = out.tunnel; x.Layout.Fields.Has(flow.TunnelID) {
		plain := OffTunnel(o.Header)
		out.header = x.header(&plain)
	}
	x.outputs = append(x.outputs, out)
}

// header interns a header, less the bits that were written with what the class has anyway.
func (x *explorer) header(raw *pipeline.Header) int32 {
	if raw.Fields == (flow.Match{}) && raw.Tags.Len+raw.Labels.Len == 0 {
		return 0
	}
	h := *raw
	h.Fields = x.differing(h.Fields)
	for _, s := range [...]*pipeline.Stack{&h.Tags, &h.Labels} {
		for i := range s.Len {
			s.At[i] = x.differing(s.At[i])
		}
	}
	id, ok := x.headerIDs[h]
	if !ok && h != (pipeline.Header{}) {
		id = int32(len(x.g.Headers))
		x.g.Headers, x.headerIDs[h] = append(x.g.Headers, h), id
	}
	return id
}

func (x *explorer) differing(m flow.Match) flow.Match {
	var buf [16]flow.Term
	terms, changed := buf[:0], false
	for t := range m.Terms() {
		sent := x.Layout.Get(x.class.Cube, t.Field)
		same := sent.Mask.And(t.Mask).AndNot(sent.Value.Xor(t.Value))
		t.Mask, changed = t.Mask.AndNot(same), changed || !same.IsZero()
		terms = append(terms, t)
	}
	if !changed {
		return m
	}
	return flow.NewMatch(terms...)
}
