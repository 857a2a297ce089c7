package graph

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/classify"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// oracle answers the pipeline's questions for a whole class. Where the answer
// depends on a change, it tries both and records a literal. Where it differs
// within the class, the oracle is stuck, and the run is void.
type oracle struct {
	*explorer
	pipeline.Choices
	thread *thread // if not nil, it gives the answers, for each packet in turn

	sw      int
	holds   *held
	answers []answer  // to the questions so far
	at      *decision // where they lead
	stuck   bool

	// The run in progress.
	skip        uint8 // as in treeKey, until the first lookup
	assumed     []guard.Lit
	selected    *flow.Group
	bucket      int
	share       float64
	trackers    []uint64
	sawDeadLink bool
}

var _ pipeline.Selective = (*oracle)(nil)

// ask returns the class's answer, and records the question in the pass's decision tree.
func (o *oracle) ask(q question) uint32 {
	if o.thread != nil {
		return o.thread.answer(q)
	}
	if i := slices.IndexFunc(o.answers, func(a answer) bool { return a.question == q }); i >= 0 {
		return o.answers[i].value
	}
	if o.stuck {
		return 0
	}
	o.at.question = q
	value, ok := o.answer(q)
	if !ok {
		o.stuck = true
		return 0
	}
	o.answers = append(o.answers, answer{q, value})
	o.at = o.at.child(value)
	return value
}

func (o *oracle) leaf(f diagram.Node) diagram.Node {
	if o.space.IsLeaf(f) {
		return f
	}
	return diagram.Node(o.ask(question{leafOf, uint32(f)}))
}

func (o *oracle) Choose(n int) int {
	if o.thread != nil && n > 1 {
		return o.thread.choose(n)
	}
	return o.Choices.Choose(n)
}

func (o *oracle) Test(v pipeline.Values, want flow.Match) bool {
	return o.leaf(o.space.Matching(v, want)) == diagram.All
}

// Each bit that an action reads and that a class leaves free doubles the classes.
const maxFreeBits = 6

func (o *oracle) Read(v pipeline.Values, f flow.Field, mask flow.Bits) (value flow.Bits, ok bool) {
	bits, free := map[int]diagram.Node{}, 0
	for n := range f.Info().Width {
		if bit := space.Bit(n); !mask.And(bit).IsZero() {
			bits[n] = o.space.Matching(v, flow.NewMatch(flow.Term{Field: f, Value: bit, Mask: bit}))
			free += int(o.ask(question{varies, uint32(bits[n])}))
		}
	}
	for n := 0; n < f.Info().Width && free <= maxFreeBits; n++ {
		if o.leaf(bits[n]) == diagram.All {
			value = value.Or(space.Bit(n))
		}
	}
	return value, free <= maxFreeBits
}

func (o *oracle) Symbolic() bool { return true }

func (o *oracle) Reads(f flow.Field) bool { return o.read.Has(f) }

func (o *oracle) Replies() bool {
	return o.selection.anyAnswers && o.ask(question{kind: replying}) != 0
}

func (o *oracle) Tracker(zone uint16) (uint64, pipeline.Connection) {
	id := o.Wiring.Tracker(o.sw, zone)
	o.trackers = append(o.trackers, id)
	if o.thread != nil {
		return id, o.thread.connectionAt(id)
	}
	return id, pipeline.Connection(o.ask(question{kind: connection}))
}

func (o *oracle) Live(port uint32) bool {
	live := port == flow.PortLocal || o.ask(question{isLive, port}) != 0
	if _, plugged := o.Wiring.PortSite(topology.Port{Switch: o.sw, Number: port}); plugged && !live {
		o.sawDeadLink = true
	}
	return live
}

func (o *oracle) Select(g *flow.Group, live []*flow.Bucket) int {
	total := 0
	for _, b := range live {
		total += int(b.Weight)
	}
	o.selected, o.bucket = g, o.Choose(len(live))
	o.share = float64(live[o.bucket].Weight) / float64(total)
	return o.bucket
}

func (o *oracle) Lookup(id uint8, v pipeline.Values) *flow.Flow {
	if o.skip != 0 {
		skip := &flow.Flow{Do: &flow.Instructions{Goto: o.skip}}
		o.skip = 0
		return skip
	}
	t := o.holds.table(id)
	if t == nil || o.stuck {
		return nil
	}
	o.space.Spend(lookupSteps)
	f := o.lookUp(t, v, true)
	if f != nil && o.Met != nil {
		o.Met(o.sw, f)
	}
	return f
}

