package modelcheck

import (
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"
)

// bitset is a set of small numbers. Those that are combined have the same length.
type bitset []uint64

func wordsFor(members int) int { return (members + 63) / 64 }

func newBitset(members int) bitset { return make(bitset, wordsFor(members)) }

func (s bitset) add(i int)      { s[i/64] |= 1 << (i % 64) }
func (s bitset) has(i int) bool { return s[i/64]>>(i%64)&1 != 0 }

func (s bitset) isEmpty() bool {
	return !slices.ContainsFunc(s, func(word uint64) bool { return word != 0 })
}

func (s bitset) fill() bitset {
	for i := range s {
		s[i] = ^uint64(0)
	}
	return s
}

// set, or, and and andNot change s, and return it.

func (s bitset) set(t bitset) bitset {
	copy(s, t)
	return s
}

func (s bitset) or(t bitset) bitset {
	for i := range s {
		s[i] |= t[i]
	}
	return s
}

func (s bitset) and(t bitset) bitset {
	for i := range s {
		s[i] &= t[i]
	}
	return s
}

func (s bitset) andNot(t bitset) bitset {
	for i := range s {
		s[i] &^= t[i]
	}
	return s
}

// firstShared returns the least member of both, or -1.
func (s bitset) firstShared(t bitset) int {
	for i := range s {
		if both := s[i] & t[i]; both != 0 {
			return 64*i + bits.TrailingZeros64(both)
		}
	}
	return -1
}

func (s bitset) within(t bitset) bool {
	for i := range s {
		if s[i]&^t[i] != 0 {
			return false
		}
	}
	return true
}

func (s bitset) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(64*i + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

// bitsets is a bitset for each node of a graph.
type bitsets struct {
	words int
	all   []uint64
}

// reset makes empty sets, reusing the memory.
func (b *bitsets) reset(nodes, members int) {
	b.words = wordsFor(members)
	b.all = append(b.all[:0], make([]uint64, nodes*b.words)...)
}

func (b *bitsets) of(n int32) bitset { return b.all[int(n)*b.words:][:b.words] }

// bitsetNumbers numbers bitsets. The zero value is ready for use.
type bitsetNumbers struct {
	sets []bitset
	ids  map[string]int32
	key  []byte
}

func (b *bitsetNumbers) of(s bitset) int32 {
	b.key = b.key[:0]
	for _, word := range s {
		b.key = binary.LittleEndian.AppendUint64(b.key, word)
	}
	id, ok := b.ids[string(b.key)]
	if !ok {
		if b.ids == nil {
			b.ids = map[string]int32{}
		}
		id = int32(len(b.sets))
		b.ids[string(b.key)] = id
		b.sets = append(b.sets, slices.Clone(s))
	}
	return id
}
