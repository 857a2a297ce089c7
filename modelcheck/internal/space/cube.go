package space

import "github.com/cutover-sdn/cutover/openflow/flow"

// word is 64 bits of a cube. Its value has no bit outside its mask.
type word struct{ value, mask uint64 }

// cube is a match packed for speed. All the cubes of one layout have the same length.
type cube []word

func (c cube) overlaps(d cube) bool {
	for i, w := range c {
		if (w.value^d[i].value)&w.mask&d[i].mask != 0 {
			return false
		}
	}
	return true
}

// layout packs some fields into as few words as they need.
type layout struct {
	words int
	at    [256]place // by field
}

// place is where a field starts. One wider than a word has its high half in the word before.
type place struct {
	used        bool
	word, shift uint8
}

// newLayout places the fields that any of the matches has.
func newLayout(matches []flow.Match) *layout {
	l := &layout{}
	var free []int // by word: the bits left
	for _, m := range matches {
		for t := range m.Terms() {
			if l.at[t.Field].used {
				continue
			}
			width, w := t.Field.Info().Width, 0
			for w < len(free) && free[w] < width {
				w++
			}
			if width > 64 {
				free = append(free, 0)
				width, w = 64, len(free)
			}
			if w == len(free) {
				free = append(free, 64)
			}
			free[w] -= width
			l.at[t.Field] = place{true, uint8(w), uint8(free[w])}
		}
	}
	l.words = len(free)
	return l
}

// append appends the cube of a match to dst. It leaves out the fields that have no place.
func (l *layout) append(dst cube, m flow.Match) cube {
	start := len(dst)
	dst = append(dst, make(cube, l.words)...)
	c := dst[start:]
	for t := range m.Terms() {
		at := l.at[t.Field]
		if !at.used {
			continue
		}
		c[at.word].value |= t.Value.Lo << at.shift
		c[at.word].mask |= t.Mask.Lo << at.shift
		if t.Mask.Hi != 0 {
			c[at.word-1] = word{t.Value.Hi, t.Mask.Hi}
		}
	}
	return dst
}
