package graph

import (
	"cmp"
	"hash/maphash"
	"slices"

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
	byID   []*table
	groups []version[flow.Group]
	ports  []portUse // by table, then for the groups; once it is needed
}

type table struct {
	id      uint8
	flows   []version[flow.Flow] // from the highest priority down
	reads   []flow.Term          // the masks of the bits that any of them matches on
	fields  flow.FieldSet        // that those bits are in
	jumps   bool                 // some flow only passes packets to another table
	clauses bool                 // it has conjunctive flows
	index   *space.Index         // once it is needed
	plain   *view                // for a packet with none of those bits written

	last       *view // it is often asked for twice in a row
	lastValues pipeline.Values
}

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
	for i := range h.tables {
		t := &h.tables[i]
		h.byID = append(append(h.byID, make([]*table, int(t.id)-len(h.byID))...), t)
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
				t.fields.Add(term.Field)
				t.reads = append(t.reads, flow.Term{Field: term.Field})
			}
			t.reads[i].Mask = t.reads[i].Mask.Or(term.Mask)
		}
	}
	slices.SortFunc(t.reads, func(a, b flow.Term) int { return cmp.Compare(a.Field, b.Field) })
	return t
}

func isClause(f *flow.Flow) bool {
	return f.Do != nil && f.Match.Foreign() == "" && slices.ContainsFunc(f.Do.Apply, func(a flow.Action) bool { return a.Kind == flow.Conjunction })
}

func (h *held) table(id uint8) *table {
	if int(id) >= len(h.byID) {
		return nil
	}
	return h.byID[id]
}
