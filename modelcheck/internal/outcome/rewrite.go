package outcome

import "github.com/cutover-sdn/cutover/modelcheck/internal/diagram"

// rewriter writes a future anew.
type rewriter struct {
	*Store
	leaves  map[int32]diagram.Node // by Ref: these bundles give way to the items of a leaf
	omit    bool                   // every bundle is left out
	respell func(stop int32) int32

	done [][2]int32 // futures, and what has become of them
}

func (r *rewriter) future(id int32) int32 {
	f := r.futures[id]
	if f.traits&bundled == 0 && r.respell == nil {
		return id
	}
	for _, pair := range r.done {
		if pair[0] == id {
			return pair[1]
		}
	}
	ways, changed := make([]Way, len(f.Ways)), false
	for i, w := range f.Ways {
		ways[i] = Way{w.Guard, r.list(w.list)}
		changed = changed || ways[i].list != w.list
	}
	result := id
	if changed {
		result = r.futureOf(ways, f.unseen)
	}
	r.done = append(r.done, [2]int32{id, result})
	return result
}

func (r *rewriter) list(id int32) int32 {
	old := r.lists[id]
	if old.traits&bundled == 0 && r.respell == nil {
		return id
	}
	var buf [128]Item
	items, changed := buf[:0], false
	for _, i := range old.items {
		now := i
		if r.respell != nil && (i.Kind == Arrival || i.Kind == End) {
			now.Stop = r.respell(i.Stop)
		}
		if i.Kind == Pass || i.Kind == Arrival {
			now.Ref = r.future(i.Ref)
		}
		leaf, opens := r.leafFor(i)
		switch {
		case opens:
			items = append(items, r.itemsAt(leaf)...)
		case i.Kind == Pass && now != i:
			items = append(items, r.later(now.Ref)...)
		default:
			items = append(items, now)
		}
		changed = changed || opens || now != i
	}
	if !changed {
		return id
	}
	return r.ended(r.listOf(items))
}

func (r *rewriter) leafFor(i Item) (leaf diagram.Node, ok bool) {
	if i.Kind != quiet && i.Kind != loud {
		return diagram.None, false
	}
	leaf, ok = r.leaves[i.Ref]
	return leaf, ok || r.omit
}
