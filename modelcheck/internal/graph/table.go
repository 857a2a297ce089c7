package graph

import (
	"encoding/binary"
	"hash/maphash"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/parallel"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/classify"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// tables compiles the switches' tables as packets come to them.
type tables struct {
	b        *Builder
	scope    *space.Index // flows that overlap none of it are left out; nil for none
	switches []*held
	views    map[viewKey]*view
	alike    map[likeKey]*view

	shapes  map[shapeKey]diagram.Node
	matches numbering[flow.Match]
	seed    maphash.Seed

	localVar     []int32 // by variable: its number in the view being built, plus one
	found        []int32
	foundMatches []int32             // by position in found: the number in matches
	plain        [][]diagram.Literal // by number in matches, once it is known
	rules        []classify.Rule
	literals     []diagram.Literal
	key          []byte
}

// held is everything that one switch holds at any time.
type held struct {
	tables []table
	groups []version[flow.Group]
	ports  []portUse // by table, then for the groups; once it is needed
}

type table struct {
	id      uint8
	flows   []version[flow.Flow] // from the highest priority down
	reads   []flow.Term          // the masks of the bits that any of them matches on
	jumps   bool                 // some flow only passes packets to another table
	clauses bool                 // it has conjunctive flows
	index   *space.Index         // once it is needed
	plain   *view                // for a packet with none of those bits written
}

// view is a table for the packets that have some bits written. It numbers behaviours
// and variables in its own order, so that tables of one shape share their diagram.
type view struct {
	root  diagram.Node
	flows []*flow.Flow // by behaviour; nil for a miss
	vars  []guard.Var

	// In the diagram, Since and Until have traded places. A table that is being
	// emptied then shares the diagram of one that is being filled with the same flows.
	reversed bool
}

type viewKey struct {
	table  *table
	values pipeline.Values
}

type likeKey struct {
	viewKey
	flows string
}

type shapeKey struct {
	values pipeline.Values
	rules  string
}

// In a smaller table, reading every flow is as fast as an index.
const minIndexed = 16

func newTables(b *Builder, scope *space.Index) *tables {
	return &tables{
		b: b, scope: scope, switches: make([]*held, len(b.Tables)), localVar: make([]int32, b.Vars()), seed: maphash.MakeSeed(),
		views: map[viewKey]*view{}, alike: map[likeKey]*view{}, shapes: map[shapeKey]diagram.Node{}, matches: newNumbering[flow.Match](),
	}
}

// loadChanging reads the switches that change, on all processors. The scope's index serves only one.
func (ts *tables) loadChanging() {
	const minFlows = 10_000
	if ts.scope != nil || ts.b.flows < minFlows {
		return
	}
	_ = parallel.Each(parallel.Workers(), len(ts.switches), func(_, sw int) error {
		if len(ts.b.steps[sw]) > 0 {
			ts.load(sw)
		}
		return nil
	})
}

func (ts *tables) load(sw int) *held {
	if ts.switches[sw] != nil {
		return ts.switches[sw]
	}
	flows, groups := ts.b.histories(sw)
	if ts.scope != nil {
		flows = slices.DeleteFunc(flows, func(f version[flow.Flow]) bool { return !ts.scope.Overlaps(f.item.Match) })
	}
	h := &held{groups: groups}
	for len(flows) > 0 {
		n := 1
		for n < len(flows) && flows[n].item.Table == flows[0].item.Table {
			n++
		}
		h.tables = append(h.tables, newTable(flows[:n]))
		flows = flows[n:]
	}
	ts.switches[sw] = h
	return h
}

func newTable(flows []version[flow.Flow]) table {
	t := table{id: flows[0].item.Table, flows: flows}
	for _, f := range flows {
		t.clauses, t.jumps = t.clauses || isClause(f.item), t.jumps || jump(f.item) != 0
		for term := range f.item.Match.Terms() {
			i := slices.IndexFunc(t.reads, func(r flow.Term) bool { return r.Field == term.Field })
			if i < 0 {
				i = len(t.reads)
				t.reads = append(t.reads, flow.Term{Field: term.Field})
			}
			t.reads[i].Mask = t.reads[i].Mask.Or(term.Mask)
		}
	}
	return t
}

func isClause(f *flow.Flow) bool {
	return f.Do != nil && f.Match.Foreign() == "" && slices.ContainsFunc(f.Do.Apply, func(a flow.Action) bool { return a.Kind == flow.Conjunction })
}

func (h *held) table(id uint8) *table {
	i, ok := slices.BinarySearchFunc(h.tables, id, func(t table, id uint8) int { return int(t.id) - int(id) })
	if !ok {
		return nil
	}
	return &h.tables[i]
}

// seen returns what a table can see of some values, with the zeros of pipeline fields spelled out.
func (t *table) seen(v pipeline.Values) pipeline.Values {
	var buf [16]flow.Term
	terms := buf[:0]
	for _, r := range t.reads {
		known := v.Known.Get(r.Field)
		if r.Field.Info().Pipeline {
			known.Mask = r.Mask.AndNot(v.Copied.Mask(r.Field))
		}
		if known.Mask = known.Mask.And(r.Mask); !known.Mask.IsZero() {
			terms = append(terms, known)
		}
	}
	return pipeline.Values{Known: flow.NewMatch(terms...), Copied: v.Copied.Filter(func(f flow.Field) bool {
		return slices.ContainsFunc(t.reads, func(r flow.Term) bool { return r.Field == f })
	})}
}

func (ts *tables) view(t *table, values pipeline.Values) *view {
	key := viewKey{t, t.seen(values)}
	if key.values == (pipeline.Values{}) {
		if t.plain == nil {
			ts.found = ts.possible(t, flow.Match{})
			t.plain = ts.newView(t, key.values)
		}
		return t.plain
	}
	v := ts.views[key]
	if v == nil {
		v = ts.viewLike(t, key.values)
		ts.views[key] = v
	}
	return v
}

// viewLike shares a view among the values that leave the same flows, as most of a switch's ports do.
func (ts *tables) viewLike(t *table, values pipeline.Values) *view {
	ts.found, ts.key = ts.possible(t, values.Known), ts.key[:0]
	for _, i := range ts.found {
		ts.key = binary.AppendUvarint(ts.key, uint64(i))
	}
	// Once the flows are found, it matters only which bits are known.
	terms := slices.Collect(values.Known.Terms())
	for i := range terms {
		terms[i].Value = flow.Bits{}
	}
	key := likeKey{viewKey{t, pipeline.Values{Known: flow.NewMatch(terms...), Copied: values.Copied}}, string(ts.key)}
	if ts.alike[key] == nil {
		ts.alike[key] = ts.newView(t, values)
	}
	return ts.alike[key]
}

// possible lists the flows that the known bits do not rule out.
func (ts *tables) possible(t *table, known flow.Match) []int32 {
	if len(t.flows) >= minIndexed && known != (flow.Match{}) {
		if t.index == nil {
			matches := make([]flow.Match, len(t.flows))
			for i, f := range t.flows {
				matches[i] = f.item.Match
			}
			t.index = space.NewIndex(matches)
		}
		return t.index.Overlapping(known, ts.found)
	}
	found := ts.found[:0]
	for i, f := range t.flows {
		if known.Overlaps(f.item.Match) {
			found = append(found, int32(i))
		}
	}
	return found
}

// newView compiles the flows of ts.found.
func (ts *tables) newView(t *table, values pipeline.Values) *view {
	v := &view{flows: make([]*flow.Flow, 1, 3)}
	ts.describe(t, v)
	ts.key, ts.foundMatches = ts.key[:0], ts.foundMatches[:0]
	for k, i := range ts.found {
		ts.foundMatches = append(ts.foundMatches, ts.matches.of(&t.flows[i].item.Match))
		c := ts.rules[k].Candidate
		c.Tied = k > 0 && ts.rules[k-1].Priority == ts.rules[k].Priority
		ts.key = c.AppendKey(binary.AppendUvarint(ts.key, uint64(ts.foundMatches[k])))
	}
	key := shapeKey{values, string(ts.key)}
	root, ok := ts.shapes[key]
	if !ok {
		root = ts.compile(t, values)
		ts.shapes[key] = root
	}
	v.root = root
	return v
}

// describe sets ts.rules for the flows found, but for their literals, and numbers what they do in the view.
func (ts *tables) describe(t *table, v *view) {
	local := func(global guard.Var) int32 {
		if global == never {
			return classify.Never
		}
		if ts.localVar[global] == 0 {
			v.vars = append(v.vars, global)
			ts.localVar[global] = int32(len(v.vars))
		}
		return ts.localVar[global] - 1
	}
	numbers := behaviours{view: v, seed: ts.seed, apart: ts.b.Met != nil, dropIsMiss: !t.clauses}
	ts.rules = ts.rules[:0]
	guarded := false
	for _, i := range ts.found {
		f := t.flows[i]
		c := classify.Candidate{Behaviour: numbers.of(f.item), Since: local(f.since), Until: local(f.until)}
		if !guarded && len(v.vars) > 0 {
			guarded, v.reversed = true, c.Since == classify.Never
		}
		if v.reversed {
			c.Since, c.Until = c.Until, c.Since
		}
		c.Expires, c.Clause = f.item.Expires(), t.clauses && isClause(f.item)
		ts.rules = append(ts.rules, classify.Rule{Candidate: c, Priority: int32(f.item.Priority)})
	}
	for _, global := range v.vars {
		ts.localVar[global] = 0
	}
}

func (ts *tables) compile(t *table, values pipeline.Values) diagram.Node {
	rules := ts.rules[:0]
	const usualLiterals = 48 // the Ethernet type and an IPv4 address
	ts.literals = slices.Grow(ts.literals[:0], usualLiterals*len(ts.found))
	for k, i := range ts.found {
		rule, start := ts.rules[k], len(ts.literals)
		if values == (pipeline.Values{}) {
			if rule.Literals = ts.plainLiterals(ts.foundMatches[k]); rule.Literals != nil {
				rules = append(rules, rule)
				continue
			}
		}
		var ok bool
		if ts.literals, ok = ts.b.space.Literals(ts.literals, values, t.flows[i].item.Match); ok {
			rule.Literals = ts.literals[start:]
			rules = append(rules, rule)
		}
	}
	miss := classify.Rule{Candidate: classify.Candidate{Since: classify.Never, Until: classify.Never}, Priority: -1}
	return ts.b.compiler.Compile(append(rules, miss))
}

// With more matches than this, their literals would take more memory than the diagrams.
const maxPlainMatches = 1 << 12

// plainLiterals returns what a match asks of a packet as sent, or nil. Switches repeat each other's matches.
func (ts *tables) plainLiterals(match int32) []diagram.Literal {
	if match >= maxPlainMatches {
		return nil
	}
	if int(match) >= len(ts.plain) {
		ts.plain = append(ts.plain, make([][]diagram.Literal, int(match)+1-len(ts.plain))...)
	}
	if ts.plain[match] == nil {
		if literals, ok := ts.b.space.Literals(nil, pipeline.Values{}, ts.matches.values[match]); ok {
			ts.plain[match] = literals
		}
	}
	return ts.plain[match]
}

// behaviours gives the flows that do the same one number in a view.
type behaviours struct {
	view       *view
	apart      bool // every flow has its own
	dropIsMiss bool

	seed   maphash.Seed
	byHash map[uint64]int32 // once there are too many to read through
}

// How many behaviours are read through: by their instructions, and by the address of those.
const fewBehaviours, sharedBehaviours = 8, 64

func (b *behaviours) of(f *flow.Flow) int32 {
	flows := b.view.flows
	// The flows of a file share their instructions.
	if i := slices.IndexFunc(flows[1:min(len(flows), sharedBehaviours)], func(o *flow.Flow) bool { return o.Do == f.Do }); i >= 0 {
		if !b.apart && f.Do != nil && flows[i+1].IsForeign() == f.IsForeign() {
			return int32(i + 1)
		}
	}
	same := func(o *flow.Flow) bool { return o != nil && o.Do.Equal(f.Do) && o.IsForeign() == f.IsForeign() }
	if !b.apart {
		if b.dropIsMiss && f.Do.Equal(nil) && !f.IsForeign() {
			return 0
		}
		if i := slices.IndexFunc(flows[:min(len(flows), fewBehaviours)], same); i >= 0 {
			return int32(i)
		}
	}
	if !b.apart && len(flows) >= fewBehaviours {
		hash := b.hash(f.Do)
		for ; b.byHash[hash] != 0; hash++ {
			if i := b.byHash[hash]; same(flows[i]) {
				return i
			}
		}
		if b.byHash == nil {
			b.byHash = map[uint64]int32{}
		}
		b.byHash[hash] = int32(len(flows))
	}
	b.view.flows = append(flows, f)
	return int32(len(flows))
}

func (b *behaviours) hash(do *flow.Instructions) uint64 {
	if do == nil {
		return 0
	}
	hash := maphash.Comparable(b.seed, [2]uint64{do.Metadata, uint64(do.Goto)}) + maphash.String(b.seed, do.Foreign)
	for _, a := range do.Actions() {
		hash = hash*31 + maphash.Comparable(b.seed, a)
	}
	return hash
}
