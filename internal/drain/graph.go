package drain

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// graph is every way that the packets of one class go, with the edits made so far.
type graph struct {
	reader
	headers  []pipeline.Header // states name them by their place here
	spare    []state           // allocated together
	atSwitch [][]*state
	sources  []*state // by host
	edits    map[site][]edit
	version  int // counts the edits, so that marks can go stale
	usedAt   int // the version for which the states' used marks hold

	dropped *state
	ends    []*state // sets of outcomes name them by their place here
}

// kind tells an arrival at a switch from the ends of a trace.
type kind uint8

const (
	arrival kind = iota
	dropped
	delivered // to the host or reserved port at the state's port
	unknown   // at an arrival that meets something unmodelled
)

type stateKey struct {
	at     topology.Port
	header int32
	kind   kind
}

// state is a packet at a port.
type state struct {
	stateKey
	does  *behaviour // nil at an end
	edges []edge
	marks
	usedAt    int
	repairing bool // it is on the way to the edge that is being repaired
}

// edge is one output of a state.
type edge struct {
	to     *state
	port   uint32
	header int32 // as the packet leaves
	by     int   // the hit whose flow makes the output; -1 if that cannot be told
}

// behaviour is what a switch's present tables do with an arrival.
type behaviour struct {
	hits    []hit
	sends   []edge // with ports as the actions wrote them, and no targets
	drops   bool   // in some run, nothing is sent
	forks   bool   // it makes copies, or chooses by other means than one select group
	unknown bool
}

// maxRuns stops a chain of ties and groups from multiplying without end.
const maxRuns = 1024

func newGraph(p *problem, c class) *graph {
	g := &graph{
		reader:   reader{problem: p, class: c, overlapping: map[flow.Match][]int{}},
		headers:  []pipeline.Header{{}},
		atSwitch: make([][]*state, len(p.tables)), edits: map[site][]edit{}, version: 1,
	}
	g.dropped = g.state(stateKey{kind: dropped})
	for _, h := range p.net.Hosts {
		g.sources = append(g.sources, g.state(stateKey{at: h.At}))
	}
	return g
}

func (g *graph) headerID(h pipeline.Header) int32 {
	i := slices.Index(g.headers, h)
	if i < 0 {
		i = len(g.headers)
		g.headers = append(g.headers, h)
	}
	return int32(i)
}

// state returns the state with a key. Its edges are found when they are first asked for.
func (g *graph) state(key stateKey) *state {
	here := &g.atSwitch[key.at.Switch]
	for _, s := range *here {
		if s.stateKey == key {
			return s
		}
	}
	if len(g.spare) == 0 {
		g.spare = make([]state, min(len(g.tables), 256))
	}
	s := &g.spare[0]
	g.spare = g.spare[1:]
	s.stateKey = key
	*here = append(*here, s)
	if key.kind != arrival {
		s.outcomes = []int32{int32(len(g.ends))}
		g.ends = append(g.ends, s)
	}
	return s
}

// out returns a state's edges.
func (g *graph) out(s *state) []edge {
	if s.kind == arrival && s.does == nil {
		s.does = g.behaviour(s.stateKey)
		g.connect(s)
	}
	return s.edges
}

func (g *graph) behaviour(key stateKey) *behaviour {
	inPort := key.at.Number
	anyPort := !g.readsInPort[key.at.Switch]
	for _, s := range g.atSwitch[key.at.Switch] {
		if anyPort && s.does != nil && s.header == key.header {
			return s.does
		}
	}
	b := &behaviour{}
	if g.undecided != nil {
		return b // the class will be split, so the answer does not matter
	}
	g.sw = key.at.Switch
	if anyPort && key.header == 0 && g.plainOutput(b) {
		return b
	}
	g.Reset()
	for runs, more := 0, true; more; more = g.Next() {
		g.hits = g.hits[:0]
		run := pipeline.Complete(&g.reader, pipeline.Process(&g.reader, inPort, g.headers[key.header]))
		runs++
		if b.unknown = run.Unmodelled || run.Overflow || runs > maxRuns; b.unknown || g.undecided != nil {
			break
		}
		b.drops = b.drops || len(run.Sends) == 0
		b.forks = b.forks || len(run.Sends) > 1 || runs > 1 && (b.drops || !slices.Equal(b.hits, g.hits))
		for _, h := range g.hits {
			if !slices.Contains(b.hits, h) {
				b.hits = append(b.hits, h)
			}
		}
		for _, send := range run.Sends {
			e := edge{port: send.Port, header: g.headerID(send.Header), by: g.sender(b, send.Port)}
			if !slices.Contains(b.sends, e) {
				b.sends = append(b.sends, e)
			}
		}
	}
	return b
}

// plainOutput fills in the commonest behaviour without the interpreter: one flow
// takes every packet of the class as it was sent, and only outputs it.
func (g *graph) plainOutput(b *behaviour) bool {
	g.scratch = g.index.flowsAt(g.scratch[:0], g.sw, g.candidates(flow.Match{}))
	if len(g.scratch) != 1 {
		return false
	}
	f := &g.tables[g.sw].Flows[g.scratch[0]]
	if f.Table != 0 || f.Do == nil || f.Do.Goto != 0 || len(f.Do.Apply) != 1 || len(f.Do.Write) > 0 || f.Do.Apply[0].Kind != flow.Output {
		return false
	}
	if f.Match != g.cube && !g.cube.Implies(f.Match) {
		return false
	}
	b.hits, b.sends = []hit{{flow: g.scratch[0]}}, []edge{{port: f.Do.Apply[0].Port}}
	return true
}

