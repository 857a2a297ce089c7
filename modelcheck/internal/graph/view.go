package graph

import (
	"encoding/binary"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/classify"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// view is a table for the packets that have some bits written. It numbers behaviours
// and variables in its own order, so that tables of one shape share their diagram.
type view struct {
	root  diagram.Node
	flows []*flow.Flow // by behaviour; nil for a miss
	vars  []guard.Var

	// In the diagram, Since and Until have traded places. A table that is being
	// emptied then shares the diagram of one that is being filled with the same flows.
	reversed bool

	tracked bool // the table reads what a tracker says; only for a summariser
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
	copies pipeline.Copies
	rules  string
}

// In a smaller table, reading every flow is as fast as an index.
const minIndexed = 16

// seen returns what a table can see of some values, with the zeros of pipeline fields spelled out.
func (t *table) seen(v pipeline.Values) pipeline.Values {
	// Both lists are in the order of their fields.
	var buf [16]flow.Term
	terms := append(buf[:0], t.reads...)
	for i, r := range terms {
		if !r.Field.Info().Pipeline {
			terms[i].Mask = flow.Bits{}
		}
	}
	i := 0
	for known := range v.Known.Terms() {
		for i < len(terms) && terms[i].Field < known.Field {
			i++
		}
		if i == len(terms) {
			break
		}
		if terms[i].Field == known.Field {
			terms[i].Value, terms[i].Mask = known.Value, terms[i].Mask.Or(known.Mask.And(t.reads[i].Mask))
		}
	}
	for c := range v.Copied.All() {
		if i := slices.IndexFunc(terms, func(r flow.Term) bool { return r.Field == c.To }); i >= 0 {
			terms[i].Mask = terms[i].Mask.AndNot(c.Mask())
		}
	}
	return pipeline.Values{Known: flow.NewMatch(terms...), Copied: v.Copied.Filter(func(f flow.Field) bool {
		return slices.ContainsFunc(t.reads, func(r flow.Term) bool { return r.Field == f })
	})}
}

func (ts *tables) view(t *table, values pipeline.Values) *view {
	if t.last != nil && t.lastValues == values {
		return t.last
	}
	key := viewKey{t, values.Filter(t.fields.Has)}
	v := ts.views[key]
	if v == nil {
		v = ts.viewOfSeen(t, t.seen(values))
		ts.views[key] = v
	}
	t.last, t.lastValues = v, values
	return v
}

func (ts *tables) viewOfSeen(t *table, seen pipeline.Values) *view {
	if seen != (pipeline.Values{}) {
		return ts.viewLike(t, seen)
	}
	if t.plain == nil {
		ts.found = ts.possible(t, flow.Match{})
		t.plain = ts.newView(t, seen)
	}
	return t.plain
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
		open := undecided(t.flows[i].item.Match, values.Known)
		ts.foundMatches = append(ts.foundMatches, ts.matches.of(&open))
		c := ts.rules[k].Candidate
		c.Tied = k > 0 && ts.rules[k-1].Priority == ts.rules[k].Priority
		ts.key = c.AppendKey(binary.AppendUvarint(ts.key, uint64(ts.foundMatches[k])))
	}
	// The ports of one security group have the same rules, but each its own tracker.
	copies, tracker := ts.b.space.WithAnyTracker(values.Copied)
	key := shapeKey{copies, string(ts.key)}
	root, ok := ts.shapes[key]
	if !ok {
		root = ts.compile(copies)
		ts.shapes[key] = root
	}
	v.root, v.tracked = ts.b.space.ForTracker(root, tracker), tracker != 0
	return v
}

// undecided returns what a match asks beyond the known bits.
func undecided(m, known flow.Match) flow.Match {
	if known == (flow.Match{}) {
		return m
	}
	var buf [16]flow.Term
	terms := buf[:0]
	for t := range m.Terms() {
		t.Mask = t.Mask.AndNot(known.Get(t.Field).Mask)
		terms = append(terms, t)
	}
	return flow.NewMatch(terms...)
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

func (ts *tables) compile(copies pipeline.Copies) diagram.Node {
	rules := ts.rules[:0]
	const usualLiterals = 48 // the Ethernet type and an IPv4 address
	ts.literals = slices.Grow(ts.literals[:0], usualLiterals*len(ts.found))
	for k, match := range ts.foundMatches {
		rule := ts.rules[k]
		if copies.IsEmpty() {
			rule.Literals = ts.plainLiterals(match)
		}
		if rule.Literals == nil {
			start := len(ts.literals)
			literals, possible := ts.b.space.Literals(ts.literals, pipeline.Values{Copied: copies}, ts.matches.values[match])
			if !possible {
				continue
			}
			ts.literals, rule.Literals = literals, literals[start:]
		}
		rules = append(rules, rule)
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
