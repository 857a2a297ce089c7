package graph

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// maxRuns bounds the ways for one class through one switch. Real pipelines stay a thousand times below.
const maxRuns = 1 << 18

// The choices of groups that run side by side multiply. Past this many runs they are taken apart.
const manyRuns = 16

// run is one way through a switch, as ranges of explorer.lits and explorer.outputs.
type run struct {
	litLo, litHi, outLo, outHi int32
	end                        Site // where the packet ends if nothing is sent
	partial                    bool // it left groups out, which may have sent something
}

type output struct {
	port           uint32
	tunnel, header int32 // the header on a tunnel, and elsewhere
}

// pruning is which groups a run enters.
type pruning uint8

const (
	allGroups pruning = iota
	oneGroup          // of those side by side: enough to find every copy
	untilSent         // enough to find the runs that send none
)

// Enter implements pipeline.Pruner.
func (x *explorer) Enter(level int, sent []pipeline.Output) bool {
	switch x.entered++; x.pruning {
	case oneGroup:
		if level < x.focus || x.Choose(2) == 0 {
			return false
		}
		x.focus++
	case untilSent:
		left := false
		for i := 0; i < len(sent) && !left; i++ {
			x.Wiring.Send(x.at.Site, sent[i].Port, func(Site, bool) { left = true })
		}
		return !left
	}
	return true
}

// process appends the ways through a switch to x.runs, or sets x.cuts. It
// reports whether they hold for the switch's other ports too.
func (x *explorer) process(ctx context.Context, at Node) (shared bool, err error) {
	x.at, x.sw, x.cuts = at, x.Wiring.Port(at.Site).Switch, nil
	if x.holds = x.load(x.sw); x.Met != nil {
		x.Met(x.sw, nil)
	}
	complete, err := x.enumerate(ctx, allGroups)
	if complete || err != nil {
		return !x.holds.readsInPort, err
	}
	if _, err = x.enumerate(ctx, oneGroup); err == nil && x.cuts == nil {
		_, err = x.enumerate(ctx, untilSent)
	}
	return false, err
}

func (x *explorer) enumerate(ctx context.Context, p pruning) (complete bool, err error) {
	x.pruning = p
	x.Reset()
	for count, more := 1, true; more; count, more = count+1, x.Next() {
		x.assumed, x.entered, x.focus, x.sawDeadLink = x.assumed[:0], 0, 0, false
		result := pipeline.Process(x, x.Wiring.Port(x.at.Site).Number, x.g.Headers[x.at.Header], x.copies[:0])
		switch x.copies = result.Outputs; {
		case x.cuts != nil:
			return true, nil
		case count%256 == 0 && ctx.Err() != nil:
			return false, ctx.Err()
		case count > maxRuns:
			return false, update.TooLarge("switch %s: one packet can go through it in more than %d ways; remove ties in priority, or change fewer tables at once",
				x.Network.Switches[x.sw].Name, maxRuns)
		case count > manyRuns && x.entered > 1 && p == allGroups:
			return false, nil
		}
		x.addRun(&result)
	}
	return true, nil
}

func (x *explorer) addRun(result *pipeline.Run) {
	r := run{litLo: int32(len(x.lits)), outLo: int32(len(x.outputs)), end: Dropped}
	slices.Sort(x.assumed)
	x.lits = append(x.lits, x.assumed...)
	switch {
	case result.Unmodelled:
		r.end = NotCovered
	case result.Overflow:
		r.end = Overflow
	default:
		if r.partial = x.pruning == oneGroup; x.sawDeadLink {
			r.end = DeadLink
		}
		for i := range result.Outputs {
			x.addOutput(&result.Outputs[i])
		}
	}
	r.litHi, r.outHi = int32(len(x.lits)), int32(len(x.outputs))
	x.runs = append(x.runs, r)
}

func (x *explorer) addOutput(o *pipeline.Output) {
	out := output{port: o.Port, tunnel: x.header(&o.Header)}
	if out.header = out.tunnel; x.Layout.Fields.Has(flow.TunnelID) {
		plain := OffTunnel(o.Header)
		out.header = x.header(&plain)
	}
	x.outputs = append(x.outputs, out)
}

// header interns a header, less the bits that were written with what the class has anyway.
func (x *explorer) header(raw *pipeline.Header) int32 {
	if raw.Fields == (flow.Match{}) && raw.Tags.Len+raw.Labels.Len == 0 {
		return 0
	}
	h := *raw
	h.Fields = x.differing(h.Fields)
	for _, s := range [...]*pipeline.Stack{&h.Tags, &h.Labels} {
		for i := range s.Len {
			s.At[i] = x.differing(s.At[i])
		}
	}
	id, ok := x.headerIDs[h]
	if !ok && h != (pipeline.Header{}) {
		id = int32(len(x.g.Headers))
		x.g.Headers, x.headerIDs[h] = append(x.g.Headers, h), id
	}
	return id
}

func (x *explorer) differing(m flow.Match) flow.Match {
	var buf [16]flow.Term
	terms, changed := buf[:0], false
	for t := range m.Terms() {
		sent := x.Layout.Get(x.class.Cube, t.Field)
		same := sent.Mask.And(t.Mask).AndNot(sent.Value.Xor(t.Value))
		t.Mask, changed = t.Mask.AndNot(same), changed || !same.IsZero()
		terms = append(terms, t)
	}
	if !changed {
		return m
	}
	return flow.NewMatch(terms...)
}
