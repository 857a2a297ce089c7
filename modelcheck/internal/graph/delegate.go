package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/dataflow"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/outcome"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// A thread answers the pipeline's questions as its trail says. Where it has no answer it is stuck, and the packets are left to splitting.
var _ pipeline.Delegate = (*thread)(nil)

// Lookup leaves action sets to splitting: they outlast every resubmit.
func (t *thread) Lookup(table uint8, v pipeline.Values) *flow.Flow {
	f := t.oracle.Lookup(table, v)
	if f != nil && f.Do != nil && len(f.Do.Write) > 0 {
		t.stuck = true
		return nil
	}
	return f
}

// Resubmit runs the flow itself, or else uses the table's summary.
func (t *thread) Resubmit(c pipeline.Call) {
	table := t.holds.table(c.Table)
	if table == nil || t.stuck {
		return
	}
	outer := t.after
	after := t.program.After(c.Flow, c.Index, outer)
	if c.LooksAside() || t.isOwn(t.tables.view(table, c.Seen)) {
		t.after = after
		if !t.isIdleFlood(table, c) {
			c.Run(t.Lookup(c.Table, c.Seen))
		}
		t.after = outer
		return
	}
	withStack, matters := !t.program.Balanced, t.program.Call(c.Table, after)
	frame := c.Frame(withStack)
	callee := t.summaryOf(c.Table, frame, matters)
	t.called = append(t.called, callee)
	if after.Rest != dataflow.Anything {
		return
	}
	returned := t.leafOf(callee.returns)
	if returned == diagram.None {
		t.stop(t.leafOf(t.sum.outcomes.Flagged(callee.outcome, outcome.Hard)) == diagram.All)
		return
	}
	left := t.sum.returned.values[t.space.Value(returned)-1]
	left.Fields, left.Tracked = frame.Fields.Replace(matters.Returned.Has, left.Fields), callee.others.Join(left.Tracked)
	c.Return(left, withStack)
}

// isIdleFlood reports whether scouting can pass over a lookup that would run a flow of many actions.
func (t *thread) isIdleFlood(in *table, c pipeline.Call) bool {
	isLong := func(f *flow.Flow) bool { return f != nil && f.Do != nil && len(f.Do.Apply) > manyAnswers }
	return t.sum.scouting && slices.ContainsFunc(t.tables.view(in, c.Seen).flows, isLong) &&
		!c.LooksAside() && c.Frame(false).IsPlain() && !t.mayMatter(c.Table, c.Seen, nil)
}

// stop ends the run: it is too hard, or else scouting has found a change.
func (t *thread) stop(hard bool) {
	t.stuck, t.found = true, !hard
}

// isOwn reports whether a lookup is not worth a summary: it tells no packets apart, or asks what this run has asked of a tracker.
func (t *thread) isOwn(v *view) bool {
	return t.space.IsLeaf(v.root) || v.tracked && len(t.trackers) > 0 && len(v.flows) <= manyAnswers
}

func (t *thread) summaryOf(table uint8, frame pipeline.Frame, matters *dataflow.Call) *called {
	if known := t.trail.replayed(); known != nil {
		return known.called
	}
	c := &called{}
	c.summary, c.others = t.sum.call(t.sw, table, frame, matters, t.trail.at.wanted)
	c.needs = t.rely(&c.summary, frame.Fields.InPort() != 0)
	t.trail.forks = append(t.trail.forks, fork{to: t.trail.at, called: c})
	return t.trail.replayed().called
}

// A lookup with more answers than this picks a destination.
const manyAnswers = 16

// mayMatter reports whether scouting must go on to a lookup, which a ct action may precede. It need not for packets that cannot come to a change.
func (t *thread) mayMatter(table uint8, v pipeline.Values, ct *flow.Action) bool {
	if !t.sum.scouting || t.after.Rest == dataflow.Anything {
		return true
	}
	if known := t.trail.replayed(); known != nil {
		return known.branches[known.taken].leaf == diagram.All
	}
	return t.forkAt(t.space.AsSent(t.sum.reach.From(t.sw, table, ct), v)) == diagram.All
}

// answer is oracle.ask for every packet in turn.
func (t *thread) answer(q question) uint32 {
	switch q.kind {
	case leafOf:
		return uint32(t.leafOf(diagram.Node(q.arg)))
	case isLive:
		site, plugged := t.Wiring.PortSite(topology.Port{Switch: t.sw, Number: q.arg})
		if plugged && !t.links.down[site] {
			return 1
		}
	}
	t.stuck = true
	return 0
}

// connectionAt returns what a tracker takes this run's packets for.
func (t *thread) connectionAt(tracker uint64) pipeline.Connection {
	f, ok := t.sum.connections[tracker]
	if !ok {
		f = t.space.Connections(tracker, t.sum.widest)
		t.sum.connections[tracker] = f
	}
	return pipeline.Connection(t.space.Value(t.leafOf(f)))
}

// hasChanged returns this run's value of a variable.
func (t *thread) hasChanged(v guard.Var) bool {
	if t.sum.scouting && !t.sum.learning {
		t.stop(false)
		return false
	}
	t.flags |= outcome.Consulted
	at := diagram.Var(v)
	if t.varsOf(t.sw) > maxEarlyChanges {
		at, t.flags = space.FirstChange+at, t.flags|outcome.Mixed
	}
	return t.leafOf(t.space.Branch(at, diagram.None, diagram.All)) == diagram.All
}

// Each change whose variable comes first can double a diagram.
const maxEarlyChanges = 6

// choose returns this run's choice among several.
func (t *thread) choose(n int) int {
	t.flags |= outcome.Mixed
	if known := t.trail.replayed(); known != nil {
		return int(t.space.Value(known.branches[known.taken].leaf))
	}
	f := t.sum.oneOf(space.FirstChoice+t.sum.choiceVars, n)
	t.choices = t.choices.with(t.sum.choices)
	t.sum.choices, t.sum.choiceVars = t.sum.choices+1, t.sum.choiceVars+diagram.Var(n)
	return int(t.space.Value(t.forkAt(f)))
}
