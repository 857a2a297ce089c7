// Package graph sorts every packet that a host can send into traffic classes,
// and builds the states that each class can reach.
//
// A class is a set of headers as sent. A state is a site plus the bits that
// have been rewritten on the way, so that a rewrite needs no new class. Classes
// start as "every packet" and are split only when a switch that they really
// reach treats their packets differently, or a property tells them apart. Edges
// are guarded by which changes have been made; see package guard.
package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Spec is what graphs are built for.
type Spec struct {
	update.Update
	Wiring    *Wiring
	Selectors []Selector
	Tests     []flow.Match
	Named     []Site // ports that a property tells from the others of their switch

	ExactPorts   bool             // every arrival must be at its own port
	EveryCopy    bool             // even of those that meet no change, none may be left out
	Unsummarised bool             // see ErrNoSummary
	Everything   bool             // follow all packets, not just those that a step or a selector can touch
	Only         []update.Traffic // if not nil, no other packet is sent; one that names no VLAN has no tag
	Spawns       func(Scenario) bool

	// Met, if not nil, is told of each switch that a packet reaches, with nil,
	// and of each flow that a packet matches.
	Met func(sw int, f *flow.Flow)
}

// Node is one state.
type Node struct {
	Site   Site
	Header int32 // see Builder.Header; 0 if nothing is rewritten
	Pass   int32 // above 0 between two passes through a switch; Site and Header are then those of the arrival
	Future int32 // in a summarised graph, it tells apart the states that go on differently
	Mark   Mark
}

// Mark is something about a state that its site does not say.
type Mark uint8

// The marks.
const (
	Tagged    Mark = iota + 1 // a host gets the packet with the version tag on it
	Aborts                    // the packet can abort ovs-vswitchd
	Answering                 // the host at this port has got the packet, and this is its reply
	Answered                  // a host gets a reply from the address that the request was sent to
)

// Source is some hosts' packets of a class.
type Source struct {
	Host     int
	Also     []int32 // other hosts whose packets go the same ways, if the switch admits any; see Builder.Senders
	Node     int32
	Selected []int32 // the selectors that take them

	Links      []Site // with demands: those whose failure would change their way
	Tracked    bool   // they can meet a connection tracker
	Superseded bool   // they can meet a port that reads as down, and this scenario has it up
}

// Packets is a traffic class.
type Packets struct {
	Set      diagram.Node
	Admitted bool // of each host, only those that pass the filters at its port

	// A summed class may be only those of Set whose connection is in one mode. See Builder.setOf.
	inMode bool
	mode   pipeline.Connection
}

// Graph is the states of one class in one scenario. All its packets take the same edges.
type Graph struct {
	guard.Graph
	Class    Packets
	Scenario Scenario
	Nodes    []Node
	Sources  []Source
	Holds    map[int32][]int32 // by header: the tests of selected properties that hold

	Rewrites bool // some node has a header
	Copies   bool // some switch sends more than one copy
	Merged   bool // an arrival may stand for those at other ports of its switch; see Builder.Arrival
	Passes   bool // some node is between two passes

	passes     []*pass // by node; nil at an end
	explorer   *explorer
	summarised bool
}

// Clone copies a graph out of the builder's buffers. It leaves out the sources, and cannot give its Fanout.
func (g *Graph) Clone() *Graph {
	c := *g
	c.Graph = guard.Graph{First: slices.Clone(g.First), Edges: slices.Clone(g.Edges), Lits: slices.Clone(g.Lits)}
	c.Nodes = slices.Clone(g.Nodes)
	c.Sources, c.passes, c.explorer = nil, nil, nil
	return &c
}

// Changes reports whether a change matters at a node in a way that its edges may
// not show: to which copies go together, or to a flow that is not modelled.
func (g *Graph) Changes(n int32) bool {
	if g.passes == nil || g.passes[n] == nil {
		return false
	}
	return g.passes[n].unknown || g.Copies && g.passes[n].guarded
}

