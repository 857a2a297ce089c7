package softswitch

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
	"github.com/cutover-sdn/cutover/topology"
)

// Fate is how one copy of a probe ended.
type Fate string

// The fates.
const (
	Delivered    Fate = "delivered"
	Dropped      Fate = "dropped"
	ToController Fate = "controller"
	ToLocal      Fate = "local"
	DeadLink     Fate = "dead-link"
	Looped       Fate = "loop"
	Unmodelled   Fate = "not-covered" // it met a foreign flow
)

// Outcome is what became of one copy of a probe.
type Outcome struct {
	Fate     Fate
	Host     string     // where it was delivered
	Switches []string   // those that it went through
	Fields   flow.Match // its headers at the end
}

// Probe sends a packet from a host and follows every copy to its end. Fields
// that the packet does not give are zero. Each link, and each further pass
// through a switch, takes hopDelay, during which the tables may change. Ties and
// select groups are decided at random. Connection trackers remember each probe.
func (n *Network) Probe(ctx context.Context, fromHost string, packet flow.Match, hopDelay time.Duration) ([]Outcome, error) {
	host, ok := n.hosts[fromHost]
	if !ok {
		return nil, fmt.Errorf("no host is named %q", fromHost)
	}
	first := &arrival{at: n.topology.Hosts[host].At, header: pipeline.Packet(packet)}
	if _, _, up := n.cable(first.at); !up {
		return []Outcome{{Fate: DeadLink, Fields: packet}}, nil
	}
	j := journey{network: n, next: []*arrival{first}}
	err := j.run(ctx, hopDelay)
	return j.outcomes, err
}

// packetOut puts a frame on the links at some ports. Only its Ethernet header
// is read, which is all that LLDP needs.
func (s *Switch) packetOut(ports []uint32, frame []byte) {
	const ethernetHeader = 14
	if len(frame) < ethernetHeader {
		return
	}
	from := &arrival{at: topology.Port{Switch: s.index, Number: flow.PortController}}
	header := pipeline.Packet(flow.NewMatch(
		flow.Exact(flow.EthDst, binary.BigEndian.Uint64(frame)>>16),
		flow.Exact(flow.EthSrc, binary.BigEndian.Uint64(frame[6:])>>16),
		flow.Exact(flow.EthType, uint64(binary.BigEndian.Uint16(frame[12:])))))
	j := journey{network: s.network, frame: frame}
	for _, port := range ports {
		j.output(from, &lookups{Switch: s}, pipeline.Send{Port: port, InPort: flow.PortController, Header: header})
	}
	_ = j.run(s.network.ctx, 0) // it fails only when the network closes
}

// arrival is a packet at the start of a pass through a switch.
type arrival struct {
	at     topology.Port
	header pipeline.Header
	before *arrival

	resume *pipeline.Resume // nil for the first pass
	sent   bool             // an earlier pass has sent a copy
}

func (a *arrival) repeats() bool {
	for b := a.before; b != nil; b = b.before {
		samePass := a.resume == b.resume || a.resume != nil && b.resume != nil && *a.resume == *b.resume
		if b.at == a.at && b.header == a.header && samePass {
			return true
		}
	}
	return false
}

// journey moves all the copies of one packet, a hop at a time.
type journey struct {
	network  *Network
	frame    []byte // for packet-ins; a probe has none
	next     []*arrival
	outcomes []Outcome
}

// maxArrivals ends a broadcast storm, whose loop-free branches alone can be too many to follow.
const maxArrivals = 1 << 16

func (j *journey) run(ctx context.Context, hopDelay time.Duration) error {
	for arrivals := 0; len(j.next) > 0; {
		if !sleep(ctx, hopDelay) {
			return ctx.Err()
		}
		now := j.next
		j.next = nil
		for _, a := range now {
			if arrivals++; arrivals > maxArrivals || a.repeats() {
				j.end(a, Looped, "", a.header)
			} else {
				j.forward(a)
			}
		}
	}
	return nil
}

func (j *journey) forward(a *arrival) {
	s := j.network.switches[a.at.Switch]
	tables := &lookups{Switch: s, table: s.Table()}
	var run pipeline.Run
	if a.resume == nil {
		s.counters.receive(a.at.Number)
		run = pipeline.Process(tables, a.at.Number, a.header)
	} else {
		run = pipeline.Continue(tables, *a.resume)
	}
	if run.Unmodelled || run.Overflow {
		j.end(a, Unmodelled, "", a.header)
		return
	}
	before := len(j.next) + len(j.outcomes)
	for _, out := range run.Sends {
		j.output(a, tables, out)
	}
	sent := a.sent || len(j.next)+len(j.outcomes) > before
	for i := range run.Resumes {
		j.next = append(j.next, &arrival{at: a.at, header: a.header, before: a, resume: &run.Resumes[i], sent: sent})
	}
	if !sent && len(run.Resumes) == 0 {
		j.end(a, Dropped, "", a.header)
	}
}

func (j *journey) output(a *arrival, s *lookups, out pipeline.Send) {
	n := j.network
	n.medium.Deliver(s, s.index, out, func(to pipeline.Arrival) {
		s.counters.send(to.Out)
		peer, linked, up := n.cable(topology.Port{Switch: s.index, Number: to.Out})
		if linked {
			to.Port = peer // SwapCables may have moved it
		} else if up && to.Place == pipeline.AtPort {
			_, _, up = n.cable(to.Port)
		}
		switch {
		case to.Place == pipeline.AtController:
			if j.frame != nil {
				s.tell(wire.AppendPacketIn(nil, a.at.Number, s.cookie, j.frame), false)
			}
			j.end(a, ToController, "", to.Header)
		case !up:
			j.end(a, DeadLink, "", to.Header)
		case to.Place == pipeline.AtPort:
			j.next = append(j.next, &arrival{at: to.Port, header: to.Header, before: a})
		case to.Place == pipeline.AtHost:
			j.end(a, Delivered, n.topology.Hosts[to.Host].Name, to.Header)
		case to.Place == pipeline.AtLocal:
			j.end(a, ToLocal, "", to.Header)
		default:
			j.end(a, Dropped, "", to.Header)
		}
	})
}

func (j *journey) end(last *arrival, fate Fate, host string, header pipeline.Header) {
	o := Outcome{Fate: fate, Host: host, Fields: header.Fields.Known}
	for a := last; a != nil; a = a.before {
		if a.resume == nil {
			o.Switches = append(o.Switches, j.network.topology.Switches[a.at.Switch].Name)
		}
	}
	slices.Reverse(o.Switches)
	j.outcomes = append(j.outcomes, o)
}
