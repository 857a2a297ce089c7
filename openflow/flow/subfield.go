package flow

// Subfield is a run of bits of a field or a view, counted from its lowest.
//
// It names a register view only if it spans several registers. The lowest 16
// bits of InPort are Open vSwitch's NXM_OF_IN_PORT: there, as in any port
// that a field holds, the numbers from 0xff00 up stand for the reserved ports.
type Subfield struct {
	Field         Field
	Offset, Width uint8
}

// Whole returns all the bits of a field or view.
func Whole(f Field) Subfield { return Subfield{f, 0, uint8(f.Info().Width)} }

// Mask has the subfield's bits set.
func (s Subfield) Mask() Bits { return ones(int(s.Offset), int(s.Width)) }

// members lists the fields under a view, lowest first.
func (f Field) members() []Field {
	switch {
	case f < numFields:
		return []Field{f}
	case f == VLANTCI:
		return []Field{VLANVID, VLANPCP}
	case f < XXReg0:
		top := Reg0 + 2*(f-XReg0)
		return []Field{top + 1, top}
	}
	top := Reg0 + 4*(f-XXReg0)
	return []Field{top + 3, top + 2, top + 1, top}
}

// Parts returns the same bits as runs of fields that are not views, lowest first.
func (s Subfield) Parts() []Subfield {
	var parts []Subfield
	start := 0
	for _, f := range s.Field.members() {
		end := start + f.Info().Width
		from, to := max(start, int(s.Offset)), min(end, int(s.Offset)+int(s.Width))
		if from < to {
			parts = append(parts, Subfield{f, uint8(from - start), uint8(to - from)})
		}
		start = end
	}
	return parts
}

// Terms returns the terms that give the subfield a value.
func (s Subfield) Terms(value Bits) []Term {
	var terms []Term
	for _, part := range s.Parts() {
		terms = append(terms, Term{part.Field, value.shiftLeft(int(part.Offset)).And(part.Mask()), part.Mask()})
		value = value.shiftRight(int(part.Width))
	}
	return terms
}

// Read returns the bits of the subfield that a match fixes, moved down to bit 0.
func (s Subfield) Read(m Match) (value, mask Bits) {
	at := 0
	for _, part := range s.Parts() {
		t := m.Get(part.Field)
		value = value.Or(t.Value.And(part.Mask()).shiftRight(int(part.Offset)).shiftLeft(at))
		mask = mask.Or(t.Mask.And(part.Mask()).shiftRight(int(part.Offset)).shiftLeft(at))
		at += int(part.Width)
	}
	return value, mask
}
