package outcome

import (
	"math/big"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
)

// A bundle is an item that stands for a diagram: for each packet, the items of
// its leaf there. What the diagram tells apart then waits for Classes, and does
// not multiply the distinctions of the tables before it, or of the packet's other copies.

// contents is what is known of a bundle's diagram.
type contents struct {
	rank   int // a bundle holds only those of lower rank
	leaves []diagram.Node
	quiet  int      // of those
	sites  *big.Int // those that its copies can end at, once they are needed
}

// Bundled returns an outcome that means the same, and tells apart little but the mixtures of its pass.
func (s *Store) Bundled(f diagram.Node) diagram.Node { return s.bundler.Apply(f) }

func (s *Store) nextRank() int { return len(s.contents) + 1 }

// unbundled are the flags of the leaves that the end of a pass must see.
const unbundled = Mixed | Uncovered | Hard

func (s *Store) bundleWhole(f diagram.Node) diagram.Node {
	if s.IsLeaf(f) && s.leafAt(f).flags == 0 && !hasCopy(s.itemsAt(f)) {
		return f
	}
	item, flags, decisive := Item{Kind: quiet, Ref: int32(f)}, Flags(0), false
	for _, n := range s.contentsOf(f, s.nextRank()).leaves {
		switch l := s.leafAt(n); {
		case l.flags&unbundled != 0:
			decisive = true
		case !s.isQuiet(l):
			item.Kind, flags = loud, flags|l.flags
		}
	}
	one := s.Of(flags, item)
	if !decisive {
		return one
	}
	return s.mapper(func(l leaf) diagram.Node {
		if l.flags&unbundled != 0 {
			return s.node(l)
		}
		return one
	}).Apply(f)
}

// bundleWhere puts some of a diagram's leaves, which must be quiet, in one bundle. Diagrams that differ only elsewhere get the same.
func (s *Store) bundleWhere(f diagram.Node, rank int, accept func(leaf) bool) diagram.Node {
	replace := func(accepted, others func(leaf) diagram.Node) diagram.Node {
		return s.mapper(func(l leaf) diagram.Node {
			if accept(l) {
				return accepted(l)
			}
			return others(l)
		}).Apply(f)
	}
	part, one := replace(s.node, func(leaf) diagram.Node { return diagram.None }), diagram.None
	if part != diagram.None {
		s.contentsOf(part, rank)
		one = s.Of(0, Item{Kind: quiet, Ref: int32(part)})
	}
	return replace(func(leaf) diagram.Node { return one }, s.node)
}

func (s *Store) isQuiet(l leaf) bool {
	return l.flags == 0 && s.lists[l.list].traits&(guarded|chooses) == 0
}

// hasCopy reports whether some items surely make a copy.
func hasCopy(items []Item) bool { return len(items) > 0 && items[0].Kind <= End }

func (s *Store) contentsOf(f diagram.Node, rank int) *contents {
	c := s.contents[f]
	if c == nil {
		c = &contents{rank: rank}
		s.EachLeaf(f, func(value uint32) bool {
			c.leaves = append(c.leaves, s.Leaf(value))
			if s.isQuiet(s.leaves[value]) {
				c.quiet++
			}
			return true
		})
		s.contents[f] = c
	}
	return c
}

// sitesOf returns the sites that the copies of a list can end at. The result must not be changed.
func (s *Store) sitesOf(id int32) *big.Int {
	if s.lists[id].sites != nil {
		return s.lists[id].sites
	}
	sites := new(big.Int)
	for _, i := range s.lists[id].items {
		switch i.Kind {
		case End:
			sites.SetBit(sites, s.net.Site(i.Stop), 1)
		case Pass, Arrival:
			for _, w := range s.futures[i.Ref].Ways {
				sites.Or(sites, s.sitesOf(w.list))
				if !hasCopy(s.Items(w)) {
					sites.SetBit(sites, s.net.Site(s.net.Dropped), 1)
				}
			}
		case quiet, loud:
			sites.Or(sites, s.sitesIn(diagram.Node(i.Ref)))
		}
	}
	s.lists[id].sites = sites
	return sites
}

// sitesIn is sitesOf for a bundle.
func (s *Store) sitesIn(f diagram.Node) *big.Int {
	c := s.contents[f]
	if c.sites == nil {
		c.sites = new(big.Int)
		for _, n := range c.leaves {
			c.sites.Or(c.sites, s.sitesOf(s.leafAt(n).list))
		}
	}
	return c.sites
}

func meet(a, b *big.Int) bool {
	x, y := a.Bits(), b.Bits()
	for i := range min(len(x), len(y)) {
		if x[i]&y[i] != 0 {
			return true
		}
	}
	return false
}
