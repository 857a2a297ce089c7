package drain

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// class is the headers, as hosts send them, that are in a cube and in none of some others.
type class struct {
	cube     flow.Match
	excluded *matchIndex
}

// answer is whether the packets of a class match.
type answer int

const (
	none answer = iota
	all
	some
)

// few is as many matches as are quicker to read than to hash.
const few = 16

func (c class) matches(m flow.Match) answer {
	if c.cube.Implies(m) {
		return all
	}
	if !c.cube.Overlaps(m) {
		return none
	}
	both := join(c.cube, m)
	if len(c.excluded.matches) <= few {
		if slices.ContainsFunc(c.excluded.matches, both.Implies) {
			return none
		}
	} else if slices.ContainsFunc(c.excluded.overlapping(both), func(i int) bool { return both.Implies(c.excluded.matches[i]) }) {
		return none
	}
	return some
}

// split returns a class for each match, and one for the rest. Each leaves out
// those before it, so the first class whose cube holds a packet is the packet's own.
func (c class) split(matches []flow.Match) (classes []class) {
	cubes := &matchIndex{matches: slices.Clone(c.excluded.matches)}
	for _, m := range append(matches, flow.Match{}) {
		cubes.matches = append(cubes.matches, join(c.cube, m))
	}
	for i := len(c.excluded.matches); i < len(cubes.matches); i++ {
		part := class{cubes.matches[i], &matchIndex{}}
		for _, j := range cubes.overlapping(part.cube) {
			if j < i {
				part.excluded.matches = append(part.excluded.matches, cubes.matches[j])
			}
		}
		if !slices.ContainsFunc(part.excluded.matches, part.cube.Implies) {
			classes = append(classes, part)
		}
	}
	return classes
}

// hit is one lookup: the flow that matched, and the fields written before it.
type hit struct {
	flow    int32 // its place in the table, or miss
	written flow.Match
}

const miss = -1

// reader answers the interpreter's questions about one class at one switch.
type reader struct {
	pipeline.Choices
	class
	*problem
	sw   int
	hits []hit

	// undecided holds matches that only some of the class's packets have.
	// Once it has any, answers are guesses, and the class must be split.
	undecided []flow.Match

	overlapping map[flow.Match][]int // the index's answers, by the header bits written
	scratch     []int32
}

// test returns what a match asks of the packet as it was sent.
func (r *reader) test(v pipeline.Values, want flow.Match) (answer, flow.Match) {
	if want.Foreign() != "" {
		want = want.WithForeign("") // the interpreter refuses the flow that has it
	}
	asSent, copied := want, false
	for t := range want.Terms() {
		known, copies := v.Known.Get(t.Field), v.Copied.Mask(t.Field)
		if !onWire(t.Field) {
			known.Mask = t.Field.FullMask().AndNot(copies)
		}
		if !known.Value.Xor(t.Value).And(known.Mask).And(t.Mask).IsZero() {
			return none, want
		}
		copied = copied || !copies.And(t.Mask).IsZero()
		if settled := known.Mask.Or(copies); !settled.IsZero() {
			asSent = without(asSent, flow.NewMatch(flow.Term{Field: t.Field, Mask: settled}))
		}
	}
	result := r.matches(asSent)
	// Bits from a tracker or from another field may be anything: both ways are followed.
	if result == all && copied && r.Choose(2) == 1 {
		return none, asSent
	}
	return result, asSent
}

func (r *reader) Test(v pipeline.Values, want flow.Match) bool {
	result, asSent := r.test(v, want)
	if result == some && r.undecided == nil {
		r.undecided = []flow.Match{asSent}
	}
	return result == all
}

// candidates lists the index's matches that packets of the class may have, once some bits are written.
func (r *reader) candidates(written flow.Match) []int {
	matches, ok := r.overlapping[written]
	if !ok {
		matches = slices.DeleteFunc(r.index.overlapping(without(r.cube, written)), func(id int) bool {
			return r.matches(without(r.index.matches[id], written)) == none
		})
		r.overlapping[written] = matches
	}
	return matches
}

// find returns the place of the flow that matches. Of flows that tie, any may.
func (r *reader) find(table uint8, v pipeline.Values) int32 {
	written := v.Known.Filter(onWire)
	for c := range v.Copied.All() {
		written = written.With(flow.Term{Field: c.To, Mask: c.Mask()})
	}
	flows := r.tables[r.sw].Flows
	var undecided []flow.Match
	tied := make([]int32, 0, 4)
	r.scratch = r.index.flowsAt(r.scratch[:0], r.sw, r.candidates(written))
	for _, i := range r.scratch {
		f := &flows[i]
		if len(tied) > 0 && f.Priority != flows[tied[0]].Priority || f.Table > table {
			break
		}
		if f.Table != table {
			continue
		}
		switch result, asSent := r.test(v, f.Match); result {
		case all:
			tied = append(tied, i)
		case some:
			undecided = append(undecided, asSent)
		case none:
		}
	}
	if r.undecided == nil {
		r.undecided = undecided
	}
	if len(tied) == 0 {
		return miss
	}
	return tied[r.Choose(len(tied))]
}

func (r *reader) Lookup(table uint8, v pipeline.Values) *flow.Flow {
	i := r.find(table, v)
	if i != miss || len(r.hits) == 0 {
		r.hits = append(r.hits, hit{i, v.Known.Filter(func(f flow.Field) bool { return f != flow.InPort })})
	}
	if i == miss {
		return nil
	}
	return &r.tables[r.sw].Flows[i]
}

func (r *reader) Read(v pipeline.Values, f flow.Field, mask flow.Bits) (flow.Bits, bool) {
	t := join(r.cube, v.Known).Get(f)
	return t.Value.And(mask), mask.AndNot(t.Mask).IsZero() && v.Copied.Mask(f).And(mask).IsZero()
}

func (r *reader) Symbolic() bool { return true }

func (r *reader) Tracker(zone uint16) (uint64, pipeline.Connection) {
	return r.medium.Tracker(r.sw, zone), pipeline.Any
}

func (r *reader) Select(_ *flow.Group, live []*flow.Bucket) int { return r.Choose(len(live)) }
func (r *reader) Group(id uint32) *flow.Group                   { return r.tables[r.sw].Group(id) }
func (r *reader) Live(uint32) bool                              { return true }

// oneFlow is a switch whose only flow runs some actions.
type oneFlow struct {
	*reader
	flow flow.Flow
}

func (o *oneFlow) Lookup(uint8, pipeline.Values) *flow.Flow { return &o.flow }

// rewrite returns a header after some actions that only rewrite it.
func (r *reader) rewrite(h pipeline.Header, actions []flow.Action) (pipeline.Header, bool) {
	do := &flow.Instructions{Apply: append(slices.Clone(actions), output(2))}
	sw := &oneFlow{r, flow.Flow{Do: do}}
	r.Reset()
	run := pipeline.Complete(sw, pipeline.Process(sw, 1, h))
	if run.Unmodelled || run.Overflow || len(run.Sends) != 1 {
		return h, false
	}
	return run.Sends[0].Header, true
}

func output(port uint32) flow.Action { return flow.Action{Kind: flow.Output, Port: port} }
