package pipeline

import "github.com/cutover-sdn/cutover/openflow/flow"

// connection is what a tracker holds of one connection, seen from a packet
// that goes forward: for a new connection, the one that opened it.
type connection struct {
	tracker       uint64
	before, after Values // the packet's tuple, and its translation
	marks         Values // ct_mark and ct_label
	state         word   // the ct_state of such a packet, without the NAT bits
	nat           uint64 // the NAT bits

	// A connection from before the packet has its history in hidden bits. Its
	// translation is not read from those until a nat action needs it.
	earlier, unread bool
}

// translation is a NAT that the datapath has done, and that the rest of the pass cannot see.
type translation struct {
	seen, actual Values // tuples; equal if there is none
	unknown      bool   // the packet can no longer be sent or tracked within the model
}

func isTracked(f flow.Field) bool   { return f.Info().Tracked }
func isUntracked(f flow.Field) bool { return !isTracked(f) }

// readsTracked reports whether a ct action uses what a tracker has said before.
func readsTracked(a *flow.Action) bool {
	for f := range a.Effects().Reads.All() {
		if isTracked(f) {
			return true
		}
	}
	return false
}

func stateWord(bits uint64) word { return constant(flow.CTState.Info().Width, flow.Bits{Lo: bits}) }

func (r *run) untrack() { r.h.Fields = r.h.Fields.Filter(isUntracked) }

// conntrack runs ct. With a table, the tracker is asked only when the forked
// copy's pass starts, so that the answers for many copies do not multiply.
func (r *run) conntrack(a *flow.Action) {
	args := a.Args.(flow.ConntrackArgs)
	r.Met |= MetTracker
	if args.Table == flow.NoTable {
		seen := r.h.Fields
		r.Unmodelled = r.Unmodelled || r.translation.unknown
		r.h.Fields = r.translated()
		r.track(args)
		r.translation = translation{seen: seen.Filter(inTuple), actual: r.h.Fields.Filter(inTuple)}
		r.h.Fields = seen
	} else {
		fork := r.suspend()
		fork.steps = list[step]{}.prepend(step{kind: trackAndLookUp, table: args.Table, action: *a})
		fork.inSet = false
		if !readsTracked(a) {
			fork.Header.Fields = fork.Header.Fields.Filter(isUntracked) // the tracker writes them anew
		}
		r.Resumes = append(r.Resumes, fork)
		if _, translates := natOf(args); translates {
			r.translation.unknown = true
		}
	}
	r.untrack()
}

// translated returns the fields as the datapath has them. A field that was
// written after a translation has the written value.
func (r *run) translated() Values {
	v, t, symbolic := r.h.Fields, &r.translation, r.sw.Symbolic()
	if t.seen == t.actual {
		return v
	}
	for _, e := range tupleEnds {
		for _, f := range [...]flow.Field{e.src, e.dst} {
			seen, actual := t.seen.get(f, symbolic), t.actual.get(f, symbolic)
			if seen != actual && v.get(f, symbolic) == seen {
				v = v.put(f, 0, actual)
			}
		}
	}
	return v
}

// track sends the packet through a tracker, which fills in the ct_ fields and may translate it.
func (r *run) track(args flow.ConntrackArgs) {
	zone := args.Zone
	if args.ZoneFrom.Width > 0 {
		number, _ := r.number(args.ZoneFrom)
		zone = uint16(number.Lo)
	}
	if args.ALG != 0 {
		r.Met |= MetHelper
	}
	id, mode := r.sw.Tracker(zone)
	store, done := r.store()
	defer done()

	packet := tuple(r.sw, r.h.Fields)
	c, backward, found := store.find(r.sw, id, packet)
	if found && backward && args.Force {
		store.remove(c)
		found = false
	}
	valid, old := true, c
	if !found {
		c, valid = r.meet(id, mode, packet, args)
		backward = false
	}
	if !valid {
		r.untrack()
		r.h.Fields = r.h.Fields.With(flow.Exact(flow.CTState, flow.CTTracked|flow.CTInvalid), flow.Exact(flow.CTZone, uint64(zone)))
		return
	}
	nat, translates := natOf(args)
	switch {
	case translates && c.unread:
		r.recallTranslation(&c)
	case translates && args.Commit && !found && !c.earlier:
		r.chooseTranslation(&c, nat, store)
		if s, ok := r.sw.(Selective); ok && c.nat != 0 {
			s.Translated(id, nat, packet)
		}
	}
	if args.Commit {
		c.marks = r.mark(c.marks, args.Exec)
	}
	if backward && !c.earlier {
		c.state = stateWord(flow.CTTracked | flow.CTEstablished)
	}
	if found {
		store.remove(old)
	}
	if (found || args.Commit || c.earlier) && !r.isImplied(&c) {
		store.add(c)
	}
	r.report(&c, zone, backward, translates)
}

// isImplied reports whether meet would give a class the same connection again.
// Leaving such a one out of the header keeps packets in the same states.
func (r *run) isImplied(c *connection) bool {
	s, ok := r.sw.(Selective)
	return ok && c.earlier && c.marks == r.hiddenMarks(c.tracker) && !s.Replies()
}

func (r *run) hiddenMarks(tracker uint64) Values {
	return Values{}.put(flow.CTMark, 0, r.hidden(tracker, flow.CTMark)).put(flow.CTLabel, 0, r.hidden(tracker, flow.CTLabel))
}

