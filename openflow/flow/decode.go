package flow

import (
	"strconv"

	"github.com/cutover-sdn/cutover/openflow/internal/tlv"
)

// decoder reads instructions, buckets and actions. It goes on past what is not modelled, and names it.
type decoder struct {
	actions    []Action
	place      place
	depth      int
	unmodelled []string
	malformed  bool
}

// decodeFunc reads the body of one action and emits what it means. It reports whether that is modelled.
type decodeFunc func(*decoder, *tlv.Reader) bool

func (d *decoder) emit(a Action) { d.actions = append(d.actions, a) }

// refuse names something that is not modelled.
func (d *decoder) refuse(name string) { d.unmodelled = append(d.unmodelled, name) }

// list takes all that is left.
func (d *decoder) list(r *tlv.Reader, where place) []Action {
	if d.depth == maxNesting {
		d.refuse("deep_nesting")
		return nil
	}
	outer, outerPlace := d.actions, d.place
	d.actions, d.place = nil, where
	d.depth++
	for r.More() {
		kind, body := r.Element()
		code := standard(kind)
		if kind == actionExperimenter {
			code = actionCode{body.U32(), body.U16()}
		}
		form, known := wireForms[code]
		switch {
		case !known || kind == actionExperimenter && code.experimenter == 0:
			d.refuse(foreignActionName(code))
		case !form.decode(d, &body) || body.Short:
			d.refuse(form.kind.String())
		}
	}
	actions := splitViews(d.actions)
	for _, a := range actions {
		if misplaced(a, where) != nil {
			d.refuse(a.Kind.String())
		}
	}
	d.actions, d.place = outer, outerPlace
	d.depth--
	return actions
}

// DecodeInstructions reads a flow's instructions as OpenFlow 1.3 carries them,
// and reports false if a length is wrong. The flow then needs Normalize.
func DecodeInstructions(raw []byte) (*Instructions, bool) {
	var d decoder
	in := d.instructions(raw)
	if len(d.unmodelled) > 0 {
		in = &Instructions{Foreign: string(raw)}
	}
	return in, !d.malformed
}

// instructions returns the part that is modelled.
func (d *decoder) instructions(raw []byte) *Instructions {
	in, r := new(Instructions), tlv.Reader{Rest: raw}
	var seen [insMeter + 1]bool
	for r.More() {
		kind, body := r.Element()
		if kind == 0 || int(kind) >= len(seen) {
			d.refuse("instruction_" + strconv.Itoa(int(kind)))
			continue
		}
		if seen[kind] {
			d.refuse("repeated_instruction")
		}
		seen[kind] = true
		d.instruction(kind, &body, in)
		d.malformed = d.malformed || body.Short
	}
	d.malformed = d.malformed || r.Short
	if checkConjunctions(in) != nil {
		d.refuse("conjunction")
	}
	return in
}

func (d *decoder) instruction(kind uint16, r *tlv.Reader, in *Instructions) {
	switch kind {
	case insMeter:
		if in.Meter = r.U32(); in.Meter == 0 || in.Meter > maxMeter {
			d.refuse("meter")
		}
	case insApply:
		r.Take(4)
		in.Apply = append(in.Apply, d.list(r, inApply)...)
	case insClear:
		r.Take(4)
		in.Clear = true
	case insWrite:
		r.Take(4)
		in.Write = append(in.Write, d.list(r, inWrite)...)
	case insMetadata:
		r.Take(4)
		value, mask := r.U64(), r.U64()
		in.Metadata, in.MetadataMask = value&mask, mask
	case insGoto:
		if in.Goto = r.U8(); in.Goto == 0 {
			d.refuse("goto_table")
		}
	}
}

// DecodeBuckets sets the buckets of a group that has its type, from the bytes
// that OpenFlow 1.3 carries. It reports false if a length is wrong.
func (g *Group) DecodeBuckets(raw []byte) bool {
	var d decoder
	g.Buckets, g.Foreign = d.buckets(raw), ""
	if len(d.unmodelled) > 0 || d.malformed || g.Type > GroupFastFailover {
		g.Buckets, g.Foreign = nil, string(raw)
	}
	NormalizeGroup(g)
	return !d.malformed
}

// buckets returns the part that is modelled.
func (d *decoder) buckets(raw []byte) (buckets []Bucket) {
	for r := (tlv.Reader{Rest: raw}); r.More(); {
		body := r.Sized()
		b := Bucket{Weight: body.U16(), WatchPort: body.U32(), WatchGroup: body.U32()}
		body.Take(4)
		b.Actions = d.list(&body, inBucket)
		if !hasName(b.WatchPort) {
			d.refuse("watch_port")
		}
		buckets = append(buckets, b)
		d.malformed = d.malformed || body.Short
	}
	return buckets
}
