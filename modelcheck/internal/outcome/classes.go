package outcome

import (
	"container/heap"
	"math/big"
	"math/bits"
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
)

// Class is some packets of one host that an update treats alike.
//
// Its future has no bundle. It lacks the copies that cannot bear on a promise: those
// that are made in every mixture, meet no change, and end where no other copy's fate is open.
type Class struct {
	Set    diagram.Node
	Future int32
}

// Options say how Classes treats copies.
type Options struct {
	EveryCopy bool // leave none out

	// Respell, if not nil, returns a function that makes the stops equal that are so for some packets.
	Respell func(set diagram.Node) func(stop int32) int32
}

// EachNAT visits the translations in an outcome that InAnyMixture has returned, each with some packets of a set that get it.
func (s *Store) EachNAT(set, f diagram.Node, visit func(set diagram.Node, nat int32)) {
	for _, piece := range s.piecesWhere(set, f, func(l list) bool { return len(l.items) > 0 }) {
		for _, i := range s.itemsAt(piece.Leaf) {
			visit(piece.Set, i.Ref)
		}
	}
}

// piecesWhere divides a set by some of an outcome's leaves.
func (s *Store) piecesWhere(set, f diagram.Node, accept func(list) bool) []diagram.Piece {
	only := s.mapper(func(l leaf) diagram.Node {
		if !accept(s.lists[l.list]) {
			return diagram.None
		}
		return s.node(l)
	}).Apply(f)
	return slices.DeleteFunc(s.Split(set, only, diagram.Leaves), func(p diagram.Piece) bool { return p.Leaf == diagram.None })
}

// Classes sorts those packets of a set for which a change matters. The outcome is that of their arrival from a host.
func (s *Store) Classes(set, f diagram.Node, options Options) (classes []Class) {
	c := classifier{Store: s, Options: options, waiting: map[int32]*draft{}}
	for _, piece := range s.piecesWhere(set, f, func(l list) bool { return l.traits&guarded != 0 }) {
		c.add(piece.Set, s.itemsAt(piece.Leaf)[0].Ref, false)
	}
	for c.queue.Len() > 0 && !s.Stopped() {
		d := heap.Pop(&c.queue).(*draft)
		delete(c.waiting, d.future)
		switch set := s.Union(d.sets); {
		case s.futures[d.future].traits&bundled != 0:
			c.refine(set, d.future)
		case !d.respelled && c.Respell != nil:
			c.add(set, (&rewriter{Store: s, respell: c.Respell(set)}).future(d.future), true)
		default:
			classes = append(classes, Class{set, d.future})
		}
	}
	return classes
}

// classifier opens bundles from the outermost in, and joins the packets that come to the same future on the way.
type classifier struct {
	*Store
	Options
	queue   queue
	waiting map[int32]*draft // by future
	drafts  int
	found   survey // of the draft at hand
}

// draft is some packets and their future, which may have bundles yet.
type draft struct {
	sets      []diagram.Node
	future    int32
	respelled bool

	rank, number int
}

type queue []*draft

func (q queue) Len() int      { return len(q) }
func (q queue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *queue) Push(d any)   { *q = append(*q, d.(*draft)) }

func (q queue) Less(i, j int) bool {
	return q[i].rank > q[j].rank || q[i].rank == q[j].rank && q[i].number < q[j].number
}

