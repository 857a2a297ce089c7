package outcome

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// Renamer turns classes into those of an update that makes the same changes in fewer steps.
type Renamer struct {
	*Store
	vars     []guard.Var
	possible func([]guard.Lit) bool
	renamed  map[int32]int32
}

// NewRenamer takes the new variable for each old one, and whether the tables can ever be as a new guard says.
func (s *Store) NewRenamer(vars []guard.Var, possible func([]guard.Lit) bool) *Renamer {
	return &Renamer{s, vars, possible, map[int32]int32{}}
}

// Rename returns a class's new future, and whether a change still matters to it.
func (r *Renamer) Rename(future int32) (renamed int32, matters bool) {
	renamed = r.future(future)
	return renamed, r.Future(renamed).traits&guarded != 0
}

func (r *Renamer) future(id int32) int32 {
	f := r.Future(id)
	if f.traits&guarded == 0 {
		return id
	}
	renamed, ok := r.renamed[id]
	if ok {
		return renamed
	}
	var ways []Way
	for _, w := range f.Ways {
		if lits, ok := r.guard(w.Guard); ok {
			ways = append(ways, Way{lits, r.list(w.list)})
		}
	}
	r.renamed[id] = r.futureOf(ways, f.unseen)
	return r.renamed[id]
}

// guard reports false if the tables are never as the literals say.
func (r *Renamer) guard(old []guard.Lit) ([]guard.Lit, bool) {
	lits := make([]guard.Lit, len(old))
	for i, l := range old {
		lits[i] = guard.Is(r.vars[l.Var()], l.IsNew())
	}
	slices.Sort(lits)
	lits = slices.Compact(lits)
	contradicts := slices.ContainsFunc(lits, func(l guard.Lit) bool { return slices.Contains(lits, l.Not()) })
	return lits, !contradicts && r.possible(lits)
}

func (r *Renamer) list(id int32) int32 {
	if r.lists[id].traits&guarded == 0 {
		return id
	}
	var items []Item
	for _, i := range r.lists[id].items {
		switch i.Kind {
		case Pass:
			items = append(items, r.later(r.future(i.Ref))...)
		case Arrival:
			items = append(items, Item{Arrival, i.Stop, r.future(i.Ref)})
		default:
			items = append(items, i)
		}
	}
	return r.ended(r.listOf(items))
}
