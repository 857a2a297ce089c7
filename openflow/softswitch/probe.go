package softswitch

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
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
// that the packet does not give are zero. Each link takes hopDelay, during which
// the tables may change. Ties and select groups are decided at random.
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
		j.output(from, pipeline.Send{Port: port, InPort: flow.PortController, Header: header}, 0)
	}
	_ = j.run(s.network.ctx, 0) // it fails only when the network closes
}

type arrival struct {
	at     topology.Port
	header pipeline.Header
	before *arrival
}

func (a *arrival) repeats() bool {
	for b := a.before; b != nil; b = b.before {
		if b.at == a.at && b.header == a.header {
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
	s.counters.receive(a.at.Number)
	tables := lookups{Switch: s, table: s.Table()}
	run := pipeline.Complete(&tables, pipeline.Process(&tables, a.at.Number, a.header))
	if run.Unmodelled || run.Overflow {
		j.end(a, Unmodelled, "", a.header)
		return
	}
	before := len(j.next) + len(j.outcomes)
	for _, out := range run.Sends {
		j.output(a, out, tables.cookie)
	}
	if len(j.next)+len(j.outcomes) == before {
		j.end(a, Dropped, "", a.header)
	}
}

func (j *journey) output(a *arrival, out pipeline.Send, cookie uint64) {
	n, s := j.network, j.network.switches[a.at.Switch]
	for _, number := range pipeline.Egress(out.Port, out.InPort, s.ports) {
		port, header := topology.Port{Switch: s.index, Number: number}, out.Header
		s.counters.send(number)
		if !n.tunnels[port] {
			header.Fields = header.Fields.Filter(func(f flow.Field) bool { return f != flow.TunnelID })
		}
		switch peer, linked, up := n.cable(port); {
		case number == flow.PortController:
			if j.frame != nil {
				s.tell(wire.AppendPacketIn(nil, a.at.Number, cookie, j.frame), false)
			}
			j.end(a, ToController, "", header)
		case !up:
			j.end(a, DeadLink, "", header)
		case linked:
			j.next = append(j.next, &arrival{peer, header, a})
		case n.hostAt[port] != "":
			j.end(a, Delivered, n.hostAt[port], header)
		case number == flow.PortLocal:
			j.end(a, ToLocal, "", header)
		default:
			j.end(a, Dropped, "", header)
		}
	}
}

func (j *journey) end(last *arrival, fate Fate, host string, header pipeline.Header) {
	o := Outcome{Fate: fate, Host: host, Fields: header.Fields.Known}
	for a := last; a != nil; a = a.before {
		o.Switches = append(o.Switches, j.network.topology.Switches[a.at.Switch].Name)
	}
	slices.Reverse(o.Switches)
	j.outcomes = append(j.outcomes, o)
}

// lookups answers the pipeline from one version of a switch's table.
type lookups struct {
	*Switch
	pipeline.Concrete
	table  flow.Table
	cookie uint64 // of the last flow that matched
}

func (l *lookups) Lookup(table uint8, v pipeline.Values) *flow.Flow {
	var found *flow.Flow
	if tied := pipeline.Best(l.table, table, v); len(tied) > 0 {
		found = tied[l.Choose(len(tied))]
		l.cookie = found.Cookie
	}
	l.counters.match(found)
	return found
}

// Select shares packets by weight.
func (l *lookups) Select(_ *flow.Group, live []*flow.Bucket) (picked int) {
	total := 0
	for i, b := range live {
		total += int(b.Weight)
		if l.Choose(total) < int(b.Weight) {
			picked = i
		}
	}
	return picked
}

func (l *lookups) Group(id uint32) *flow.Group { return l.table.Group(id) }
func (l *lookups) Choose(n int) int            { return rand.IntN(n) }
func (l *lookups) Live(port uint32) bool       { return l.live(port) }
