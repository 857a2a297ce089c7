package graph

import (
	"cmp"
	"slices"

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
	*Builder
	tables  *tables
	spawns  func(Scenario) bool // nil for none
	oracle  oracle
	draft   draft
	merging merging
	passes  map[string]*pass // by signature
	pieces  int              // the classes that splitting has made

	translations translations

	forwarders []*forwarder // by switch
	plainTrees []*tree      // by site
	entryTrees []*tree      // by host
	trees      map[treeKey]*tree
	verdicts   [1021]verdict

	// The class at hand.
	class    Packets
	scenario Scenario
	visit    int32 // counts the graphs; what is stamped with an earlier one is void
	sw       int
	g        Graph
	stuck    []stuck // the nodes that tell its packets apart

	plain     []int32 // by site: the node with nothing rewritten, plus one
	rewritten map[Node]int32
	canonical []stamped // by header: see header
	hull      flow.Match
	hullVisit int32
	edges     []guarded[int32]
}

type stuck struct {
	node int32
	tree *tree
}

type stamped struct{ visit, value int32 }

func newExplorer(b *Builder, scope *space.Index) *explorer {
	x := &explorer{
		Builder: b, tables: newTables(b, scope), passes: map[string]*pass{},
		plainTrees: make([]*tree, b.Wiring.Sites()), entryTrees: make([]*tree, len(b.Network.Hosts)), trees: map[treeKey]*tree{},
		forwarders: make([]*forwarder, len(b.Tables)), plain: make([]int32, b.Wiring.Sites()), rewritten: map[Node]int32{},
	}
	clear(b.selection.sourceOf) // it is stamped with the visits of an earlier explorer
	x.oracle.explorer = x
	x.merging = x.newMerging()
	return x
}

// fail stops all work, with the first reason given.
func (x *explorer) fail(err error) { x.space.Err = cmp.Or(x.space.Err, err) }

func (x *explorer) reset(j *job) {
	g := &x.g
	for _, n := range g.Nodes {
		x.plain[n.Site] = 0
		if n != (Node{Site: n.Site}) {
			delete(x.rewritten, n)
		}
	}
	*g = Graph{
		Graph: guard.Graph{First: append(g.First[:0], 0), Edges: g.Edges[:0], Lits: g.Lits[:0]},
		Class: j.class, Scenario: j.scenario, Nodes: g.Nodes[:0], Sources: g.Sources[:0], passes: g.passes[:0], explorer: x,
	}
	x.class, x.scenario, x.stuck = j.class, j.scenario, x.stuck[:0]
	x.visit++
	for _, f := range j.facts {
		f.tree.known, f.tree.knownVisit = f.pass, x.visit
	}
}

// explore builds the states that some hosts' packets of a class can reach.
func (x *explorer) explore(j *job, hosts []int32) {
	if x.merging.worthwhile && !j.exact {
		if x.build(j, hosts, true); x.isExact() {
			return
		}
		j.exact = true
	}
	x.build(j, hosts, false)
}

func (x *explorer) build(j *job, hosts []int32, merge bool) {
	x.reset(j)
	x.g.Merged = merge
	x.addSources(hosts)
	g := &x.g
	for n := int32(0); int(n) < len(g.Nodes) && !x.space.Spend(2); n++ {
		if len(g.Nodes) > maxStates || len(g.Edges) > maxEdges {
			x.fail(update.TooLarge("rewrites take one kind of packet through too many states; look for flows that count in a header field"))
		}
		node := g.Nodes[n]
		if int(n) >= len(g.Sources) && x.Wiring.IsPort(node.Site) {
			if x.addDirectEdges(node) {
				g.passes[n] = direct
			} else {
				t := x.treeOf(node)
				x.setPass(n, t, x.passAt(t, node.Site))
			}
		}
		if p := g.passes[n]; p != nil {
			x.addEdges(node.Site, p)
		}
		g.First = append(g.First, int32(len(g.Edges)))
	}
}

// passAt returns what the class does from a state at a port, or nil if its packets differ in that.
func (x *explorer) passAt(t *tree, port Site) *pass {
	if t.knownVisit != x.visit {
		t.stuckAt = x.resolve(t, &t.decision)
		t.known, t.knownVisit = t.stuckAt.pass, x.visit
	}
	if t.known == nil || !t.anyPort || x.isMerged(port) {
		return t.known
	}
	return x.atPort(t, port)
}

func (x *explorer) setPass(n int32, t *tree, p *pass) {
	if x.g.passes[n] = p; p == nil {
		x.stuck = append(x.stuck, stuck{n, t})
	}
}

