package pipeline

import (
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Delegate is a Switch that takes over each resubmit. It may know what the rest of the pipeline does, and not run it again.
type Delegate interface {
	Switch
	Resubmit(c Call)
}

// Call is a resubmit in progress. The delegate either runs a flow, or stands in for it.
type Call struct {
	Table uint8
	Seen  Values // what the lookup sees

	// The flow that makes the call, and how many it has made before. Flow is nil
	// for a call from a bucket, or from what an earlier pass has left to do.
	Flow  *flow.Flow
	Index int

	r *run
}

// Frame is a packet between two actions of one pass. It is comparable.
type Frame struct {
	Fields  Values
	Tracked Tracked

	rare list[rare] // of one item, or empty if that is the zero value
}

// rare is the part of a Frame that few packets have.
type rare struct {
	tags, labels             Stack
	translation              translation
	stack                    list[word]
	buried                   buried
	inSet, unwrapped, exited bool
}

// IsPlain reports whether the fields say all there is to the packet, but for its connections.
func (f Frame) IsPlain() bool { return f.rare.isEmpty() }

// frame leaves the stack out unless told otherwise.
func (r *run) frame(withStack bool) Frame {
	f := Frame{Fields: r.h.Fields, Tracked: r.h.Tracked}
	translates := r.translation.unknown || r.translation.seen != r.translation.actual
	stacks := withStack && !r.stack.isEmpty()
	if r.h.Tags.Len+r.h.Labels.Len+r.buried.tags.Len == 0 && !translates && !stacks && !r.inSet && !r.unwrapped && !r.exited {
		return f
	}
	x := rare{tags: r.h.Tags, labels: r.h.Labels, buried: r.buried, inSet: r.inSet, unwrapped: r.unwrapped, exited: r.exited}
	if translates {
		x.translation = r.translation
	}
	if stacks {
		x.stack = r.stack
	}
	f.rare = f.rare.prepend(x)
	return f
}

func (r *run) enter(f Frame, withStack bool) {
	var x rare
	if !f.IsPlain() {
		x, _ = f.rare.split()
	}
	r.branch = branch{Header{f.Fields, x.tags, x.labels, f.Tracked}, x.translation, x.inSet, x.unwrapped}
	r.buried, r.exited = x.buried, x.exited
	if withStack {
		r.stack = x.stack
	}
}

// Run executes the flow that the lookup has found, if any.
func (c Call) Run(f *flow.Flow) { c.r.found(c.Table, f) }

// LooksAside reports whether the lookup sees other values than the packet's.
func (c Call) LooksAside() bool { return c.Seen != c.r.h.Fields }

// Frame returns the packet. The stack may be left out if no flow pops what another has pushed.
func (c Call) Frame(withStack bool) Frame { return c.r.frame(withStack) }

// Return goes on with the packet as the call has left it.
func (c Call) Return(f Frame, withStack bool) { c.r.enter(f, withStack) }

// Callee runs what a Call stands for, with no action set. It returns the packet as that leaves it.
func Callee(sw Delegate, table uint8, f Frame, withStack bool) (Run, Frame) {
	r := run{sw: sw, delegate: sw}
	r.enter(f, withStack)
	r.found(table, sw.Lookup(table, f.Fields))
	left := r.frame(withStack)
	return r.finish(), left
}

// Cost is how near a pass, or a part of one, comes to the switch's limits.
type Cost struct{ Resubmits, Depth int }

// IsWithinLimits reports whether a whole pass that costs no more than this is sure to pass no limit.
func (c Cost) IsWithinLimits() bool { return c.Resubmits < maxResubmits && c.Depth < maxDepth }

// Tracking returns the ct action that the pass starts with, if that is all that is left to do.
func (r Resume) Tracking() (flow.Action, bool) {
	first, _ := r.steps.split()
	return first.action, first.kind == trackAndLookUp
}

// IsPlain reports whether the fields say all there is to the frame.
func (r Resume) IsPlain() bool { return r.Header.Tags.Len+r.Header.Labels.Len+r.buried.tags.Len == 0 }

// WithoutStack returns the packet with nothing pushed.
func (r Resume) WithoutStack() Resume {
	r.stack = list[word]{}
	return r
}

// IsEmpty reports whether the packet has met no connection.
func (t Tracked) IsEmpty() bool { return t.connections.isEmpty() }

// Partition returns the connections in the trackers that a function accepts, and the others.
func (t Tracked) Partition(accept func(tracker uint64) bool) (accepted, others Tracked) {
	var in, out []connection
	for _, c := range t.connections.items() {
		if accept(c.tracker) {
			in = append(in, c)
		} else {
			out = append(out, c)
		}
	}
	switch {
	case in == nil:
		return Tracked{reply: t.reply}, t
	case out == nil:
		return t, Tracked{reply: t.reply}
	}
	return Tracked{list[connection]{}.prepend(in...), t.reply}, Tracked{list[connection]{}.prepend(out...), t.reply}
}

// Join returns the connections of both, which must be in different trackers.
func (t Tracked) Join(o Tracked) Tracked {
	if t.IsEmpty() {
		return o
	}
	for _, c := range o.connections.items() {
		t.add(c)
	}
	return t
}

// Replace returns v with the fields that some function accepts taken from other values.
func (v Values) Replace(fields func(flow.Field) bool, from Values) Values {
	if v.Filter(fields) == from {
		return v
	}
	return restore(v, fields, from)
}

// InTuple accepts the fields that tell connections apart.
func InTuple(f flow.Field) bool { return inTuple(f) }