// meet returns the connection of a packet that no known connection has, or false if it is invalid.
func (r *run) meet(id uint64, mode Connection, packet Values, args flow.ConntrackArgs) (connection, bool) {
	c := connection{tracker: id, before: packet, after: packet, state: stateWord(flow.CTTracked | flow.CTNew)}
	if !r.has(flow.IPProto) {
		return c, false
	}
	if mode == New {
		return c, r.canOpen()
	}
	// Tests turn the hidden bits into the states that a tracker can really give.
	said := r.hidden(id, flow.CTState)
	fixed, free := uint64(flow.CTEstablished), uint64(flow.CTReply)
	switch {
	case mode == Established:
	case mode == Earlier:
		fixed, free = 0, flow.CTNew|flow.CTEstablished|flow.CTRelated|flow.CTReply
	case mode == Invalid || r.says(said, flow.CTInvalid):
		return c, false
	case r.says(said, flow.CTRelated):
		fixed, free = flow.CTRelated, flow.CTNew|flow.CTEstablished|flow.CTReply
	case r.says(said, flow.CTNew):
		return c, true
	}
	if args.Force && r.says(said, flow.CTReply) {
		return c, true
	}
	rest := flow.Term{Field: flow.CTState, Value: flow.Bits{Lo: flow.CTTracked | fixed}, Mask: flow.CTState.FullMask().AndNot(flow.Bits{Lo: free})}
	c.state = Values{}.put(flow.CTState, 0, said).With(rest).get(flow.CTState, false)
	c.marks = r.hiddenMarks(id)
	c.earlier, c.unread = true, true
	return c, true
}

// hidden returns what a tracker says of a field of an earlier connection.
func (r *run) hidden(tracker uint64, f flow.Field) word {
	if r.sw.Symbolic() {
		return hidden(tracker, f)
	}
	var value flow.Bits
	if history, ok := r.sw.(History); ok {
		value = history.Stored(tracker, f)
	}
	return constant(f.Info().Width, value)
}

func (r *run) says(state word, bit uint64) bool {
	return r.sw.Test(Values{}.put(flow.CTState, 0, state), hasBit(flow.CTState, bit))
}

// mark runs the actions of exec on a connection's marks.
func (r *run) mark(marks Values, exec flow.List[flow.Action]) Values {
	for a := range exec.All() {
		switch a.Kind {
		case flow.SetField:
			marks, r.h.Fields = marks.With(a.Set), r.h.Fields.With(a.Set)
		case flow.Move:
			move := a.Args.(flow.MoveArgs)
			w := r.read(move.Src)
			marks, r.h.Fields = marks.putAll(move.Dst, w), r.h.Fields.putAll(move.Dst, w)
		case flow.NAT, flow.Note:
		default:
			r.Unmodelled = true
		}
	}
	return marks
}

// report writes a connection into the packet's ct_ fields, and translates the packet.
func (r *run) report(c *connection, zone uint16, backward, translates bool) {
	v := restore(r.h.Fields, isTracked, c.marks).With(flow.Exact(flow.CTZone, uint64(zone)))
	state, nat, after := c.state, c.nat, c.after
	if backward {
		state = stateWord(flow.CTTracked | flow.CTEstablished | flow.CTReply)
		nat, after = mirrored(c.nat), reversed(r.sw, c.before)
	}
	if translates && nat != 0 {
		state.value.Lo |= nat
		v = restore(v, inTuple, after)
	}
	v = v.put(flow.CTState, 0, state)
	if c.earlier {
		for f := flow.CTProto; f <= flow.CTDstPort; f++ {
			if r.reads(f) {
				v = v.put(f, 0, r.hidden(c.tracker, f))
			}
		}
	} else {
		v = r.withOriginal(v, restore(r.h.Fields, inTuple, c.before))
	}
	r.h.Fields = v
}

// withOriginal fills in the fields that describe the packet that opened a connection.
func (r *run) withOriginal(v, first Values) Values {
	fill := func(to, from flow.Field) {
		if r.reads(to) {
			v = v.put(to, 0, first.get(from, r.sw.Symbolic()).slice(0, to.Info().Width))
		}
	}
	fill(flow.CTProto, flow.IPProto)
	for i, e := range addressEnds {
		fill(originalEnds[i].src, e.src)
		fill(originalEnds[i].dst, e.dst)
	}
	if !r.reads(flow.CTSrcPort) && !r.reads(flow.CTDstPort) {
		return v
	}
	e, ok := present(r.sw, first, portEnds)
	if !ok {
		e, ok = present(r.sw, first, icmpEnds)
	}
	if ok {
		fill(flow.CTSrcPort, e.src)
		fill(flow.CTDstPort, e.dst)
	}
	return v
}

// resubmitOriginal looks up a packet whose tuple has changed places with the one in its ct_ fields.
func (r *run) resubmitOriginal(inPort uint32, table uint8) {
	if !r.has(flow.CTProto) {
		return
	}
	now := r.h.Fields
	seen := r.withOriginal(now, now)
	take := func(to, from flow.Field) {
		seen = seen.put(to, 0, now.get(from, false).slice(0, to.Info().Width))
	}
	take(flow.IPProto, flow.CTProto)
	for i, e := range addressEnds {
		take(e.src, originalEnds[i].src)
		take(e.dst, originalEnds[i].dst)
	}
	for _, pairs := range [...][]ends{portEnds, icmpEnds} {
		for _, e := range pairs {
			take(e.src, flow.CTSrcPort)
			take(e.dst, flow.CTDstPort)
		}
	}
	r.resubmit(seen, inPort, table)
}
