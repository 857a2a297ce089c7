package ovs

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// ofproto/trace has no connection tracker, so a Tracer plays one: the packet is
// the first of its connection, or else has the Tracer's History. It knows nat to
// one address and port. Only real packets can test the real tracker.

// entry is a connection that the traced packet has met.
type entry struct {
	zone          string
	before, after flow.Match
	marks         flow.Match
	nat           uint64
}

var tupleFields = []flow.Field{
	flow.IPProto, flow.IPv4Src, flow.IPv4Dst, flow.IPv6Src, flow.IPv6Dst,
	flow.TCPSrc, flow.TCPDst, flow.UDPSrc, flow.UDPDst, flow.SCTPSrc, flow.SCTPDst,
}

func tupleOf(m flow.Match) (tuple flow.Match) {
	for _, f := range tupleFields {
		if m.Allows(f) {
			tuple = tuple.With(flow.Exact(flow.EthType, lo(m, flow.EthType)), flow.Term{Field: f, Value: m.Get(f).Value, Mask: f.FullMask()})
		}
	}
	return tuple
}

// track carries out the datapath's ct action.
func (t *Tracer) track(p *inFlight, args []string) {
	options := map[string]string{"zone": "0"}
	for _, arg := range args {
		end := strings.IndexAny(arg+"=", "=(")
		options[arg[:end]] = strings.Trim(arg[end:], "=()")
	}
	_, commit := options["commit"]
	nat, translates := options["nat"]
	state := lo(t.History, flow.CTState)
	if state == 0 {
		state = flow.CTTracked | flow.CTNew
	}
	tuple := tupleOf(p.Frame.Fields)
	if state&flow.CTInvalid != 0 || len(p.Frame.Labels) > 0 || tuple == (flow.Match{}) {
		p.tracking = ",ct_state=trk|inv,ct_zone=" + options["zone"]
		return
	}
	i := slices.IndexFunc(t.entries, func(e *entry) bool {
		return e.zone == options["zone"] && (e.before == tuple || e.after == tuple)
	})
	e := &entry{zone: options["zone"], before: tuple, after: tuple}
	switch {
	case i >= 0:
		e = t.entries[i]
	case state&flow.CTNew == 0:
		e.marks = t.History
	case commit && nat != "":
		e.translate(nat)
	}
	if commit {
		e.marks = write(e.marks, "ct", args)
		t.entries = append(t.entries, e)
	}
	if translates {
		p.Frame.Fields = p.Frame.Fields.With(slices.Collect(e.after.Terms())...)
		state |= e.nat
	}
	label := e.marks.Get(flow.CTLabel).Value
	p.tracking = fmt.Sprintf(",ct_state=%#x,ct_zone=%s,ct_mark=%#x,ct_label=0x%016x%016x", state, e.zone, lo(e.marks, flow.CTMark), label.Hi, label.Lo)
}

// translate takes the argument of nat, such as "dst=10.0.0.1:80".
func (e *entry) translate(nat string) {
	side, to, _ := strings.Cut(split(nat)[0], "=")
	address, port, hasPort := strings.Cut(to, ":")
	if address != "" && address != "0.0.0.0" {
		e.after = write(e.after, "ipv4", []string{side + "=" + address})
	}
	if hasPort {
		for _, header := range []string{"tcp", "udp", "sctp"} {
			e.after = write(e.after, header, []string{side + "=" + port})
		}
	}
	if e.after = tupleOf(e.after); e.after != e.before {
		e.nat = map[string]uint64{"src": flow.CTSrcNAT, "dst": flow.CTDstNAT}[side]
	}
}
