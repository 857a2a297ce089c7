// Package outcome holds what a part of a pipeline does with every packet, as one
// decision diagram whose leaves list the copies that it makes and all that becomes of them.
//
// Equal futures are one leaf, however they come about. The passes through a
// switch that no change decides are left out, so their distinctions do not multiply.
package outcome

import (
	"encoding/binary"
	"math/big"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
)

// Item is a copy of the packet, or something that happens to it.
type Item struct {
	Kind Kind
	Stop int32 // where a copy gets to, in the caller's numbers
	Ref  int32
}

// Kind says what an Item is, and what its Ref is.
type Kind uint8

// The kinds. Those before Tracker make copies.
const (
	Pass    Kind = iota // the packet is looked up again in this switch; a Future
	Arrival             // at a switch; a Future
	End                 // of a trace
	quiet               // a bundle whose copies meet no change and no choice; its diagram
	loud                // any other bundle
	Tracker             // a connection tracker is asked; the caller's number
	NAT                 // a new connection is translated; the caller's number
)

func compareItems(a, b Item) int {
	switch {
	case a.Kind != b.Kind:
		return int(a.Kind) - int(b.Kind)
	case a.Stop != b.Stop:
		return int(a.Stop - b.Stop)
	}
	return int(a.Ref - b.Ref)
}

// Flags are about the pass in progress.
type Flags uint8

// The flags.
const (
	Consulted Flags = 1 << iota // a lookup has depended on a change
	Mixed                       // it has had a tie, a select group, or a change whose variable comes last
	Uncovered                   // it has met what is not modelled, so its copies are not known
	Hard                        // it, or a later one, cannot be summed up
)

// traits are about all that some items lead to.
type traits uint8

const (
	guarded traits = 1 << iota
	chooses
	tracks
	delivers // or may, if it is bundled
	bundled
)

// list is some items in order. Only a copy that a host may get can be there twice.
type list struct {
	items  []Item
	traits traits
	rank   int      // the highest of its bundles, or 0
	sites  *big.Int // see sitesOf
}

// leaf is the value of a diagram's leaf.
type leaf struct {
	list  int32
	flags Flags
}

// Network is what a Store needs to know of stops and changes.
type Network struct {
	Dropped, NotCovered int32                  // stops
	Site                func(stop int32) int   // where an End is
	PlainSites          int                    // the ends at the sites below this have no header
	Possible            func([]guard.Lit) bool // whether the tables can ever be as a guard says
}

// Store owns the leaves of outcomes. The zero Node makes no copy. It is not safe for concurrent use.
type Store struct {
	*diagram.Store
	net Network

	lists     []list
	listIDs   map[string]int32
	leaves    []leaf
	leafNodes map[leaf]diagram.Node
	futures   []*Future
	futureIDs map[string]int32
	key       []byte

	joiner                    *diagram.Combiner
	bare, anyMixture, bundler *diagram.Mapper
	flagged                   map[Flags]*diagram.Mapper
	contents                  map[diagram.Node]*contents
	parts                     map[part]diagram.Node
	sealed                    map[diagram.Node]int32
}

// NewStore returns a store whose diagrams are in another.
func NewStore(diagrams *diagram.Store, net Network) *Store {
	s := &Store{
		Store: diagrams, net: net, listIDs: map[string]int32{}, leafNodes: map[leaf]diagram.Node{}, futureIDs: map[string]int32{},
		sealed:   map[diagram.Node]int32{},
		contents: map[diagram.Node]*contents{}, parts: map[part]diagram.Node{}, flagged: map[Flags]*diagram.Mapper{},
	}
	s.Of(0)
	s.joiner = s.NewCombiner(s.joinLeaves)
	s.anyMixture = s.NewMapper(space.FirstChange, s.merge)
	s.bundler = s.NewMapper(space.EarlyEnd, s.bundleWhole)
	s.bare = s.mapper(s.bareLeaf)
	return s
}

func setIf(all bool) diagram.Node {
	if all {
		return diagram.All
	}
	return diagram.None
}

func (s *Store) mapper(rule func(leaf) diagram.Node) *diagram.Mapper {
	return s.NewMapper(diagram.Leaves, func(n diagram.Node) diagram.Node { return rule(s.leafAt(n)) })
}