// sender finds the last flow of the present run that outputs to a port.
func (g *graph) sender(b *behaviour, port uint32) int {
	t := g.tables[g.sw]
	for _, h := range slices.Backward(g.hits) {
		if h.flow != miss && outputsTo(t, t.Flows[h.flow].Do.Actions(), port, 0) {
			return slices.Index(b.hits, h)
		}
	}
	return -1
}

// connect gives a state the edges that its behaviour and the edits make.
func (g *graph) connect(s *state) {
	b := s.does
	s.edges = nil
	if b.unknown {
		s.edges = []edge{{to: g.state(stateKey{s.at, s.header, unknown}), by: -1}}
		return
	}
	if len(b.hits) > 0 {
		if edits := g.editsAt(s, 0); len(edits) > 0 && edits[0].kind == replace {
			s.edges = g.send(nil, s, edge{port: edits[0].to, header: edits[0].header, by: -1})
			return
		}
	}
	drops := b.drops
	for _, send := range b.sends {
		sent := false
		var copies [1]edge
		for _, e := range g.send(copies[:0], s, send) {
			after, kept := edited(e, g.editsAt(s, e.by))
			switch {
			case !kept:
				sent = true // its bucket is gone, and so is never chosen
			case after.port == s.at.Number && send.port != flow.PortInPort:
			case after != e:
				s.edges, sent = g.send(s.edges, s, after), true
			default:
				s.edges, sent = append(s.edges, e), true
			}
		}
		drops = drops || !sent && !b.forks
	}
	if drops || len(s.edges) == 0 {
		s.edges = append(s.edges, edge{to: g.dropped, by: -1})
	}
}

// send appends an edge for each copy that an output makes. It lets a packet leave by its arrival port.
func (g *graph) send(edges []edge, from *state, e edge) []edge {
	if e.header == 0 { // nothing is written that a cable could clear
		if to, ok := g.wirings[from.at.Switch].plain[e.port]; ok {
			e.to = g.state(to)
			return append(edges, e)
		}
	}
	send := pipeline.Send{Port: e.port, InPort: from.at.Number, Header: g.headers[e.header]}
	if e.port == from.at.Number {
		send.Port = flow.PortInPort
	}
	return append(edges, g.deliver(from, e, send)...)
}

func (g *graph) deliver(from *state, e edge, send pipeline.Send) (edges []edge) {
	g.Reset()
	g.medium.Deliver(&g.reader, from.at.Switch, send, func(a pipeline.Arrival) {
		switch a.Place {
		case pipeline.Nowhere:
			e.to = g.dropped
		case pipeline.AtPort:
			e.to = g.state(stateKey{at: a.Port, header: g.headerID(a.Header)})
		default:
			e.to = g.state(stateKey{topology.Port{Switch: from.at.Switch, Number: a.Out}, g.headerID(a.Header), delivered})
		}
		e.port = a.Out
		edges = append(edges, e)
	})
	return edges
}

// lastHop is the switch where a trace ends, and the header that it gets there with.
type lastHop struct {
	sw     int
	header int32
}

// marks sum up all the traces from a state.
type marks struct {
	version  int
	visiting bool
	outcomes []int32 // sorted; a loop counts as a drop
	length   int     // of the longest trace
	last     lastHop // of the first trace

	crosses bool // some trace passes through a drained part
	nearest int  // the hops until then
	doomed  bool // and no dropping of buckets or detour of one copy can help that
	even    bool // it has one edge, or a choice among edges with the same outcomes
}

// mark brings a state's marks up to date.
func (g *graph) mark(s *state) *marks {
	if s.kind != arrival || s.version == g.version {
		return &s.marks
	}
	edges := g.out(s)
	s.marks = marks{version: g.version, visiting: true}
	m := marks{version: g.version, doomed: true, even: len(edges) == 1 || !s.does.forks && len(s.does.sends) > 1}
	for i, e := range edges {
		next := g.mark(e.to)
		if next.visiting {
			next = &g.dropped.marks
		}
		if i == 0 {
			m.outcomes, m.last = next.outcomes, next.last
			if next.length == 0 {
				m.last = lastHop{s.at.Switch, s.header}
			}
		} else if !slices.Equal(m.outcomes, next.outcomes) {
			m.outcomes = slices.Compact(slices.Sorted(slices.Values(slices.Concat(m.outcomes, next.outcomes))))
			m.even = false
		}
		m.length = max(m.length, next.length+1)
		enters, hops := g.enters(e), next.nearest+1
		if enters {
			hops = 1
		}
		if (enters || next.crosses) && (!m.crosses || hops < m.nearest) {
			m.crosses, m.nearest = true, hops
		}
		m.doomed = m.doomed && (enters || next.doomed)
	}
	m.doomed = m.doomed && m.even
	s.marks = m
	return &s.marks
}

// enters reports whether an edge leads onto a drained link, or into a drained
// switch where it does not end. A switch with no host gets nothing to drop either.
func (g *graph) enters(e edge) bool {
	if e.to.kind != arrival {
		return false
	}
	w := &g.wirings[e.to.at.Switch]
	if !w.drained {
		return slices.Contains(w.drainedLinks, e.to.at.Number)
	}
	ends := len(w.hosts) > 0
	for _, next := range g.out(e.to) {
		if next.to.kind == arrival || next.to.kind == unknown {
			return true
		}
		ends = ends || next.to.kind == delivered
	}
	return !ends || slices.Contains(w.drainedLinks, e.to.at.Number)
}

// used reports whether any packet of the class comes to a state.
func (g *graph) used(s *state) bool {
	if g.usedAt != g.version {
		g.usedAt = g.version
		for _, source := range g.sources {
			g.use(source)
		}
	}
	return s.usedAt == g.version
}

func (g *graph) use(s *state) {
	if s.usedAt != g.version {
		s.usedAt = g.version
		for _, e := range g.out(s) {
			g.use(e.to)
		}
	}
}
