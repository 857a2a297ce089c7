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
	sw     Switch
	h      Header
	set    []flow.Action
	stack  list[word]
	buried buried

	table                    uint8
	depth, resubmits, groups int
	nested                   []lookup // the backward resubmits in progress
	failed                   bool     // it passed a limit

	inSet     bool // it is running an action set or a bucket
	unwrapped bool // pop_mpls has uncovered headers that the switch has yet to read
	hashed    bool // the next select group needs no new pass

	// Once a branch is frozen, its steps are not run but kept for the next pass.
	frozen *Resume
	later  []step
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
)

// finish runs the action set.
func (r *run) finish() Run {
	if r.frozen == nil {
		set := r.set
		r.set, r.inSet = nil, true
		r.actionSet(set)
	}
	r.endBranch()
	if r.failed {
		r.Sends, r.Resumes = nil, nil
	}
	return r.Run
}

// suspend returns the packet as the datapath will hand it back. That is mostly
// invisible, but it changes which of two tags can be seen, and an action set
// that is pending may run twice or fail an assertion in ovs-vswitchd (recirc_alloc_id__).
func (r *run) suspend() Resume {
	r.Unmodelled = r.Unmodelled || len(r.set) > 0 || r.h.Tags.Len > 0 || r.buried.tags.Len > 0 && !r.test(tagged)
	return Resume{Header: r.h, stack: r.stack, buried: r.buried, inSet: r.inSet}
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
}

func (r *run) resubmit(inPort uint32, table uint8) {
	if r.failed = r.depth >= maxDepth || r.resubmits >= maxResubmits; r.failed {
		return
	}
	if table == flow.SameTable {
		table = r.table
	}
	seen := r.h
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
		r.depth++
	}
	if f := r.sw.Lookup(table, seen.Fields); f != nil {
		r.resubmits++
		r.table = table
		r.execute(f)
	}
	r.table, r.depth, r.nested = outer, depth, r.nested[:nested]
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
	case r.failed:
	case r.frozen != nil:
		r.later = append(r.later, s)
	case r.unwrapped && s.needsPayload():
		r.freeze(s)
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
		return a.Set.Field > flow.VLANService
	default:
		return a.Kind != flow.Output && a.Kind != flow.ToGroup
	}
}

func (r *run) perform(a *flow.Action) {
	switch a.Kind {
	case flow.Output:
		r.output(a.Port)
	case flow.ToGroup:
		r.group(a)
	case flow.SetField:
		r.setField(a.Set)
	case flow.PushVLAN:
		r.pushVLAN(a.Arg)
	case flow.PopVLAN:
		r.popVLAN()
	case flow.ClearVLAN:
		r.clearVLAN()
	case flow.PushMPLS:
		r.pushMPLS(a.Arg)
	case flow.PopMPLS:
		r.popMPLS(a.Arg)
	case flow.Resubmit:
		r.resubmit(a.Port, uint8(a.Arg))
	case flow.DecTTL, flow.SetTTL, flow.DecMPLSTTL, flow.SetMPLSTTL, flow.SetQueue, flow.PopQueue:
	default:
		r.Unmodelled = true
	}
}

func (r *run) output(port uint32) {
	r.Sends = append(r.Sends, Send{Port: port, InPort: r.h.Fields.inPort(), Header: r.depart()})
}

func (r *run) test(want flow.Match) bool { return r.sw.Test(r.h.Fields, want) }

func lastOfKind(actions []flow.Action, kind flow.ActionKind) *flow.Action {
	for i := len(actions) - 1; i >= 0; i-- {
		if actions[i].Kind == kind {
			return &actions[i]
		}
	}
	return nil
}

// actionSet runs actions in OpenFlow's fixed order, if they send the packet anywhere.
func (r *run) actionSet(actions []flow.Action) {
	final := cmp.Or(lastOfKind(actions, flow.ToGroup), lastOfKind(actions, flow.Output), lastOfKind(actions, flow.Resubmit))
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
		case flow.SetField, flow.ClearVLAN, flow.SetTTL, flow.SetMPLSTTL:
			r.act(&actions[i])
		}
	}
	r.act(final)
}
