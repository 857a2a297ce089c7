package dataflow

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// rewrite says what each bit holds after some actions, in terms of the values that their flow matched.
// A copy of one is independent of it.
type rewrite struct {
	*space.Order
	matched flow.Match // the bits that those values are known to have
	cleared Fields     // zero, unless they are unknown or written
	unknown Fields
	written []fieldSources // the latest last
}

type fieldSources struct {
	field flow.Field
	bits  []diagram.Source
}

// sources returns what a field's bits hold. The result may be changed.
func (r *rewrite) sources(f flow.Field) []diagram.Source {
	bits := make([]diagram.Source, f.Info().Width)
	source := r.reader()
	for offset := range bits {
		bits[offset] = source(r.Variable(f, offset))
	}
	return bits
}

// reader returns a function that gives the source of each variable, quickest if they come by field.
func (r *rewrite) reader() func(diagram.Var) diagram.Source {
	last, written, matched := flow.Field(255), []diagram.Source(nil), flow.Term{}
	return func(v diagram.Var) diagram.Source {
		f, offset := r.FieldOf(v)
		if f != last {
			last, written, matched = f, r.writtenTo(f), r.matched.Get(f)
		}
		switch {
		case r.unknown.Has(f):
			return diagram.Either
		case written != nil:
			return written[offset]
		case r.cleared.Has(f):
			return diagram.Zero
		case has(matched.Mask, offset):
			return constant(matched.Value, offset)
		}
		return diagram.Source(v)
	}
}

func (r *rewrite) writtenTo(f flow.Field) []diagram.Source {
	for _, w := range slices.Backward(r.written) {
		if w.field == f {
			return w.bits
		}
	}
	return nil
}

func has(b flow.Bits, offset int) bool { return !b.And(space.Bit(offset)).IsZero() }

func constant(b flow.Bits, offset int) diagram.Source {
	if has(b, offset) {
		return diagram.One
	}
	return diagram.Zero
}

func (r *rewrite) write(f flow.Field, bits []diagram.Source) {
	var field Fields
	field.add(f)
	others := slices.DeleteFunc(slices.Clone(r.written), func(w fieldSources) bool { return w.field == f })
	r.unknown, r.written = r.unknown.minus(field), append(others, fieldSources{f, bits})
}

func (r *rewrite) forget(fields Fields) { r.unknown = r.unknown.union(fields) }

func (r *rewrite) set(t flow.Term) {
	bits := r.sources(t.Field)
	for offset := range bits {
		if has(t.Mask, offset) {
			bits[offset] = constant(t.Value, offset)
		}
	}
	r.write(t.Field, bits)
}

func (r *rewrite) move(m flow.MoveArgs) {
	var moved []diagram.Source
	for _, part := range m.Src.Parts() {
		moved = append(moved, r.sources(part.Field)[part.Offset:part.Offset+part.Width]...)
	}
	for _, part := range m.Dst.Parts() {
		bits := r.sources(part.Field)
		copy(bits[part.Offset:], moved[:part.Width])
		moved = moved[part.Width:]
		r.write(part.Field, bits)
	}
}

// plainFields take any value, in any packet.
var plainFields = fieldsWhere(func(f flow.Field) bool { return len(f.Info().Needs) == 0 }).minus(inPort).minus(vlanFields)

// apply follows an action that is no call. What it cannot follow exactly, it forgets.
func (r *rewrite) apply(o *op) {
	plain := o.writes.minus(plainFields) == Fields{}
	switch {
	case plain && o.Kind == flow.SetField:
		r.set(o.Set)
	case plain && o.Kind == flow.Move && r.surelyHas(o.Args.(flow.MoveArgs).Src.Field):
		r.move(o.Args.(flow.MoveArgs))
	case o.Kind == flow.ClearConntrack:
		r.untrack()
	default:
		r.forget(o.writes)
	}
}

func (r *rewrite) untrack() {
	r.unknown, r.cleared = r.unknown.minus(trackedFields), trackedFields
	r.written = slices.DeleteFunc(slices.Clone(r.written), func(w fieldSources) bool { return trackedFields.Has(w.field) })
}

// surelyHas reports whether a move finds a field in the packet.
func (r *rewrite) surelyHas(f flow.Field) bool {
	isAddress := f == flow.IPv4Src || f == flow.IPv4Dst || f == flow.IPv6Src || f == flow.IPv6Dst
	return len(f.Info().Needs) == 0 || isAddress && r.matched.Allows(f) && !r.unknown.Has(flow.EthType)
}

// end returns a variable that is past every bit which has changed.
func (r *rewrite) end() (end diagram.Var) {
	for f := range new(r.unknown.union(r.cleared)).all() {
		end = max(end, r.Variable(f, 0)+1)
	}
	for _, w := range r.written {
		end = max(end, r.Variable(w.field, 0)+1)
	}
	return end
}
