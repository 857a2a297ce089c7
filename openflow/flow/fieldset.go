package flow

import "iter"

// FieldSet is a set of fields. It is comparable, and the zero value is empty.
type FieldSet struct{ words [(numFields + 63) / 64]uint64 }

// Add puts fields in the set. A view stands for the fields under it.
func (s *FieldSet) Add(fields ...Field) {
	for _, f := range fields {
		if f >= numFields {
			s.Add(f.members()...)
			continue
		}
		s.words[f/64] |= 1 << (f % 64)
	}
}

// AddMatch puts a match's fields in the set.
func (s *FieldSet) AddMatch(m Match) {
	for t := range m.Terms() {
		s.Add(t.Field)
	}
}

// Has reports whether the field is in the set.
func (s FieldSet) Has(f Field) bool { return f < numFields && s.words[f/64]>>(f%64)&1 != 0 }

// Union returns the fields that are in either set.
func (s FieldSet) Union(o FieldSet) FieldSet {
	for i := range s.words {
		s.words[i] |= o.words[i]
	}
	return s
}

// All yields the fields in order.
func (s FieldSet) All() iter.Seq[Field] {
	return func(yield func(Field) bool) {
		for f := range numFields {
			if s.Has(f) && !yield(f) {
				return
			}
		}
	}
}
