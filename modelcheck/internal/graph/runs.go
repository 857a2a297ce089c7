package graph

import (
	"context"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// maxRuns bounds the ways for one class through one switch. Real pipelines stay a thousand times below.
const maxRuns = 1 << 18

// run is one way through a switch, as ranges of explorer.lits and explorer.outputs.
type run struct {
	litLo, litHi, outLo, outHi int32
	end                        Site // where the packet ends if nothing is sent
	partial                    bool // another pass may send something
}

type output struct {
	port           uint32
	tunnel, header int32 // the header on a tunnel, and elsewhere
}

// process appends the ways through a switch to x.runs, or sets x.cuts. It
// reports whether they hold for the switch's other ports too.
func (x *explorer) process(ctx context.Context, at Node) (shared bool, err error) {
	x.at, x.sw, x.cuts = at, x.Wiring.Port(at.Site).Switch, nil
	if x.holds = x.load(x.sw); x.Met != nil {
		x.Met(x.sw, nil)
	}
	// Ways that have the same passes left are followed once, so that choices do not multiply.
	type way struct {
		left         []int // indexes in resumes
		assumed      []guard.Lit
		sent, sawCut bool
	}
	var resumes []pipeline.Resume
	var seen map[string]bool
	count := 0
	for ways := []way{{}}; len(ways) > 0; ways = ways[1:] {
		x.Reset()
		for more := true; more; more = x.Next() {
			next := ways[0]
			x.assumed, x.sawDeadLink = append(x.assumed[:0], next.assumed...), next.sawCut
			var result pipeline.Run
			if next.left == nil {
				result = pipeline.Process(x, x.Wiring.Port(at.Site).Number, x.g.Headers[at.Header])
			} else {
				result = pipeline.Continue(x, resumes[next.left[0]])
				next.left = slices.Clone(next.left[1:])
			}
			switch count++; {
			case x.cuts != nil:
				return !x.holds.readsInPort, nil
			case count%256 == 0 && ctx.Err() != nil:
				return false, ctx.Err()
			case count > maxRuns:
				return false, update.TooLarge("switch %s: one packet can go through it in more than %d ways; remove ties in priority, or change fewer tables at once",
					x.Network.Switches[x.sw].Name, maxRuns)
			}
			for _, r := range result.Resumes {
				if !slices.Contains(resumes, r) {
					resumes = append(resumes, r)
				}
				i := slices.Index(resumes, r)
				result.Unmodelled = result.Unmodelled || len(next.left) > 256 || len(ways[0].left) > 0 && i == ways[0].left[0]
				next.left = append(next.left, i)
			}
			x.addRun(&result, next.sent || len(next.left) > 0)
			if len(next.left) == 0 || result.Unmodelled || result.Overflow {
				continue
			}
			for _, send := range result.Sends {
				x.Wiring.Send(at.Site, send.Port, func(Site, bool) { next.sent = true })
			}
			next.assumed, next.sawCut = slices.Clone(x.assumed), x.sawDeadLink
			if seen == nil {
				seen = map[string]bool{}
			}
			if key := fmt.Sprint(next); !seen[key] {
				seen[key], ways = true, append(ways, next)
			}
		}
	}
	return !x.holds.readsInPort && seen == nil, nil
}

func (x *explorer) addRun(result *pipeline.Run, partial bool) {
	r := run{litLo: int32(len(x.lits)), outLo: int32(len(x.outputs)), end: Dropped}
	slices.Sort(x.assumed)
	x.lits = append(x.lits, x.assumed...)
	switch {
	case result.Unmodelled:
		r.end = NotCovered
	case result.Overflow:
		r.end = Overflow
	default:
		if r.partial = partial; x.sawDeadLink {
			r.end = DeadLink
		}
		for i := range result.Sends {
			x.addOutput(&result.Sends[i])
		}
	}
	r.litHi, r.outHi = int32(len(x.lits)), int32(len(x.outputs))
	x.runs = append(x.runs, r)
}

func (x *explorer) addOutput(o *pipeline.Send) {
	out := output{port: o.Port, tunnel: x.header(&o.Header)}
	if out.header = out.tunnel; x.Layout.Fields.Has(flow.TunnelID) {
		plain := OffTunnel(o.Header)
		out.header = x.header(&plain)
	}
	x.outputs = append(x.outputs, out)
}

// header interns a header, less the bits that were written with what the class has anyway.
func (x *explorer) header(raw *pipeline.Header) int32 {
	if raw.Fields == (pipeline.Values{}) && raw.Tags.Len+raw.Labels.Len == 0 {
		return 0
	}
	h := *raw
	h.Fields.Known = x.differing(h.Fields.Known)
	for _, s := range [...]*pipeline.Stack{&h.Tags, &h.Labels} {
		for i := range s.Len {
			s.At[i].Known = x.differing(s.At[i].Known)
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
