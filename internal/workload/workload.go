// Package workload makes update problems from a seed: those of the paper's
// evaluation, and two that stress what its diamonds do not.
//
// Every route is by destination prefix, as a router's would be, and ARP goes
// to the controller. The same Spec always gives the same problem.
package workload

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/topology"
)

// Kind is a family of problems.
type Kind string

// The kinds.
const (
	Diamond Kind = "diamond" // traffic moves to a path that shares only its ends and waypoints
	Opposed Kind = "opposed" // two directions trade such paths, so no order of switches is safe
	Dense   Kind = "dense"   // shortest paths between all hosts, and one switch is drained
	Swap    Kind = "swap"    // one path, on which each pair of switches changes order
)

// Property is what the traffic of a diamond must do.
type Property string

// The paper's three properties.
const (
	Reach    Property = "reach"
	Waypoint Property = "waypoint"
	Chain    Property = "chain"
)

// Spec describes a problem. Only Kind is needed.
type Spec struct {
	Kind Kind
	Seed uint64

	// Network is not changed. Nil means a small world half as large again as
	// Changing, or for Dense a fat tree of 20 switches. Swap makes its own.
	Network *topology.Network

	// Changing is how many switches change, as nearly as the network allows.
	// Zero means two thirds of Network, or else 20. Dense ignores it.
	Changing int

	// For Diamond and Opposed.
	Property  Property // empty for Reach
	Waypoints int      // in a Chain; 0 for 3
	Pairs     int      // of hosts, each with a diamond of its own; 0 for 1

	Prefixes int // routed to each host, so flows on each switch of its path; 0 for 1
}

// ErrNoRoom reports that the network has no place for the problem, as a tree has none for a diamond.
var ErrNoRoom = errors.New("the network has no room for this workload")

const (
	maxFlows    = 2_800_000 // what fits in a configuration
	maxPrefixes = 1<<16 - 1 // the /24s of 10.0.0.0/8
	tagVLAN     = 4094
)

// Generate returns the configurations before and after, which share their network and properties.
func Generate(spec Spec) (from, to *configs.Config, err error) {
	if min(spec.Changing, spec.Waypoints, spec.Pairs, spec.Prefixes) < 0 || max(spec.Changing, spec.Waypoints, spec.Pairs, spec.Prefixes) > maxPrefixes {
		return nil, nil, fmt.Errorf("the counts of switches, waypoints, pairs and prefixes must be from 0 to %d", maxPrefixes)
	}
	if spec.Changing == 0 {
		if spec.Changing = 20; spec.Network != nil {
			spec.Changing = 2 * len(spec.Network.Switches) / 3
		}
	}
	g := &generator{Spec: spec, random: rand.New(rand.NewPCG(spec.Seed, 1))}
	g.Prefixes, g.Pairs, g.Property = max(1, g.Prefixes), max(1, g.Pairs), cmp.Or(g.Property, Reach)
	switch spec.Kind {
	case Diamond, Opposed:
		err = g.diamonds()
	case Dense:
		err = g.dense()
	case Swap:
		err = g.swap()
	default:
		err = fmt.Errorf("unknown workload %q", spec.Kind)
	}
	if err != nil {
		return nil, nil, err
	}
	return g.config(before), g.config(after), nil
}

// use takes a copy of a network to work on, without its hosts.
func (g *generator) use(network *topology.Network) {
	g.net = &topology.Network{Switches: slices.Clone(network.Switches), Links: slices.Clone(network.Links)}
	g.graph = newGraph(g.net)
}
