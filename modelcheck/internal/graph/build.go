package graph

import (
	"context"
	"hash/maphash"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/parallel"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/internal/versiontag"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Real tables make about a class for each distinct match. Tables that multiply
// each other's classes pass this limit before they fill the memory.
const (
	spareClasses   = 500_000
	classesPerFlow = 4
	cubesPerClass  = 4
)

// Below this many flows, starting goroutines costs more than it saves.
const minParallelFlows = 2000

// Builder holds what the graphs of one Spec share.
type Builder struct {
	Spec
	Layout   *space.Layout
	Features Features
	Untagged bool // hosts are taken to send no VLAN tag
	Workers  int

	rules    []rules
	indexes  sync.Map // by a hash of the matches
	seed     maphash.Seed
	firstVar []guard.Var // by step
	stepOf   []int32     // by variable

	nothing       space.Cube
	selectorCubes []space.Cube
	byHost        [][]int32 // the selectors that name a host
	general       []int32   // the others
	generalIndex  *space.Index

	maxClasses     int
	classes, cubes atomic.Int64
}

// NewBuilder reads the tables once, to learn which fields matter.
func NewBuilder(spec Spec) *Builder {
	b := &Builder{Spec: spec, rules: make([]rules, len(spec.Tables)), Workers: 1, seed: maphash.MakeSeed()}
	flows, vars := 0, 0
	for i := range spec.Steps {
		vars += spec.Steps[i].Vars()
	}
	b.stepOf = make([]int32, 0, vars)
	for i := range spec.Steps {
		s := &spec.Steps[i]
		b.rules[s.Switch].steps = append(b.rules[s.Switch].steps, i)
		b.firstVar = append(b.firstVar, guard.Var(len(b.stepOf)))
		for range s.Vars() {
			b.stepOf = append(b.stepOf, int32(i))
		}
		flows += len(s.Change.Add)
	}
	for _, t := range spec.Tables {
		flows += len(t.Flows)
	}
	if b.maxClasses = spareClasses + classesPerFlow*flows; flows >= minParallelFlows {
		b.Workers = parallel.Workers()
	}
	found := b.survey()
	b.Layout, b.Features = found.layout(), found.Features
	// Version tags come with the promise that hosts send none. It is not believed against the tables' own word.
	b.Untagged = spec.Tag != 0 && !found.otherTags
	b.indexSelectors()
	return b
}

// Vars counts the variables.
func (b *Builder) Vars() int { return len(b.stepOf) }

func (b *Builder) survey() survey {
	found := make([]survey, b.Workers)
	_ = parallel.Each(b.Workers, len(b.rules), func(worker, sw int) error {
		s := survey{tag: b.Tag}
		s.addFlows(b.Tables[sw].Flows)
		s.addGroups(b.Tables[sw].Groups)
		for _, i := range b.rules[sw].steps {
			s.addFlows(b.Steps[i].Change.Add)
			s.addGroups(b.Steps[i].Change.AddGroups)
		}
		b.rules[sw].readsInPort = s.fields.Has(flow.InPort)
		found[worker].merge(s)
		return nil
	})
	all := survey{tag: b.Tag}
	for _, s := range found {
		all.merge(s)
	}
	for _, s := range b.Selectors {
		all.addMatch(s.Match)
	}
	for _, m := range b.Tests {
		all.addMatch(m)
	}
	for _, t := range b.Only {
		all.addMatch(t.Match)
	}
	return all
}

func (b *Builder) indexSelectors() {
	b.nothing, b.byHost = b.Layout.Append(nil, flow.Match{}), make([][]int32, len(b.Network.Hosts))
	var cubes []space.Cube
	for i, s := range b.Selectors {
		b.selectorCubes = append(b.selectorCubes, b.Layout.Append(nil, s.Match))
		if s.Hosts == nil {
			b.general, cubes = append(b.general, int32(i)), append(cubes, b.selectorCubes[i])
		}
		for _, h := range s.Hosts {
			b.byHost[h] = append(b.byHost[h], int32(i))
		}
	}
	b.generalIndex = space.NewIndex(cubes)
}

// job is a class and the hosts that send it.
type job struct {
	class *space.Class
	hosts []int

	// Tables with timeouts are followed twice: as they are, and with any of those flows gone.
	// Were it only the second, the loss of a flow would excuse the update from protecting it.
	expiring bool
}

// frames returns all that a host can send.
func (b *Builder) frames(within flow.Match) []*space.Class {
	sent := within
	for _, f := range flow.Fields() {
		if f.Info().Pipeline && b.Layout.Fields.Has(f) {
			sent = sent.With(flow.Exact(f, 0))
		}
	}
	if !b.Layout.Fields.Has(flow.VLANVID) {
		return []*space.Class{space.NewClass(b.Layout.Append(nil, sent))}
	}
	untagged := sent.With(flow.Exact(flow.VLANVID, 0), flow.Exact(flow.VLANPCP, 0), flow.Exact(flow.VLANService, 0))
	classes := []*space.Class{space.NewClass(b.Layout.Append(nil, untagged))}
	if b.Untagged || b.Only != nil {
		return classes
	}
	present := flow.Bits{Lo: flow.VLANPresent}
	var except []space.Cube
	if b.Tag != 0 {
		except = append(except, b.Layout.Append(nil, flow.NewMatch(versiontag.Term(b.Tag))))
	}
	return append(classes, space.NewClass(b.Layout.Append(nil, sent.With(flow.Term{Field: flow.VLANVID, Value: present, Mask: present})), except...))
}

func (b *Builder) firstJobs() (jobs []job) {
	all := make([]int, len(b.Network.Hosts))
	for i := range all {
		all[i] = i
	}
	for _, t := range b.Only {
		jobs = append(jobs, job{class: b.frames(t.Match)[0], hosts: []int{t.Host}})
	}
	for _, class := range b.frames(flow.Match{}) {
		if b.Only == nil {
			jobs = append(jobs, job{class, all, false})
		}
		if b.Timeouts && b.Features.Has(Timeouts) {
			jobs = append(jobs, job{class, all, true})
		}
	}
	return mergeJobs(jobs)
}

func mergeJobs(jobs []job) []job {
	merged, byHash := jobs[:0], make(map[uint64]int, len(jobs))
	for _, j := range jobs {
		hash := j.class.Hash()
		if j.expiring {
			hash++
		}
		if i, ok := byHash[hash]; ok && merged[i].class.Equal(j.class) && merged[i].expiring == j.expiring {
			merged[i].hosts = append(merged[i].hosts, j.hosts...)
		} else {
			byHash[hash], merged = len(merged), append(merged, job{j.class, slices.Clip(j.hosts), j.expiring})
		}
	}
	return merged
}

// Each builds the graph of every class. It calls look for each, concurrently,
// with a graph that is valid only during the call; then it passes the results
// to gather, in an order that does not depend on timing. Each worker's calls
// are in that order too.
func Each[T any](ctx context.Context, b *Builder, look func(worker int, g *Graph) T, gather func(T)) error {
	type result struct {
		pieces []job
		value  T
		looked bool
	}
	explorers := make([]*explorer, b.Workers)
	for jobs := b.firstJobs(); len(jobs) > 0; {
		results := make([]result, len(jobs))
		err := parallel.Each(b.Workers, len(jobs), func(worker, i int) (err error) {
			if explorers[worker] == nil {
				explorers[worker] = newExplorer(b)
			}
			x, r := explorers[worker], &results[i]
			if r.pieces, r.looked, err = x.settle(ctx, jobs[i]); r.looked {
				r.value = look(worker, &x.g)
			}
			return err
		})
		if err != nil {
			return err
		}
		jobs = nil
		for _, r := range results {
			if jobs = append(jobs, r.pieces...); r.looked {
				gather(r.value)
			}
		}
		jobs = mergeJobs(jobs)
	}
	return nil
}

// settle builds the graph for those hosts whose packets of the class all behave
// alike, if there are any, and returns finer classes for the other hosts.
func (x *explorer) settle(ctx context.Context, j job) (pieces []job, built bool, err error) {
	x.expiring = j.expiring
	for hosts := j.hosts; len(hosts) > 0; {
		if err := x.explore(ctx, j.class, hosts); err != nil {
			return nil, false, err
		}
		cuts := x.cutsBySource()
		if cuts == nil {
			return pieces, x.solver.Err == nil && j.expiring == x.metExpiring, x.solver.Err
		}
		var groups []cutGroup
		groups, hosts = groupByCuts(hosts, cuts)
		for _, group := range groups {
			classes, err := x.divide(j.class, group.cuts)
			if err != nil {
				return nil, false, err
			}
			pieces = slices.Grow(pieces, len(classes))
			for _, c := range classes {
				pieces = append(pieces, job{c, group.hosts, j.expiring})
			}
		}
	}
	return pieces, false, nil
}

type cutGroup struct {
	cuts  []space.Cube
	hosts []int
}

func groupByCuts(hosts []int, cuts [][]space.Cube) (groups []cutGroup, uncut []int) {
	byHash := map[uint64]int{}
	for i, h := range hosts {
		if cuts[i] == nil {
			uncut = append(uncut, h)
			continue
		}
		hash := space.Hash(cuts[i])
		k, ok := byHash[hash]
		if !ok || !slices.EqualFunc(groups[k].cuts, cuts[i], slices.Equal[space.Cube]) {
			k, byHash[hash], groups = len(groups), len(groups), append(groups, cutGroup{cuts: cuts[i]})
		}
		groups[k].hosts = append(groups[k].hosts, h)
	}
	return groups, uncut
}

func (x *explorer) divide(class *space.Class, cuts []space.Cube) ([]*space.Class, error) {
	maxCubes := cubesPerClass * x.maxClasses
	classes, size := x.solver.Split(class, cuts, maxCubes-int(x.cubes.Load())), 0
	for _, c := range classes {
		size += c.Size()
	}
	if x.solver.Err != nil {
		return nil, x.solver.Err
	}
	if classes == nil || int(x.classes.Add(int64(len(classes)))) > x.maxClasses || int(x.cubes.Add(int64(size))) > maxCubes {
		return nil, update.TooLarge("the flows and properties sort packets into more than %d traffic classes (the limit is %d, plus %d for each flow); "+
			"tables that match on different fields multiply each other, so match on fewer fields or combine flows with masks",
			x.maxClasses, spareClasses, classesPerFlow)
	}
	return classes, nil
}
