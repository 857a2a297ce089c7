package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
)

// delivery is which hosts get a copy of the packet at each node, in some tables.
type delivery struct {
	sure  bitsets // whatever is chosen on the way
	may   bitsets
	twice bitsets // may get more than one
}

// hostsAt returns what an end delivers to, as a set of hosts or of goals.
type hostsAt func(end int32, into bitset)

func hostsOf(g *graph.Graph, w *graph.Wiring) hostsAt {
	return func(end int32, into bitset) {
		if host, ok := w.Host(g.Nodes[end].Site); ok {
			into.add(host)
		}
	}
}

// solve finds the least sets that fit the graph, so that going round a loop delivers nothing.
func (d *delivery) solve(f *guard.Fanout, t tables, hosts int, at hostsAt) {
	for _, sets := range [...]*bitsets{&d.sure, &d.may, &d.twice} {
		sets.reset(f.Len(), hosts)
	}
	order, cyclic := postorder(f, t)
	for n := range int32(f.Len()) {
		if len(f.WaysOf(n)) == 0 {
			at(n, d.sure.of(n))
			at(n, d.may.of(n))
		}
	}
	var scratch bitsets
	scratch.reset(5, hosts)
	for changed := true; changed; changed = changed && cyclic {
		changed = false
		for _, n := range order {
			changed = d.update(f, t, n, &scratch) || changed
		}
	}
}

func (d *delivery) update(f *guard.Fanout, t tables, n int32, scratch *bitsets) (changed bool) {
	if len(f.WaysOf(n)) == 0 {
		return false
	}
	sure, waySure, wayMay, again, twice := scratch.of(0).fill(), scratch.of(1), scratch.of(2), scratch.of(3), scratch.of(4)
	clear(twice)
	for _, w := range f.WaysOf(n) {
		if !t.allow(f.Guard(w)) {
			continue
		}
		clear(waySure)
		clear(wayMay)
		for _, c := range f.CopiesOf(w) {
			twice.or(d.twice.of(c.To)).or(again.set(wayMay).and(d.may.of(c.To)))
			waySure.or(d.sure.of(c.To))
			wayMay.or(d.may.of(c.To))
		}
		sure.and(waySure)
		changed = changed || !wayMay.within(d.may.of(n))
		d.may.of(n).or(wayMay)
	}
	changed = changed || !slices.Equal(sure, d.sure.of(n)) || !slices.Equal(twice, d.twice.of(n))
	d.sure.of(n).set(sure)
	d.twice.of(n).set(twice)
	return changed
}

// postorder lists the nodes, each after those that it leads to unless they are on a cycle.
func postorder(f *guard.Fanout, t tables) (order []int32, cyclic bool) {
	state := make([]uint8, f.Len())
	order = make([]int32, 0, f.Len())
	var visit func(n int32)
	visit = func(n int32) {
		if cyclic = cyclic || state[n] == open; state[n] != unvisited {
			return
		}
		state[n] = open
		for _, w := range f.WaysOf(n) {
			for i := w.CopyLo; i < w.CopyHi && t.allow(f.Guard(w)); i++ {
				visit(f.Copies[i].To)
			}
		}
		state[n] = closed
		order = append(order, n)
	}
	for n := range int32(f.Len()) {
		visit(n)
	}
	return order, cyclic
}