// Trackers calls visit for each connection tracker that a node asks, before the update or after it.
func (g *Graph) Trackers(n int32, isNew bool, visit func(tracker uint64)) {
	if g.passes[n] == nil {
		return
	}
	for _, t := range g.passes[n].trackers {
		if t.after == isNew {
			visit(t.id)
		}
	}
}

// Fanout returns the graph with its copies told from its choices. The nodes are
// the same, and Copy.Out is a Site.
func (g *Graph) Fanout() *guard.Fanout {
	ways, copies := 0, 0
	for _, p := range g.passes {
		for i := 0; p != nil && i < len(p.ways); i++ {
			ways, copies = ways+1, copies+len(p.ways[i].copies)
		}
	}
	f := &guard.Fanout{First: make([]int32, 1, g.Len()+1), Ways: make([]guard.Way, 0, ways), Copies: make([]guard.Copy, 0, copies)}
	f.Lits = make([]guard.Lit, 0, len(g.Lits))
	for n, p := range g.passes {
		for i := 0; p == direct && i < len(g.Out(int32(n))); i++ {
			e := g.Out(int32(n))[i]
			out := guard.Way{Lo: int32(len(f.Lits)), CopyLo: int32(len(f.Copies))}
			f.Lits = append(f.Lits, g.Guard(e)...)
			f.Copies = append(f.Copies, guard.Copy{To: e.To, Out: int32(g.explorer.Wiring.leftBy(g.Nodes[e.To].Site))})
			out.Hi, out.CopyHi = int32(len(f.Lits)), int32(len(f.Copies))
			f.Ways = append(f.Ways, out)
		}
		for i := 0; p != nil && i < len(p.ways); i++ {
			w := &p.ways[i]
			out := guard.Way{Lo: int32(len(f.Lits)), CopyLo: int32(len(f.Copies)), Select: w.group, Bucket: w.bucket, Share: w.share}
			f.Lits = append(f.Lits, w.guard...)
			for _, c := range w.copies {
				f.Copies = append(f.Copies, g.explorer.follow(g.Nodes[n].Site, c))
			}
			out.Hi, out.CopyHi = int32(len(f.Lits)), int32(len(f.Copies))
			f.Ways = append(f.Ways, out)
		}
		f.First = append(f.First, int32(len(f.Ways)))
	}
	return f
}

// upstream finds the sources whose packets can come to some nodes.
type upstream struct {
	g       *Graph
	preds   guard.Lists
	sources []int32 // by node: the source that starts there, plus one
	nearest []int32 // by node: a position in the last search's targets, plus one
	visited []int32
}

func newUpstream(g *Graph) *upstream {
	u := &upstream{g: g, preds: g.Predecessors(), sources: make([]int32, g.Len()), nearest: make([]int32, g.Len())}
	for i, s := range g.Sources {
		u.sources[s.Node] = int32(i + 1)
	}
	return u
}

// each calls visit for each source that can come to a target, with the position of the nearest.
func (u *upstream) each(targets []int32, visit func(s *Source, target int)) {
	u.visited = u.visited[:0]
	reach := func(n, target int32) {
		if u.nearest[n] == 0 {
			u.nearest[n] = target
			u.visited = append(u.visited, n)
		}
	}
	for i, n := range targets {
		reach(n, int32(i+1))
	}
	for i := 0; i < len(u.visited); i++ {
		for _, p := range u.preds.Of(u.visited[i]) {
			reach(p, u.nearest[u.visited[i]])
		}
	}
	for _, n := range u.visited {
		if s := u.sources[n]; s != 0 {
			visit(&u.g.Sources[s-1], int(u.nearest[n]-1))
		}
		u.nearest[n] = 0
	}
}

// appendHosts appends all the hosts of a source.
func (s *Source) appendHosts(hosts []int32) []int32 {
	return append(append(hosts, int32(s.Host)), s.Also...)
}
