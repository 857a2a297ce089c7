package executor

import (
	"fmt"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// This file judges the simulation by its packets alone, without the model checker.
//
// A packet must reach its host by way of its firewall, with its headers as they
// were. Only damage (a wiped switch, an edit by hand, a cable) excuses one: any
// packet while the controller cannot know of the damage yet, and after that only
// those of a route that the damage broke, until the route is mended.

type packet struct {
	route  int
	born   time.Time
	at     topology.Port
	header pipeline.Header
	path   []int
}

// excuses says which packets the faults themselves may lose.
type excuses struct {
	blind  bool        // there is damage that the controller has not acted on
	broken []bool      // by route
	until  []time.Time // by route: packets born before this are excused
}

func (s *sim) newPacket(route int) *packet {
	r := s.routes[route]
	return &packet{route: route, born: s.now, at: s.net.Hosts[r.from].At, header: pipeline.Packet(r.packet)}
}

// hop takes a packet through one switch. It reports whether it has ended, and if badly, how.
func (s *sim) hop(p *packet, table flow.Table) (ended bool, wrong string) {
	r, here := s.routes[p.route], p.at.Switch
	p.path = append(p.path, here)
	outputs := pipeline.Forward(table, p.at.Number, p.header, nil)[0].Sends
	if len(outputs) != 1 || outputs[0].Port == p.at.Number {
		return true, "dropped"
	}
	out := topology.Port{Switch: here, Number: outputs[0].Port}
	if out.Number == flow.PortInPort {
		out.Number = p.at.Number
	}
	next, linked := s.peers[out]
	switch p.at, p.header = next, outputs[0].Header; {
	case s.down[out]:
		return true, "sent down a dead link"
	case linked && len(p.path) > 3*len(s.switches):
		return true, "looped"
	case linked:
		return false, ""
	case out != s.net.Hosts[r.to].At:
		return true, "misdelivered"
	case !slices.Contains(p.path, r.via):
		return true, "slipped past its firewall"
	case !p.header.Fields.Known.Get(flow.VLANVID).Value.IsZero():
		return true, "delivered with a tag"
	}
	return true, ""
}

// works says whether a route would work if nothing changed.
func (s *sim) works(route int) bool {
	for p := s.newPacket(route); ; {
		if ended, wrong := s.hop(p, s.switches[p.at.Switch].table); ended {
			return wrong == ""
		}
	}
}

// send starts packets for as long as tables keep changing.
func (s *sim) send() {
	s.sendUntil = s.now.Add(simSettle)
	if s.sending {
		return
	}
	s.sending = true
	var tick func()
	tick = func() {
		for route := range s.routes {
			s.fly(s.newPacket(route))
		}
		if s.sending = s.now.Before(s.sendUntil) || s.machine != nil && s.machine.Busy(); s.sending {
			s.after(s.upTo(2*simSettle), tick)
		}
	}
	s.after(0, tick)
}

func (s *sim) fly(p *packet) {
	// Each lookup may still meet a cached flow of an earlier table.
	sw := s.switches[p.at.Switch]
	sw.cached = slices.DeleteFunc(sw.cached, func(c cached) bool { return !s.now.Before(c.until) })
	table := sw.table
	if i := s.random.IntN(len(sw.cached) + 1); i < len(sw.cached) {
		table = sw.cached[i].table
	}
	ended, wrong := s.hop(p, table)
	switch e := &s.excuses; {
	case !ended:
		s.after([]time.Duration{simHop, simHop, s.upTo(simHop), 0}[s.random.IntN(4)], func() { s.fly(p) })
	case e.blind || e.broken[p.route] || p.born.Before(e.until[p.route]):
		s.count["excused packets"]++
	case wrong != "":
		s.breach(fmt.Sprintf("a packet of route %d, sent at %v, was %s after %v", p.route, p.born.Sub(simStart), wrong, p.path))
	default:
		s.count["judged packets"]++
	}
}

// damaged is called after each change that is not the controller's.
func (s *sim) damaged() {
	s.excuses.blind = true
	s.noteBroken()
	s.send()
}

// noteBroken is called after every change.
func (s *sim) noteBroken() {
	for route := range s.routes {
		if s.excuses.blind && !s.works(route) {
			s.excuses.broken[route] = true
		}
	}
}

// reviewExcuses withdraws those that no longer hold. It runs only between plans.
func (s *sim) reviewExcuses() {
	m, e := s.machine, &s.excuses
	hasPlan := m.active != nil && m.active.phase != reading && m.active.phase != planning
	if !e.blind && !slices.Contains(e.broken, true) || hasPlan || !s.understood() {
		return
	}
	for route := range s.routes {
		if mended := e.broken[route] && s.works(route); mended || e.blind {
			e.broken[route], e.until[route] = e.broken[route] && !mended, s.now.Add(simSettle)
		}
	}
	e.blind = false
}

// understood reports whether the controller knows the network as it is.
func (s *sim) understood() bool {
	for _, sw := range s.switches {
		d := s.machine.devices[sw.dpid]
		if d == nil || !d.known || !d.table.Equal(sw.table) || !slices.Equal(d.ports, s.ports(sw)) {
			return false
		}
	}
	return true
}
