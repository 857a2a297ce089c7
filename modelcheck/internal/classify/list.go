// Package classify compiles a flow table into a decision diagram.
//
// A leaf lists the flows that can take a packet at some time during an update.
// It names what each does and when it is there, but not its match or priority,
// so a table has as many leaves as behaviours however many flows it has.
package classify

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
)

// Never is the Since of a flow that no change adds, and the Until of one that none deletes.
const Never = -1

// Candidate is a flow that matches. The caller numbers behaviours and changes.
type Candidate struct {
	Behaviour    int32
	Since, Until int32
	Expires      bool
	Clause       bool // of a conjunction: it takes no packet by itself
	Tied         bool // it has the priority of the one before it
}

// hides reports whether a candidate is sure to be there whenever another is.
func (c Candidate) hides(o Candidate) bool {
	return !c.Expires && !c.Clause && (c.Since == Never || c.Since == o.Since) && (c.Until == Never || c.Until == o.Until)
}

var always = Candidate{Since: Never, Until: Never}

// covers reports whether one of some candidates is there at every moment.
func covers(list []Candidate) bool {
	return slices.ContainsFunc(list, func(c Candidate) bool {
		if c.Until == Never {
			return c.hides(always)
		}
		replaced := c.hides(Candidate{Since: Never, Until: c.Until})
		return replaced && slices.ContainsFunc(list, func(d Candidate) bool { return d.hides(Candidate{Since: c.Until, Until: Never}) })
	})
}

// Band returns the first candidates of a list, which have one priority.
func Band(list []Candidate) []Candidate {
	n := 1
	for n < len(list) && list[n].Tied {
		n++
	}
	return list[:n]
}

func compare(a, b Candidate) int {
	return cmp.Or(cmp.Compare(a.Behaviour, b.Behaviour), cmp.Compare(a.Since, b.Since), cmp.Compare(a.Until, b.Until), cmp.Compare(a.flags(), b.flags()))
}

func (c Candidate) flags() (flags byte) {
	for i, set := range [...]bool{c.Expires, c.Clause, c.Tied} {
		if set {
			flags |= 1 << i
		}
	}
	return flags
}

// AppendKey appends bytes that tell the candidate from every other.
func (c Candidate) AppendKey(key []byte) []byte {
	for _, n := range [...]int32{c.Behaviour, c.Since + 1, c.Until + 1} {
		key = binary.AppendUvarint(key, uint64(n))
	}
	return append(key, c.flags())
}

// simplify appends to dst the shortest list that it finds with the same meaning. It changes list.
func simplify(dst, list []Candidate) []Candidate {
	for len(list) > 0 && !covers(dst) {
		band, higher := Band(list), len(dst)
		list = list[len(band):]
		for i := range band {
			band[i].Tied = false
		}
		slices.SortFunc(band, compare)
		for _, c := range slices.Compact(band) {
			if !slices.ContainsFunc(dst[:higher], func(h Candidate) bool { return h.hides(c) }) {
				c.Tied = len(dst) > higher
				dst = append(dst, c)
			}
		}
	}
	// A flow that does what the last resort does makes no difference.
	for n := len(dst); n > 1; n-- {
		last, before := dst[n-1], dst[n-2]
		if !last.hides(always) || last.Tied || before.Tied || before.Clause || before.Behaviour != last.Behaviour {
			break
		}
		dst = append(dst[:n-2], last)
	}
	return dst
}

type leaf struct {
	candidates []Candidate
	closed     bool // no flow of lower priority can matter
}

// leaf returns the diagram that is one list for every packet. It changes list.
func (c *Compiler) leaf(list []Candidate) diagram.Node {
	c.simple, c.key = simplify(c.simple[:0], list), c.key[:0]
	for _, candidate := range c.simple {
		c.key = candidate.AppendKey(c.key)
	}
	id, ok := c.leafIDs[string(c.key)]
	if !ok {
		id = uint32(len(c.leaves))
		c.leafIDs[string(c.key)] = id
		c.leaves = append(c.leaves, leaf{slices.Clone(c.simple), covers(c.simple)})
	}
	return c.store.Leaf(id)
}

// Candidates returns a leaf's flows, from the highest priority down.
func (c *Compiler) Candidates(leaf diagram.Node) []Candidate {
	return c.leaves[c.store.Value(leaf)].candidates
}
