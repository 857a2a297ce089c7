package load

import (
	"cmp"
	"slices"
)

// maxCrossings keeps the sum of all loads within an int64: see MaxTotalRate.
const maxCrossings = 1 << 12

// share is how often, on average, a packet of a demand crosses a link.
type share struct {
	link      int32
	crossings float64
}

// shares is sorted by link.
type shares []share

func (s shares) on(link int32) float64 {
	i, ok := slices.BinarySearchFunc(s, link, func(s share, link int32) int { return cmp.Compare(s.link, link) })
	if !ok {
		return 0
	}
	return s[i].crossings
}

func sum(a, b float64) float64     { return a + b }
func greater(a, b float64) float64 { return max(a, b) }
func lesser(a, b float64) float64  { return min(a, b) }

// merge appends op(a, scale×b), link by link.
func merge(dst, a, b shares, scale float64, op func(a, b float64) float64) shares {
	for len(a)+len(b) > 0 {
		var s share
		switch {
		case len(b) == 0 || len(a) > 0 && a[0].link < b[0].link:
			s, a = share{a[0].link, op(a[0].crossings, 0)}, a[1:]
		case len(a) == 0 || b[0].link < a[0].link:
			s, b = share{b[0].link, op(0, scale*b[0].crossings)}, b[1:]
		default:
			s, a, b = share{a[0].link, op(a[0].crossings, scale*b[0].crossings)}, a[1:], b[1:]
		}
		if s.crossings > 0 {
			dst = append(dst, s)
		}
	}
	return dst
}
