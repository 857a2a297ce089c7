package pipeline

import (
	"cmp"
	"encoding/binary"
	"iter"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Values says what each bit of a packet's fields holds: a constant, a copy of
// an origin bit, or else what the host sent. Known and Copied never cover the
// same bit. A bit of a pipeline field that neither covers is zero, and so is
// any such bit of a concrete packet, which has no copies.
//
// Values are comparable, and the interpreter keeps them canonical.
type Values struct {
	Known  flow.Match
	Copied Copies
}

// Copy says that some bits of a field hold bits of an origin. Offsets count
// from the least significant bit.
type Copy struct {
	To, From             flow.Field
	ToOffset, FromOffset int
	Bits                 int

	// Tracker is 0 if the origin is the packet as sent. Otherwise the origin is
	// what that connection tracker says of the packet: From is a ct_ field, or
	// an address or port field for the translation that the tracker has stored.
	Tracker uint64
}

// Copies is a set of copies, in order of destination. Neighbours are merged,
// and no bit is a copy of itself as sent.
type Copies struct {
	packed string // for each: To, ToOffset, From, FromOffset and Bits in a byte each, then Tracker
}

const copySize = 5 + 8

// NewCopies joins copies whose destinations do not overlap. It reorders its arguments.
func NewCopies(copies ...Copy) Copies {
	copies = slices.DeleteFunc(copies, func(c Copy) bool {
		return c.Tracker == 0 && c.To == c.From && c.ToOffset == c.FromOffset
	})
	return pack(copies)
}

func pack(copies []Copy) Copies {
	slices.SortFunc(copies, func(a, b Copy) int {
		return cmp.Or(cmp.Compare(a.To, b.To), cmp.Compare(a.ToOffset, b.ToOffset))
	})
	var buf [8 * copySize]byte
	packed := buf[:0]
	for i := 0; i < len(copies); {
		c := copies[i]
		for i++; i < len(copies) && c.adjoins(copies[i]); i++ {
			c.Bits += copies[i].Bits
		}
		packed = append(packed, byte(c.To), byte(c.ToOffset), byte(c.From), byte(c.FromOffset), byte(c.Bits))
		packed = binary.LittleEndian.AppendUint64(packed, c.Tracker)
	}
	return Copies{string(packed)}
}

func (c Copy) adjoins(next Copy) bool {
	return c.To == next.To && c.From == next.From && c.Tracker == next.Tracker &&
		c.ToOffset+c.Bits == next.ToOffset && c.FromOffset+c.Bits == next.FromOffset
}

// Mask returns the bits of To that the copy covers.
func (c Copy) Mask() flow.Bits { return shiftLeft(ones(c.Bits), c.ToOffset) }

// clip appends the parts of c whose destination is in mask.
func (c Copy) clip(dst []Copy, mask flow.Bits) []Copy {
	for offset, bits := range spans(c.Mask().And(mask)) {
		part := c
		part.ToOffset, part.FromOffset, part.Bits = offset, c.FromOffset+offset-c.ToOffset, bits
		dst = append(dst, part)
	}
	return dst
}

// IsEmpty reports whether there is no copy.
func (c Copies) IsEmpty() bool { return c.packed == "" }

// All yields the copies in order of destination.
func (c Copies) All() iter.Seq[Copy] {
	return func(yield func(Copy) bool) {
		for s := c.packed; s != ""; s = s[copySize:] {
			one := Copy{
				To: flow.Field(s[0]), ToOffset: int(s[1]), From: flow.Field(s[2]), FromOffset: int(s[3]), Bits: int(s[4]),
				Tracker: binary.LittleEndian.Uint64([]byte(s[5:copySize])),
			}
			if !yield(one) {
				return
			}
		}
	}
}

// Mask returns the bits of a field that are copies.
func (c Copies) Mask(f flow.Field) (mask flow.Bits) {
	for one := range c.All() {
		if one.To == f {
			mask = mask.Or(one.Mask())
		}
	}
	return mask
}

func (c Copies) writes(f flow.Field) bool {
	for s := c.packed; s != ""; s = s[copySize:] {
		if flow.Field(s[0]) == f {
			return true
		}
	}
	return false
}

// Filter returns the copies into the fields that keep accepts.
func (c Copies) Filter(keep func(flow.Field) bool) Copies {
	var buf [8 * copySize]byte
	kept := buf[:0]
	for s := c.packed; s != ""; s = s[copySize:] {
		if keep(flow.Field(s[0])) {
			kept = append(kept, s[:copySize]...)
		}
	}
	if len(kept) == len(c.packed) {
		return c
	}
	return Copies{string(kept)}
}

// Filter returns the values of the fields that keep accepts.
func (v Values) Filter(keep func(flow.Field) bool) Values {
	return Values{v.Known.Filter(keep), v.Copied.Filter(keep)}
}

// Given returns v with constants in place of the copies of bits that a packet is known to be sent with.
func (v Values) Given(sent flow.Match) Values {
	for c := range v.Copied.All() {
		t := sent.Get(c.From)
		place := func(bits flow.Bits) flow.Bits {
			return shiftLeft(shiftRight(bits, c.FromOffset), c.ToOffset).And(c.Mask())
		}
		if c.Tracker == 0 && place(t.Mask) == c.Mask() {
			v = v.With(flow.Term{Field: c.To, Value: place(t.Value), Mask: c.Mask()})
		}
	}
	return v
}

// Spelled returns v with constants for the bits that it leaves as sent, where those are known.
func (v Values) Spelled(sent flow.Match) Values {
	for t := range sent.Terms() {
		t.Mask = t.Mask.AndNot(v.Known.Get(t.Field).Mask).AndNot(v.Copied.Mask(t.Field))
		v = v.With(t)
	}
	return v
}

// Matches reports whether a concrete packet matches.
func (v Values) Matches(want flow.Match) bool {
	for t := range want.Terms() {
		if v.Known.Get(t.Field).Value.And(t.Mask) != t.Value {
			return false
		}
	}
	return true
}

func (v Values) exact() Values {
	var buf [16]flow.Term
	terms := buf[:0]
	for t := range v.Known.Terms() {
		if !t.Value.IsZero() {
			t.Mask = t.Field.FullMask()
			terms = append(terms, t)
		}
	}
	return Values{Known: flow.NewMatch(terms...)}
}

// InPort is always a constant: see settle.
func (v Values) InPort() uint32 { return uint32(v.Known.Get(flow.InPort).Value.Lo) }

// word is some bits on their way from one field to another, or on the stack.
type word struct {
	bits   int
	value  flow.Bits // zero where copied
	copied Copies    // To is unused, and ToOffset counts within the word
}

func constant(bits int, value flow.Bits) word { return word{bits: bits, value: value.And(ones(bits))} }

// hidden is what a tracker says of a whole field.
func hidden(tracker uint64, f flow.Field) word {
	bits := f.Info().Width
	return word{bits: bits, copied: pack([]Copy{{From: f, Bits: bits, Tracker: tracker}})}
}

// slice returns some bits of a word. Those beyond its end are zero.
func (w word) slice(offset, bits int) word {
	part := constant(bits, shiftRight(w.value, offset))
	var copies []Copy
	for c := range w.copied.All() {
		copies = c.clip(copies, shiftLeft(ones(bits), offset))
	}
	for i := range copies {
		copies[i].ToOffset -= offset
	}
	part.copied = pack(copies)
	return part
}

// fixed returns the bits of a word that are constants.
func (w word) fixed() flow.Bits { return ones(w.bits).AndNot(w.copied.Mask(0)) }

// under returns the word that has w as its low bits and high above them.
func (w word) under(high word) word {
	copies := slices.Collect(w.copied.All())
	for c := range high.copied.All() {
		c.ToOffset += w.bits
		copies = append(copies, c)
	}
	return word{w.bits + high.bits, w.value.Or(shiftLeft(high.value, w.bits)), pack(copies)}
}

// get returns a whole field.
func (v Values) get(f flow.Field, symbolic bool) word {
	known := v.Known.Get(f)
	w := word{bits: f.Info().Width, value: known.Value}
	var copies []Copy
	rest := f.FullMask().AndNot(known.Mask)
	for c := range v.Copied.All() {
		if c.To == f {
			rest = rest.AndNot(c.Mask())
			c.To = 0
			copies = append(copies, c)
		}
	}
	if symbolic && !f.Info().Pipeline {
		copies = Copy{From: f, Bits: w.bits}.clip(copies, rest)
	}
	w.copied = pack(copies)
	return w
}

// put writes a word into a field, from an offset up.
func (v Values) put(f flow.Field, offset int, w word) Values {
	var copies []Copy
	for c := range w.copied.All() {
		c.To, c.ToOffset = f, c.ToOffset+offset
		copies = append(copies, c)
	}
	return v.write(flow.Term{Field: f, Value: shiftLeft(w.value, offset), Mask: shiftLeft(ones(w.bits), offset)}, copies)
}

// putAll writes a word into a subfield, which may span several fields.
func (v Values) putAll(s flow.Subfield, w word) Values {
	at := 0
	for _, part := range s.Parts() {
		v = v.put(part.Field, int(part.Offset), w.slice(at, int(part.Width)))
		at += int(part.Width)
	}
	return v
}

// With returns v with constants written over it.
func (v Values) With(terms ...flow.Term) Values {
	for _, t := range terms {
		v = v.write(t, nil)
	}
	return v
}

// write replaces the bits of a term: by copies where those cover them, and else by its value.
func (v Values) write(t flow.Term, copies []Copy) Values {
	// Pipelines clear many registers that are zero already.
	if t.Value.IsZero() && len(copies) == 0 && t.Field.Info().Pipeline && v.Known.Get(t.Field).Value.And(t.Mask).IsZero() && !v.Copied.writes(t.Field) {
		return v
	}
	var copied flow.Bits
	for _, c := range copies {
		copied = copied.Or(c.Mask())
	}
	if len(copies) > 0 || !v.Copied.Mask(t.Field).And(t.Mask).IsZero() {
		for c := range v.Copied.All() {
			if c.To == t.Field {
				copies = c.clip(copies, t.Field.FullMask().AndNot(t.Mask))
			} else {
				copies = append(copies, c)
			}
		}
		v.Copied = NewCopies(copies...)
	}
	old := v.Known.Get(t.Field)
	now := flow.Term{Field: t.Field, Mask: old.Mask.Or(t.Mask).AndNot(copied)}
	now.Value = old.Value.AndNot(t.Mask).Or(t.Value.And(t.Mask)).And(now.Mask)
	if t.Field.Info().Pipeline {
		now.Mask = t.Field.FullMask().AndNot(v.Copied.Mask(t.Field))
		if now.Value.IsZero() {
			now.Mask = flow.Bits{} // zero has one spelling: absent
		}
	}
	if now == old {
		return v
	}
	if !old.Mask.AndNot(now.Mask).IsZero() {
		v.Known = v.Known.Filter(func(f flow.Field) bool { return f != t.Field })
	}
	v.Known = v.Known.With(now)
	return v
}
