package kripke

import (
	"container/heap"
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

// incremental relabels from the changed states backwards, and stops where
// labels stop changing. The order comes from the components of the graph with
// every edge, which is topological for each mixture. Inside one component,
// which is rarely more than one state, all of a changed state's ancestors are relabelled.
type incremental struct {
	batch
	readers, preds guard.Lists
	components     *guard.Components
	sourceAt       []int32 // by state: a source that starts there, plus one

	asked  int     // questions so far
	dirty  queue   // states whose edges or successors' labels have changed
	queued []bool  // by state
	undo   []entry // the labels that the last relabelling replaced
}

type entry struct {
	state int32
	label ltl.Label
}

// NewIncremental returns the paper's incremental checker.
func NewIncremental(k *Structure) guard.Checker { return &incremental{batch: batch{newLabelling(k)}} }

// start labels every state, and prepares to keep the labels right.
func (c *incremental) start() {
	c.readers, c.preds, c.components = c.Readers(c.Vars), c.Predecessors(), c.Components(nil)
	c.sourceAt, c.queued, c.stale = make([]int32, c.Len()), make([]bool, c.Len()), slices.Repeat([]bool{true}, c.Len())
	for i, n := range slices.Backward(c.Sources) {
		c.sourceAt[n] = int32(i + 1)
	}
	for n := range int32(c.Len()) {
		c.label(n)
	}
}

func (c *incremental) Set(vars []guard.Var, to guard.Phase) {
	if c.setPhase(vars, to); c.asked < 2 {
		return
	}
	for _, v := range vars {
		for _, n := range c.readers.Of(v) {
			c.touch(n)
		}
	}
}

func (c *incremental) Try(ctx context.Context, vars []guard.Var) (*guard.Counterexample, error) {
	// The first answer has no earlier labels to reuse, and is often the last.
	if c.asked++; c.asked == 1 {
		return c.batch.Try(ctx, vars)
	} else if c.asked == 2 {
		c.start()
	}
	c.relabel()
	c.Set(vars, guard.Changing)
	c.relabel()
	source := len(c.Sources)
	for _, e := range c.undo {
		if s := int(c.sourceAt[e.state]) - 1; s >= 0 && s < source && c.isWrong(e.state) {
			source = s
		}
	}
	if source == len(c.Sources) {
		c.Set(vars, guard.New)
		return nil, nil
	}
	found := c.counterexample(source)
	c.setPhase(vars, guard.Old)
	for _, e := range c.undo {
		c.labels[e.state] = e.label
	}
	return found, nil
}

func (c *incremental) touch(n int32) {
	if !c.queued[n] {
		c.queued[n] = true
		c.dirty.push(int64(c.components.Of[n])<<32 | int64(n))
	}
}

func (c *incremental) leadsTo(from, to int32) bool {
	return slices.ContainsFunc(c.Out(from), func(e guard.Edge) bool { return e.To == to && c.allows(e) })
}

func (c *incremental) spoil(n int32) {
	c.stale[n], c.undo = true, append(c.undo, entry{n, c.labels[n]})
}

func (c *incremental) relabel() {
	c.undo = c.undo[:0]
	for len(c.dirty) > 0 {
		component, start := int32(c.dirty[0]>>32), len(c.undo)
		for len(c.dirty) > 0 && int32(c.dirty[0]>>32) == component {
			n := int32(c.dirty.pop())
			c.queued[n] = false
			c.spoil(n)
		}
		for i := start; i < len(c.undo) && c.components.Cyclic[component]; i++ {
			for _, p := range c.preds.Of(c.undo[i].state) {
				if c.components.Of[p] == component && !c.stale[p] && c.leadsTo(p, c.undo[i].state) {
					c.spoil(p)
				}
			}
		}
		for _, e := range c.undo[start:] {
			if c.label(e.state) == e.label {
				continue
			}
			for _, p := range c.preds.Of(e.state) {
				if c.components.Of[p] != component && !c.queued[p] && c.leadsTo(p, e.state) {
					c.touch(p)
				}
			}
		}
	}
}

// queue is a min-heap. Going through heap.Fix keeps the numbers out of interfaces.
type queue []int64

func (q *queue) Len() int           { return len(*q) }
func (q *queue) Less(i, j int) bool { return (*q)[i] < (*q)[j] }
func (q *queue) Swap(i, j int)      { (*q)[i], (*q)[j] = (*q)[j], (*q)[i] }
func (q *queue) Push(x any)         { *q = append(*q, x.(int64)) }
func (q *queue) Pop() any           { *q = (*q)[:len(*q)-1]; return nil }

func (q *queue) push(x int64) {
	*q = append(*q, x)
	heap.Fix(q, len(*q)-1)
}

func (q *queue) pop() int64 {
	least := (*q)[0]
	heap.Pop(q)
	return least
}
