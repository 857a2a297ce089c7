// Package policy reads properties as demands on a path, for the commands that
// choose paths. It only guides their search: the model checker judges the result.
package policy

import (
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Rule is a property with its names looked up.
type Rule struct {
	Name   string
	Match  flow.Match
	Except []flow.Match
	Reach  int // a host, or -1

	from          []int // nil for all but Reach
	via           [][]int
	avoidSwitches []int
	avoidHosts    []int
	avoidPorts    []topology.Port
	drop          bool
}

// Rules reads properties that are valid for the network.
func Rules(net *topology.Network, properties []modelcheck.Property) []*Rule {
	switches, hosts := net.SwitchIndex(), net.HostIndex()
	var rules []*Rule
	for _, p := range properties {
		r := &Rule{
			Name: p.Name, Except: p.Except, Reach: -1,
			from: lookUp(p.From, hosts), avoidSwitches: lookUp(p.Avoid, switches), avoidHosts: lookUp(p.Avoid, hosts),
			drop: slices.Equal(strings.Fields(p.LTL), []string{"F", "dropped"}),
		}
		if host, ok := hosts[p.Reach]; ok {
			r.Reach = host
			r.Match = AddressedTo(net.Hosts[host])
		}
		if p.Match != nil {
			r.Match = *p.Match
		}
		for _, stop := range p.Via {
			r.via = append(r.via, lookUp(stop, switches))
		}
		rules = append(rules, r)
	}
	return rules
}

// AvoidPort returns a rule that keeps some packets of a host from arriving at a port.
func AvoidPort(name string, host int, match flow.Match, port topology.Port) *Rule {
	return &Rule{Name: name, Match: match, Reach: -1, from: []int{host}, avoidPorts: []topology.Port{port}}
}

// AddressedTo matches the packets sent to a host's IP address, or all if it has none.
func AddressedTo(h topology.Host) flow.Match {
	text := ""
	if h.IP.Is4() {
		text = "ip,nw_dst=" + h.IP.String()
	} else if h.IP.Is6() {
		text = "ipv6,ipv6_dst=" + h.IP.WithZone("").String()
	}
	m, _ := flow.ParseMatch(text, nil) // every address parses
	return m
}

func lookUp(names []string, index map[string]int) (found []int) {
	for _, name := range names {
		if i, ok := index[name]; ok {
			found = append(found, i)
		}
	}
	return found
}

// Restricts reports whether the rule forbids any path.
func (r *Rule) Restricts() bool {
	return r.drop || len(r.via)+len(r.avoidSwitches)+len(r.avoidHosts)+len(r.avoidPorts) > 0
}

// Sends reports whether the rule is about a host's packets.
func (r *Rule) Sends(host int) bool {
	return slices.Contains(r.from, host) || r.from == nil && host != r.Reach
}

// Bars reports whether the rule forbids delivery to a host.
func (r *Rule) Bars(host int) bool { return r.drop || slices.Contains(r.avoidHosts, host) }

// Progress counts the waypoints that a path has passed, in one rune for each of
// a list of rules. It is a string so that it can key a map.
type Progress string

// Start is the progress of an empty path.
func Start(rules []*Rule) Progress { return Progress(make([]rune, len(rules))) }

// Visit extends a path by an arrival. It reports false for a place to avoid, and for a waypoint out of turn.
func (p Progress) Visit(rules []*Rule, at topology.Port) (Progress, bool) {
	if len(rules) == 0 {
		return p, true
	}
	sw, passed := at.Switch, []rune(p)
	for i, r := range rules {
		for int(passed[i]) < len(r.via) && slices.Contains(r.via[passed[i]], sw) {
			passed[i]++
		}
		first := slices.IndexFunc(r.via, func(stop []int) bool { return slices.Contains(stop, sw) })
		if first >= int(passed[i]) || slices.Contains(r.avoidSwitches, sw) || slices.Contains(r.avoidPorts, at) {
			return p, false
		}
	}
	return Progress(passed), true
}

// Done reports whether every waypoint has been passed.
func (p Progress) Done(rules []*Rule) bool {
	for i, passed := range []rune(p) {
		if int(passed) < len(rules[i].via) {
			return false
		}
	}
	return true
}
