package space

import (
	"math/bits"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// leafSize is where reading every cube becomes cheaper than another branch.
const leafSize = 6

// Index finds the matches that overlap another. It is a ternary decision tree,
// and not safe for concurrent use.
type Index struct {
	layout *layout
	query  cube
	cubes  []cube
	order  []int32 // a leaf is a range of this
	nodes  []indexNode
}

type indexNode struct {
	bit      uint64 // 0 in a leaf
	word     int32
	children [3]int32 // where the bit is 0, 1 and free, or -1; in a leaf, its range
}

// NewIndex indexes a list of matches.
func NewIndex(matches []flow.Match) *Index {
	x := &Index{layout: newLayout(matches), cubes: make([]cube, len(matches)), order: make([]int32, len(matches))}
	words := make(cube, 0, len(matches)*x.layout.words)
	for i, m := range matches {
		words = x.layout.append(words, m)
		x.cubes[i] = words[i*x.layout.words:]
		x.order[i] = int32(i)
	}
	x.build(0, int32(len(matches)))
	return x
}

func (x *Index) build(lo, hi int32) int32 {
	if lo == hi {
		return -1
	}
	id := int32(len(x.nodes))
	x.nodes = append(x.nodes, indexNode{children: [3]int32{lo, hi}})
	if hi-lo <= leafSize {
		return id
	}
	word, bit := x.pickBit(x.order[lo:hi])
	if bit == 0 {
		return id
	}
	ones, free := lo, hi
	for i := lo; i < free; {
		switch w := x.cubes[x.order[i]][word]; {
		case w.mask&bit == 0:
			free--
			x.order[i], x.order[free] = x.order[free], x.order[i]
		case w.value&bit == 0:
			x.order[i], x.order[ones] = x.order[ones], x.order[i]
			ones, i = ones+1, i+1
		default:
			i++
		}
	}
	children := [3]int32{x.build(lo, ones), x.build(ones, free), x.build(free, hi)}
	x.nodes[id] = indexNode{bit, word, children}
	return id
}

// pickBit returns a bit that tells some cubes apart, one that all fix if it can.
// High bits come first, which suits prefixes.
func (x *Index) pickBit(members []int32) (word int32, bit uint64) {
	for i := range x.cubes[0] {
		var zeros, ones uint64
		fixed := ^uint64(0)
		for _, m := range members {
			w := x.cubes[m][i]
			zeros, ones, fixed = zeros|w.mask&^w.value, ones|w.value, fixed&w.mask
		}
		if both := zeros & ones; both&fixed != 0 {
			return int32(i), highest(both & fixed)
		} else if both != 0 && bit == 0 {
			word, bit = int32(i), highest(both)
		}
	}
	return word, bit
}

func highest(x uint64) uint64 { return 1 << (bits.Len64(x) - 1) }

// Overlapping returns, in order, the positions of the matches that overlap m. It reuses buf.
func (x *Index) Overlapping(m flow.Match, buf []int32) []int32 {
	if len(x.nodes) == 0 {
		return buf[:0]
	}
	x.query = x.layout.append(x.query[:0], m)
	found := x.search(0, x.query, buf[:0])
	slices.Sort(found)
	return found
}

func (x *Index) search(id int32, c cube, dst []int32) []int32 {
	for id >= 0 {
		n := &x.nodes[id]
		if n.bit == 0 {
			for _, i := range x.order[n.children[0]:n.children[1]] {
				if c.overlaps(x.cubes[i]) {
					dst = append(dst, i)
				}
			}
			break
		}
		w := c[n.word]
		if w.value&n.bit == 0 {
			dst = x.search(n.children[0], c, dst)
		}
		if w.mask&^w.value&n.bit == 0 {
			dst = x.search(n.children[1], c, dst)
		}
		id = n.children[2]
	}
	return dst
}

// Overlaps reports whether any of the matches overlaps m.
func (x *Index) Overlaps(m flow.Match) bool {
	x.query = x.layout.append(x.query[:0], m)
	return len(x.nodes) > 0 && x.any(0, x.query)
}

func (x *Index) any(id int32, c cube) bool {
	for id >= 0 {
		n := &x.nodes[id]
		if n.bit == 0 {
			return slices.ContainsFunc(x.order[n.children[0]:n.children[1]], func(i int32) bool { return c.overlaps(x.cubes[i]) })
		}
		w := c[n.word]
		if w.value&n.bit == 0 && x.any(n.children[0], c) || w.mask&^w.value&n.bit == 0 && x.any(n.children[1], c) {
			return true
		}
		id = n.children[2]
	}
	return false
}
