package pipeline

import "github.com/cutover-sdn/cutover/openflow/flow"

// Header is a packet's headers, as far as they are known. It is comparable.
//
// For a concrete packet, Fields holds exact terms and a missing field is zero.
// The model checker starts from the zero Header instead, so that Fields holds
// just the rewritten bits and the rest are whatever the host sent.
type Header struct {
	Fields flow.Match
	Tags   Stack // the VLAN tags under the one in Fields
	Labels Stack // what the MPLS fields and the Ethernet type were before each push_mpls
}

// Stack holds covered-up fields, the latest last.
type Stack struct {
	Len int
	At  [stackDepth]flow.Match
}

// stackDepth is as many MPLS labels as Open vSwitch handles, and more VLAN tags.
const stackDepth = 3

func (s *Stack) push(m flow.Match) bool {
	if s.Len == stackDepth {
		return false
	}
	s.At[s.Len] = m
	s.Len++
	return true
}

func (s *Stack) pop() (m flow.Match) {
	s.Len--
	m, s.At[s.Len] = s.At[s.Len], flow.Match{}
	return m
}

func isVLAN(f flow.Field) bool {
	return f == flow.VLANVID || f == flow.VLANPCP || f == flow.VLANService
}
func isMPLS(f flow.Field) bool    { return f == flow.MPLSLabel || f == flow.MPLSTC || f == flow.MPLSBOS }
func isEthType(f flow.Field) bool { return f == flow.EthType }

// leavesSwitch accepts what an output keeps. The link decides about tun_id.
func leavesSwitch(f flow.Field) bool { return f == flow.TunnelID || !f.Info().Pipeline }

// restore gives one layer of m the terms that were saved for it.
func restore(m flow.Match, layer func(flow.Field) bool, saved flow.Match) flow.Match {
	m = m.Filter(func(f flow.Field) bool { return !layer(f) })
	for t := range saved.Terms() {
		m = m.With(t)
	}
	return m
}

func is(f flow.Field, value uint64) flow.Match { return flow.NewMatch(flow.Exact(f, value)) }

func hasBit(f flow.Field, bit uint64) flow.Match {
	return flow.NewMatch(flow.Term{Field: f, Value: flow.Bits{Lo: bit}, Mask: flow.Bits{Lo: bit}})
}

const (
	ethVLAN    = 0x8100
	ethService = 0x88a8
)

func isMPLSType(t uint32) bool { return t == 0x8847 || t == 0x8848 }

var (
	tagged        = hasBit(flow.VLANVID, flow.VLANPresent)
	serviceTag    = is(flow.VLANService, 1)
	bottomOfStack = is(flow.MPLSBOS, 1)
	codeZero      = is(flow.ICMPv6Code, 0) // with any other, a packet is not neighbour discovery
	ipv6          = is(flow.EthType, 0x86dd)
)

func tag(vid uint64, service bool) []flow.Term {
	terms := []flow.Term{flow.Exact(flow.VLANVID, vid), flow.Exact(flow.VLANPCP, 0), flow.Exact(flow.VLANService, 0)}
	if service {
		terms[2].Value.Lo = 1
	}
	return terms
}

// arrive parses the frame as Open vSwitch does by default: one tag is read,
// and a second shows as the Ethernet type and hides all behind it.
func (r *run) arrive(h Header) {
	if r.h = h; h.Tags.Len == 0 {
		return
	}
	r.buried, r.h.Tags = h.Tags, Stack{}
	r.buriedType = h.Fields.Filter(isEthType)
	inner := uint64(ethVLAN)
	if r.sw.Test(h.Tags.At[h.Tags.Len-1], serviceTag) {
		inner = ethService
	}
	r.h.Fields = h.Fields.With(flow.Exact(flow.EthType, inner))
}

// depart returns the frame as the next switch or host will get it.
func (r *run) depart() Header {
	h := r.h
	h.Fields = h.Fields.Filter(leavesSwitch)
	if r.buried.Len == 0 {
		return h
	}
	h.Fields, h.Tags = restore(h.Fields, isEthType, r.buriedType), r.buried
	for _, t := range r.h.Tags.At[:r.h.Tags.Len] {
		r.Overflow = !h.Tags.push(t) || r.Overflow
	}
	if !r.sw.Test(h.Fields, tagged) {
		h.Fields = restore(h.Fields, isVLAN, h.Tags.pop())
	}
	return h
}

