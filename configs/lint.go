package configs

import (
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// maxSwitchWarnings keeps one switch from using up the warnings that are shown.
const maxSwitchWarnings = 20

const (
	ethIPv4 = 0x0800
	ethARP  = 0x0806
)

// lint warns of flows that are valid but unlikely to do what was meant.
func (r *tableReader) lint(flows []flow.Flow, repeats bool) {
	if repeats {
		r.findLines()
	}
	r.overlaps.reset(flows)
	expires := false
	for i := range flows {
		f := &flows[i]
		s := r.overlaps.add(i)
		if f.Do != nil {
			r.routesIP = r.routesIP || s.ethType == ethIPv4 && s.hasDestination && !isMulticast(f)
			r.passesARP = r.passesARP || s.ethType == ethARP || s.ethType == anyEthType
		}
		if s.hasInPort {
			r.lintInPort(f)
		}
		if f.Expires() && !expires {
			expires = true
			r.warn(f, "this flow has a timeout, so plans take it as possibly gone; remove the timeout if traffic depends on it")
		}
		if f.Do != nil && sendsTwice(f.Do.Write) {
			r.warn(f, "write_actions has several outputs, and only one takes effect; apply them, or use a group of type=all")
		}
	}
	r.overlaps.find(func(f, other *flow.Flow) bool {
		line := r.flows.refer(r.lineOf(other), r.lineOf(f))
		if other.Priority > f.Priority {
			r.warn(f, "this flow is shadowed: the flow on %s has a higher priority and matches all its packets; remove it or raise its priority", line)
		} else {
			r.warn(f, "this flow ties in priority with the flow on %s, and a packet that both match may follow either; give one a higher priority", line)
		}
		return len(r.warnings) < maxSwitchWarnings
	})
}

// isMulticast holds for a flow to 224.0.0.0/4, whose senders need no ARP.
func isMulticast(f *flow.Flow) bool { return f.Match.Get(flow.IPv4Dst).Value.Lo>>28 == 0xe }

func (r *tableReader) lintInPort(f *flow.Flow) {
	port := uint32(f.Match.Get(flow.InPort).Value.Lo)
	if !r.isDeclared(port) {
		r.warn(f, "%v", r.undeclared("the flow matches", port))
	} else if slices.ContainsFunc(f.Do.Actions(), func(a flow.Action) bool {
		return a.Kind == flow.Output && a.Port == port && port != flow.PortController
	}) {
		r.warn(f, "output to the arrival port sends nothing; write in_port to send the packet back")
	}
}

func (r *tableReader) warn(f *flow.Flow, format string, args ...any) {
	if len(r.warnings) < maxSwitchWarnings {
		r.note(&r.warnings, r.flows, r.lineOf(f), format, args...)
	}
}

func (r *tableReader) lineOf(f *flow.Flow) int {
	if r.flowLines == nil {
		r.findLines()
	}
	return r.flowLines[f.Key()]
}

// findLines reads the flows again, which spares a table without warnings from keeping their lines.
func (r *tableReader) findLines() {
	r.flowLines = make(map[flow.Key]int)
	for i, text := range r.flows.lines() {
		f, _ := r.parser.Parse(text, r.sw.Ports)
		// To replace an included flow is one purpose of [add_flows].
		if first, ok := r.flowLines[f.Key()]; ok && r.flows.partOf(first) == r.flows.partOf(i) && len(r.warnings) < maxSwitchWarnings {
			r.note(&r.warnings, r.flows, i, "this flow replaces the one on %s, which has the same table, priority and match; remove one", r.flows.refer(first, i))
		}
		r.flowLines[f.Key()] = i
	}
}
