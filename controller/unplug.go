package controller

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/controller/internal/view"
	"github.com/cutover-sdn/cutover/internal/drain"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/topology"
)

const (
	unplugInterval = time.Second
	// A part changes state after this many like intervals. One is not enough:
	// an idle port still sends the odd packet of its own, such as a router solicitation.
	unplugIntervals = 2
)

// gauge is what the port counters have said of a drained part under one target.
type gauge struct {
	applied string // the update
	state   api.DrainState
	since   time.Time
	packets uint64
	streak  int // like intervals in a row: positive if quiet, negative if not
}

// note takes the packets that passed in one more interval. More than a few settle the matter at once.
func (g *gauge) note(packets uint64, now time.Time) {
	const few = 10
	if packets == 0 {
		g.streak = max(g.streak, 0) + 1
	} else {
		g.streak, g.packets = min(g.streak, 0)-1, packets
	}
	if g.streak >= unplugIntervals {
		g.packets = 0
		g.enter(api.DrainSafe, now)
	} else if g.streak <= -unplugIntervals || packets > few {
		g.enter(api.DrainInUse, now)
	}
}

func (g *gauge) enter(state api.DrainState, now time.Time) {
	if g.state != state {
		g.state, g.since = state, now
	}
}

// watchDrained reads the port counters of the drained parts, until the term ends.
func (t *term) watchDrained() {
	var earlier map[uint64]fleet.Counters
	gauges := map[string]gauge{}
	for tick := time.Tick(unplugInterval); ; {
		select {
		case <-t.ctx.Done():
			return
		case <-tick:
		}
		head := t.journal.Head()
		if head.Drains == nil || len(head.Drains.Parts) == 0 {
			continue
		}
		var net *topology.Network
		if t.call(t.ctx, func() error { net = t.machine.Cabling(); return nil }) != nil {
			continue
		}
		var dpids []uint64
		for _, p := range drain.Present(net, head.Drains.Parts) {
			for _, sw := range switchesOf(p) {
				dpids = append(dpids, net.Switches[sw].DPID)
			}
		}
		ctx, cancel := context.WithTimeout(t.ctx, 5*unplugInterval)
		later := t.fleet.Sample(ctx, dpids, false)
		cancel()

		old := gauges
		gauges = map[string]gauge{}
		for _, name := range head.Drains.Parts {
			g := old[name]
			p, err := drain.Find(net, name)
			if err != nil || !slices.ContainsFunc(switchesOf(p), func(sw int) bool { return later[net.Switches[sw].DPID].Ports != nil }) {
				g.applied, g.streak, g.packets = head.Applied, 0, 0
				g.enter(api.DrainAway, time.Now())
			} else if packets, ok := passing(net, p, earlier, later, t.options.LLDP); !ok || g.applied != head.Applied || g.state == api.DrainAway {
				g = gauge{applied: head.Applied, state: api.DrainMeasuring, since: time.Now()}
			} else {
				g.note(packets, time.Now())
			}
			gauges[name] = g
		}
		earlier = later
		_ = t.call(t.ctx, func() error { // it fails only when the term ends
			t.gauges = gauges
			return nil
		})
		if !maps.EqualFunc(old, gauges, func(a, b gauge) bool { return a.state == b.state }) {
			t.server.Notify()
		}
	}
}

func switchesOf(p drain.Part) []int {
	if p.Link == nil {
		return []int{p.Switch}
	}
	return []int{p.Link.A.Switch, p.Link.B.Switch}
}

// traffic is what a port received and sent between two readings.
type traffic struct{ received, sent int64 }

// between reports false for a switch that was not read twice, or whose counters began again.
func between(earlier, later fleet.Counters) (map[uint32]traffic, bool) {
	ports := map[uint32]traffic{}
	for _, now := range later.Ports {
		for _, was := range earlier.Ports {
			if was.Port != now.Port {
				continue
			}
			if now.RxPackets < was.RxPackets || now.TxPackets < was.TxPackets {
				return nil, false
			}
			ports[now.Port] = traffic{int64(now.RxPackets - was.RxPackets), int64(now.TxPackets - was.TxPackets)}
		}
	}
	return ports, len(ports) > 0
}

// passing counts the packets that went through a part between two readings.
// At a switch those are what its links carried beyond what its hosts sent and got.
func passing(net *topology.Network, p drain.Part, earlier, later map[uint64]fleet.Counters, lldp bool) (packets uint64, known bool) {
	var probes int64 // the controller's own, for each port
	if lldp {
		probes = 1
	}
	if p.Link != nil {
		for _, end := range []topology.Port{p.Link.A, p.Link.B} {
			dpid := net.Switches[end.Switch].DPID
			ports, _ := between(earlier[dpid], later[dpid])
			if moved, ok := ports[end.Number]; ok {
				packets, known = max(packets, uint64(max(moved.received-probes, 0)+max(moved.sent-probes, 0))), true
			}
		}
		return packets, known
	}
	dpid := net.Switches[p.Switch].DPID
	ports, known := between(earlier[dpid], later[dpid])
	var links, hosts traffic
	for number, moved := range ports {
		sum := &links
		if number == topology.LocalPort || slices.ContainsFunc(net.Hosts, func(h topology.Host) bool { return h.At == topology.Port{Switch: p.Switch, Number: number} }) {
			sum = &hosts
		} else {
			moved = traffic{max(moved.received-probes, 0), max(moved.sent-probes, 0)}
		}
		sum.received += moved.received
		sum.sent += moved.sent
	}
	// Ports are read one after another, so under load the sums differ a little.
	skew := (hosts.received + hosts.sent) / 1000
	return uint64(max(links.sent-hosts.received-skew, links.received-hosts.sent-skew, 0)), known
}

// drained lists the drained parts. Quiet counters are not enough for "safe": the
// target in force must not use the part, and the switches must hold that target.
func (t *term) drained(status *api.Status) (list []api.Drained) {
	head := t.machine.Head()
	if head.Drains == nil || status.Applied == nil {
		return nil
	}
	net := t.machine.Cabling()
	changing := status.Between != nil || slices.ContainsFunc(status.Active, func(r api.Report) bool { return !r.Started.IsZero() })
	for _, name := range head.Drains.Parts {
		d := api.Drained{Part: name, State: api.DrainMeasuring}
		if p, err := drain.Find(net, name); err == nil && p.Link != nil {
			d.Link = &api.Link{A: view.Port(net, p.Link.A), B: view.Port(net, p.Link.B)}
		}
		if g := t.gauges[name]; g.applied == head.Applied {
			d.State, d.Since, d.Packets = g.state, g.since, g.packets
		}
		if impact := status.Applied.Impact; impact != nil {
			d.Target = slices.ContainsFunc(impact.Drained, func(c modelcheck.Crossing) bool { return c.Part == name })
		}
		drifted := slices.ContainsFunc(status.Drift, func(drift api.Drift) bool { return drift.Switch != name })
		if d.Target && d.State != api.DrainAway {
			d.State, d.Since = api.DrainInUse, status.Applied.Finished
		} else if d.State == api.DrainSafe && (changing || drifted) {
			d.State, d.Since = api.DrainMeasuring, time.Time{}
		}
		for _, h := range status.Hosts {
			if h.At.Switch == name {
				d.Hosts = append(d.Hosts, h.Name)
			}
		}
		list = append(list, d)
	}
	return list
}
