// Package pipeline says what one switch does with one packet: tables, action
// sets, groups and rewrites, as Open vSwitch runs them.
//
// There is one interpreter. It never reads a header itself, but asks a Switch
// which flow matches and whether a test holds. Forward answers for a concrete
// packet; the model checker answers for a whole traffic class. TTLs are taken
// to be large enough, and queues to change nothing.
package pipeline

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Switch answers the interpreter's questions. Where several answers are
// possible it gives one, and the caller runs again for the others.
type Switch interface {
	Lookup(table uint8, inPort uint32, fields flow.Match) *flow.Flow // nil for a miss
	Group(id uint32) *flow.Group
	Test(fields, want flow.Match) bool
	Choose(n int) int
	Live(port uint32) bool
}

// Pruner is a Switch that may leave groups out of a run. A group works on
// copies of the packet, so leaving one out changes nothing but what it sends.
type Pruner interface {
	// Enter is told how many groups the action is inside, and what has been sent so far.
	Enter(level int, sent []Output) bool
}

// Output is one copy of the packet, sent to a port as the action wrote it. See Egress.
type Output struct {
	Port   uint32
	Header Header
}

// Run is one way through the pipeline.
type Run struct {
	Outputs    []Output
	Acted      []string // the flows and groups that acted; only from Forward
	Unmodelled bool     // it met something that Cutover does not model
	Overflow   bool     // it stacked more tags or labels than a switch handles
}

// Open vSwitch drops a packet that passes either limit.
const (
	maxDepth     = 64
	maxResubmits = 4096
)

type run struct {
	Run
	sw     Switch
	inPort uint32
	h      Header
	set    []flow.Action

	buried     Stack // tags that this switch cannot see
	buriedType flow.Match

	table                    uint8
	depth, resubmits, groups int
	level                    int      // groups in progress
	nested                   []lookup // the backward resubmits in progress
	failed                   bool     // it passed a limit

	inSet        bool // it is running an action set or a bucket
	unwrapped    bool // pop_mpls has uncovered headers that the switch has yet to read
	recirculated bool
}

type lookup struct {
	table  uint8
	inPort uint32
	h      Header
}

// Process runs one packet through a switch, appending its copies to outputs.
func Process(sw Switch, inPort uint32, h Header, outputs []Output) Run {
	r := run{Run: Run{Outputs: outputs}, sw: sw, inPort: inPort}
	r.arrive(h)
	r.execute(sw.Lookup(0, inPort, r.h.Fields))
	set := r.set
	r.set, r.inSet = nil, true
	r.actionSet(set)
	if r.failed {
		// A recirculation starts the counts again, and what went out before it is not taken back.
		r.Outputs, r.Unmodelled = outputs, r.Unmodelled || r.recirculated
	}
	return r.Run
}

// recirculate marks a point where Open vSwitch may hand the packet to the
// datapath and read it anew. That is mostly invisible, but it changes which of
// two tags can be seen, and an action set that is pending may run twice or fail
// an assertion in ovs-vswitchd (recirc_alloc_id__).
func (r *run) recirculate() {
	r.Unmodelled = r.Unmodelled || len(r.set) > 0 || r.h.Tags.Len > 0 || r.buried.Len > 0 && !r.sw.Test(r.h.Fields, tagged)
	r.recirculated, r.unwrapped = true, false
}

// reread comes before each step that needs what pop_mpls has uncovered.
func (r *run) reread() {
	if r.unwrapped {
		r.recirculate()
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
	if do.Clear || len(do.Write) > 0 || do.MetadataMask != 0 {
		r.reread()
	}
	if do.Clear || len(do.Write) > 0 {
		// Behind a resubmit in an action set, what these do depends on recirculation.
		r.Unmodelled = r.Unmodelled || r.inSet
	}
	if do.Clear {
		r.set = nil
	}
	r.set = append(r.set, do.Write...)
	if do.MetadataMask != 0 {
		r.setField(flow.Term{Field: flow.Metadata, Value: flow.Bits{Lo: do.Metadata}, Mask: flow.Bits{Lo: do.MetadataMask}})
	}
	if do.Goto != 0 {
		r.resubmit(r.inPort, do.Goto)
	}
}

func (r *run) resubmit(inPort uint32, table uint8) {
	if r.failed = r.failed || r.depth >= maxDepth || r.resubmits >= maxResubmits; r.failed {
		return
	}
	r.reread()
	outer, depth, nested := r.table, r.depth, len(r.nested)
	if table <= outer {
		// A lookup inside itself would go on to the limit, and its ties would multiply on the way.
		this := lookup{table, inPort, r.h}
		if r.failed = slices.Contains(r.nested, this); r.failed {
			return
		}
		r.nested = append(r.nested, this)
		r.depth++
	}
	if f := r.sw.Lookup(table, inPort, r.h.Fields); f != nil {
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

func (r *run) act(a *flow.Action) {
	if r.failed {
		return
	}
	if a.Kind != flow.Output && a.Kind != flow.ToGroup && (a.Kind != flow.SetField || a.Set.Field > flow.VLANService) {
		r.reread()
	}
	switch a.Kind {
	case flow.Output:
		r.Outputs = append(r.Outputs, Output{a.Port, r.depart()})
	case flow.ToGroup:
		r.group(a.Arg)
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
		port, table := a.Port, uint8(a.Arg)
		if port == flow.PortInPort {
			port = r.inPort
		}
		if table == flow.SameTable {
			table = r.table
		}
		r.resubmit(port, table)
	case flow.DecTTL, flow.SetTTL, flow.DecMPLSTTL, flow.SetMPLSTTL, flow.SetQueue, flow.PopQueue:
	default:
		r.Unmodelled = true
	}
}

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