func (q *queue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

func (c *classifier) add(set diagram.Node, future int32, respelled bool) {
	f := c.futures[future]
	if f.traits&guarded == 0 {
		return
	}
	d := c.waiting[future]
	if d == nil {
		d = &draft{future: future, respelled: respelled, rank: f.rank, number: c.drafts}
		if respelled {
			d.rank = -1
		}
		c.waiting[future], c.drafts = d, c.drafts+1
		heap.Push(&c.queue, d)
	}
	d.sets = append(d.sets, set)
}

// refine opens some of a future's bundles, or else leaves them all out.
func (c *classifier) refine(set diagram.Node, future int32) {
	found := c.found.reset()
	c.surveyFuture(c.futures[future], !c.EveryCopy, found)
	whole := func(f diagram.Node) diagram.Node { return f }
	switch {
	case len(found.loud) > 0:
		c.open(set, future, found.loud, c.loudPart)
	case len(found.unsure) > 0:
		c.open(set, future, found.unsure, whole)
	case len(found.alone) > 0:
		c.open(set, future, c.telling(set, found.alone, whole, hasCopy), whole)
	default:
		open := found.openSites(c.net)
		bearing := slices.DeleteFunc(found.sure, func(i Item) bool { return !meet(c.sitesIn(diagram.Node(i.Ref)), open) })
		if len(bearing) == 0 {
			c.add(set, (&rewriter{Store: c.Store, omit: true}).future(future), false)
			return
		}
		part := c.partEndingAt(open)
		closes := func(items []Item) bool {
			return slices.ContainsFunc(items, c.isPlainEnd)
		}
		c.open(set, future, c.telling(set, bearing, part, closes), part)
	}
}

// telling returns which of some bundles to open next: one whose leaf settles the matter, or else those that need no split and one that does.
func (c *classifier) telling(set diagram.Node, bundles []Item, diagramOf func(diagram.Node) diagram.Node, settles func([]Item) bool) (next []Item) {
	var mixed []Item
	for _, b := range bundles {
		switch leaf, ok := c.Uniform(set, diagramOf(diagram.Node(b.Ref)), diagram.Leaves); {
		case !ok:
			mixed = append(mixed, b)
		case settles(c.itemsAt(leaf)):
			return []Item{b}
		default:
			next = append(next, b)
		}
	}
	if mixed == nil {
		return next
	}
	return append(next, c.smallest(mixed))
}

// smallest returns the bundle that is likely to tell the fewest packets apart.
func (c *classifier) smallest(bundles []Item) Item {
	size := func(i Item) (sites int) {
		f := diagram.Node(i.Ref)
		for _, word := range c.sitesIn(f).Bits() {
			sites += bits.OnesCount(uint(word))
		}
		return sites + len(c.contents[f].leaves)
	}
	return slices.MinFunc(bundles, func(a, b Item) int { return size(a) - size(b) })
}

// open replaces some bundles by their leaves in other diagrams that mean the same.
// It splits the set by one of them at most, and leaves those that would split it too.
func (c *classifier) open(set diagram.Node, future int32, bundles []Item, diagramOf func(diagram.Node) diagram.Node) {
	leaves := make(map[int32]diagram.Node, len(bundles))
	var mixed []Item
	for _, b := range bundles {
		leaf, ok := c.Uniform(set, diagramOf(diagram.Node(b.Ref)), diagram.Leaves)
		if ok {
			leaves[b.Ref] = leaf
		} else {
			mixed = append(mixed, b)
		}
	}
	c.Spend(len(bundles))
	if len(leaves) > 0 {
		future = (&rewriter{Store: c.Store, leaves: leaves}).future(future)
	}
	if mixed == nil {
		c.add(set, future, false)
		return
	}
	next := c.outermost(mixed)
	if len(mixed) > manyCopies {
		next = c.smallest(mixed)
	}
	for _, piece := range c.Split(set, diagramOf(diagram.Node(next.Ref)), diagram.Leaves) {
		c.add(piece.Set, (&rewriter{Store: c.Store, leaves: map[int32]diagram.Node{next.Ref: piece.Leaf}}).future(future), false)
	}
}

// A flood's copies are mostly alike. A split by a small one settles many, which then need not be asked again for each leaf of a large one.
const manyCopies = 16

func (c *classifier) outermost(bundles []Item) Item {
	return slices.MaxFunc(bundles, func(a, b Item) int { return c.rankOf(a) - c.rankOf(b) })
}

// part names a diagram that has some of another's leaves in a bundle.
type part struct {
	whole diagram.Node
	sites string // those that the other leaves can end at; empty if those are the loud ones
}

// With no more quiet leaves than this, a split by them costs less than keeping them together.
const fewLeaves = 8

func (s *Store) loudPart(f diagram.Node) diagram.Node {
	if s.contents[f].quiet <= fewLeaves {
		return f
	}
	return s.partOf(part{f, ""}, s.isQuiet)
}

func (s *Store) partEndingAt(sites *big.Int) func(diagram.Node) diagram.Node {
	name := sites.Text(16)
	return func(f diagram.Node) diagram.Node {
		return s.partOf(part{f, name}, func(l leaf) bool { return s.isQuiet(l) && !meet(s.sitesOf(l.list), sites) })
	}
}

func (s *Store) partOf(p part, bundles func(leaf) bool) diagram.Node {
	f, ok := s.parts[p]
	if !ok {
		f = s.bundleWhere(p.whole, s.contents[p.whole].rank, bundles)
		s.parts[p] = f
	}
	return f
}
