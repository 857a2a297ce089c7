package outcome

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
)

// Future is all that can become of a packet from the start of a pass on, in every mixture of old and new tables.
type Future struct {
	Ways    []Way
	Changes bool // a change matters to the pass itself, if only to its way through what is not modelled

	unseen            bool // it does so although the ways may not show it
	traits            traits
	rank              int
	always, sometimes []Item // those of every way, and the others; once they are needed
}

// Tracks reports whether the packet can meet a connection tracker. The future must have no bundle.
func (f *Future) Tracks() bool { return f.traits&tracks != 0 }

// Way is the items that one choice of tables, ties and buckets makes.
type Way struct {
	Guard []guard.Lit
	list  int32
}

// Future returns the future that an Item refers to.
func (s *Store) Future(id int32) *Future { return s.futures[id] }

// Items returns a way's items, which must not be changed.
func (s *Store) Items(w Way) []Item { return s.lists[w.list].items }

// maxWays bounds the mixtures of one pass.
const maxWays = 1 << 12

// tooHard stands for the future of a pass that cannot be summed up.
const tooHard = -1

// Arrive ends the outcome of a first pass through a switch. It returns that of the copy which gets there.
func (s *Store) Arrive(f diagram.Node, stop int32) diagram.Node {
	return s.seal(f, func(future int32) []Item { return []Item{{Arrival, stop, future}} })
}

// Continue ends the outcome of a later pass. It returns what that adds to the pass before.
func (s *Store) Continue(f diagram.Node) diagram.Node { return s.seal(f, s.later) }

// InAnyMixture ends the outcome of a pass that lists no copies. It keeps all that happens in some way.
func (s *Store) InAnyMixture(f diagram.Node) diagram.Node {
	return s.anyMixture.Apply(s.changesLast(f))
}

func (s *Store) merge(mixtures diagram.Node) diagram.Node {
	var leaves []diagram.Node
	s.EachLeaf(mixtures, func(value uint32) bool {
		leaves = append(leaves, s.Leaf(value))
		return true
	})
	l := s.leafAt(s.Join(leaves, 0, nil))
	return s.node(leaf{l.list, l.flags & (Consulted | Hard)})
}

func (s *Store) changesLast(f diagram.Node) diagram.Node {
	return s.Substitute(f, space.EarlyEnd, func(v diagram.Var) diagram.Source { return diagram.Source(space.FirstChange + v) })
}

// seal turns the variables of changes and choices into ways. Those of another pass are free to differ.
func (s *Store) seal(f diagram.Node, items func(future int32) []Item) diagram.Node {
	return s.NewMapper(space.FirstChange, func(mixtures diagram.Node) diagram.Node {
		future, ok := s.sealed[mixtures]
		if !ok {
			future = s.sealMixtures(mixtures)
			s.sealed[mixtures] = future
		}
		if future == tooHard {
			return s.Of(Hard)
		}
		return s.Of(0, items(future)...)
	}).Apply(s.changesLast(f))
}

// bareLeaf keeps only the flags that outlast a pass, and gives a packet that is not sent its end.
func (s *Store) bareLeaf(l leaf) diagram.Node {
	switch {
	case l.flags&Hard != 0:
		return s.node(l)
	case l.flags&Uncovered != 0:
		return s.Of(l.flags&Consulted, Item{Kind: End, Stop: s.net.NotCovered})
	}
	return s.node(leaf{list: s.ended(l.list)})
}

// ended returns the items of a whole pass.
func (s *Store) ended(list int32) int32 {
	items := s.lists[list].items
	count := len(items)
	for count > 0 && items[count-1].Kind == Tracker {
		count--
	}
	copies, trackers := items[:count], items[count:]
	if count == 0 {
		return s.listOf([]Item{{Kind: End, Stop: s.net.Dropped}})
	}
	// It makes no difference in which pass the only copy meets its trackers.
	if count == 1 && copies[0].Kind == Pass {
		if next, ok := s.straight(copies[0].Ref); ok {
			return s.listOf(slices.Concat(next, s.needed(trackers, next)))
		}
	}
	if needed := s.needed(trackers, copies); len(needed) < len(trackers) {
		return s.listOf(slices.Concat(copies, needed))
	}
	return list
}

// needed returns those of a pass's trackers without which a copy could get to a host. No others tell two futures apart.
func (s *Store) needed(trackers, copies []Item) []Item {
	return slices.DeleteFunc(slices.Clone(trackers), func(t Item) bool { return !s.deliversWithout(t, copies) })
}

