package flow

import (
	"iter"
	"strings"
)

// Bits is a field value or mask of up to 128 bits.
type Bits struct{ Hi, Lo uint64 }

// And returns the bits set in both.
func (b Bits) And(c Bits) Bits { return Bits{b.Hi & c.Hi, b.Lo & c.Lo} }

// Or returns the bits set in either.
func (b Bits) Or(c Bits) Bits { return Bits{b.Hi | c.Hi, b.Lo | c.Lo} }

// Xor returns the bits that differ.
func (b Bits) Xor(c Bits) Bits { return Bits{b.Hi ^ c.Hi, b.Lo ^ c.Lo} }

// AndNot returns the bits set in b and clear in c.
func (b Bits) AndNot(c Bits) Bits { return Bits{b.Hi &^ c.Hi, b.Lo &^ c.Lo} }

// IsZero reports whether no bit is set.
func (b Bits) IsZero() bool { return b == Bits{} }

func (b Bits) less(c Bits) bool { return b.Hi < c.Hi || b.Hi == c.Hi && b.Lo < c.Lo }

// FullMask has every bit of the field set.
func (f Field) FullMask() Bits {
	w := uint(fieldTable[f].Width)
	if w > 64 {
		return Bits{1<<(w-64) - 1, ^uint64(0)}
	}
	return Bits{Lo: 1<<w - 1}
}

// Term fixes the bits of a field that Mask names. Value has no bit outside Mask.
type Term struct {
	Field       Field
	Value, Mask Bits
}

// Exact fixes a whole field.
func Exact(f Field, value uint64) Term {
	mask := f.FullMask()
	return Term{f, Bits{Lo: value}.And(mask), mask}
}

// then returns t with the bits of a later term of its field written over it.
func (t Term) then(later Term) Term {
	return Term{t.Field, t.Value.AndNot(later.Mask).Or(later.Value.And(later.Mask)), t.Mask.Or(later.Mask)}
}

// Match is a conjunction of terms. The zero Match holds for every packet.
// Matches are canonical, so == compares them and they can key a map.
type Match struct {
	// Terms in field order, each as field, value, mask; then foreignMark and
	// raw OXM entries, if any. A string keeps a million flows small.
	packed string
}

const foreignMark = 0xff

// NewMatch joins terms. Where two fix the same bit, the later one wins.
func NewMatch(terms ...Term) Match {
	var scratch [16]Term
	sorted := scratch[:0]
	for _, t := range terms {
		sorted = mergeTerm(sorted, t)
	}
	var buf [128]byte
	packed := buf[:0]
	for _, t := range sorted {
		if t.Mask = t.Mask.And(t.Field.FullMask()); !t.Mask.IsZero() {
			n := fieldTable[t.Field].Bytes
			packed = append(packed, byte(t.Field))
			packed = appendBits(appendBits(packed, t.Value.And(t.Mask), n), t.Mask, n)
		}
	}
	return Match{string(packed)}
}

func mergeTerm(sorted []Term, t Term) []Term {
	i := len(sorted)
	for i > 0 && sorted[i-1].Field > t.Field {
		i--
	}
	if i > 0 && sorted[i-1].Field == t.Field {
		sorted[i-1] = sorted[i-1].then(t)
		return sorted
	}
	sorted = append(sorted, Term{})
	copy(sorted[i+1:], sorted[i:])
	sorted[i] = t
	return sorted
}

func appendBits(dst []byte, b Bits, n int) []byte {
	for i := n - 1; i >= 8; i-- {
		dst = append(dst, byte(b.Hi>>(8*(i-8))))
	}
	for i := min(n, 8) - 1; i >= 0; i-- {
		dst = append(dst, byte(b.Lo>>(8*i)))
	}
	return dst
}

func unpackBits[T string | []byte](s T) (b Bits) {
	for ; len(s) > 8; s = s[1:] {
		b.Hi = b.Hi<<8 | uint64(s[0])
	}
	for i := range len(s) {
		b.Lo = b.Lo<<8 | uint64(s[i])
	}
	return b
}

// Terms yields the terms in field order.
func (m Match) Terms() iter.Seq[Term] {
	return func(yield func(Term) bool) {
		for s := m.packed; s != "" && s[0] != foreignMark; {
			n := fieldTable[s[0]].Bytes
			if !yield(Term{Field(s[0]), unpackBits(s[1 : 1+n]), unpackBits(s[1+n : 1+2*n])}) {
				return
			}
			s = s[1+2*n:]
		}
	}
}

