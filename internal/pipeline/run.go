package pipeline

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Open vSwitch drops a packet that passes either limit.
const (
	maxDepth     = 64
	maxResubmits = 4096
)

// run is a pass in progress.
type run struct {
	Run
	branch
	sw     Switch
	set    []flow.Action
	stack  list[word]
	buried buried

	delegate Delegate   // sw, if it is one
	flow     *flow.Flow // whose actions are running; see Call
	calls    int

	table                    uint8
	depth, resubmits, groups int
	nested                   []lookup // the backward resubmits in progress
	hashed                   bool     // the next select group needs no new pass

	failed  bool // it passed a limit, which drops every copy
	exited  bool // nothing more runs, up to the end of the bucket or the pass
	expired bool // the TTL ran out, which ends the flow's own actions

	tooManyLabels bool // it ends a bucket; outside one it drops every copy

	// A clone was frozen. Open vSwitch then loses the actions behind it, but it
	// does not freeze for a select group if the packet has been hashed before.
	cutShort bool

	// Once a branch is frozen, its steps are not run but kept for the next pass.
	frozen *Resume
	later  []step
}

// branch is what a bucket or a clone has a copy of.
type branch struct {
	h           Header
	translation translation
	inSet       bool // it is running an action set or a bucket
	unwrapped   bool // pop_mpls has uncovered headers that the switch has yet to read
}

// rejoin ends a bucket or a clone. What that has committed stays in the trackers.
// Unless the datapath itself copies the packet, NAT leaks out in some versions of Open vSwitch.
func (r *run) rejoin(outer branch, copied bool) {
	if t := &r.translation; !copied && (t.unknown || t.seen != t.actual) {
		rewritten := r.h.Fields.Filter(inTuple) != outer.h.Fields.Filter(inTuple)
		outer.translation.unknown = t.unknown || *t != outer.translation || rewritten
	}
	outer.h.Tracked = r.h.Tracked
	r.branch = outer
}

type lookup struct {
	table uint8
	h     Header
	stack list[word]
}

// step is an action or an instruction, with the table of its flow.
type step struct {
	kind   stepKind
	table  uint8
	action flow.Action
}

type stepKind uint8

const (
	applyAction stepKind = iota
	writeAction
	clearActions
	trackAndLookUp // the start of the pass that a ct action has forked
)

// runSet runs the action set, unless that is left to the next pass.
func (r *run) runSet() {
	if r.frozen == nil {
		set := r.set
		r.set, r.inSet = nil, true
		r.actionSet(set)
	}
}

func (r *run) finish() Run {
	r.expired = false
	r.runSet()
	r.endBranch()
	if r.failed || r.tooManyLabels {
		r.Sends, r.Resumes, r.Failed = nil, nil, true
	}
	r.Cost.Resubmits = r.resubmits + r.groups
	return r.Run
}

// suspend returns the packet as the datapath will hand it back. That is mostly
// invisible, but it changes which of two tags can be seen, and an action set
// that is pending may run twice or fail an assertion in ovs-vswitchd (recirc_alloc_id__).
func (r *run) suspend() Resume {
	pending := len(r.set) > 0
	tagsMove := r.h.Tags.Len > 0 || r.buried.tags.Len > 0 && !r.test(tagged)
	r.Aborts = r.Aborts || pending
	r.Unmodelled = r.Unmodelled || pending || tagsMove || r.translation.unknown
	h := r.h
	h.Fields = r.translated()
	return Resume{Header: h, stack: r.stack, buried: r.buried, inSet: r.inSet}
}

// freeze leaves a step, and the rest of its branch, to the next pass.
func (r *run) freeze(s step) {
	resume := r.suspend()
	r.frozen, r.later = &resume, append(r.later[:0], s)
}

// endBranch lists the next pass of a frozen branch.
func (r *run) endBranch() {
	if r.frozen != nil {
		r.frozen.steps = list[step]{}.prepend(r.later...)
		r.Resumes = append(r.Resumes, *r.frozen)
		r.frozen = nil
	}
}

func (r *run) execute(f *flow.Flow) {
	if f == nil {
		return
	}
	if f.IsForeign() {
		r.Unmodelled = true
		return
	}
	do := f.Do
	if do == nil {
		return
	}
	if do.Meter != 0 {
		r.Met |= MetMeter
	}
	outer, calls := r.flow, r.calls
	r.flow, r.calls = f, 0
	r.apply(do.Apply)
	if do.Clear {
		r.do(step{kind: clearActions})
	}
	for _, a := range do.Write {
		r.do(step{kind: writeAction, action: a})
	}
	if do.MetadataMask != 0 {
		metadata := flow.Term{Field: flow.Metadata, Value: flow.Bits{Lo: do.Metadata}, Mask: flow.Bits{Lo: do.MetadataMask}}
		r.act(&flow.Action{Kind: flow.SetField, Set: metadata})
	}
	if do.Goto != 0 {
		r.act(&flow.Action{Kind: flow.Resubmit, Port: flow.PortInPort, Arg: uint32(do.Goto)})
	}
	r.flow, r.calls, r.expired = outer, calls, false
}

