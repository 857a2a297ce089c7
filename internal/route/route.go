// Package route writes the flows that connect a network's hosts.
//
// Each address is forwarded along shortest paths, by destination alone. Traffic
// that a property restricts gets a path of its own, whose flows also match the
// arrival port: a host can forge any header, but not the port that it is on.
//
// The flows carry a cookie and have the lowest priorities. So a later run finds
// them again, and flows written by hand stay and take precedence.
package route

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/policy"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Options choose what Tables adds to one shortest path.
type Options struct {
	ECMP   bool // share traffic among all shortest paths
	Backup bool // go round any one dead link
}

// The priorities leave gaps, for the flows that a drain puts in between.
const (
	priorityRoute    = 1
	priorityBounce   = 3 // the backup leads out of the arrival port
	priorityDetoured = 5 // the packet has had its one failover
	priorityDetour   = 7 // the packet is on its way back from a dead link
	priorityPolicy   = 9 // and upwards
)

type router struct {
	Options
	config   *configs.Config
	net      *topology.Network
	cables   [][]cable // by switch, in the order of their ports
	rules    []*policy.Rule
	tables   []*table
	warnings []string

	unprotected map[topology.Port]bool // routes leave by these ports with no backup
}

// cable is a link as one of its ends sees it.
type cable struct {
	port uint32
	far  topology.Port
}

// Tables returns the configuration's tables with routes between all its hosts,
// and warnings. Routes from an earlier run stay where they are still shortest.
// The caller checks the result: of all formulas, only "F dropped" is acted on.
func Tables(config *configs.Config, options Options) ([]flow.Table, []string, error) {
	net := config.Network
	if !config.Own.OwnsTable(0) {
		return nil, nil, errors.New("routes go into table 0, which [own] leaves to somebody else; add 0 to its tables")
	}
	r := &router{Options: options, config: config, net: net, cables: cablesOf(net), unprotected: map[topology.Port]bool{}}
	r.rules = policy.Rules(net, config.Properties)
	for sw := range net.Switches {
		var old flow.Table
		if config.Tables != nil {
			old = config.Tables[sw]
		}
		r.tables = append(r.tables, newTable(old, config.Own))
	}
	destinations, err := r.destinations()
	if err != nil {
		return nil, nil, err
	}
	for _, d := range destinations {
		if err := r.route(d); err != nil {
			return nil, nil, err
		}
	}
	r.warnOfIslands()
	r.warnOfUnprotected()

	tables := make([]flow.Table, len(net.Switches))
	for sw, t := range r.tables {
		name, capacity := net.Switches[sw].Name, net.Switches[sw].Capacity
		if t.outOfGroups {
			return nil, nil, fmt.Errorf("switch %s needs more groups than [own] allows; widen its groups", name)
		}
		if t.hidden != nil {
			r.warn("switch %s: routes take precedence over %v; raise its priority to 1000 if it should win", name, t.hidden)
		}
		tables[sw] = flow.NewTable(t.flows, t.groups).WithMeters(t.old.Meters)
		if n := len(tables[sw].Flows); capacity > 0 && n > capacity {
			return nil, nil, fmt.Errorf("switch %s needs %d flows and its capacity is %d", name, n, capacity)
		}
	}
	return tables, r.warnings, nil
}

func (r *router) warn(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}

func cablesOf(net *topology.Network) [][]cable {
	cables := make([][]cable, len(net.Switches))
	for _, l := range net.Links {
		if l.A.Switch != l.B.Switch {
			cables[l.A.Switch] = append(cables[l.A.Switch], cable{l.A.Number, l.B})
			cables[l.B.Switch] = append(cables[l.B.Switch], cable{l.B.Number, l.A})
		}
	}
	for _, list := range cables {
		slices.SortFunc(list, func(a, b cable) int { return int(a.port) - int(b.port) })
	}
	return cables
}

// route writes the flows for one destination.
func (r *router) route(d destination) error {
	t := r.shortestPaths(d)
	var detours backups
	if r.Backup {
		detours = r.backups(t)
	}
	home := r.net.Hosts[d.host].At
	for _, match := range d.matches {
		r.tables[home.Switch].add(priorityRoute, match, output(home.Number))
		for _, sw := range t.order[1:] {
			if first, ok := detours.first[sw]; ok {
				r.tables[sw].addFailover(match, t.next[sw][0].port, first, t.carries(first.far))
			} else {
				r.tables[sw].add(priorityRoute, match, r.tables[sw].share(t.next[sw], r.Backup))
			}
		}
		for at, port := range detours.onward {
			r.tables[at.Switch].add(priorityDetour, arriving(match, at.Number), output(port))
		}
		if err := r.applyPolicies(d.host, match, t); err != nil {
			return err
		}
	}
	return nil
}

// warnOfIslands names two hosts with no links between them.
func (r *router) warnOfIslands() {
	first := r.net.Hosts[0]
	distance, _ := r.distances(first.At.Switch)
	for _, h := range r.net.Hosts {
		if distance[h.At.Switch] < 0 {
			r.warn("the network is in pieces: no links lead from %s to %s", first.Name, h.Name)
			return
		}
	}
}

func (r *router) warnOfUnprotected() {
	for _, l := range r.net.Links {
		if r.unprotected[l.A] || r.unprotected[l.B] {
			r.warn("some routes have no backup for the link %s - %s", r.net.PortName(l.A), r.net.PortName(l.B))
		}
	}
}

func output(port uint32) flow.Action { return flow.Action{Kind: flow.Output, Port: port} }

func arriving(m flow.Match, port uint32) flow.Match {
	return m.With(flow.Exact(flow.InPort, uint64(port)))
}
