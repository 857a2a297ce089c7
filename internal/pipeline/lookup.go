package pipeline

import (
	"math/bits"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Best returns the flows that a concrete packet may take: those of the highest
// priority that match. It reads every flow, and is the plain twin of the checker's index.
//
// A conjunction counts if all its clauses match at one priority, above that of
// the best ordinary flow. The table is then searched again with its conj_id,
// and whatever that finds is taken.
func Best(t flow.Table, table uint8, v Values) []*flow.Flow {
	tied, clauses := search(t, table, v)
	for len(clauses) > 0 && (len(tied) == 0 || clauses[0].Priority > tied[0].Priority) {
		n := 1
		for n < len(clauses) && clauses[n].Priority == clauses[0].Priority {
			n++
		}
		var found []*flow.Flow
		for _, id := range satisfied(clauses[:n]) {
			more, _ := search(t, table, v.With(flow.Exact(flow.ConjID, uint64(id))))
			found = append(found, more...)
		}
		if len(found) > 0 {
			return found
		}
		clauses = clauses[n:]
	}
	return tied
}

// search returns the best ordinary flows, and the matching clauses down to their priority.
func search(t flow.Table, table uint8, v Values) (tied, clauses []*flow.Flow) {
	for i := range t.Flows {
		f := &t.Flows[i]
		switch {
		case f.Table > table || len(tied) > 0 && f.Priority < tied[0].Priority:
			return tied, clauses
		case f.Table < table || !v.Matches(f.Match):
		case slices.ContainsFunc(f.Do.Actions(), func(a flow.Action) bool { return a.Kind == flow.Conjunction }):
			clauses = append(clauses, f)
		default:
			tied = append(tied, f)
		}
	}
	return tied, clauses
}

// satisfied lists the conjunctions that have each of their clauses among some flows.
func satisfied(clauses []*flow.Flow) (ids []uint32) {
	met := make(map[flow.ConjunctionArgs]uint64) // by conjunction: a bit for each clause
	for _, f := range clauses {
		for _, a := range f.Do.Actions() {
			c, ok := a.Args.(flow.ConjunctionArgs)
			if !ok {
				continue
			}
			whole := flow.ConjunctionArgs{ID: c.ID, Clauses: c.Clauses}
			met[whole] |= 1 << (c.Clause - 1)
			if bits.OnesCount64(met[whole]) == int(c.Clauses) && !slices.Contains(ids, c.ID) {
				ids = append(ids, c.ID)
			}
		}
	}
	return ids
}