// resubmit looks some fields up, and runs the flow on the packet.
func (r *run) resubmit(fields Values, inPort uint32, table uint8) {
	if r.failed = r.depth >= maxDepth || r.resubmits >= maxResubmits; r.failed {
		return
	}
	if table == flow.SameTable {
		table = r.table
	}
	seen := r.h
	seen.Fields = fields
	if inPort != flow.PortInPort {
		seen.Fields = seen.Fields.With(flow.Exact(flow.InPort, uint64(inPort)))
	}
	outer, depth, nested := r.table, r.depth, len(r.nested)
	if table <= outer {
		// A lookup inside itself would go on to the limit, and its ties would multiply on the way.
		this := lookup{table, seen, r.stack}
		if r.failed = slices.Contains(r.nested, this); r.failed {
			return
		}
		r.nested = append(r.nested, this)
		r.deepen()
	}
	if r.delegate == nil {
		r.found(table, r.sw.Lookup(table, seen.Fields))
	} else {
		r.calls++
		r.delegate.Resubmit(Call{table, seen.Fields, r.flow, r.calls - 1, r})
	}
	r.table, r.depth, r.nested = outer, depth, r.nested[:nested]
}

func (r *run) deepen() {
	r.depth++
	r.Cost.Depth = max(r.Cost.Depth, r.depth)
}

// found runs the flow that a resubmit has found, if any.
func (r *run) found(table uint8, f *flow.Flow) {
	if f != nil {
		r.resubmits++
		r.table = table
		r.execute(f)
	}
}

func (r *run) apply(actions []flow.Action) {
	for i := range actions {
		r.act(&actions[i])
	}
}

func (r *run) act(a *flow.Action) { r.do(step{action: *a}) }

func (r *run) do(s step) {
	s.table = r.table
	switch {
	case r.failed || r.tooManyLabels || r.exited || r.expired:
	case r.cutShort:
		r.Unmodelled = true
	case r.frozen != nil:
		r.later = append(r.later, s)
	case r.unwrapped && s.needsPayload():
		r.freeze(s)
	case s.kind == trackAndLookUp:
		r.track(s.action.Args.(flow.ConntrackArgs))
		r.execute(r.sw.Lookup(r.table, r.h.Fields))
	case s.kind == applyAction:
		r.perform(&s.action)
	default:
		// Behind a resubmit in an action set, what these do depends on recirculation.
		r.Unmodelled = r.Unmodelled || r.inSet
		if s.kind == clearActions {
			r.set = nil
		} else {
			r.set = append(r.set, s.action)
		}
	}
}

// needsPayload reports whether the switch must first read what pop_mpls has uncovered.
func (s *step) needsPayload() bool {
	switch a := &s.action; {
	case s.kind != applyAction:
		return true
	case a.Kind == flow.SetField:
		f := a.Set.Field
		return !f.Info().Pipeline && f != flow.EthSrc && f != flow.EthDst && !isVLAN(f)
	default:
		return a.Kind != flow.Output && a.Kind != flow.OutputField && a.Kind != flow.ToGroup && a.Kind != flow.SetQueue
	}
}

func (r *run) test(want flow.Match) bool { return r.sw.Test(r.h.Fields, want) }

func lastOfKind(actions []flow.Action, kinds ...flow.ActionKind) *flow.Action {
	for i := len(actions) - 1; i >= 0; i-- {
		if slices.Contains(kinds, actions[i].Kind) {
			return &actions[i]
		}
	}
	return nil
}

// actionSet runs actions in OpenFlow's fixed order, if they send the packet anywhere.
func (r *run) actionSet(actions []flow.Action) {
	final := cmp.Or(lastOfKind(actions, flow.ToGroup), lastOfKind(actions, flow.Output),
		lastOfKind(actions, flow.Resubmit, flow.ResubmitCT), lastOfKind(actions, flow.ClearConntrack), lastOfKind(actions, flow.Conntrack))
	if final == nil {
		return
	}
	for _, kind := range [...]flow.ActionKind{flow.PopVLAN, flow.PopMPLS, flow.PushMPLS, flow.PushVLAN, flow.DecTTL, flow.DecMPLSTTL} {
		if a := lastOfKind(actions, kind); a != nil {
			r.act(a)
		}
	}
	for i := range actions {
		switch actions[i].Kind {
		case flow.SetField, flow.Move, flow.ClearVLAN, flow.SetTTL, flow.SetMPLSTTL:
			r.act(&actions[i])
		}
	}
	r.act(final)
}