// has reports whether the packet has the protocol that carries a field.
func (r *run) has(f flow.Field) bool { return r.allows(r.h.Fields, f) }

func (r *run) allows(fields flow.Match, f flow.Field) bool {
	needs := f.Info().Needs
	for _, need := range needs {
		if r.sw.Test(fields, need) {
			return true
		}
	}
	return len(needs) == 0
}

func (r *run) setField(t flow.Term) {
	if !r.has(t.Field) {
		return // a bucket or an action set can meet any packet
	}
	if t.Field >= flow.NDTarget && t.Field <= flow.NDTLL && !r.sw.Test(r.h.Fields, codeZero) {
		return
	}
	r.h.Fields = r.h.Fields.With(t)
	if t.Field == flow.VLANVID && !r.sw.Test(r.h.Fields, tagged) {
		r.clearVLAN()
	}
}

func (r *run) pushVLAN(ethType uint32) {
	if r.sw.Test(r.h.Fields, tagged) {
		// Open vSwitch tracks two tags within one pipeline.
		r.Unmodelled = r.Unmodelled || r.h.Tags.Len > 0
		r.h.Tags.push(r.h.Fields.Filter(isVLAN))
	}
	r.h.Fields = r.h.Fields.With(tag(flow.VLANPresent, ethType == ethService)...)
}

func (r *run) popVLAN() {
	if r.h.Tags.Len > 0 {
		r.h.Fields = restore(r.h.Fields, isVLAN, r.h.Tags.pop())
		return
	}
	r.clearVLAN()
}

func (r *run) clearVLAN() {
	// Over a tag pushed in this pipeline, the result depends on the datapath.
	r.Unmodelled = r.Unmodelled || r.h.Tags.Len > 0
	r.h.Fields = r.h.Fields.With(tag(0, false)...)
}

func (r *run) pushMPLS(ethType uint32) {
	r.Unmodelled = r.Unmodelled || r.buried.Len > 0
	labels := &r.h.Labels
	// A label that the host sent counts towards the limit too.
	full := labels.Len == stackDepth-1 && r.allows(labels.At[0], flow.MPLSLabel)
	if full || !labels.push(r.h.Fields.Filter(func(f flow.Field) bool { return isMPLS(f) || isEthType(f) })) {
		r.Overflow = true
		return
	}
	if r.has(flow.MPLSLabel) {
		// How many more the host sent is not known.
		r.Unmodelled = r.Unmodelled || labels.Len == 1 && !r.sw.Test(r.h.Fields, bottomOfStack)
		r.h.Fields = r.h.Fields.With(flow.Exact(flow.MPLSBOS, 0), flow.Exact(flow.EthType, uint64(ethType)))
		return
	}
	// A first label is "explicit null", with the low bits of the DSCP as its class.
	var label, class uint64
	if r.sw.Test(r.h.Fields, ipv6) {
		label = 2
	}
	if r.has(flow.IPDSCP) {
		for bit := uint64(1); bit < 8; bit <<= 1 {
			if r.sw.Test(r.h.Fields, hasBit(flow.IPDSCP, bit)) {
				class |= bit
			}
		}
	}
	r.h.Fields = r.h.Fields.With(flow.Exact(flow.MPLSLabel, label), flow.Exact(flow.MPLSTC, class),
		flow.Exact(flow.MPLSBOS, 1), flow.Exact(flow.EthType, uint64(ethType)))
}

func (r *run) popMPLS(ethType uint32) {
	if !r.has(flow.MPLSLabel) {
		return
	}
	var under flow.Match
	if r.h.Labels.Len > 0 {
		// A wrong type makes switches read one protocol as another.
		under = r.h.Labels.pop()
		r.Unmodelled = r.Unmodelled || !r.sw.Test(under, is(flow.EthType, uint64(ethType)))
	} else if isMPLSType(ethType) {
		r.Unmodelled = true // the second label of a stack that a host sent
	}
	r.unwrapped = !isMPLSType(ethType)
	r.h.Fields = restore(r.h.Fields, isMPLS, under).With(flow.Exact(flow.EthType, uint64(ethType)))
}
