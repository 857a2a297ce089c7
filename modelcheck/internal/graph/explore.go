package graph

import (
	"context"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// These bound the memory of one class. Real networks stay a hundred times below.
const (
	maxStates = 1 << 22
	maxEdges  = 1 << 25
)

// explorer builds the graph of one class at a time, reusing its buffers.
type explorer struct {
	oracle
	g Graph

	plain     []int32 // by site: the node with nothing rewritten, plus one
	rewritten map[Node]int32
	headerIDs map[pipeline.Header]int32

	splits []split // nodes that tell the class's packets apart

	at Node // of the run in progress

	visit   int32
	cache   []cachedRuns // by switch
	runs    []run
	outputs []output
	lits    []guard.Lit
	edges   edgeSet

	selection
}

type split struct {
	node int32
	cuts []space.Cube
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
	x.metExpiring = false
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
		if n%16 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if len(g.Nodes) > maxStates || len(g.Edges) > maxEdges {
			return update.TooLarge("rewrites take one kind of packet through too many states; look for flows that count in a header field")
		}
		if x.Wiring.IsPort(g.Nodes[n].Site) {
			if err := x.expand(ctx, n); err != nil {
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

func (x *explorer) expand(ctx context.Context, n int32) error {
	at := x.g.Nodes[n]
	c := &x.cache[x.Wiring.Port(at.Site).Switch]
	if c.visit != x.visit || c.header != at.Header {
		runs, outputs, lits := len(x.runs), len(x.outputs), len(x.lits)
		shared, err := x.process(ctx, at)
		if err != nil {
			return err
		}
		if *c = (cachedRuns{x.visit, at.Header, int32(runs), int32(len(x.runs)), x.cuts}); !shared {
			defer func() { c.visit, x.runs, x.outputs, x.lits = 0, x.runs[:runs], x.outputs[:outputs], x.lits[:lits] }()
		}
	}
	if c.cuts != nil {
		x.splits = append(x.splits, split{n, c.cuts})
		return nil
	}
	x.cuts = nil
	for _, r := range x.runs[c.lo:c.hi] {
		lits, sent := x.lits[r.litLo:r.litHi], false
		for _, out := range x.outputs[r.outLo:r.outHi] {
			x.Wiring.Send(at.Site, out.port, func(to Site, tunnel bool) {
				header := out.header
				if sent = true; tunnel {
					header = out.tunnel
				}
				if header != 0 && x.Wiring.IsPort(to) && x.showsInnerTag(header) {
					to = NotCovered
				}
				x.edges.add(x.node(to, header), lits)
			})
		}
		if !sent && !r.partial {
			x.edges.add(x.node(r.end, at.Header), lits)
		}
	}
	if x.edges.flush(&x.g.Graph); x.cuts != nil {
		x.splits = append(x.splits, split{n, x.cuts})
	}
	return nil
}

var innerTags = [...]flow.Match{flow.NewMatch(flow.Exact(flow.EthType, 0x8100)), flow.NewMatch(flow.Exact(flow.EthType, 0x88a8))}

// showsInnerTag reports whether a host sent two VLAN tags and the first is
// gone. The next switch would read the second, of which the class says nothing.
func (x *explorer) showsInnerTag(header int32) bool {
	h := &x.g.Headers[header]
	now := h.Fields.Known.Get(flow.VLANVID)
	return now.Mask.AndNot(now.Value).Lo&flow.VLANPresent != 0 && h.Tags.Len == 0 &&
		(x.Test(h.Fields, innerTags[0]) || x.Test(h.Fields, innerTags[1]))
}
