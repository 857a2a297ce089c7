package plain

import (
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Features are what a random case has beyond single paths and LTL.
type Features uint8

// The features.
const (
	Copies    Features = 1 << iota // multicast trees, floods and taps
	Passes                         // select groups, and connection tracking
	Failures                       // fast-failover groups, and link failures
	Bandwidth                      // demands on links that are nearly full
	Filters                        // tables that only drop or pass on, before all others
)

// RandomWith makes a case in which a few streams of packets move, each from one host.
func RandomWith(seed uint64, features Features) *Case {
	g := generator{&Case{}, rand.New(rand.NewPCG(seed, 256+uint64(features)))}
	g.Preserve = pick(g, modelcheck.PreserveOutcomes, modelcheck.PreserveOutcomes, modelcheck.PreserveOutcomes, modelcheck.PreservePaths, modelcheck.PreserveNone)
	g.wire(pick(g, 3, 4, 4, 5), 3)
	g.listPackets()
	count := 1 + g.IntN(4)/3
	if features&Bandwidth != 0 {
		count = 2 + g.IntN(4)/3
	}
	before, after := make([][]string, len(g.ports)), make([][]string, len(g.ports))
	var streams []stream
	for i := range count {
		s := g.newStream(i, features)
		streams = append(streams, s)
		s.route(before)
		if g.IntN(6) == 0 {
			s.receivers[g.IntN(len(s.receivers))] = 1 + g.IntN(len(g.Network.Hosts)-1)
		}
		s.route(after)
	}
	if g.IntN(4) == 0 {
		g.addOddities(before, after, 1)
	}
	if features&Filters != 0 {
		g.addFilters(before, after)
	}
	g.From, g.To = parse(before), parse(after)
	g.LoseCopies = features&Copies != 0 && g.IntN(8) == 0
	if features&Failures != 0 {
		g.LinkFailures = 1 + g.IntN(4)/3
	}
	switch g.IntN(4) {
	case 0:
		g.addProperty("ltl")
	case 1:
		g.addReach(pick(g, streams...))
	}
	if features&Bandwidth != 0 {
		g.addDemands(streams)
	}
	return g.Case
}

// stream is the packets for one address, from one host to some others.
type stream struct {
	generator
	features  Features
	id        int
	sender    int
	receivers []int
}

func (g generator) newStream(id int, features Features) stream {
	s := stream{generator: g, features: features, id: id, receivers: []int{1}}
	if hosts := len(g.Network.Hosts); id > 0 && g.IntN(3) == 0 {
		s.sender = 2 + g.IntN(hosts-2)
	}
	for h := 2; features&Copies != 0 && h < len(g.Network.Hosts); h++ {
		if h != s.sender && g.IntN(3) > 0 {
			s.receivers = append(s.receivers, h)
		}
	}
	return s
}

func (s stream) headers() string { return fmt.Sprint("ip,nw_dst=10.0.0.", s.id) }

// neighbours lists a switch's ports that lead to others, and those others, in a random order.
func (g generator) neighbours(sw int) (ports []uint32, switches []int) {
	for _, i := range g.Perm(len(g.Network.Links)) {
		l := g.Network.Links[i]
		if l.B.Switch == sw {
			l.A, l.B = l.B, l.A
		}
		if l.A.Switch == sw {
			ports, switches = append(ports, l.A.Number), append(switches, l.B.Switch)
		}
	}
	return ports, switches
}

// route gives the stream a tree if it has several receivers, and else paths that may branch and join.
func (s stream) route(tables [][]string) {
	if len(s.receivers) > 1 {
		s.tree(tables, s.Network.Hosts[s.sender].At.Switch, make([]bool, len(tables)))
		return
	}
	// Packets only go to switches that are earlier in this order.
	end := s.Network.Hosts[s.receivers[0]].At
	order := []int{end.Switch}
	for len(order) < len(tables) {
		_, near := s.neighbours(pick(s.generator, order[len(order)-1], pick(s.generator, order...)))
		if !slices.Contains(order, near[0]) {
			order = append(order, near[0])
		}
	}
	used := map[int]bool{s.Network.Hosts[s.sender].At.Switch: true}
	for i, sw := range slices.Backward(order) {
		var outs []uint32
		ports, switches := s.neighbours(sw)
		for k := 0; used[sw] && k < len(ports); k++ {
			if slices.Contains(order[:i], switches[k]) && (outs == nil || len(outs) == 1 && s.features&(Passes|Failures) != 0 && s.IntN(4) > 0) {
				outs, used[switches[k]] = append(outs, ports[k]), true
			}
		}
		switch {
		case i == 0:
			s.send(tables, sw, []uint32{end.Number})
		case len(outs) == 1:
			s.send(tables, sw, outs)
		case len(outs) == 2:
			s.branch(tables, sw, outs)
		}
	}
}

// tree grows a random spanning tree from a switch, and keeps the branches that have a receiver.
func (s stream) tree(tables [][]string, sw int, seen []bool) (used bool) {
	seen[sw] = true
	var outs []uint32
	for _, h := range s.receivers {
		if at := s.Network.Hosts[h].At; at.Switch == sw && !slices.Contains(outs, at.Number) {
			outs = append(outs, at.Number)
		}
	}
	ports, switches := s.neighbours(sw)
	var children []int
	for k, next := range switches {
		if !seen[next] && (children == nil || s.IntN(2) == 0) {
			seen[next], children = true, append(children, k)
		}
	}
	for k, next := range switches {
		if (slices.Contains(children, k) || !seen[next]) && s.tree(tables, next, seen) {
			outs = append(outs, ports[k])
		}
	}
	if outs != nil {
		slices.Sort(outs)
		s.send(tables, sw, outs)
	}
	return outs != nil
}

// send writes flows that send a copy out of each port.
func (s stream) send(tables [][]string, sw int, outs []uint32) {
	if s.features&Copies != 0 && s.IntN(8) == 0 {
		outs = append(outs, pick(s.generator, s.ports[sw]...)) // a tap, or a dead end
	}
	var actions []string
	for _, out := range outs {
		actions = append(actions, fmt.Sprint("output:", out))
	}
	switch kind := s.IntN(12); {
	case s.features&Copies != 0 && kind == 0:
		s.add(tables, sw, pick(s.generator, "flood", "normal"))
	case len(outs) > 1 && kind < 3:
		s.addGroup(tables, sw, "all,bucket=actions="+strings.Join(actions, ",bucket=actions="))
	case s.features&Passes != 0 && kind == 3:
		s.addGroup(tables, sw, "select,bucket=actions="+actions[0])
	default:
		s.add(tables, sw, strings.Join(actions, ","))
	}
}

// branch writes flows that send a packet out of one of two ports.
func (s stream) branch(tables [][]string, sw int, outs []uint32) {
	if s.features&Failures != 0 && (s.features&Passes == 0 || s.IntN(2) == 0) {
		s.addGroup(tables, sw, fmt.Sprintf("ff,bucket=watch_port:%[1]d,actions=output:%[1]d,bucket=watch_port:%[2]d,actions=output:%[2]d", outs[0], outs[1]))
		return
	}
	group := "select"
	for _, out := range outs {
		if group += fmt.Sprint(",bucket=weight:", 1+s.IntN(2)); s.features&Failures != 0 {
			group += fmt.Sprint(",watch_port:", out)
		}
		group += fmt.Sprint(",actions=output:", out)
	}
	s.addGroup(tables, sw, group)
}

func (s stream) addGroup(tables [][]string, sw int, group string) {
	id := 10 + 2*s.id + s.IntN(4)/3
	tables[sw] = append(tables[sw], fmt.Sprintf("group_id=%d,type=%s", id, group))
	s.add(tables, sw, fmt.Sprint("group:", id))
}

func (s stream) add(tables [][]string, sw int, actions string) {
	match := "priority=3," + s.headers()
	if s.features&Passes != 0 && s.IntN(6) == 0 {
		table := 2 + s.IntN(2)
		tables[sw] = append(tables[sw], fmt.Sprintf("%s,actions=ct(table=%d)", match, table))
		match = fmt.Sprintf("table=%d,%s", table, match)
	}
	tables[sw] = append(tables[sw], match+",actions="+actions)
}

var tableNumber = regexp.MustCompile(`table[=:]`)

// addFilters moves table N to 10+N, behind two that mostly do not change.
// With so many more flows than changes, only the packets that a change can meet are followed.
func (g generator) addFilters(before, after [][]string) {
	for sw := range before {
		filters := []string{"priority=0,actions=goto_table:1", "table=1,priority=0,actions=resubmit(,10)"}
		for priority := range 1 + g.IntN(3) {
			table := g.IntN(2)
			action := pick(g, "drop", "drop", fmt.Sprint("goto_table:", []int{1, 10}[table]))
			filters = append(filters, fmt.Sprintf("table=%d,priority=%d,in_port=%d,%s,actions=%s", table, 1+priority, pick(g, g.ports[sw]...), g.headers(), action))
		}
		for _, lines := range [...]*[]string{&before[sw], &after[sw]} {
			for i, line := range *lines {
				if strings.HasPrefix(line, "priority") {
					line = "table=0," + line
				}
				(*lines)[i] = tableNumber.ReplaceAllString(line, "${0}1")
			}
			*lines = append(*lines, filters[:len(filters)-g.IntN(16)/15]...)
		}
	}
}

// addReach promises a stream to one receiver, sometimes through a switch or around one.
func (g generator) addReach(s stream) {
	match := must(flow.ParseMatch(s.headers(), nil))
	p := &Property{Property: modelcheck.Property{
		Name: "reach", From: []string{g.Network.Hosts[s.sender].Name}, Match: &match, Reach: g.Network.Hosts[pick(g, s.receivers...)].Name,
	}}
	sw := g.IntN(len(g.ports))
	name := g.Network.Switches[sw].Name
	passes := func(t Trace) bool {
		return slices.ContainsFunc(t, func(at Position) bool { return at.End == "" && at.At.Switch == sw })
	}
	switch g.IntN(5) {
	case 0, 1:
		p.Via, p.holds = [][]string{{name}}, func(t Trace) bool { return t.last().End != p.Reach || passes(t) }
	case 2:
		p.Avoid, p.holds = []string{name}, func(t Trace) bool { return !passes(t) }
	default:
		p.holds = func(Trace) bool { return true }
	}
	g.properties, g.Properties = append(g.properties, p), append(g.Properties, p.Property)
}

// addDemands makes the links about as fast as the fuller end needs. A loop has no load, so then it adds none.
func (g generator) addDemands(streams []stream) {
	from, to := atRest(g.From), atRest(g.To)
	for _, w := range g.worlds() {
		if slices.ContainsFunc(g.Packets, func(p Packet) bool { return w.send(p, from).loops || w.send(p, to).loops }) {
			return
		}
	}
	const unit = 9 * 9 * 16 // whole after four groups of halves and thirds
	for _, s := range streams {
		headers := pick(g, s.headers(), s.headers(), s.headers(), s.headers(), "ip,nw_dst=10.0.0.0/31")
		g.Demands = append(g.Demands, Demand{s.sender, must(flow.ParseMatch(headers, nil)), unit * int64(2+g.IntN(3))})
	}
	g.WorstECMP = g.IntN(4) == 0
	g.LinkRate = max(1, int64(math.Round(max(g.Peak(from), g.Peak(to))))+unit*pick[int64](g, 0, 0, 0, 1, -1, -2))
}
