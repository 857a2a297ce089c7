package flow

import "slices"

// Learned recognises the flows that a switch makes by itself, for its learn actions.
type Learned struct {
	byPlace map[learnedPlace][]LearnArgs
}

// learnedPlace is what all flows of one learn action have in common.
type learnedPlace struct {
	table    uint8
	priority uint16
}

// NewLearned finds the learn actions in the flows and groups of any number of tables.
func NewLearned(tables ...Table) Learned {
	l := Learned{make(map[learnedPlace][]LearnArgs)}
	seen := make(map[LearnArgs]bool)
	add := func(actions []Action) {
		for a := range Walk(actions) {
			if args, ok := a.Args.(LearnArgs); ok && !seen[args] {
				seen[args] = true
				place := learnedPlace{args.Table, args.Priority}
				l.byPlace[place] = append(l.byPlace[place], args)
			}
		}
	}
	for _, t := range tables {
		for i := range t.Flows {
			add(t.Flows[i].Do.Actions())
		}
		for _, g := range t.Groups {
			for _, b := range g.Buckets {
				add(b.Actions)
			}
		}
	}
	return l
}

// IsEmpty reports whether there is no learn action.
func (l Learned) IsEmpty() bool { return len(l.byPlace) == 0 }

// Has reports whether some packet could make one of the learn actions add exactly this flow.
// A flow that a person wrote may pass too, so ask only about those that no target holds.
func (l Learned) Has(f *Flow) bool {
	return slices.ContainsFunc(l.byPlace[learnedPlace{f.Table, f.Priority}], func(args LearnArgs) bool {
		return args.makesAttributes(f) && args.makesMatch(f.Match) && args.makesActions(f)
	})
}

func (args LearnArgs) makesAttributes(f *Flow) bool {
	// Once fin_timeout has acted, the flow shows the shorter timeout.
	idle := f.IdleTimeout == args.IdleTimeout || args.FinIdleTimeout != 0 && f.IdleTimeout == args.FinIdleTimeout
	hard := f.HardTimeout == args.HardTimeout || args.FinHardTimeout != 0 && f.HardTimeout == args.FinHardTimeout
	return f.Cookie == args.Cookie && idle && hard && !f.IsForeign()
}

// pattern is the bits that the specs of one kind give a learned flow.
type pattern struct {
	bits  Match // each is set
	fixed Match // those that do not come from the packet, with their values
}

func (args LearnArgs) pattern(kind LearnKind) (p pattern) {
	for spec := range args.Specs.All() {
		if spec.Kind != kind {
			continue
		}
		all := spec.Dst.Terms(ones(0, 128))
		p.bits = p.bits.With(all...)
		if spec.Src.Width == 0 {
			p.fixed = p.fixed.With(spec.Dst.Terms(spec.Value)...)
		} else {
			p.fixed = p.fixed.without(NewMatch(all...))
		}
	}
	return p
}

// without returns m with the bits that o fixes left free.
func (m Match) without(o Match) Match {
	var terms []Term
	for t := range m.Terms() {
		t.Mask = t.Mask.AndNot(o.Get(t.Field).Mask)
		terms = append(terms, t)
	}
	return NewMatch(terms...)
}

// fits reports whether m has the pattern's bits, with its fixed values, and no others.
func (p pattern) fits(m Match) bool { return shape(m) == shape(p.bits) && m.Overlaps(p.fixed) }

// shape returns the bits that m fixes, each set. A switch reports a port with
// 32 bits, and a tag by whether it is there, so those count only as a whole.
func shape(m Match) Match {
	var terms []Term
	for t := range m.Terms() {
		if t.Field == VLANPCP {
			t.Field = VLANVID
		}
		if t.Field == InPort || t.Field == VLANVID {
			t.Mask = t.Field.FullMask()
		}
		terms = append(terms, Term{t.Field, t.Mask, t.Mask})
	}
	return NewMatch(terms...)
}

func (args LearnArgs) makesMatch(m Match) bool { return args.pattern(LearnMatch).fits(m) }

func (args LearnArgs) makesActions(f *Flow) bool {
	actions := f.Do.Actions()
	if f.Do != nil && !f.Do.Equal(&Instructions{Apply: actions}) {
		return false
	}
	if fin := (FinTimeoutArgs{args.FinIdleTimeout, args.FinHardTimeout}); fin != (FinTimeoutArgs{}) {
		if len(actions) == 0 || actions[0].Args != Args(fin) {
			return false
		}
		actions = actions[1:]
	}
	outputs := 0 // a spec adds none if its field holds no valid port
	for spec := range args.Specs.All() {
		if spec.Kind == LearnOutput {
			outputs++
		}
	}
	var written Match
	for _, a := range actions {
		switch a.Kind {
		case Output:
			outputs--
		case SetField:
			written = written.With(a.Set)
		case ClearVLAN:
			written = written.With(Whole(VLANTCI).Terms(Bits{})...)
		case SetTTL:
			written = written.With(Exact(IPTTL, uint64(a.Arg)))
		case SetMPLSTTL:
			written = written.With(Exact(MPLSTTL, uint64(a.Arg)))
		default:
			return false
		}
	}
	return outputs >= 0 && args.pattern(LearnLoad).fits(written)
}
