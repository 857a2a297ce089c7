// Package graph sorts every packet that a host can send into traffic classes,
// and builds the states that each class can reach.
//
// A class is a set of headers as sent. A state is a site plus the bits that
// have been rewritten on the way, so that a rewrite needs no new class. Classes
// start as "every packet" and are split only when a lookup that they really
// reach, or a property that selects them, tells their packets apart. Edges are
// guarded by which changes have been made; see package guard.
package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Selector says which packets a property is about.
type Selector struct {
	Hosts  []int // nil for all but Except
	Except int
	Match  flow.Match
	Tests  []int32 // the header tests that the property makes, as indexes in Spec.Tests
}

// Spec is what graphs are built for.
type Spec struct {
	update.Update
	Wiring    *Wiring
	Selectors []Selector
	Tests     []flow.Match

	Timeouts bool             // also follow packets past flows that have expired
	Only     []update.Traffic // if not nil, no other packet is sent, and these have no VLAN tag

	// Met, if not nil, is told of each switch that a packet reaches, with nil,
	// and of each flow that a packet matches. Calls may be concurrent.
	Met func(sw int, f *flow.Flow)
}

// Node is one state.
type Node struct {
	Site   Site
	Header int32 // index in Graph.Headers
}

// Source is one host's packets of a class.
type Source struct {
	Host     int
	Node     int32
	Selected []int32 // the selectors that take them
}

// Graph is the states of one class. All its packets take the same edges.
type Graph struct {
	guard.Graph
	Class   *space.Class
	Nodes   []Node
	Sources []Source
	Headers []pipeline.Header // the bits that differ from what was sent; the first has none
	Holds   [][]int32         // by header: the tests of selected properties that hold, or nil
}

// Clone copies a graph out of the builder's buffers. It leaves out the sources.
func (g *Graph) Clone() *Graph {
	return &Graph{
		Graph: guard.Graph{First: slices.Clone(g.First), Edges: slices.Clone(g.Edges), Lits: slices.Clone(g.Lits)},
		Class: g.Class, Nodes: slices.Clone(g.Nodes), Headers: slices.Clone(g.Headers), Holds: g.Holds,
	}
}