func (s *Store) deliversWithout(tracker Item, items []Item) bool {
	return !slices.Contains(items, tracker) && slices.ContainsFunc(items, func(i Item) bool {
		if s.traitsOf(i)&delivers == 0 {
			return false
		}
		return i.Kind > Arrival || slices.ContainsFunc(s.futures[i.Ref].Ways, func(w Way) bool { return s.deliversWithout(tracker, s.Items(w)) })
	})
}

func (s *Store) sealMixtures(mixtures diagram.Node) int32 {
	var ways []Way
	changes, paths := false, 0
	complete := s.EachPath(s.bare.Apply(mixtures), func(path []diagram.Literal, n diagram.Node) bool {
		w, l := Way{}, s.leafAt(n)
		for _, literal := range path {
			if literal.Var < space.FirstChoice {
				w.Guard = append(w.Guard, guard.Is(guard.Var(literal.Var-space.FirstChange), literal.One))
			}
		}
		paths++
		if !s.net.Possible(w.Guard) {
			return paths < maxWays
		}
		w.list, changes = l.list, changes || l.flags&Consulted != 0
		ways = append(ways, w)
		return paths < maxWays && l.flags&Hard == 0
	})
	if !complete || len(ways) == 0 {
		return tooHard
	}
	return s.futureOf(ways, changes)
}

// futureOf numbers a future.
func (s *Store) futureOf(ways []Way, unseen bool) int32 {
	if !slices.ContainsFunc(ways, func(w Way) bool { return w.list != ways[0].list }) {
		ways = []Way{{list: ways[0].list}}
	}
	compare := func(a, b Way) int { return cmp.Or(slices.Compare(a.Guard, b.Guard), cmp.Compare(a.list, b.list)) }
	slices.SortFunc(ways, compare)
	ways = slices.CompactFunc(ways, func(a, b Way) bool { return compare(a, b) == 0 })
	ways = reduced(ways, 0)
	f := Future{Ways: ways, Changes: unseen, unseen: unseen}
	s.key = s.key[:0]
	for i, w := range ways {
		s.key = binary.AppendUvarint(binary.AppendUvarint(s.key, uint64(w.list)), uint64(len(w.Guard)))
		for _, l := range w.Guard {
			s.key = binary.AppendUvarint(s.key, uint64(l))
		}
		f.Changes, f.traits = f.Changes || len(w.Guard) > 0, f.traits|s.lists[w.list].traits
		f.rank = max(f.rank, s.lists[w.list].rank)
		if i > 0 && slices.Equal(w.Guard, ways[i-1].Guard) {
			f.traits |= chooses
		}
	}
	if f.Changes {
		f.traits |= guarded
	}
	if unseen {
		s.key = append(s.key, 0)
	}
	id, ok := s.futureIDs[string(s.key)]
	if !ok {
		id = int32(len(s.futures))
		s.futureIDs[string(s.key)], s.futures = id, append(s.futures, new(f))
	}
	return id
}

// reduced leaves out the literals that make no difference to some sorted ways, whose guards are alike before a position.
// Futures that do the same are then one, whichever changes they have looked at.
func reduced(ways []Way, at int) []Way {
	kept, previous := ways[:0], 0 // where the last run of ways with one literal starts in kept
	for len(ways) > 0 {
		if len(ways[0].Guard) == at {
			kept, ways, previous = append(kept, ways[0]), ways[1:], len(kept)+1
			continue
		}
		lit, end := ways[0].Guard[at], 1
		for end < len(ways) && ways[end].Guard[at] == lit {
			end++
		}
		run := ways[:end]
		ways = ways[end:]
		if end > 1 {
			run = reduced(run, at+1)
		}
		opposed := func(a, b Way) bool {
			return a.list == b.list && a.Guard[at] == lit.Not() && slices.Equal(a.Guard[at+1:], b.Guard[at+1:])
		}
		if !slices.EqualFunc(kept[previous:], run, opposed) {
			kept, previous = append(kept, run...), len(kept)
			continue
		}
		for ; previous < len(kept); previous++ {
			g := kept[previous].Guard
			kept[previous].Guard = slices.Concat(g[:at], g[at+1:])
		}
	}
	return kept
}

// later returns the items for a later pass: its own, if nothing decides between several.
func (s *Store) later(future int32) []Item {
	// One that asks a tracker does so for its own copies only.
	if items, ok := s.straight(future); ok && items[len(items)-1].Kind != Tracker {
		return slices.Clone(items)
	}
	return []Item{{Kind: Pass, Ref: future}}
}

// straight returns the items of a future that has only one way.
func (s *Store) straight(future int32) (items []Item, ok bool) {
	f := s.futures[future]
	// A pass that has only bundles may turn out to send nothing, and then ends in a drop.
	items = s.Items(f.Ways[0])
	return items, len(f.Ways) == 1 && !f.Changes && hasCopy(items)
}
