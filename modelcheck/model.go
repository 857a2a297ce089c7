package modelcheck

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/internal/parallel"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Options say what Check takes the links to do. The zero value is that all work.
type Options struct {
	LinkFailures int             // check again under each set of at most this many dead links: 0, 1 or 2
	Down         []topology.Port // these drop every packet
}

// Check reports whether tables satisfy the properties for every packet and are free of loops.
func Check(ctx context.Context, net *topology.Network, tables []flow.Table, properties []Property) (*Report, error) {
	return CheckWith(ctx, net, tables, properties, Options{})
}

// CheckWith is Check with dead links.
func CheckWith(ctx context.Context, net *topology.Network, tables []flow.Table, properties []Property, options Options) (*Report, error) {
	u := update.Update{Network: net, Tables: tables, LinkFailures: options.LinkFailures, Down: options.Down}
	m, err := newModel(ctx, graph.Spec{Update: u, Everything: true}, properties, PreserveNone)
	if err != nil {
		return nil, err
	}
	return &m.Report, nil
}

func everyScenario(graph.Scenario) bool { return true }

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
	replies  []*replies
	impact   *Impact
	routes   []Route
}

// NewModel sorts packets into classes and checks the tables before and after an update.
func NewModel(ctx context.Context, u update.Update, properties []Property, preserve Preserve) (*Model, error) {
	if !slices.Contains([]Preserve{"", PreserveOutcomes, PreservePaths, PreserveNone}, preserve) {
		return nil, fmt.Errorf("preserve is %q; use outcomes, paths or none", preserve)
	}
	if len(u.Steps) == 0 && len(u.Demands) == 0 {
		u.LinkFailures = 0 // they bind only an order
	}
	return newModel(ctx, graph.Spec{Update: u, ExactPorts: preserve == PreservePaths, EveryCopy: preserve == PreservePaths}, properties, cmp.Or(preserve, PreserveOutcomes))
}

func newModel(ctx context.Context, spec graph.Spec, properties []Property, preserve Preserve) (*Model, error) {
	spec.Spawns = everyScenario
	m, err := prepare(ctx, spec, properties)
	if err == nil {
		err = m.build(ctx, preserve)
	}
	if errors.Is(err, graph.ErrManyTranslations) {
		spec.OnlyKnownNAT = true
		return newModel(ctx, spec, properties, preserve)
	}
	if errors.Is(err, graph.ErrNoSummary) {
		spec.Unsummarised = true
		return newModel(ctx, spec, properties, preserve)
	}
	if err != nil {
		return nil, err
	}
	return m, nil
}

// Below this many flows, starting goroutines costs more than it saves.
const minParallelFlows = 2000

func prepare(ctx context.Context, spec graph.Spec, properties []Property) (*Model, error) {
	if err := oneEach(spec.Network, spec.Tables); err != nil {
		return nil, err
	}
	if most := len(graph.Scenario{}.Failed); spec.LinkFailures < 0 || spec.LinkFailures > most {
		return nil, fmt.Errorf("link_failures is %d; use a number from 0 to %d", spec.LinkFailures, most)
	}
	spec.Wiring = graph.NewWiring(spec.Network, nil)
	p, mistakes := compile(spec.Wiring, properties)
	var errs []error
	for _, e := range mistakes {
		errs = append(errs, e)
	}
	if errs != nil {
		return nil, errors.Join(errs...)
	}
	spec.Selectors, spec.Tests, spec.Named = p.selectors, p.tests, p.ports
	for _, d := range spec.Demands {
		spec.Selectors = append(spec.Selectors, graph.Selector{Hosts: []int{d.Host}, Match: d.Match})
	}
	m := &Model{builder: graph.NewBuilder(ctx, spec), promises: p, logics: []*logic{newLogic(p)}}
	for m.builder.Flows() >= minParallelFlows && len(m.logics) < parallel.Workers() {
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

func (m *Model) build(ctx context.Context, preserve Preserve) error {
	m.preserve = preserve
	k := newClassChecker(m, m.builder.Everything)
	if err := m.builder.Each(ctx, k.check); err != nil {
		return err
	}
	complete := true
	if m.builder.Strict || m.builder.ListOldLoops {
		var err error
		if complete, err = m.builder.EachOther(ctx, k.check); err != nil {
			return err
		}
	}
	lists := k.findings.lists()
	m.Violations, m.Exempt, m.NotCovered, m.Held = lists[violated], lists[exempt], lists[notCovered], lists[held]
	m.Aborts = lists[aborting]
	m.impact, m.routes = k.finishImpact(), k.finishRoutes()
	m.Assumptions = k.assumptions(complete)
	return nil
}

// OnlyKnownNAT reports whether the model had to narrow the translations of open connections.
func (m *Model) OnlyKnownNAT() bool { return m.builder.OnlyKnownNAT }

// HasCopies reports whether the update is bound to deliver some copies of a packet.
func (m *Model) HasCopies() bool {
	return slices.ContainsFunc(m.classes, func(c *class) bool { return c.goals != nil }) && !m.builder.LoseCopies
}

// Workers is how many goroutines may work on the model's parts.
func (m *Model) Workers() int { return len(m.logics) }

// Meets calls met for each switch that some traffic reaches in other tables,
// with nil, and for each flow there that it matches.
func (m *Model) Meets(ctx context.Context, tables []flow.Table, traffic []update.Traffic, met func(sw int, f *flow.Flow)) error {
	b := m.builder
	u := update.Update{Network: b.Network, Tables: tables, Down: b.Down, LinkFailures: b.LinkFailures, OnlyKnownNAT: b.OnlyKnownNAT}
	spec := graph.Spec{Update: u, Wiring: b.Wiring, Only: traffic, Spawns: everyScenario, Met: met}
	err := graph.NewBuilder(ctx, spec).Each(ctx, func(*graph.Graph) {})
	if errors.Is(err, graph.ErrManyTranslations) {
		spec.OnlyKnownNAT = true
		err = graph.NewBuilder(ctx, spec).Each(ctx, func(*graph.Graph) {})
	}
	return err
}