func (s *Store) leafAt(n diagram.Node) leaf { return s.leaves[s.Value(n)] }

func (s *Store) itemsAt(n diagram.Node) []Item { return s.lists[s.leafAt(n).list].items }

// Of returns the outcome that is the same for every packet. It reorders the items.
func (s *Store) Of(flags Flags, items ...Item) diagram.Node {
	switch {
	case flags&Hard != 0:
		flags, items = Hard, nil
	case flags&Uncovered != 0:
		items = slices.DeleteFunc(items, func(i Item) bool { return i.Kind < Tracker })
	}
	return s.node(leaf{s.listOf(items), flags})
}

func (s *Store) node(l leaf) diagram.Node {
	n, ok := s.leafNodes[l]
	if !ok {
		n = s.Leaf(uint32(len(s.leaves)))
		s.leafNodes[l], s.leaves = n, append(s.leaves, l)
	}
	return n
}

func (s *Store) listOf(items []Item) int32 {
	slices.SortFunc(items, compareItems)
	items = slices.CompactFunc(items, func(a, b Item) bool { return a == b && (a.Kind >= Tracker || s.isPlainEnd(a)) })
	s.key = s.key[:0]
	for _, i := range items {
		s.key = binary.AppendUvarint(binary.AppendUvarint(append(s.key, byte(i.Kind)), uint64(i.Stop)), uint64(i.Ref))
	}
	id, ok := s.listIDs[string(s.key)]
	if !ok {
		l := list{items: slices.Clone(items)}
		for _, i := range items {
			l.traits, l.rank = l.traits|s.traitsOf(i), max(l.rank, s.rankOf(i))
		}
		id = int32(len(s.lists))
		s.listIDs[string(s.key)], s.lists = id, append(s.lists, l)
	}
	return id
}

func (s *Store) isPlainEnd(i Item) bool {
	return i.Kind == End && s.net.Site(i.Stop) < s.net.PlainSites
}

func (s *Store) traitsOf(i Item) traits {
	switch {
	case i.Kind <= Arrival:
		return s.futures[i.Ref].traits
	case s.isPlainEnd(i):
		return 0
	}
	return [...]traits{End: delivers, quiet: bundled | delivers, loud: bundled | delivers | guarded, Tracker: tracks, NAT: 0}[i.Kind]
}

func (s *Store) rankOf(i Item) int {
	switch i.Kind {
	case Pass, Arrival:
		return s.futures[i.Ref].rank
	case quiet, loud:
		return s.contents[diagram.Node(i.Ref)].rank
	}
	return 0
}

// Join returns the outcome that has all of several, with some more flags and items.
func (s *Store) Join(outcomes []diagram.Node, flags Flags, items []Item) diagram.Node {
	joined := diagram.None
	for _, f := range outcomes {
		if s.IsLeaf(f) {
			flags, items = flags|s.leafAt(f).flags, append(items, s.itemsAt(f)...)
		} else {
			joined = s.joiner.Apply(joined, f)
		}
	}
	return s.joiner.Apply(joined, s.Of(flags, items...))
}

func (s *Store) joinLeaves(a, b diagram.Node) (diagram.Node, bool) {
	switch {
	case a == diagram.None || b == diagram.None:
		return max(a, b), true
	case !s.IsLeaf(a) || !s.IsLeaf(b):
		return diagram.None, false
	}
	x, y := s.leafAt(a), s.leafAt(b)
	if flags := x.flags | y.flags; flags&(Hard|Uncovered) == 0 && min(x.list, y.list) == 0 {
		return s.node(leaf{max(x.list, y.list), flags}), true
	}
	return s.Of(x.flags|y.flags, slices.Concat(s.itemsAt(a), s.itemsAt(b))...), true
}

// Flagged returns the packets whose outcome has a flag.
func (s *Store) Flagged(f diagram.Node, flag Flags) diagram.Node {
	if s.flagged[flag] == nil {
		s.flagged[flag] = s.mapper(func(l leaf) diagram.Node { return setIf(l.flags&flag != 0) })
	}
	return s.flagged[flag].Apply(f)
}
