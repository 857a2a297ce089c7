package pipeline

import "github.com/cutover-sdn/cutover/openflow/flow"

// has reports whether the packet has the protocol that carries a field.
func (r *run) has(f flow.Field) bool { return allows(r.sw, r.h.Fields, f) }

func allows(t Tester, v Values, f flow.Field) bool {
	needs := f.Info().Needs
	for _, need := range needs {
		if t.Test(v, need) {
			return true
		}
	}
	return len(needs) == 0
}

// reads reports whether any flow can tell what a field holds.
func (r *run) reads(f flow.Field) bool {
	s, ok := r.sw.(Selective)
	return !ok || s.Reads(f)
}

var laterFragment = hasBit(flow.IPFrag, flow.FragLater)

// reaches reports whether an action finds a field in the packet. A bucket or an
// action set can meet any packet.
func (r *run) reaches(f flow.Field) bool {
	switch {
	case !r.has(f):
		return false
	case f == flow.NDTarget || f == flow.NDSLL || f == flow.NDTLL:
		return r.test(codeZero)
	case isPort(f) && r.reads(flow.IPFrag):
		return !r.test(laterFragment)
	}
	return true
}

func (r *run) setField(t flow.Term) {
	if r.reaches(t.Field) {
		r.h.Fields = r.h.Fields.With(t)
		r.settle(t.Field, t.Mask)
	}
}

// settle follows a write to the fields whose bits cannot be just anything.
func (r *run) settle(f flow.Field, written flow.Bits) {
	if t := &r.translation; t.seen != t.actual && inTuple(f) && written != f.FullMask() {
		t.unknown = true // which of the translated bits survive depends on the datapath's masks
	}
	switch f {
	case flow.VLANVID, flow.VLANTCI:
		if !r.test(tagged) {
			r.clearVLAN()
		}
	case flow.InPort:
		value, _ := r.number(flow.Whole(flow.InPort))
		port := widePort(uint16(value.Lo))
		if written.Lo > 0xffff && port != uint32(value.Lo) {
			port = flow.PortAny // Open vSwitch has no such number
		}
		r.h.Fields = r.h.Fields.With(flow.Exact(flow.InPort, uint64(port)))
	}
}

// read returns the bits of a subfield.
func (r *run) read(s flow.Subfield) (w word) {
	for _, part := range s.Parts() {
		w = w.under(r.h.Fields.get(part.Field, r.sw.Symbolic()).slice(int(part.Offset), int(part.Width)))
	}
	return w
}

// number returns a subfield's value, which the switch must give if it is no constant.
func (r *run) number(s flow.Subfield) (flow.Bits, bool) {
	if w := r.read(s); w.copied.IsEmpty() {
		return w.value, true
	}
	var w word
	for _, part := range s.Parts() {
		value, ok := r.sw.Read(r.h.Fields, part.Field, part.Mask())
		if !ok {
			r.Unmodelled = true
			return flow.Bits{}, false
		}
		w = w.under(constant(int(part.Width), shiftRight(value, int(part.Offset))))
	}
	return w.value, true
}

func (r *run) write(s flow.Subfield, w word) {
	r.h.Fields = r.h.Fields.putAll(s, w)
	r.settle(s.Field, s.Mask())
}

func (r *run) load(s flow.Subfield, value uint64) {
	r.write(s, constant(int(s.Width), flow.Bits{Lo: value}))
}

func (r *run) move(m flow.MoveArgs) {
	if r.reaches(m.Dst.Field) && r.reaches(m.Src.Field) {
		r.write(m.Dst, r.read(m.Src))
	}
}

// maxStack ends a loop of passes that only pushes. Open vSwitch's own limit is 64 kB.
const maxStack = 256

func (r *run) push(s flow.Subfield) {
	if len(r.stack.items()) == maxStack {
		r.Unmodelled = true
		return
	}
	r.stack = r.stack.prepend(r.read(s))
}

// pop leaves the field alone if the stack is empty.
func (r *run) pop(s flow.Subfield) {
	if r.stack.isEmpty() {
		return
	}
	var top word
	top, r.stack = r.stack.split()
	r.write(s, top.slice(0, int(s.Width)))
}

// followsTTL reports whether a TTL is worth knowing: for a class if some flow
// reads it, and for a concrete packet if it was given one.
func (r *run) followsTTL(f flow.Field) bool {
	if r.sw.Symbolic() {
		return r.reads(f)
	}
	return !r.h.Fields.Known.Get(f).Value.IsZero()
}

func (r *run) setTTL(f flow.Field, ttl uint32) {
	if r.followsTTL(f) {
		r.setField(flow.Exact(f, uint64(ttl)))
	}
}

// decrementTTL counts down only in a concrete packet. In a class it would make
// each length of path a different outcome, and each loop a drop.
func (r *run) decrementTTL(f flow.Field) {
	if !r.followsTTL(f) || !r.has(f) {
		return
	}
	switch ttl := r.read(flow.Whole(f)); {
	case ttl.copied.IsEmpty() && ttl.value.Lo <= 1:
		r.expired = true
	case r.sw.Symbolic():
		r.Met |= MetTTL
	default:
		r.load(flow.Whole(f), ttl.value.Lo-1)
	}
}