// addSources makes the first nodes. Hosts whose packets go the same ways from one switch share theirs.
func (x *explorer) addSources(hosts []int32) {
	g := &x.g
	x.space.Spend(len(hosts) / 4)
	for _, host := range hosts {
		t, port := x.entryTree(host), x.Wiring.Entry(int(host))
		p := x.passAt(t, port)
		shares := p != nil && !p.resumes && !x.selection.named[host] && !x.scenario.Replies
		if shares && p.source.visit == x.visit {
			s := &g.Sources[p.source.value]
			s.Also = append(s.Also, host)
			continue
		}
		if !x.admits(x.class, host) {
			continue
		}
		n := x.node(Node{Site: port})
		if shares {
			p.source = stamped{x.visit, n}
		}
		g.Sources = append(g.Sources, Source{Host: int(host), Node: n})
		x.setPass(n, t, p)
	}
}

func (x *explorer) node(n Node) int32 {
	isPlain := n == Node{Site: n.Site}
	id := x.plain[n.Site]
	if !isPlain {
		id = x.rewritten[n]
	}
	if id != 0 {
		return id - 1
	}
	g := &x.g
	g.Nodes, g.passes = append(g.Nodes, n), append(g.passes, nil)
	id = int32(len(g.Nodes))
	if isPlain {
		x.plain[n.Site] = id
	} else {
		x.rewritten[n] = id
		g.Rewrites, g.Passes = g.Rewrites || n.Header != 0, g.Passes || n.Pass != 0
	}
	return id - 1
}

func (x *explorer) addEdges(from Site, p *pass) {
	x.g.Copies = x.g.Copies || p.copying
	if !p.rewrites && !x.scenario.hasDeadLinks() {
		for _, e := range p.edges {
			x.addEdge(x.next(from, e.to), e.guard)
		}
		return
	}
	// Copies that differ may come to one node, and then their guards merge.
	x.edges = x.edges[:0]
	for _, w := range p.ways {
		for _, c := range w.copies {
			x.edges = append(x.edges, guarded[int32]{x.follow(from, c).To, w.guard})
		}
	}
	for _, e := range mergeEdges(x.edges, cmp.Compare) {
		x.addEdge(e.to, e.guard)
	}
}

func (x *explorer) addEdge(to int32, lits []guard.Lit) {
	g := &x.g
	lo := int32(len(g.Lits))
	g.Lits = append(g.Lits, lits...)
	g.Edges = append(g.Edges, guard.Edge{To: to, Lo: lo, Hi: int32(len(g.Lits))})
}

// follow returns where a copy comes to, for the class and scenario at hand.
func (x *explorer) follow(from Site, c copyTo) guard.Copy {
	c.to.Header = x.header(c.to.Header)
	if c.out >= 0 && (x.isDead(c.out) || x.isDead(c.to.Site)) {
		c = copyTo{Node{Site: DeadLink, Header: c.to.Header}, -1}
	}
	return guard.Copy{To: x.next(from, c.to), Out: int32(c.out)}
}

// next returns the node that a copy comes to.
func (x *explorer) next(from Site, to Node) int32 {
	if to.Pass != 0 {
		to.Site = from
	} else if x.g.Merged {
		to.Site = x.merge(to.Site)
	}
	return x.node(to)
}

// header returns a header less the bits that were written with what the class has anyway.
func (x *explorer) header(id int32) int32 {
	if id == 0 || x.g.summarised {
		return id
	}
	if int(id) >= len(x.canonical) {
		x.canonical = append(x.canonical, make([]stamped, len(x.headers.values))...)
	}
	if x.canonical[id].visit == x.visit {
		return x.canonical[id].value
	}
	h := x.headers.values[id]
	h.Fields.Known = x.differing(h.Fields.Known)
	for _, s := range [...]*pipeline.Stack{&h.Tags, &h.Labels} {
		for i := range s.Len {
			s.At[i].Known = x.differing(s.At[i].Known)
		}
	}
	x.canonical[id] = stamped{x.visit, x.headers.of(&h)}
	return x.canonical[id].value
}

// classHull returns the bits that all the packets of the graph at hand are sent with.
func (x *explorer) classHull() flow.Match {
	if x.hullVisit != x.visit {
		x.hull, x.hullVisit = x.space.Hull(x.class.Set), x.visit
	}
	return x.hull
}

func (x *explorer) differing(m flow.Match) flow.Match {
	terms := slices.Collect(m.Terms())
	for i, t := range terms {
		sent := x.classHull().Get(t.Field)
		terms[i].Mask = t.Mask.AndNot(sent.Mask.AndNot(sent.Value.Xor(t.Value)))
	}
	return flow.NewMatch(terms...)
}
