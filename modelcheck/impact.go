package modelcheck

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
)

// Impact is what a target does to traffic once it is in force. Each list has one
// entry for a pair of hosts, and is cut short; its total counts every pair.
type Impact struct {
	Lost    []Delivery `json:"lost"`    // delivered before, and not after
	Gained  []Delivery `json:"gained"`  // delivered after, and not before
	Unknown []Delivery `json:"unknown"` // its way changes where it is not covered

	// Connections are open connections that break although new ones work.
	Connections []Delivery `json:"connections,omitempty"`

	// Drained has a packet for each drained switch or link that traffic passes through. Only a controller knows of any.
	Drained []Crossing `json:"drained,omitempty"`

	LostTotal        int `json:"lost_total"`
	GainedTotal      int `json:"gained_total"`
	UnknownTotal     int `json:"unknown_total"`
	ConnectionsTotal int `json:"connections_total,omitempty"`
}

// Crossing is a packet that passes through a drained part.
type Crossing struct {
	Part string `json:"part"`
	Path Path   `json:"path"`
}

// Delivery is packets from one host to another.
type Delivery struct {
	From   string `json:"from"`
	To     string `json:"to"`     // in Impact.Unknown, empty if neither side is known to reach a host
	Packet string `json:"packet"` // one of them, in flow syntax
}

// Loses reports whether any traffic is lost, or may be. A nil Impact loses none.
func (i *Impact) Loses() bool { return i != nil && i.LostTotal+i.UnknownTotal > 0 }

// maxDeliveries is where a list of an Impact is cut short.
const maxDeliveries = 100

// pairs is a set of pairs of hosts, with a packet for each of the first.
type pairs struct {
	to       map[int]bitset // by sender; the bit after the last host stands for no host
	total    int
	examples []pair
}

type pair struct {
	from, to int
	packet   string
}

type impactCounter struct{ lost, gained, unknown, connections pairs }

func (k *classChecker) addPairs(p *pairs, s *graph.Source, to bitset) {
	if to.isEmpty() {
		return
	}
	if p.to == nil {
		p.to = map[int]bitset{}
	}
	for _, from := range k.builder.Senders(k.g.Class, s.Host, s.Also) {
		if p.to[from] == nil {
			p.to[from] = make(bitset, len(to))
		}
		if to.within(p.to[from]) {
			continue
		}
		for host := range slices.Clone(to).andNot(p.to[from]).all() {
			if p.total++; p.total <= maxDeliveries {
				p.examples = append(p.examples, pair{from, host, k.packet(k.g.Class, from)})
			}
		}
		p.to[from].or(to)
	}
}

// receivers returns the hosts that surely get a node's packets in some tables, and those that may.
func (k *classChecker) receivers(n int32, on *side) (sure, may bitset) {
	hosts := k.copying.hosts()
	sure, may = newBitset(hosts+1), newBitset(hosts+1)
	if k.g.Copies {
		d := k.copying.in(on.tables)
		return sure.set(d.sure.of(n)), may.set(d.may.of(n))
	}
	var site graph.Site
	oneSite := !on.summary(n).has(loops)
	for i, end := range k.ends.list(k.ends.of(n, on.tables)) {
		oneSite = oneSite && (i == 0 || k.g.Nodes[end].Site == site)
		site = k.g.Nodes[end].Site
		if host, ok := k.builder.Wiring.Host(site); ok {
			may.add(host)
		}
	}
	if oneSite {
		sure.set(may)
	}
	return sure, may
}

// addImpact notes who loses and who gains one source's packets.
func (k *classChecker) addImpact(s *graph.Source) {
	established := k.g.Scenario == graph.Scenario{Connection: pipeline.Established}
	if k.g.Scenario != (graph.Scenario{}) && !established {
		return
	}
	was, will := k.before.summary(s.Node), k.after.summary(s.Node)
	if !was.has(meetsGuard) {
		return
	}
	uncertain := was.has(uncovered) || will.has(uncovered)
	sameEnds := !k.g.Copies && was.has(loops) == will.has(loops) && slices.Equal(k.ends.of(s.Node, oldTables), k.ends.of(s.Node, newTables))
	if sameEnds && !uncertain && !established {
		return
	}
	sureBefore, mayBefore := k.receivers(s.Node, &k.before)
	sureAfter, mayAfter := k.receivers(s.Node, &k.after)
	lost := slices.Clone(sureBefore).andNot(sureAfter).or(slices.Clone(mayBefore).andNot(mayAfter))
	gained := slices.Clone(sureAfter).andNot(sureBefore).or(slices.Clone(mayAfter).andNot(mayBefore))
	if uncertain {
		known := slices.Clone(mayBefore).or(mayAfter)
		if known.isEmpty() {
			known.add(k.copying.hosts())
		}
		k.addPairs(&k.impact.unknown, s, known)
	}
	switch {
	case will.has(uncovered):
	case established && !k.builder.Plain(k.g.Class):
		// Only a connection that was given such a mark or translation is hurt.
		k.addPairs(&k.impact.connections, s, lost)
	default:
		k.addPairs(&k.impact.lost, s, lost)
	}
	if !established && !was.has(uncovered) {
		k.addPairs(&k.impact.gained, s, gained)
	}
	if established {
		k.addPairs(&k.impact.connections, s, k.newlyTracked(s).and(mayBefore))
	}
}

// newlyTracked returns the hosts on the way to which a source's packets come to meet a tracker that does not know their connection.
func (k *classChecker) newlyTracked(s *graph.Source) bitset {
	known, hosts := k.behindTrackers(s, &k.before), newBitset(k.copying.hosts()+1)
	for id, behind := range k.behindTrackers(s, &k.after) {
		if known[id] != nil {
			behind.andNot(known[id])
		}
		hosts.or(behind)
	}
	return hosts
}

// behindTrackers returns, by tracker, the hosts that may get a source's packets after it.
func (k *classChecker) behindTrackers(s *graph.Source, on *side) map[uint64]bitset {
	behind := map[uint64]bitset{}
	on.eachTracker(s.Node, func(n int32, id uint64) {
		_, may := k.receivers(n, on)
		if behind[id] != nil {
			may.or(behind[id])
		}
		behind[id] = may
	})
	return behind
}

func (k *classChecker) delivery(packets graph.Packets, from, to int) Delivery {
	return k.named(pair{from, to, k.packet(packets, from)})
}

func (k *classChecker) named(p pair) Delivery {
	hosts := k.builder.Network.Hosts
	d := Delivery{From: hosts[p.from].Name, Packet: p.packet}
	if p.to < len(hosts) {
		d.To = hosts[p.to].Name
	}
	return d
}

func (k *classChecker) finishImpact() *Impact {
	list := func(p *pairs) ([]Delivery, int) {
		slices.SortFunc(p.examples, func(a, b pair) int { return cmp.Or(cmp.Compare(a.from, b.from), cmp.Compare(a.to, b.to)) })
		deliveries := make([]Delivery, len(p.examples))
		for i, example := range p.examples {
			deliveries[i] = k.named(example)
		}
		return deliveries, p.total
	}
	var i Impact
	i.Lost, i.LostTotal = list(&k.impact.lost)
	i.Gained, i.GainedTotal = list(&k.impact.gained)
	i.Unknown, i.UnknownTotal = list(&k.impact.unknown)
	if k.impact.connections.total > 0 {
		i.Connections, i.ConnectionsTotal = list(&k.impact.connections)
	}
	return &i
}

// Impact returns what the tables after the update do to traffic, compared with those before.
func (m *Model) Impact() *Impact { return m.impact }
