// Package space represents sets of packet headers.
//
// A Cube fixes some bits and leaves the rest free, like a match. A Class is a
// cube less some other cubes, which is what a prioritised table carves out.
// Nothing is ever expanded into disjoint cubes: emptiness is decided by looking
// for one header that is left. An Index finds the cubes that overlap another.
package space

import "github.com/cutover-sdn/cutover/openflow/flow"

// Word is 64 bits of a cube. Value has no bit outside Mask.
type Word struct{ Value, Mask uint64 }

// Cube is a set of headers. All the cubes of one Layout have the same length.
type Cube []Word

// Overlaps reports whether some header is in both.
func (c Cube) Overlaps(d Cube) bool {
	for i, w := range c {
		if (w.Value^d[i].Value)&w.Mask&d[i].Mask != 0 {
			return false
		}
	}
	return true
}

// Within reports whether every header of c is in d.
func (c Cube) Within(d Cube) bool {
	for i, w := range c {
		if d[i].Mask&^w.Mask != 0 || w.Value&d[i].Mask != d[i].Value {
			return false
		}
	}
	return true
}

// Overwrite appends to dst what c becomes when the bits that d fixes are
// written. For cubes that overlap, that is their intersection.
func (c Cube) Overwrite(d, dst Cube) Cube {
	for i, w := range c {
		dst = append(dst, Word{w.Value&^d[i].Mask | d[i].Value, w.Mask | d[i].Mask})
	}
	return dst
}

// Free appends to dst what c becomes when the bits that d fixes are freed.
func (c Cube) Free(d, dst Cube) Cube {
	for i, w := range c {
		dst = append(dst, Word{w.Value &^ d[i].Mask, w.Mask &^ d[i].Mask})
	}
	return dst
}

// Agreement returns the headers that two rewrites turn into the same header, or nil for none.
func Agreement(a, b Cube) Cube {
	if !a.Overlaps(b) {
		return nil
	}
	out := make(Cube, len(a))
	for i := range out {
		only := a[i].Mask ^ b[i].Mask
		out[i] = Word{(a[i].Value | b[i].Value) & only, only}
	}
	return out
}

func (c Cube) hash() uint64 {
	var h uint64
	for _, w := range c {
		h = mix(mix(h+w.Value) + w.Mask)
	}
	return h
}

func mix(h uint64) uint64 {
	h = (h ^ h>>31) * 0x9e3779b97f4a7c15
	return h ^ h>>29
}

// FieldSet is a set of fields.
type FieldSet uint64

// Add puts fields in the set.
func (s *FieldSet) Add(fields ...flow.Field) {
	for _, f := range fields {
		*s |= 1 << f
	}
}

// AddMatch puts a match's fields in the set.
func (s *FieldSet) AddMatch(m flow.Match) {
	for t := range m.Terms() {
		s.Add(t.Field)
	}
}

// Has reports whether the field is in the set.
func (s FieldSet) Has(f flow.Field) bool { return s>>f&1 != 0 }

// Layout packs the fields that a network uses into as few words as they need.
type Layout struct {
	Fields FieldSet
	words  int
	at     [64]struct{ word, shift uint8 }
}

// NewLayout places the fields. One wider than a word takes two, the high half first.
func NewLayout(fields FieldSet) *Layout {
	l := &Layout{Fields: fields}
	free := []int{64}
	for _, f := range flow.Fields() {
		if !fields.Has(f) {
			continue
		}
		width := f.Info().Width
		if width > 64 {
			free = append(free, 0, 0)
			l.at[f].word = uint8(len(free) - 1)
			continue
		}
		word := 0
		for word < len(free) && free[word] < width {
			word++
		}
		if word == len(free) {
			free = append(free, 64)
		}
		free[word] -= width
		l.at[f].word, l.at[f].shift = uint8(word), uint8(free[word])
	}
	l.words = len(free)
	return l
}

// Words is the length of the layout's cubes.
func (l *Layout) Words() int { return l.words }

// Append appends the cube of a match to dst. Its fields must be in the layout.
func (l *Layout) Append(dst Cube, m flow.Match) Cube {
	start := len(dst)
	dst = append(dst, make(Cube, l.words)...)
	for t := range m.Terms() {
		l.Set(dst[start:], t)
	}
	return dst
}

// Set fixes a term's bits, which must be free in c.
func (l *Layout) Set(c Cube, t flow.Term) {
	if !l.Fields.Has(t.Field) {
		panic("space: " + t.Field.String() + " is not in the layout")
	}
	at := l.at[t.Field]
	c[at.word].Value |= t.Value.Lo << at.shift
	c[at.word].Mask |= t.Mask.Lo << at.shift
	if t.Mask.Hi != 0 {
		c[at.word-1].Value |= t.Value.Hi
		c[at.word-1].Mask |= t.Mask.Hi
	}
}

// Get returns what a cube says of one field.
func (l *Layout) Get(c Cube, f flow.Field) flow.Term {
	t := flow.Term{Field: f}
	if !l.Fields.Has(f) {
		return t
	}
	at, full := l.at[f], f.FullMask()
	t.Value.Lo, t.Mask.Lo = c[at.word].Value>>at.shift&full.Lo, c[at.word].Mask>>at.shift&full.Lo
	if full.Hi != 0 {
		t.Value.Hi, t.Mask.Hi = c[at.word-1].Value, c[at.word-1].Mask
	}
	return t
}

// Match turns a cube back into a match.
func (l *Layout) Match(c Cube) flow.Match {
	var terms []flow.Term
	for _, f := range flow.Fields() {
		if t := l.Get(c, f); !t.Mask.IsZero() {
			terms = append(terms, t)
		}
	}
	return flow.NewMatch(terms...)
}
