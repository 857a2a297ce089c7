package guard

import "slices"

// Generalizer finds which lookups of a counterexample are to blame.
//
// A trace passes many switches whose state does not matter: whatever they do,
// the packet comes to the same bad end, or to another. Leaving them out turns
// "these 900 switches in these states" into "A1 new while C2 is old".
type Generalizer struct {
	product *Product
	preds   Lists
	forced  []int32 // by place: the turn that the trace takes, plus one
	seen    []bool
	escapes []bool
}

// NewGeneralizer prepares for the counterexamples of one product.
func NewGeneralizer(a *Product) *Generalizer {
	return &Generalizer{
		product: a, preds: a.Predecessors(),
		forced: make([]int32, a.States.Len()), seen: make([]bool, a.Len()), escapes: make([]bool, a.Len()),
	}
}

// Blame returns guards of the trace such that, whenever lookups can satisfy
// each of them, some trace from its source is wrong.
func (z *Generalizer) Blame(c *Counterexample) [][]Lit {
	a := z.product
	var places []int32
	n := a.Sources[c.Source]
	for _, turn := range c.Turns {
		if a.Bad[n] || z.forced[a.State[n]] != 0 {
			break
		}
		z.forced[a.State[n]] = turn + 1
		places, n = append(places, a.State[n]), a.Out(n)[turn].To
	}
	region := z.findEscapes(a.Sources[c.Source])

	// A lookup is to blame if, left free, it would let the packet escape.
	blamed := map[int32][]Lit{}
	for _, n := range region {
		if turn := z.forced[a.State[n]]; turn != 0 && !a.Bad[n] && !z.escapes[n] && z.canEscape(n) {
			blamed[a.State[n]] = a.Guard(a.Out(n)[turn-1])
		}
	}
	var guards [][]Lit
	for _, p := range places {
		z.forced[p] = 0
		if g := blamed[p]; len(g) > 0 && !slices.ContainsFunc(guards, func(h []Lit) bool { return slices.Equal(g, h) }) {
			guards = append(guards, g)
		}
	}
	for _, n := range region {
		z.seen[n], z.escapes[n] = false, false
	}
	return guards
}

// findEscapes marks the nodes from which every trace could end well, with the
// trace's own lookups forced. A least fixed point, so that loops do not escape.
func (z *Generalizer) findEscapes(source int32) (region []int32) {
	a := z.product
	var work []int32
	region, z.seen[source] = []int32{source}, true
	for i := 0; i < len(region); i++ {
		n := region[i]
		if len(a.Out(n)) == 0 && !a.Bad[n] {
			z.escapes[n], work = true, append(work, n)
		}
		for _, e := range a.Out(n) {
			if !z.seen[e.To] {
				z.seen[e.To], region = true, append(region, e.To)
			}
		}
	}
	for len(work) > 0 {
		next := work[len(work)-1]
		work = work[:len(work)-1]
		for _, n := range z.preds.Of(next) {
			if !z.seen[n] || z.escapes[n] {
				continue
			}
			turn := z.forced[a.State[n]]
			if (turn == 0 || z.escapes[a.Out(n)[turn-1].To]) && z.canEscape(n) {
				z.escapes[n], work = true, append(work, n)
			}
		}
	}
	return region
}

// canEscape reports whether some state of the switch has only edges that escape.
func (z *Generalizer) canEscape(n int32) bool {
	var buf [8][]Lit
	doomed := buf[:0]
	for _, e := range z.product.Out(n) {
		if !z.escapes[e.To] {
			doomed = append(doomed, z.product.Guard(e))
		}
	}
	budget := 1000
	return !covers(doomed, make([]Lit, 0, 8), &budget)
}

// covers reports whether some guard holds however the assumed literals are
// extended. Out of budget it says no, which only blames a lookup too many.
func covers(guards [][]Lit, assumed []Lit, budget *int) bool {
	open := Lit(-1)
	for _, g := range guards {
		if slices.ContainsFunc(g, func(l Lit) bool { return slices.Contains(assumed, l.Not()) }) {
			continue
		}
		i := slices.IndexFunc(g, func(l Lit) bool { return !slices.Contains(assumed, l) })
		if i < 0 {
			return true
		}
		open = g[i]
	}
	if *budget--; open < 0 || *budget < 0 {
		return false
	}
	return covers(guards, append(assumed, open.Not()), budget) && covers(guards, append(assumed, open), budget)
}
