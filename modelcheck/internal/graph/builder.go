package graph

import (
	"cmp"
	"context"
	"sync"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/classify"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
)

// Builder holds what the graphs of one Spec share. It builds them on one
// goroutine; the questions in packets.go may be asked on several afterwards.
type Builder struct {
	Spec
	survey
	Assumed pipeline.Met // what the packets have met that rests on an assumption

	*common
	compiler *classify.Compiler

	steps    [][]int     // by switch: indexes in Spec.Steps
	firstVar []guard.Var // by step
	stepOf   []int32     // by variable

	resumes    numbering[resume]
	scope      scope
	admissions []admission // by host
	selection  selection
	links      links

	translatings numbering[translating] // only with OnlyKnownNAT

	// Only if the classes are summed up. See origin.go.
	origin      *Builder
	varOfOrigin []guard.Var // nil if that is the builder itself
	summed      *summed
}

// common is what a builder shares with its origin.
type common struct {
	mu        sync.Mutex // guards space once the graphs are built
	space     *space.Space
	headers   numbering[pipeline.Header]
	knownNATs map[uint64][]pipeline.KnownNAT // by tracker; only with OnlyKnownNAT
}

// resume is a packet between two passes.
type resume struct {
	pipeline.Resume
	anyPort bool // as in treeKey
}

// numbering numbers values in the order that they come. The zero value is number 0.
type numbering[T comparable] struct {
	values []T
	ids    map[T]int32
}

func newNumbering[T comparable]() numbering[T] {
	return numbering[T]{values: make([]T, 1), ids: map[T]int32{}}
}

func (n *numbering[T]) of(value *T) int32 {
	if *value == n.values[0] {
		return 0
	}
	id, ok := n.ids[*value]
	if !ok {
		id = int32(len(n.values))
		n.ids[*value] = id
		n.values = append(n.values, *value)
	}
	return id
}

// NewBuilder reads the tables once, to learn which packets matter.
func NewBuilder(ctx context.Context, spec Spec) *Builder {
	if !spec.summarises() {
		return newBuilder(ctx, spec, nil)
	}
	origin, vars := findOrigin(ctx, spec)
	b := newBuilder(ctx, spec, origin)
	b.origin, b.varOfOrigin = cmp.Or(origin, b), vars
	return b
}

func newBuilder(ctx context.Context, spec Spec, origin *Builder) *Builder {
	b := &Builder{Spec: spec, steps: make([][]int, len(spec.Tables)), resumes: newNumbering[resume](), translatings: newNumbering[translating]()}
	switch {
	case origin != nil:
		b.common = origin.common
	case spec.summarises():
		b.common = newCommon(ctx, space.ForSummaries)
	default:
		b.common = newCommon(ctx, space.ForClasses)
	}
	b.compiler = classify.NewCompiler(b.space.Store)
	for i := range spec.Steps {
		s := &spec.Steps[i]
		b.steps[s.Switch] = append(b.steps[s.Switch], i)
		b.firstVar = append(b.firstVar, guard.Var(len(b.stepOf)))
		for range s.Vars() {
			b.stepOf = append(b.stepOf, int32(i))
		}
	}
	b.survey = newSurvey(&b.Spec)
	b.links = newLinks(b.Wiring, spec.Down)
	b.selection = b.newSelection()
	b.scope = b.newScope()
	return b
}

func newCommon(ctx context.Context, order *space.Order) *common {
	return &common{space: space.New(ctx, order), headers: newNumbering[pipeline.Header](), knownNATs: map[uint64][]pipeline.KnownNAT{}}
}

func (b *Builder) isSummarised() bool { return b.space.Order == space.ForSummaries }

// Vars counts the variables.
func (b *Builder) Vars() int { return len(b.stepOf) }

func (b *Builder) varsOf(sw int) (count int) {
	for _, i := range b.steps[sw] {
		count += b.Steps[i].Vars()
	}
	return count
}

// Flows counts the flows that are there at any time.
func (b *Builder) Flows() int { return b.flows }

// Each builds the graph of every class that matters, and calls visit with one that is valid only during the call.
func (b *Builder) Each(ctx context.Context, visit func(*Graph)) error {
	defer b.space.Release()
	if b.isSummarised() {
		return b.eachSummed(ctx, visit)
	}
	x := newExplorer(b, b.scope.index)
	x.tables.loadChanging()
	if b.scope.translated != diagram.None {
		others := func(host int) diagram.Node { return b.space.AndNot(b.scope.translated, b.inScope(host)) }
		if err := x.scout(others); err != nil {
			return err
		}
	}
	x.spawns = b.Spawns
	return x.run(x.firstJobs(b.inScope), visit)
}

// The other packets are looked at only to list their loops, so that stops after
// about a fifth of a second. Steps, unlike time, are the same in every run.
const (
	restSteps = 4 << 20
	restFlows = 250_000
)

// EachOther goes on with the packets that Each left out, as the network stands. It
// reports whether it came to the end, which it always does if the update is strict.
func (b *Builder) EachOther(ctx context.Context, visit func(*Graph)) (complete bool, err error) {
	if b.scope.set == diagram.All {
		return true, nil
	}
	if !b.Strict && b.flows > restFlows {
		return false, nil
	}
	defer b.space.Release()
	b.space.Bind(ctx)
	if !b.Strict {
		b.space.Limit(restSteps)
	}
	// The admissions of the graphs that were kept must outlive these.
	defer func(kept []admission) { b.admissions = kept }(b.admissions)
	x := newExplorer(b, nil)
	err = x.run(x.firstJobs(func(host int) diagram.Node { return b.space.AndNot(diagram.All, b.inScope(host)) }), visit)
	if err != nil && ctx.Err() == nil && !b.Strict {
		return false, nil
	}
	return err == nil, err
}
