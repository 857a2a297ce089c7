package pipeline

import (
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Header is a packet's headers, as far as they are known. It is comparable.
//
// For a concrete packet, a missing field is zero. The model checker starts from
// the zero Header instead, so that Fields holds just the rewritten bits and the
// rest are whatever the host sent.
type Header struct {
	Fields Values
	Tags   Stack // the VLAN tags under the one in Fields
	Labels Stack // what the MPLS fields and the Ethernet type were before each push_mpls

	Tracked Tracked
}

// Packet returns the header of a concrete packet.
func Packet(fields flow.Match) Header { return Header{Fields: Values{Known: fields}}.Exact() }

// Exact spells a concrete header in one way: whole fields, and none that is zero.
func (h Header) Exact() Header {
	h.Fields = h.Fields.exact()
	for _, s := range [...]*Stack{&h.Tags, &h.Labels} {
		for i := range s.Len {
			s.At[i] = s.At[i].exact()
		}
	}
	return h
}

// Stack holds covered-up fields, the latest last.
type Stack struct {
	Len int
	At  [stackDepth]Values
}

// stackDepth is as many MPLS labels as Open vSwitch handles, and more VLAN tags.
const stackDepth = 3

func (s *Stack) push(m Values) bool {
	if s.Len == stackDepth {
		return false
	}
	s.At[s.Len] = m
	s.Len++
	return true
}

func (s *Stack) pop() (m Values) {
	s.Len--
	m, s.At[s.Len] = s.At[s.Len], Values{}
	return m
}

func isVLAN(f flow.Field) bool {
	return f == flow.VLANVID || f == flow.VLANPCP || f == flow.VLANService
}
func isMPLS(f flow.Field) bool {
	return f == flow.MPLSLabel || f == flow.MPLSTC || f == flow.MPLSBOS || f == flow.MPLSTTL
}
func isEthType(f flow.Field) bool { return f == flow.EthType }

// restore gives one layer of v the values that were saved for it.
func restore(v Values, layer func(flow.Field) bool, saved Values) Values {
	v = v.Filter(func(f flow.Field) bool { return !layer(f) })
	v.Known = v.Known.With(slices.Collect(saved.Known.Terms())...)
	if !saved.Copied.IsEmpty() {
		v.Copied = pack(slices.AppendSeq(slices.Collect(v.Copied.All()), saved.Copied.All()))
	}
	return v
}

// buried is what a switch cannot see of a frame with several tags.
type buried struct {
	tags    Stack
	ethType Values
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
	r.buried = buried{h.Tags, h.Fields.Filter(isEthType)}
	r.h.Tags = Stack{}
	inner := uint64(ethVLAN)
	if r.sw.Test(h.Tags.At[h.Tags.Len-1], serviceTag) {
		inner = ethService
	}
	r.h.Fields = h.Fields.With(flow.Exact(flow.EthType, inner))
}

// depart returns the frame as the next switch or host will get it.
func (r *run) depart() Header {
	h := r.h
	h.Fields = r.translated().Filter(leavesSwitch)
	if r.buried.tags.Len == 0 {
		return h
	}
	h.Fields, h.Tags = restore(h.Fields, isEthType, r.buried.ethType), r.buried.tags
	for _, t := range r.h.Tags.At[:r.h.Tags.Len] {
		r.Overflow = !h.Tags.push(t) || r.Overflow
	}
	if !r.sw.Test(h.Fields, tagged) {
		h.Fields = restore(h.Fields, isVLAN, h.Tags.pop())
	}
	return h
}

func (r *run) pushVLAN(ethType uint32) {
	if r.test(tagged) {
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
	r.Unmodelled = r.Unmodelled || r.buried.tags.Len > 0
	labels := &r.h.Labels
	// A label that the host sent counts towards the limit too.
	full := labels.Len == stackDepth-1 && allows(r.sw, labels.At[0], flow.MPLSLabel)
	if full || !labels.push(r.h.Fields.Filter(func(f flow.Field) bool { return isMPLS(f) || isEthType(f) })) {
		r.tooManyLabels = true
		return
	}
	if r.has(flow.MPLSLabel) {
		// How many more the host sent is not known.
		r.Unmodelled = r.Unmodelled || labels.Len == 1 && !r.test(bottomOfStack)
		r.h.Fields = r.h.Fields.With(flow.Exact(flow.MPLSBOS, 0), flow.Exact(flow.EthType, uint64(ethType)))
		return
	}
	// A first label is "explicit null", with the low bits of the DSCP as its class.
	var label, class uint64
	if r.test(ipv6) {
		label = 2
	}
	ttl := constant(8, flow.Bits{Lo: 64})
	if r.has(flow.IPDSCP) {
		ttl = r.read(flow.Whole(flow.IPTTL))
		for bit := uint64(1); bit < 8; bit <<= 1 {
			if r.test(hasBit(flow.IPDSCP, bit)) {
				class |= bit
			}
		}
	}
	if r.sw.Symbolic() && r.reads(flow.MPLSTTL) || !r.sw.Symbolic() && r.followsTTL(flow.IPTTL) {
		r.write(flow.Whole(flow.MPLSTTL), ttl)
	}
	r.h.Fields = r.h.Fields.With(flow.Exact(flow.MPLSLabel, label), flow.Exact(flow.MPLSTC, class),
		flow.Exact(flow.MPLSBOS, 1), flow.Exact(flow.EthType, uint64(ethType)))
}

func (r *run) popMPLS(ethType uint32) {
	if !r.has(flow.MPLSLabel) {
		return
	}
	var under Values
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