// seek returns what is packed from the first term at or after f.
func (m Match) seek(f Field) string {
	s := m.packed
	for s != "" && s[0] < byte(f) {
		s = s[1+2*fieldTable[s[0]].Bytes:]
	}
	return s
}

// Get returns the term for a field. Its mask is zero if the field is free.
func (m Match) Get(f Field) Term {
	s, n := m.seek(f), fieldTable[f].Bytes
	if s == "" || s[0] != byte(f) {
		return Term{Field: f}
	}
	return Term{f, unpackBits(s[1 : 1+n]), unpackBits(s[1+n : 1+2*n])}
}

// withOne splices a term into the packed ones. The pipeline does this for each write.
func (m Match) withOne(t Term) Match {
	rest, n := m.seek(t.Field), fieldTable[t.Field].Bytes
	before := m.packed[:len(m.packed)-len(rest)]
	if rest != "" && rest[0] == byte(t.Field) {
		t = Term{t.Field, unpackBits(rest[1 : 1+n]), unpackBits(rest[1+n : 1+2*n])}.then(t)
		rest = rest[1+2*n:]
	}
	t.Mask = t.Mask.And(t.Field.FullMask())
	if t.Mask.IsZero() {
		return m
	}
	var buf [1 + 2*16]byte
	term := appendBits(appendBits(append(buf[:0], byte(t.Field)), t.Value.And(t.Mask), n), t.Mask, n)
	return Match{before + string(term) + rest}
}

// With returns m with the bits of the given terms overwritten.
func (m Match) With(terms ...Term) Match {
	if len(terms) == 1 {
		return m.withOne(terms[0])
	}
	var scratch [16]Term
	all := scratch[:0]
	for t := range m.Terms() {
		all = append(all, t)
	}
	return NewMatch(append(all, terms...)...).WithForeign(m.Foreign())
}

// Filter returns m with only the fields that keep accepts.
func (m Match) Filter(keep func(Field) bool) Match {
	var buf [128]byte
	kept, rest := buf[:0], m.packed
	for rest != "" && rest[0] != foreignMark {
		size := 1 + 2*fieldTable[rest[0]].Bytes
		if keep(Field(rest[0])) {
			kept = append(kept, rest[:size]...)
		}
		rest = rest[size:]
	}
	if len(kept)+len(rest) == len(m.packed) {
		return m
	}
	return Match{string(append(kept, rest...))}
}

// Foreign returns the raw OXM entries of the fields that Cutover does not
// model. Only a match read from a switch has any.
func (m Match) Foreign() string {
	if s := m.seek(numFields); s != "" {
		return s[1:]
	}
	return ""
}

// WithForeign returns m with its unmodelled OXM entries replaced.
func (m Match) WithForeign(oxm string) Match {
	known := m.packed[:len(m.packed)-len(m.seek(numFields))]
	if oxm == "" {
		return Match{known}
	}
	return Match{known + string([]byte{foreignMark}) + oxm}
}

// Implies reports whether every packet that m matches is matched by o.
func (m Match) Implies(o Match) bool {
	for want := range o.Terms() {
		have := m.Get(want.Field)
		if have.Mask.And(want.Mask) != want.Mask || have.Value.And(want.Mask) != want.Value {
			return false
		}
	}
	return o.Foreign() == "" || o.Foreign() == m.Foreign()
}

// Overlaps reports whether some packet could be matched by both.
func (m Match) Overlaps(o Match) bool {
	// Both are in field order, so they are compared as they are packed.
	a, b := m.packed, o.packed
	for a != "" && b != "" && a[0] != foreignMark && b[0] != foreignMark {
		if a[0] > b[0] {
			a, b = b, a
		}
		n := fieldTable[a[0]].Bytes
		for i := 1; i <= n && a[0] == b[0]; i++ {
			if (a[i]^b[i])&a[n+i]&b[n+i] != 0 {
				return false
			}
		}
		a = a[1+2*n:]
	}
	return true
}

// Allows reports whether m implies a prerequisite of the field.
func (m Match) Allows(f Field) bool {
	needs := fieldTable[f].Needs
	for _, need := range needs {
		if m.Implies(need) {
			return true
		}
	}
	return len(needs) == 0
}

func (m Match) compare(o Match) int { return strings.Compare(m.packed, o.packed) }
