package pipeline

import (
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

func natOf(args flow.ConntrackArgs) (flow.NATArgs, bool) {
	for a := range args.Exec.All() {
		if nat, ok := a.Args.(flow.NATArgs); ok {
			return nat, true
		}
	}
	return flow.NATArgs{}, false
}

func natBit(source bool) uint64 {
	if source {
		return flow.CTSrcNAT
	}
	return flow.CTDstNAT
}

// mirrored returns the NAT bits of the packets that go the other way.
func mirrored(nat uint64) (back uint64) {
	for _, source := range [...]bool{true, false} {
		if nat&natBit(source) != 0 {
			back |= natBit(!source)
		}
	}
	return back
}

// recallTranslation reads an earlier connection's translation from the hidden
// bits. The state's snat and dnat say which ends have one.
func (r *run) recallTranslation(c *connection) {
	c.unread = false
	s, selective := r.sw.(Selective)
	if selective {
		if actions, known := s.NATs(c.tracker); known {
			r.recallOneOf(actions, c)
			return
		}
	}
	said := r.hidden(c.tracker, flow.CTState)
	for _, source := range [...]bool{true, false} {
		if !r.says(said, natBit(source)) {
			continue
		}
		r.hideEnd(c, source)
		// The hidden address may be the one that the packet has, so translating both ends covers translating one.
		if selective && !s.ReadsNAT() {
			r.hideEnd(c, !source)
			return
		}
	}
}

// hideEnd translates one end of a connection to the address and port in the hidden bits.
func (r *run) hideEnd(c *connection, source bool) {
	c.nat |= natBit(source)
	hide := func(e ends) { c.after = c.after.put(e.side(source), 0, r.hidden(c.tracker, e.side(source))) }
	if e, ok := present(r.sw, c.before, addressEnds); ok {
		hide(e)
	}
	// No flow can read the ports of another protocol, so a class need not be split to hide only its own.
	for _, e := range portEnds {
		if r.sw.Symbolic() || allows(r.sw, c.before, e.src) {
			hide(e)
		}
	}
}

// recallOneOf gives an earlier connection the translation of one of the nat actions
// that fit its addresses, or none. The hidden ct_zone, which nothing else uses, says which.
func (r *run) recallOneOf(known []KnownNAT, c *connection) {
	said := r.hidden(c.tracker, flow.CTState)
	if len(known) == 0 {
		return
	}
	isReply := r.says(said, flow.CTReply)
	known = slices.DeleteFunc(slices.Clone(known), func(nat KnownNAT) bool {
		if isReply {
			return !r.isAt(c.before, nat.NATArgs)
		}
		return !r.sw.Test(c.before, nat.First)
	})
	if len(known) == 0 || !r.says(said, flow.CTSrcNAT) {
		return
	}
	which := Values{}.put(flow.CTZone, 0, r.hidden(c.tracker, flow.CTZone))
	i := 0
	for i < len(known)-1 && !r.sw.Test(which, is(flow.CTZone, uint64(i))) {
		i++
	}
	nat := known[i]
	if !isReply {
		r.chooseTranslation(c, nat.NATArgs, nil)
		return
	}
	// A reply gets back the address that the first packet had.
	r.hideEnd(c, !nat.Src)
	if e, ok := present(r.sw, c.before, addressEnds); ok {
		first := nat.First.Get(e.side(nat.Src))
		c.after = c.after.With(flow.Term{Field: e.side(!nat.Src), Value: first.Value, Mask: first.Mask})
	}
}

// Addresses returns the bits of a packet's IP addresses that are known, given some of those that it was sent with.
func (v Values) Addresses(sent flow.Match) flow.Match {
	v = v.Given(sent)
	var terms []flow.Term
	for _, e := range addressEnds {
		for _, f := range [...]flow.Field{e.src, e.dst} {
			known, original := v.Known.Get(f), sent.Get(f)
			kept := original.Mask.AndNot(known.Mask).AndNot(v.Copied.Mask(f))
			terms = append(terms, flow.Term{Field: f, Value: known.Value.Or(original.Value.And(kept)), Mask: known.Mask.Or(kept)})
		}
	}
	return flow.NewMatch(terms...)
}

// isAt reports whether a reply has an address that a nat action gives.
func (r *run) isAt(reply Values, nat flow.NATArgs) bool {
	if nat.MaxAddr.IsZero() {
		return true // the action changes only ports
	}
	e := natEnds(nat)
	f := e.side(!nat.Src)
	prefix := f.FullMask().AndNot(ones(bitLength(nat.MinAddr.Xor(nat.MaxAddr))))
	return r.has(f) && r.sw.Test(reply, flow.NewMatch(flow.Term{Field: f, Value: nat.MinAddr, Mask: prefix}))
}

func natEnds(nat flow.NATArgs) ends {
	if nat.Family == 6 {
		return addressEnds[1]
	}
	return addressEnds[0]
}

// chooseTranslation gives a new connection the translation that a nat action asks for.
func (r *run) chooseTranslation(c *connection, nat flow.NATArgs, known store) {
	if !nat.Src && !nat.Dst {
		return
	}
	if nat.Family != 0 && !nat.MaxAddr.IsZero() { // the address 0 asks only for a free port
		if e := natEnds(nat); r.has(e.src) {
			c.after = r.pick(c, e.side(nat.Src), nat.MinAddr, nat.MaxAddr)
		}
	}
	low, high := uint64(nat.MinPort), uint64(nat.MaxPort)
	if nat.Src && low == 0 {
		r.Met |= MetSourceNAT
	}
	if low != 0 || !r.sw.Symbolic() {
		if e, ok := present(r.sw, c.before, portEnds); ok {
			if low != 0 {
				c.after = r.pick(c, e.side(nat.Src), flow.Bits{Lo: low}, flow.Bits{Lo: high})
			}
			if !nat.Src || low == 0 {
				low, high = 1024, 0xffff
			}
			r.avoidClash(c, e.src, low, high, known)
		}
	}
	if c.after = tuple(r.sw, c.after); c.after != c.before {
		c.nat = natBit(nat.Src)
	}
}

// pick returns a connection's translation with one field taken from a range. For
// a class, the bits in which the range's ends may differ are hidden ones.
func (r *run) pick(c *connection, f flow.Field, low, high flow.Bits) Values {
	v := c.after.With(flow.Term{Field: f, Value: low, Mask: f.FullMask()})
	if r.sw.Symbolic() {
		return v.put(f, 0, hidden(c.tracker, f).slice(0, bitLength(low.Xor(high))))
	}
	if now := c.after.Known.Get(f).Value; isPort(f) && low.Lo <= now.Lo && now.Lo <= high.Lo {
		return c.after
	}
	return v
}

// avoidClash moves a concrete connection to another source port if its replies would be another's.
func (r *run) avoidClash(c *connection, f flow.Field, low, high uint64, known store) {
	for port := low; port <= high && !r.sw.Symbolic(); port++ {
		if _, _, taken := known.find(r.sw, c.tracker, reversed(r.sw, c.after)); !taken {
			return
		}
		c.after = c.after.With(flow.Exact(f, port))
	}
}
