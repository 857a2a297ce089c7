package space

import "math/bits"

// leafSize is where reading every cube becomes cheaper than another branch.
const leafSize = 6

// Index is a ternary decision tree over a list of cubes.
type Index struct {
	cubes []Cube
	order []int32 // a leaf is a range of this
	nodes []indexNode
}

type indexNode struct {
	bit      uint64 // 0 in a leaf
	word     int32
	children [3]int32 // where the bit is 0, 1 and free, or -1; in a leaf, its range
}

// NewIndex indexes cubes, which must not change afterwards.
func NewIndex(cubes []Cube) *Index {
	x := &Index{cubes: cubes, order: make([]int32, len(cubes))}
	for i := range x.order {
		x.order[i] = int32(i)
	}
	x.build(0, int32(len(cubes)))
	return x
}

// Cube returns one of the indexed cubes.
func (x *Index) Cube(i int32) Cube { return x.cubes[i] }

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
		case w.Mask&bit == 0:
			free--
			x.order[i], x.order[free] = x.order[free], x.order[i]
		case w.Value&bit == 0:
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
			zeros, ones, fixed = zeros|w.Mask&^w.Value, ones|w.Value, fixed&w.Mask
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

// Overlapping appends to dst the positions of the cubes that overlap c, in no useful order.
func (x *Index) Overlapping(c Cube, dst []int32) []int32 {
	if len(x.nodes) == 0 {
		return dst
	}
	return x.search(0, c, dst)
}

func (x *Index) search(id int32, c Cube, dst []int32) []int32 {
	for id >= 0 {
		n := &x.nodes[id]
		if n.bit == 0 {
			for _, i := range x.order[n.children[0]:n.children[1]] {
				if c.Overlaps(x.cubes[i]) {
					dst = append(dst, i)
				}
			}
			break
		}
		w := c[n.word]
		if w.Value&n.bit == 0 {
			dst = x.search(n.children[0], c, dst)
		}
		if w.Mask&^w.Value&n.bit == 0 {
			dst = x.search(n.children[1], c, dst)
		}
		id = n.children[2]
	}
	return dst
}
