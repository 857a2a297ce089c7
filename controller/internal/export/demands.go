package export

import (
	"math"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// Traffic is two samples of the counters, by dpid.
type Traffic struct {
	First, Last map[uint64]fleet.Counters
	Window      time.Duration // that was asked for
	Headroom    int           // percent to add
}

// rates is what passed one switch between the samples, in bit/s.
type rates struct {
	received map[uint32]float64 // by port
	flows    []busyFlow         // those that forwarded some of it
}

type busyFlow struct {
	*flow.Flow
	rate  float64
	sent  flow.Match // the part of its match that speaks of the packet as it came in
	out   uint32     // its only port; 0 if it has more, or a group
	plain bool       // it sends the packet on as it came in
}

// addDemands replaces the demands by an estimate. No counter says who sent a
// packet, so what a flow forwards, less what the neighbours' flows fed into it,
// is shared among the switch's hosts by how much each sent.
func (e *exporter) addDemands(t *Traffic) {
	all := make([]rates, len(e.switches))
	for i, s := range e.Network.Switches {
		first, hasFirst := t.First[s.DPID]
		last, hasLast := t.Last[s.DPID]
		if !hasFirst || !hasLast {
			e.warn("%s gave no counters, so its hosts have no demands", s.Name)
			continue
		}
		all[i] = ratesOf(first, last, e.Tables[i], e.switches[i].uses.writes)
	}
	arriving := e.arrivals(all)
	hostsAt := make([][]int, len(all))
	for h, host := range e.Network.Hosts {
		hostsAt[host.At.Switch] = append(hostsAt[host.At.Switch], h)
	}

	type source struct {
		host  int
		match flow.Match
	}
	var order []source
	demand := map[source]float64{}
	for i, r := range all {
		for k, rate := range r.local(arriving[i]) {
			f := r.flows[k]
			sends := func(h int) float64 { return r.sentInto(f, e.Network.Hosts[h].At.Number) }
			total := 0.0
			for _, h := range hostsAt[i] {
				total += sends(h)
			}
			for _, h := range hostsAt[i] {
				if rate < 1 || sends(h) == 0 {
					continue
				}
				s := source{h, f.sent}
				if demand[s] == 0 {
					order = append(order, s)
				}
				demand[s] = min(demand[s]+rate*sends(h)/total, sends(h))
			}
		}
	}
	e.Bandwidth.Demands = nil
	for _, s := range order {
		rate := roundUp(demand[s] * float64(100+t.Headroom) / 100)
		e.Bandwidth.Demands = append(e.Bandwidth.Demands, synth.TrafficDemand{From: s.host, Match: s.match, Rate: rate})
	}
	e.note("The demands are estimated from the counters over %v, with %d%% added.", t.Window, t.Headroom)
	if len(order) == 0 {
		e.warn("no host's traffic was forwarded in %v, so there are no demands", t.Window)
	} else if e.Bandwidth.Default == 0 && len(e.Bandwidth.Ports) == 0 {
		e.warn("the demands bind no plan until you add [bandwidth], such as default = \"10G\": the speeds that ports report cannot be trusted")
	}
}

// roundUp keeps three digits, which is more than the counters deserve.
func roundUp(rate float64) int64 {
	unit := int64(1)
	for rate >= 1000*float64(unit) {
		unit *= 10
	}
	return int64(math.Ceil(rate/float64(unit)-1e-9)) * unit
}

func ratesOf(first, last fleet.Counters, table flow.Table, written flow.FieldSet) rates {
	seconds := last.At.Sub(first.At).Seconds()
	rate := func(before, after uint64) float64 {
		if after < before { // the counter was reset
			before = 0
		}
		return 8 * float64(after-before) / seconds
	}
	r, received, matched := rates{received: map[uint32]float64{}}, map[uint32]uint64{}, map[flow.Key]uint64{}
	for _, p := range first.Ports {
		received[p.Port] = p.RxBytes
	}
	for _, p := range last.Ports {
		r.received[p.Port] = rate(received[p.Port], p.RxBytes)
	}
	for _, f := range first.Flows {
		matched[f.Flow.Key()] = f.Bytes
	}
	for _, counted := range last.Flows {
		key := counted.Flow.Key()
		if f := table.Find(key); f != nil && counted.Bytes != matched[key] {
			if busy, ok := forwarding(f, written); ok {
				busy.rate = rate(matched[key], counted.Bytes)
				r.flows = append(r.flows, busy)
			}
		}
	}
	slices.SortFunc(r.flows, func(a, b busyFlow) int { return a.Key().Compare(b.Key()) })
	return r
}

// forwarding describes a flow that sends packets out. Written is all that its switch may rewrite.
func forwarding(f *flow.Flow, written flow.FieldSet) (busyFlow, bool) {
	effects := f.Do.Effects()
	ports := slices.DeleteFunc(effects.Ports, func(p uint32) bool { return p == flow.PortController })
	other := len(effects.Groups) > 0 || effects.AnyPort || effects.Foreign
	busy := busyFlow{Flow: f}
	if len(ports) == 1 && !other {
		busy.out = ports[0]
	}
	// A later table may see rewritten headers. Without them the match is wider, which is safe.
	if f.Table == 0 {
		written = flow.FieldSet{}
	}
	if !written.Has(flow.EthType) {
		busy.sent = f.Match.WithForeign("").Filter(func(field flow.Field) bool {
			return field != flow.InPort && !field.Info().Pipeline && !written.Has(field) && (field != flow.VLANPCP || !written.Has(flow.VLANVID))
		})
	}
	busy.plain = true
	for term := range busy.sent.Terms() {
		busy.plain = busy.plain && !effects.Writes.Has(term.Field)
	}
	return busy, len(ports) > 0 || other
}

// sentInto returns the most that the host at a port can have sent through a flow.
func (r rates) sentInto(f busyFlow, port uint32) float64 {
	if only, ok := inPort(f.Match); ok && only != port || f.out == port {
		return 0
	}
	return r.received[port]
}

// arrival is traffic that a neighbour's flow sent in at a port.
type arrival struct {
	match flow.Match // with that port
	rate  float64
}

// arrivals lists, by switch, the traffic that is known to have come over a link.
func (e *exporter) arrivals(all []rates) [][]arrival {
	far := map[topology.Port]topology.Port{}
	for _, l := range e.Network.Links {
		far[l.A], far[l.B] = l.B, l.A
	}
	arriving := make([][]arrival, len(all))
	for i, r := range all {
		offered := map[uint32]float64{}
		for _, f := range r.flows {
			offered[f.out] += f.rate
		}
		for _, f := range r.flows {
			to, linked := far[topology.Port{Switch: i, Number: f.out}]
			if !linked || !f.plain || f.rate == 0 {
				continue
			}
			delivered := min(1, all[to.Switch].received[to.Number]/offered[f.out]) // a full link loses some
			match := f.sent.With(flow.Exact(flow.InPort, uint64(to.Number)))
			arriving[to.Switch] = append(arriving[to.Switch], arrival{match, f.rate * delivered})
		}
	}
	return arriving
}

// local returns the rate of each flow, less the arrivals that no other flow can have taken.
func (r rates) local(arriving []arrival) []float64 {
	left := make([]float64, len(r.flows))
	for k, f := range r.flows {
		left[k] = f.rate
	}
	for _, a := range arriving {
		if k := r.taker(a); k >= 0 {
			left[k] -= a.rate
		}
	}
	return left
}

// taker returns the index of the flow that forwarded all of an arrival, or -1 if that is not clear.
func (r rates) taker(a arrival) int {
	overlaps := func(f busyFlow) bool { return f.Match.Overlaps(a.match) }
	k := slices.IndexFunc(r.flows, overlaps) // of the highest priority in its table
	if k < 0 || !a.match.Implies(r.flows[k].Match) {
		return -1
	}
	return k
}
