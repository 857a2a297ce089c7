// Package diagram holds sets of packets, and functions of packets, as reduced
// ordered decision diagrams.
//
// A variable is one bit of a header. A diagram's leaves are numbers: 0 and 1 in
// a set, and in a flow table whatever the caller says the table does. Equal
// diagrams are the same Node, so a table has one leaf for each behaviour however
// many flows have it, and comparing two sets costs nothing.
package diagram

import (
	"context"
	"errors"
	"math"
	"math/bits"
)

// Node is a diagram in a Store.
type Node uint32

// The two trivial sets, which are also the leaves 0 and 1.
const (
	None Node = iota
	All
)

// Var is a variable. Lower ones are nearer the root.
type Var uint32

// Leaves is past every variable.
const Leaves Var = math.MaxUint32

// node is explained in chain.go.
type node struct {
	pattern pattern
	v       Var  // Leaves in a leaf
	lo, hi  Node // lo is a leaf's value

	// The first node that has this as its newer child, or None. That one is not in
	// Store.unique. Many nodes are made in a row, and then need no hashing and stay in the cache.
	parent Node
}

// maxNodes keeps a store, with its tables, under 2 GB.
const maxNodes = 1<<indexBits - 1<<20

// ErrTooLarge says that a store is full.
var ErrTooLarge = errors.New("the decision diagrams are too large")

// Store owns diagrams. It is not safe for concurrent use. Once Err is set, its answers mean nothing.
type Store struct {
	Err error

	ctx          context.Context
	nodes        []node
	unique       []Node // open addressing; None marks a free slot, since no leaf is entered
	entered      int    // in unique
	leaves       []Node // by value
	memo         []memo // forgets an answer when another needs its slot
	steps, limit int    // unlike time, steps are the same in every run
	small        bool   // see ExpectSmall
	nextCheck    int    // the step at which to look at the context and the limit

	lists   []list // the results of the Split in progress
	pieces  []Piece
	lastOp  operation
	visited []uint32 // by node: the walk that last came here
	walk    uint32
}

type operation uint32

const (
	opAnd operation = iota + 1
	opOr
	opAndNot
	opMeets
	opUniform
	opUniformAbove
	opRestrict
	firstPrivateOp // numbers from here on serve one call each
)

type memo struct {
	op           operation
	a, b, result Node
}

// NewStore returns a store that stops with its context.
func NewStore(ctx context.Context) *Store {
	return &Store{
		ctx:    ctx,
		nodes:  []node{{pattern: one, v: Leaves}, {pattern: one, v: Leaves, lo: 1}},
		unique: make([]Node, 1<<8),
		leaves: []Node{None, All},
		memo:   make([]memo, 1<<7),
		lastOp: firstPrivateOp,
		limit:  math.MaxInt,
	}
}

// ExpectSmall tunes the store for very many operations, each on small diagrams.
func (s *Store) ExpectSmall() { s.small = true }

// Bind makes the store stop with a context again, after Release.
func (s *Store) Bind(ctx context.Context) { s.ctx = ctx }

// Limit makes the store fail with ErrTooLarge after about this many more steps.
func (s *Store) Limit(steps int) { s.limit = s.steps + steps }

// Release lifts the context and the limit, for small questions about finished
// work. What was built before the store failed, if it did, is valid again.
func (s *Store) Release() {
	if s.Err != nil {
		clear(s.memo)
	}
	s.ctx, s.limit, s.Err = context.Background(), math.MaxInt, nil
}

// Size counts the nodes made so far.
func (s *Store) Size() int { return len(s.nodes) }

// Leaf returns the diagram that is a value for every packet.
func (s *Store) Leaf(value uint32) Node {
	for int(value) >= len(s.leaves) {
		s.nodes = append(s.nodes, node{pattern: one, v: Leaves, lo: Node(len(s.leaves))})
		s.leaves = append(s.leaves, Node(len(s.nodes)-1))
	}
	return s.leaves[value]
}

// IsLeaf reports whether a diagram is the same for every packet.
func (s *Store) IsLeaf(n Node) bool { return s.nodes[n].v == Leaves }

// Value returns a leaf's value.
func (s *Store) Value(leaf Node) uint32 { return uint32(s.nodes[leaf].lo) }

