package dataflow

import (
	"iter"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Fields is a set of fields, and of single bits of the registers: pipelines keep their flags in those. It is comparable.
type Fields struct {
	whole     [4]uint64 // a bit for each field but the registers
	registers [registers]uint32
}

const registers = 16

var (
	everyField = flow.Fields()

	allFields     = fieldsWhere(func(flow.Field) bool { return true })
	headerFields  = fieldsWhere(func(f flow.Field) bool { return !f.Info().Pipeline })
	tunnelFields  = fieldsWhere(func(f flow.Field) bool { return f.Info().Tunnel })
	trackedFields = fieldsWhere(func(f flow.Field) bool { return f.Info().Tracked })
	tupleFields   = fieldsWhere(pipeline.InTuple)
	vlanFields    = fieldsWhere(func(f flow.Field) bool { return f == flow.VLANVID || f == flow.VLANPCP || f == flow.VLANService })
	inPort        = fieldsWhere(func(f flow.Field) bool { return f == flow.InPort })
)

func isRegister(f flow.Field) bool { return flow.Reg0 <= f && f < flow.Reg0+registers }

func fieldsWhere(accept func(flow.Field) bool) (s Fields) {
	for _, f := range everyField {
		if accept(f) {
			s.add(f)
		}
	}
	return s
}

func fieldsOf(set flow.FieldSet) (s Fields) {
	if set == (flow.FieldSet{}) {
		return s
	}
	return fieldsWhere(set.Has)
}

func (s *Fields) add(f flow.Field) { s.addBits(f, f.FullMask()) }

// addBits adds some bits of a register, or all of another field.
func (s *Fields) addBits(f flow.Field, mask flow.Bits) {
	if isRegister(f) {
		s.registers[f-flow.Reg0] |= uint32(mask.Lo)
	} else {
		s.whole[f/64] |= 1 << (f % 64)
	}
}

// Has reports whether any bit of a field is in the set.
func (s *Fields) Has(f flow.Field) bool {
	if isRegister(f) {
		return s.registers[f-flow.Reg0] != 0
	}
	return s.whole[f/64]>>(f%64)&1 != 0
}

// Keep returns values with nothing written to the bits that are not in the set.
func (s *Fields) Keep(v pipeline.Values) pipeline.Values {
	v = v.Filter(s.Has)
	for i, live := range s.registers {
		if live != 0 && live != 1<<32-1 {
			v = v.With(flow.Term{Field: flow.Reg0 + flow.Field(i), Mask: flow.Bits{Lo: uint64(^live)}})
		}
	}
	return v
}

func (s Fields) union(o Fields) Fields {
	for i := range s.whole {
		s.whole[i] |= o.whole[i]
	}
	for i := range s.registers {
		s.registers[i] |= o.registers[i]
	}
	return s
}

func (s Fields) minus(o Fields) Fields {
	for i := range s.whole {
		s.whole[i] &^= o.whole[i]
	}
	for i := range s.registers {
		s.registers[i] &^= o.registers[i]
	}
	return s
}

func (s Fields) intersect(o Fields) Fields { return s.minus(s.minus(o)) }

func (s Fields) meets(o Fields) bool { return s.intersect(o) != Fields{} }

func (s *Fields) all() iter.Seq[flow.Field] {
	return func(yield func(flow.Field) bool) {
		for _, f := range everyField {
			if s.Has(f) && !yield(f) {
				return
			}
		}
	}
}
