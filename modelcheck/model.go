package modelcheck

import (
	"context"
	"errors"
	"fmt"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Check reports whether tables satisfy the properties for every packet and are free of loops.
func Check(ctx context.Context, net *topology.Network, tables []flow.Table, properties []Property) (*Report, error) {
	m, err := NewModel(ctx, update.Update{Network: net, Tables: tables}, properties, PreserveNone)
	if err != nil {
		return nil, err
	}
	return &m.Report, nil
}

// Model is every way that packets can go while an update is made. It is how
// package synth uses the checker: only this module can describe an update to
// it, so neither it nor Part is part of the library's stable interface.
type Model struct {
	Report           // of the tables after the update
	Exempt []Finding // promises that the tables before it already break
	Held   []Finding // harm that comes of dead links and absent switches
	Hops   int       // the longest trace before or after

	builder  *graph.Builder
	promises *promises
	preserve Preserve
	logics   []*logic // by worker
	classes  []*class
	routes   []Route
}

// NewModel sorts packets into classes and checks the tables before and after an update.
func NewModel(ctx context.Context, u update.Update, properties []Property, preserve Preserve) (*Model, error) {
	m, err := prepare(graph.Spec{Update: u, Timeouts: true}, properties)
	if err != nil {
		return nil, err
	}
	switch m.preserve = preserve; preserve {
	case "":
		m.preserve = PreserveOutcomes
	case PreserveOutcomes, PreservePaths, PreserveNone:
	default:
		return nil, fmt.Errorf("preserve is %q; use outcomes, paths or none", preserve)
	}
	judges, found, kept := make([]*judge, len(m.logics)), docket{}, twins{}
	for i := range judges {
		judges[i] = newJudge(m, m.logics[i])
	}
	err = graph.Each(ctx, m.builder, func(worker int, g *graph.Graph) judgement { return judges[worker].look(g) }, func(j judgement) {
		m.Classes, m.States, m.Hops = m.Classes+1, m.States+j.states, max(m.Hops, j.hops)
		if found.add(m.promises, j); j.class == nil {
			return
		}
		c := kept.find(j.class)
		if c == nil {
			c, m.classes = j.class, append(m.classes, j.class)
			kept.add(c)
		}
		c.packets = append(c.packets, j.packets)
	})
	if err != nil {
		return nil, err
	}
	lists := found.findings()
	m.Violations, m.Exempt, m.NotCovered, m.Held = lists[violated], lists[exempt], lists[notCovered], lists[held]
	m.Assumptions = assumptions(m.builder)
	return m, nil
}

func prepare(spec graph.Spec, properties []Property) (*Model, error) {
	if err := oneEach(spec.Network, spec.Tables); err != nil {
		return nil, err
	}
	spec.Wiring = graph.NewWiring(spec.Network, spec.Down)
	p, mistakes := compile(spec.Wiring, properties)
	var errs []error
	for _, e := range mistakes {
		errs = append(errs, e)
	}
	if errs != nil {
		return nil, errors.Join(errs...)
	}
	spec.Selectors, spec.Tests = p.selectors, p.tests
	m := &Model{builder: graph.NewBuilder(spec), promises: p}
	for range m.builder.Workers {
		m.logics = append(m.logics, newLogic(p))
	}
	return m, nil
}

func oneEach(net *topology.Network, tables []flow.Table) error {
	if len(tables) != len(net.Switches) {
		return fmt.Errorf("there are %d tables for %d switches; give one for each switch", len(tables), len(net.Switches))
	}
	return nil
}

func assumptions(b *graph.Builder) (list []string) {
	f := b.Features
	add := func(used bool, text string) {
		if used {
			list = append(list, text)
		}
	}
	add(f.Has(graph.Normal), "NORMAL is taken to flood: a switch may send such a packet to any of its other ports")
	add(f.Has(graph.TTL), "TTLs are large enough that no packet expires")
	add(f.Has(graph.Timeouts), "a flow with a timeout may be gone at any moment, so every promise is checked as if none expires, and again as if any may")
	add(f.Has(graph.Failover), "no link fails or comes back during the update, so fast-failover groups keep their bucket")
	add(f.Has(graph.Rewrites), "no host sends IP protocol 0 or ARP operation 0, which Open vSwitch does not rewrite")
	add(f.Has(graph.Recirculation) && len(b.Steps) > 0, "no commit lands in the instant between a switch's two passes over a packet, at a select group or pop_mpls")
	add(b.Untagged, fmt.Sprintf("VLAN %d is free on every link, and hosts send untagged frames", b.Tag))
	add(b.Tag != 0 && !b.Untagged, fmt.Sprintf("VLAN %d is free on every link, and no host sends it", b.Tag))
	return list
}

// Workers is how many goroutines may work on the model's parts.
func (m *Model) Workers() int { return len(m.logics) }

// Meets calls met, concurrently, for each switch that some traffic reaches in
// other tables, with nil, and for each flow there that it matches.
func (m *Model) Meets(ctx context.Context, tables []flow.Table, traffic []update.Traffic, met func(sw int, f *flow.Flow)) error {
	u := update.Update{Network: m.builder.Network, Tables: tables, Down: m.builder.Down}
	b := graph.NewBuilder(graph.Spec{Update: u, Wiring: m.builder.Wiring, Only: traffic, Met: met})
	return graph.Each(ctx, b, func(int, *graph.Graph) bool { return true }, func(bool) {})
}