func hash(a, b, c uint32) uint32 {
	h := uint64(a)*0x9e3779b97f4a7c15 + uint64(b)*0xc2b2ae3d27d4eb4f + uint64(c)*0x165667b19e3779f9
	return uint32((h ^ h>>29) * 0xbf58476d1ce4e5b9 >> 32)
}

func (d *node) hash() uint32 {
	return hash(uint32(d.v)^uint32(uint64(d.pattern)*0x9e3779b97f4a7c15>>32), uint32(d.lo), uint32(d.hi))
}

// intern returns the one node for a run that is as long as it can be.
func (s *Store) intern(r run, lo, hi Node) Node {
	wanted := node{pattern: r.pattern, v: r.v, lo: lo, hi: hi}
	is := func(n Node) bool {
		d := &s.nodes[n]
		return d.v == r.v && d.lo == lo && d.hi == hi && d.pattern == r.pattern
	}
	n, child := Node(len(s.nodes)), &s.nodes[max(lo, hi)]
	switch {
	case child.parent == None:
		child.parent = n
	case is(child.parent):
		return child.parent
	default:
		mask := uint32(len(s.unique) - 1)
		slot := wanted.hash() & mask
		for ; s.unique[slot] != None; slot = (slot + 1) & mask {
			if is(s.unique[slot]) {
				return s.unique[slot]
			}
		}
		s.unique[slot] = n
		s.entered++
	}
	if len(s.nodes) == cap(s.nodes) {
		s.growNodes()
	}
	s.nodes = append(s.nodes, wanted)
	if 2*s.entered > len(s.unique) {
		s.growUnique()
	}
	return n
}

// growNodes doubles, since append's smaller steps would copy a large store five times over.
func (s *Store) growNodes() {
	room, memos := 2*len(s.nodes), 1<<bits.Len(uint(len(s.nodes)/8))
	if s.small {
		// Old answers are seldom asked for again, and a memo that stays in the processor's cache is quicker.
		room, memos = max(min(2*room, 1<<indexBits), len(s.nodes)+1<<10), min(8*memos, 1<<17)
	}
	s.nodes = append(make([]node, 0, room), s.nodes...)
	if memos > len(s.memo) {
		s.memo = make([]memo, memos)
	}
}

func (s *Store) growUnique() {
	old := s.unique
	s.unique = make([]Node, 2*len(old))
	mask := uint32(len(s.unique) - 1)
	for _, n := range old {
		if n == None {
			continue
		}
		slot := s.nodes[n].hash() & mask
		for s.unique[slot] != None {
			slot = (slot + 1) & mask
		}
		s.unique[slot] = n
	}
}

// An operation is remembered only where it enters another group of this many
// variables. Within one, the work that it can repeat costs less than a cache miss for each step.
const memoStride = 8

// entersGroup reports whether a step at variable v, made from one at above, is worth remembering. A first step has Leaves above it.
func entersGroup(above, v Var) bool { return above/memoStride != v/memoStride }

func (s *Store) slot(op operation, a, b Node) *memo {
	return &s.memo[hash(uint32(op), uint32(a), uint32(b))&uint32(len(s.memo)-1)]
}

func (s *Store) recall(op operation, a, b Node) (Node, bool) {
	m := s.slot(op, a, b)
	return m.result, m.op == op && m.a == a && m.b == b
}

func (s *Store) remember(op operation, a, b, result Node) Node {
	*s.slot(op, a, b) = memo{op, a, b, result}
	return result
}

// Stopped counts a step of work, and reports whether the store has failed or its context has ended.
func (s *Store) Stopped() bool { return s.Spend(1) }

// Spend is Stopped for several steps.
func (s *Store) Spend(steps int) bool {
	s.steps += steps
	if s.steps >= s.nextCheck {
		s.check()
	}
	return s.Err != nil
}

func (s *Store) check() {
	s.nextCheck = s.steps + 1<<10
	if s.Err == nil {
		s.Err = s.ctx.Err()
	}
	if s.Err == nil && (s.steps > s.limit || len(s.nodes) > maxNodes) {
		s.Err = ErrTooLarge
	}
}

func (s *Store) privateOp() operation {
	s.lastOp++
	return s.lastOp
}
