package route

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/internal/policy"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// NoPathError says that no path was found that keeps some properties.
type NoPathError struct {
	From, To   string
	Properties []string
}

func (e *NoPathError) Error() string {
	return fmt.Sprintf("found no path from %s to %s that keeps %s", e.From, e.To, strings.Join(e.Properties, " and "))
}

// dropped stands for no port in a steering.
const dropped = flow.PortAny

// steering gives the port that some packets leave by, for each port that they
// arrive on. Once a packet is steered, it is all the way to its end.
type steering map[topology.Port]uint32

// demand is what the properties ask of some packets from one host.
type demand struct {
	host  int
	rules []*policy.Rule
}

// applyPolicies steers the packets for a host that properties restrict. Where
// their matches overlap, the overlap is steered on its own, at a higher priority.
func (r *router) applyPolicies(host int, match flow.Match, t *paths) error {
	var rules []*policy.Rule
	for _, rule := range r.rules {
		if rule.Restricts() && rule.Match.Overlaps(match) {
			rules = append(rules, rule)
		}
	}
	layers, ok := overlaps(match, rules)
	if !ok {
		return fmt.Errorf("the properties split the traffic to %s in more than %d ways; give them matches that overlap less", r.net.Hosts[host].Name, maxLayers)
	}
	written := map[topology.Port]bool{}
	for i, layer := range layers {
		steered, err := r.steerAll(host, r.demands(host, layer, rules), t)
		if err != nil {
			return err
		}
		for at, port := range steered {
			// A backup might break the property, so with backups every hop is written.
			next := t.next[at.Switch]
			routed := len(next) == 1 && next[0].port == port && !r.Backup || r.net.Hosts[host].At == topology.Port{Switch: at.Switch, Number: port}
			if routed && port != at.Number && !written[at] {
				continue
			}
			written[at] = true
			var action flow.Action
			if port == at.Number {
				action = output(flow.PortInPort)
			} else if port != dropped {
				action = output(port)
			}
			r.tables[at.Switch].add(uint16(priorityPolicy+2*i), arriving(layer, at.Number), action)
		}
	}
	return nil
}

// maxLayers is how many priorities there are for steering.
const maxLayers = (maxPriority - priorityPolicy) / 2

// overlaps returns every intersection of a match with the rules' matches, each before those inside it.
func overlaps(match flow.Match, rules []*policy.Rule) ([]flow.Match, bool) {
	if len(rules) == 0 {
		return nil, true
	}
	var cuts []flow.Match
	for _, rule := range rules {
		cuts = append(append(cuts, rule.Match), rule.Except...)
	}
	layers := []flow.Match{match}
	for _, cut := range cuts {
		for _, layer := range layers {
			if both := layer.With(slices.Collect(cut.Terms())...); cut.Overlaps(layer) && !slices.Contains(layers, both) {
				layers = append(layers, both)
			}
		}
		if len(layers) > maxLayers {
			return nil, false
		}
	}
	depth := map[flow.Match]int{}
	for _, layer := range layers {
		for _, other := range layers {
			if layer.Implies(other) {
				depth[layer]++
			}
		}
	}
	slices.SortStableFunc(layers, func(a, b flow.Match) int { return depth[a] - depth[b] })
	return layers, true
}

// demands lists the senders that rules name. One whose packets are all excepted
// is listed with no rule, so that a wider layer's flows do not take them.
func (r *router) demands(to int, layer flow.Match, rules []*policy.Rule) (all []demand) {
	for host := range r.net.Hosts {
		d, named := demand{host: host}, false
		for _, rule := range rules {
			if host == to || !rule.Sends(host) || !layer.Implies(rule.Match) {
				continue
			}
			named = true
			if !slices.ContainsFunc(rule.Except, layer.Implies) {
				d.rules = append(d.rules, rule)
			}
		}
		if named {
			all = append(all, d)
		}
	}
	return all
}

// steerAll finds a path for each sender. Paths that share a link cannot part
// again, so a sender that finds the way blocked gets the first choice in another try.
func (r *router) steerAll(to int, demands []demand, t *paths) (steering, error) {
	for tries := len(demands); ; tries-- {
		steered := steering{}
		blocked := slices.IndexFunc(demands, func(d demand) bool { return !r.steer(to, d, t, steered) })
		if blocked < 0 {
			return steered, nil
		}
		d := demands[blocked]
		if blocked == 0 || tries == 0 {
			err := &NoPathError{From: r.net.Hosts[d.host].Name, To: r.net.Hosts[to].Name}
			for _, rule := range d.rules {
				err.Properties = append(err.Properties, fmt.Sprintf("%q", rule.Name))
			}
			return nil, err
		}
		demands = slices.Insert(slices.Delete(demands, blocked, blocked+1), 0, d)
	}
}

// steer adds one sender's path. Packets that have no allowed path, and that no property wants delivered, are dropped.
func (r *router) steer(to int, d demand, t *paths, steered steering) bool {
	from := r.net.Hosts[d.host].At
	wanted := slices.ContainsFunc(d.rules, func(rule *policy.Rule) bool { return rule.Reach >= 0 })
	if !slices.ContainsFunc(d.rules, func(rule *policy.Rule) bool { return rule.Bars(to) }) {
		if path := r.allowedPath(from, r.net.Hosts[to].At, d.rules, t, steered); path != nil {
			for i, c := range path[1:] {
				steered[path[i].far] = c.port
			}
			return true
		}
		if len(steered) > 0 && r.allowedPath(from, r.net.Hosts[to].At, d.rules, t, nil) != nil {
			return false
		}
	}
	steered[from] = dropped
	return !wanted
}

// allowedPath searches breadth first among arrivals, each with its progress
// through the waypoints. The path starts with the sender's cable.
func (r *router) allowedPath(from, to topology.Port, rules []*policy.Rule, t *paths, steered steering) []cable {
	type position struct {
		at       topology.Port
		progress policy.Progress
	}
	type entry struct {
		*hop
		progress policy.Progress
	}
	seen := map[position]bool{}
	for queue := []entry{{&hop{cable: cable{far: from}}, policy.Start(rules)}}; len(queue) > 0; queue = queue[1:] {
		at := queue[0].far
		progress, ok := queue[0].progress.Visit(rules, at)
		if !ok || seen[position{at, progress}] || queue[0].previous.arrivesAt(at) {
			continue
		}
		seen[position{at, progress}] = true
		fixed, isFixed := steered[at]
		if at.Switch == to.Switch && progress.Done(rules) && (!isFixed || fixed == to.Number) {
			return append(queue[0].path(), cable{port: to.Number})
		}
		// The ordinary route comes first, since it needs no flow.
		for _, c := range slices.Concat(t.next[at.Switch], r.cables[at.Switch]) {
			if !isFixed || c.port == fixed {
				queue = append(queue, entry{&hop{c, queue[0].hop}, progress})
			}
		}
	}
	return nil
}

// arrivesAt reports whether a path has come to a port already. A switch could not tell the two visits apart.
func (h *hop) arrivesAt(at topology.Port) bool {
	return h != nil && (h.far == at || h.previous.arrivesAt(at))
}
