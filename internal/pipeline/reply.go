package pipeline

import "github.com/cutover-sdn/cutover/openflow/flow"

const arpReply = 2

// Reply returns the answer to a delivered packet: its ends are swapped, and
// a SYN, a ping or an ARP request becomes what answers it. The reply meets the
// connections that the request has left in trackers.
func Reply(sw Switch, delivered Header) Header {
	h, symbolic := delivered, sw.Symbolic()
	h.Tracked.reply = true
	v := swap(symbolic, h.Fields, ends{flow.EthSrc, flow.EthDst})
	switch {
	case allows(sw, v, flow.IPProto):
		v = swap(symbolic, v, tupleEnds...)
		if allows(sw, v, flow.TCPFlags) {
			v = v.With(flow.Exact(flow.TCPFlags, tcpSYN|tcpACK))
		}
		for _, e := range echoes {
			if allows(sw, v, e.field) && sw.Test(v, is(e.field, e.request)) {
				v = v.With(flow.Exact(e.field, e.reply))
			}
		}
	case allows(sw, v, flow.ARPOp):
		v = swap(symbolic, v, ends{flow.ARPSPA, flow.ARPTPA}, ends{flow.ARPSHA, flow.ARPTHA})
		v = v.With(flow.Exact(flow.ARPOp, arpReply))
	}
	h.Fields = v
	return h
}

// Answers reports whether a delivered reply comes from the address and port
// that a request was sent to, and goes to those that it came from. For a class,
// the request is the zero Header.
func Answers(sw Switch, request, reply Header) bool {
	return sameEnds(sw, reply.Fields, reversed(sw, request.Fields))
}