// lookUp goes down the flows that match, a priority at a time, until one is there.
func (o *oracle) lookUp(t *table, values pipeline.Values, conjunctions bool) *flow.Flow {
	v := o.tables.view(t, values)
	for list := o.compiler.Candidates(o.leaf(v.root)); len(list) > 0 && !o.stuck; {
		band := classify.Band(list)
		list = list[len(band):]
		var buf [4]*flow.Flow
		if tied := o.there(buf[:0], v, band, false); len(tied) > 0 {
			return tied[o.Choose(len(tied))]
		}
		if conjunctions && t.clauses {
			if f := o.conjoin(t, values, o.there(nil, v, band, true)); f != nil {
				return f
			}
		}
	}
	return nil
}

// there appends the clauses, or the other flows, of one priority that the switch holds.
func (o *oracle) there(flows []*flow.Flow, v *view, band []classify.Candidate, clauses bool) []*flow.Flow {
	global := func(local int32) guard.Var {
		if local == classify.Never {
			return never
		}
		return v.vars[local]
	}
	for _, c := range band {
		if v.reversed {
			c.Since, c.Until = c.Until, c.Since
		}
		f := v.flows[c.Behaviour]
		if c.Clause == clauses && !slices.Contains(flows, f) && o.present(global(c.Since), global(c.Until)) && !o.expired(c) {
			flows = append(flows, f)
		}
	}
	return flows
}

func (o *oracle) expired(c classify.Candidate) bool {
	return c.Expires && o.ask(question{kind: mayExpire}) != 0 && o.Choose(2) == 1
}

// conjoin looks a packet up again with the id of a conjunction whose clauses it all meets.
func (o *oracle) conjoin(t *table, values pipeline.Values, clauses []*flow.Flow) *flow.Flow {
	var complete []uint32
	met := map[uint32]uint64{} // by id: a bit for each clause
	for _, f := range clauses {
		for _, a := range f.Do.Apply {
			c, ok := a.Args.(flow.ConjunctionArgs)
			if !ok {
				continue
			}
			met[c.ID] |= 1 << (c.Clause - 1)
			if met[c.ID] == 1<<c.Clauses-1 && !slices.Contains(complete, c.ID) {
				complete = append(complete, c.ID)
			}
		}
	}
	for len(complete) > 0 {
		i := o.Choose(len(complete))
		if f := o.lookUp(t, values.With(flow.Exact(flow.ConjID, uint64(complete[i]))), false); f != nil {
			for k := 0; o.Met != nil && k < len(clauses); k++ {
				o.Met(o.sw, clauses[k])
			}
			return f
		}
		complete = slices.Delete(complete, i, i+1)
	}
	return nil
}

func (o *oracle) Group(id uint32) *flow.Group {
	groups := o.holds.groups
	i, _ := slices.BinarySearchFunc(groups, id, func(g version[flow.Group], id uint32) int { return cmp.Compare(g.item.ID, id) })
	for ; i < len(groups) && groups[i].item.ID == id; i++ {
		if o.present(groups[i].since, groups[i].until) {
			return groups[i].item
		}
	}
	return nil
}

func (o *oracle) present(since, until guard.Var) bool {
	if until != never && o.settled(until, true) {
		return false
	}
	return (since == never || o.isNew(since)) && (until == never || !o.isNew(until))
}

// settled reports whether the run's literals give a variable some value.
func (o *oracle) settled(v guard.Var, isNew bool) bool {
	return slices.ContainsFunc(o.assumed, func(l guard.Lit) bool {
		return l.IsNew() == isNew && (l.Var() == v || isNew && o.precedes(v, l.Var()) || !isNew && o.precedes(l.Var(), v))
	})
}

// precedes reports whether one of a switch's variables is sure to change before another.
// Single flows may be put in any order.
func (b *Builder) precedes(v, w guard.Var) bool {
	first, then := &b.Steps[b.stepOf[v]], &b.Steps[b.stepOf[w]]
	return b.stepOf[v] < b.stepOf[w] && !first.Each && !then.Each && !first.Unordered && !then.Unordered
}

func (o *oracle) isNew(v guard.Var) bool {
	if isNew := o.settled(v, true); isNew || o.settled(v, false) {
		return isNew
	}
	var isNew bool
	if o.thread != nil {
		isNew = o.thread.hasChanged(v)
	} else {
		isNew = o.Choose(2) == 1
	}
	o.assumed = append(o.assumed, guard.Is(v, isNew))
	return isNew
}
