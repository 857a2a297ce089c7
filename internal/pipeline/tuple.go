package pipeline

import "github.com/cutover-sdn/cutover/openflow/flow"

// ends is a pair of fields that say where a packet comes from and goes to.
type ends struct{ src, dst flow.Field }

var (
	addressEnds = []ends{{flow.IPv4Src, flow.IPv4Dst}, {flow.IPv6Src, flow.IPv6Dst}}
	portEnds    = []ends{{flow.TCPSrc, flow.TCPDst}, {flow.UDPSrc, flow.UDPDst}, {flow.SCTPSrc, flow.SCTPDst}}
	tupleEnds   = append(addressEnds[:2:2], portEnds...)

	// What the ct_ fields call the addresses, in the order of addressEnds.
	originalEnds = []ends{{flow.CTIPv4Src, flow.CTIPv4Dst}, {flow.CTIPv6Src, flow.CTIPv6Dst}}

	// A tracker keeps ICMP's type and code where it keeps ports.
	icmpEnds = []ends{{flow.ICMPType, flow.ICMPCode}, {flow.ICMPv6Type, flow.ICMPv6Code}}
)

func (e ends) side(source bool) flow.Field {
	if source {
		return e.src
	}
	return e.dst
}

func among(pairs []ends, f flow.Field) bool {
	for _, e := range pairs {
		if f == e.src || f == e.dst {
			return true
		}
	}
	return false
}

func isPort(f flow.Field) bool { return among(portEnds, f) }

// inTuple accepts the fields that tell connections apart.
func inTuple(f flow.Field) bool { return f == flow.EthType || f == flow.IPProto || among(tupleEnds, f) }

// tuple returns what tells a packet's connection from others.
func tuple(sw Switch, v Values) Values {
	if v = v.Filter(inTuple); !sw.Symbolic() {
		return v.exact()
	}
	return v
}

// present returns the pair that a packet has, if any.
func present(t Tester, v Values, pairs []ends) (ends, bool) {
	for _, e := range pairs {
		if allows(t, v, e.src) {
			return e, true
		}
	}
	return ends{}, false
}

// swap exchanges the two fields of each pair, whether the packet has them or not.
func swap(symbolic bool, v Values, pairs ...ends) Values {
	for _, e := range pairs {
		src, dst := v.get(e.src, symbolic), v.get(e.dst, symbolic)
		v = v.put(e.src, 0, dst).put(e.dst, 0, src)
	}
	return v
}

// reversed returns the tuple of the packets that go the other way.
func reversed(sw Switch, v Values) Values { return tuple(sw, swap(sw.Symbolic(), v, tupleEnds...)) }

// sameEnds reports whether two packets have the same addresses and ports.
func sameEnds(sw Switch, a, b Values) bool {
	for _, e := range tupleEnds {
		for _, f := range [...]flow.Field{e.src, e.dst} {
			x, y := a.get(f, sw.Symbolic()), b.get(f, sw.Symbolic())
			if x != y && allows(sw, a, f) && !sameBits(sw, f, x, y) {
				return false
			}
		}
	}
	return true
}

// sameBits compares two values of a field. Copies of different origins are
// taken to differ, although a packet could have the same bits in both.
func sameBits(t Tester, f flow.Field, x, y word) bool {
	fixedX, fixedY := x.fixed(), y.fixed()
	for offset, bits := range spans(f.FullMask().AndNot(fixedX.Or(fixedY))) {
		if x.slice(offset, bits) != y.slice(offset, bits) {
			return false
		}
	}
	return t.Test(Values{}.put(f, 0, x), flow.NewMatch(flow.Term{Field: f, Value: y.value, Mask: fixedY})) &&
		t.Test(Values{}.put(f, 0, y), flow.NewMatch(flow.Term{Field: f, Value: x.value, Mask: fixedX}))
}
