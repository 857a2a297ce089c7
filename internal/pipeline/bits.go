package pipeline

import (
	"iter"
	"math/bits"
	"net/netip"
	"unique"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

func ones(n int) flow.Bits { return shiftRight(flow.Bits{Hi: ^uint64(0), Lo: ^uint64(0)}, 128-n) }

func shiftLeft(b flow.Bits, n int) flow.Bits {
	if n >= 64 {
		return flow.Bits{Hi: b.Lo << (n - 64)}
	}
	return flow.Bits{Hi: b.Hi<<n | b.Lo>>(64-n), Lo: b.Lo << n}
}

func shiftRight(b flow.Bits, n int) flow.Bits {
	if n >= 64 {
		return flow.Bits{Lo: b.Hi >> (n - 64)}
	}
	return flow.Bits{Hi: b.Hi >> n, Lo: b.Lo>>n | b.Hi<<(64-n)}
}

func trailingZeros(b flow.Bits) int {
	if b.Lo == 0 {
		return 64 + bits.TrailingZeros64(b.Hi)
	}
	return bits.TrailingZeros64(b.Lo)
}

func bitLength(b flow.Bits) int {
	if b.Hi != 0 {
		return 64 + bits.Len64(b.Hi)
	}
	return bits.Len64(b.Lo)
}

// spans yields the offset and length of each stretch of set bits.
func spans(mask flow.Bits) iter.Seq2[int, int] {
	return func(yield func(offset, length int) bool) {
		for !mask.IsZero() {
			offset := trailingZeros(mask)
			length := trailingZeros(ones(128).AndNot(shiftRight(mask, offset)))
			if !yield(offset, length) {
				return
			}
			mask = mask.AndNot(ones(offset + length))
		}
	}
}

func addressBits(address netip.Addr) (b flow.Bits) {
	for _, x := range address.AsSlice() {
		b = shiftLeft(b, 8).Or(flow.Bits{Lo: uint64(x)})
	}
	return b
}

// list is an immutable list that == compares by content. The zero list is empty.
type list[T comparable] struct{ first unique.Handle[cell[T]] }

type cell[T comparable] struct {
	item T
	rest list[T]
}

// prepend returns the items, in their order, followed by l.
func (l list[T]) prepend(items ...T) list[T] {
	for i := len(items) - 1; i >= 0; i-- {
		l = list[T]{unique.Make(cell[T]{items[i], l})}
	}
	return l
}

func (l list[T]) isEmpty() bool { return l == list[T]{} }

func (l list[T]) split() (T, list[T]) {
	c := l.first.Value()
	return c.item, c.rest
}

func (l list[T]) items() (items []T) {
	for !l.isEmpty() {
		var item T
		item, l = l.split()
		items = append(items, item)
	}
	return items
}
