package load

import (
	"slices"
	"sync"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// window is the tables that a walk's lookups may see.
type window struct {
	rounds int32                                      // a packet starts in round 0
	open   func(lits []guard.Lit) (first, last int32) // as guard.Epoch.Open
}

var anyTables = window{1, func([]guard.Lit) (first, last int32) { return 0, 0 }}

func onSide(isNew bool) window {
	return window{1, func(lits []guard.Lit) (first, last int32) {
		if slices.ContainsFunc(lits, func(l guard.Lit) bool { return l.IsNew() != isNew }) {
			return 1, 0
		}
		return 0, 0
	}}
}

func inEpoch(e guard.Epoch) window {
	return window{e.Last - e.First + 1, func(lits []guard.Lit) (first, last int32) {
		first, last = e.Open(lits)
		return first - e.First, last - e.First
	}}
}

// walk works out a route's shares from the ends of its traces back. Copies add
// up, a select group's buckets add up by weight, and of choices the worst counts.
type walk struct {
	*route
	window
	choose func(a, b float64) float64
	looped bool

	visits []visit
	latest []int32 // by node: its last visit, plus one
	arena  shares
}

// visit is a node, reached in some round. A packet that comes earlier may have more ways on.
type visit struct {
	round    int32
	previous int32 // of the same node, plus one
	done     bool
	blamed   bool
	shares   shares
}

var walks = sync.Pool{New: func() any { return new(walk) }}

func (r *route) newWalk(in window, choose func(a, b float64) float64) *walk {
	w := walks.Get().(*walk)
	*w = walk{route: r, window: in, choose: choose, visits: w.visits[:0], arena: w.arena[:0], latest: append(w.latest[:0], make([]int32, r.Len())...)}
	return w
}

// measure returns the route's shares, and whether a trace loops.
func (r *route) measure(in window) (_ shares, loops bool) {
	w := r.newWalk(in, greater)
	defer walks.Put(w)
	found := slices.Clone(w.from(0, 0))
	return found, w.looped
}

func (w *walk) find(n, round int32) *visit {
	for i := w.latest[n]; i != 0; i = w.visits[i-1].previous {
		if w.visits[i-1].round == round {
			return &w.visits[i-1]
		}
	}
	return nil
}

func (w *walk) from(n, round int32) shares {
	if v := w.find(n, round); v != nil {
		w.looped = w.looped || !v.done
		return v.shares
	}
	w.visits = append(w.visits, visit{round: round, previous: w.latest[n]})
	i := len(w.visits) - 1
	w.latest[n] = int32(i + 1)
	var worst shares
	found := false
	for ways := w.WaysOf(n); len(ways) > 0; {
		var choice []guard.Way
		choice, ways = nextChoice(ways)
		if s, open := w.ofChoice(choice, round); open && found {
			worst = w.merge(worst, s, 1, w.choose)
		} else if open {
			worst, found = s, true
		}
	}
	w.visits[i].shares, w.visits[i].done = worst, true
	return worst
}

// nextChoice splits off one way, or all those of one version of a select group.
func nextChoice(ways []guard.Way) (choice, rest []guard.Way) {
	n := 1
	for ways[0].Select != 0 && n < len(ways) && ways[n].Select == ways[0].Select {
		n++
	}
	return ways[:n], ways[n:]
}

// nextBucket splits off the ways of a choice's first bucket, which gets some weight of the traffic.
func nextBucket(choice []guard.Way) (bucket, rest []guard.Way, weight float64) {
	if choice[0].Select == 0 {
		return choice, nil, 1
	}
	n := 1
	for n < len(choice) && choice[n].Bucket == choice[0].Bucket {
		n++
	}
	return choice[:n], choice[n:], choice[0].Share
}

func (w *walk) ofChoice(choice []guard.Way, round int32) (total shares, open bool) {
	for len(choice) > 0 {
		bucket, rest, weight := nextBucket(choice)
		var worst shares
		found := false
		for _, way := range bucket {
			if at, ok := w.leave(way, round); ok && found {
				worst = w.merge(worst, w.ofWay(way, at), 1, w.choose)
			} else if ok {
				worst, found = w.ofWay(way, at), true
			}
		}
		total = w.merge(total, worst, weight, sum)
		choice, open = rest, open || found
	}
	return total, open
}

// leave returns the first round, from this one on, in which a way is open.
func (w *walk) leave(way guard.Way, round int32) (at int32, open bool) {
	first, last := w.open(w.Guard(way))
	return max(first, round), max(first, round) <= last
}

func (w *walk) ofWay(way guard.Way, round int32) (total shares) {
	for _, c := range w.CopiesOf(way) {
		if onward := w.from(c.To, round); total == nil {
			total = onward
		} else {
			total = w.merge(total, onward, 1, sum)
		}
		if c.Out >= 0 {
			total = w.merge(total, shares{{c.Out, 1}}, 1, sum)
		}
	}
	return total
}

func (w *walk) merge(a, b shares, scale float64, op func(a, b float64) float64) shares {
	start := len(w.arena)
	w.arena = merge(w.arena, a, b, scale, op)
	return slices.Clip(w.arena[start:])
}

// surely returns how often packets at a node cross a link, whatever the tables are.
func (r *route) surely(n, link int32) float64 {
	if r.sure == nil {
		w := r.newWalk(anyTables, lesser)
		defer walks.Put(w)
		r.sure = make([]shares, r.Len())
		for n := range r.sure {
			r.sure[n] = slices.Clone(w.from(int32(n), 0))
		}
	}
	return r.sure[n].on(link)
}

// blame appends lookups that together bring the route's load onto a link.
func (r *route) blame(dst []guard.Lookup, e guard.Epoch, link int32) []guard.Lookup {
	w := r.newWalk(inEpoch(e), greater)
	defer walks.Put(w)
	var follow func(n, round int32)
	follow = func(n, round int32) {
		crossings := w.from(n, round).on(link)
		v := w.find(n, round)
		if v.blamed || crossings <= r.surely(n, link) {
			return
		}
		v.blamed = true
		for choice := w.worstChoice(n, round, link); len(choice) > 0; {
			var bucket []guard.Way
			bucket, choice, _ = nextBucket(choice)
			way, at, ok := w.worstWay(bucket, round, link)
			if !ok {
				continue
			}
			dst = append(dst, guard.Lookup{Guard: r.Guard(way), Round: e.First + at})
			for _, c := range r.CopiesOf(way) {
				follow(c.To, at)
			}
		}
	}
	follow(0, 0)
	return dst
}

func (w *walk) worstChoice(n, round, link int32) (worst []guard.Way) {
	most := 0.0
	for ways := w.WaysOf(n); len(ways) > 0; {
		var choice []guard.Way
		choice, ways = nextChoice(ways)
		if s, _ := w.ofChoice(choice, round); s.on(link) > most {
			worst, most = choice, s.on(link)
		}
	}
	return worst
}

func (w *walk) worstWay(bucket []guard.Way, round, link int32) (worst guard.Way, when int32, ok bool) {
	most := 0.0
	for _, way := range bucket {
		if at, open := w.leave(way, round); open {
			if crossings := w.ofWay(way, at).on(link); crossings > most {
				worst, when, most = way, at, crossings
			}
		}
	}
	return worst, when, most > 0
}
