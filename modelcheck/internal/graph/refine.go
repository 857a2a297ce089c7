package graph

import (
	"errors"
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
)

// Real tables make fewer classes than they have flows. Tables that multiply
// each other's behaviours pass this limit before they fill the memory.
const (
	spareClasses   = 1_000_000
	classesPerFlow = 4
)

// job is a class and the hosts that send it.
type job struct {
	class    Packets
	scenario Scenario
	hosts    []int32
	facts    []fact
	exact    bool // merging its arrivals is known not to work
}

// fact is what all the packets of a job do from a state, though not by the same flows.
type fact struct {
	tree *tree
	pass *pass
}

// piece returns the job for some of the packets and hosts.
func (j *job) piece(set diagram.Node, hosts []int32) job {
	return job{Packets{Set: set, Admitted: j.class.Admitted}, j.scenario, slices.Clip(hosts), slices.Clip(j.facts), false}
}

// run settles jobs, and those that they make, in waves. The jobs of a wave that have one class are joined.
func (x *explorer) run(jobs []job, visit func(*Graph)) error {
	for len(jobs) > 0 && x.space.Err == nil {
		var next []job
		// Later packets wait for the first ones, which show what their connections can be.
		opening := slices.ContainsFunc(jobs, func(j job) bool { return j.scenario.Connection == pipeline.New })
		for _, j := range joinJobs(jobs) {
			if opening && j.scenario.Connection != pipeline.New {
				next = append(next, j)
			} else {
				next = x.settle(&j, next, visit)
			}
		}
		jobs = next
	}
	if errors.Is(x.space.Err, diagram.ErrTooLarge) {
		return update.TooLarge("the flows overlap in too many ways to sort packets into classes; give overlapping flows fewer free bits, or change fewer at once")
	}
	return x.space.Err
}

func joinJobs(jobs []job) []job {
	type key struct {
		Packets
		Scenario
	}
	joined, positions := jobs[:0], make(map[key]int, len(jobs))
	for _, j := range jobs {
		k := key{j.class, j.scenario}
		if i, ok := positions[k]; ok {
			joined[i].hosts = append(joined[i].hosts, j.hosts...)
			joined[i].facts = append(joined[i].facts, j.facts...)
		} else if j.class.Set != diagram.None {
			positions[k] = len(joined)
			joined = append(joined, j)
		}
	}
	for i := range joined {
		if j := &joined[i]; !isIncreasing(j.hosts) {
			j.hosts = slices.Compact(slices.Sorted(slices.Values(j.hosts)))
		}
	}
	return joined
}

func isIncreasing(hosts []int32) bool {
	for i := 1; i < len(hosts); i++ {
		if hosts[i-1] >= hosts[i] {
			return false
		}
	}
	return true
}

// settle visits the graph of those hosts whose packets of the class all behave
// alike, if there are any. It appends finer classes for the other hosts to next.
func (x *explorer) settle(j *job, next []job, visit func(*Graph)) []job {
	for hosts := j.hosts; len(hosts) > 0 && x.space.Err == nil; {
		x.explore(j, hosts)
		if len(x.g.Sources) == 0 || x.space.Err != nil {
			break
		}
		var cuts []cut
		if len(x.stuck) == 0 {
			cuts = x.cutsOfGraph()
		}
		before := len(next)
		switch {
		case x.space.Err != nil:
			return next
		case len(x.stuck) > 0:
			next, hosts = x.splitAtSwitches(j, next)
		case cuts != nil:
			next, hosts = x.splitBySets(j, cuts, next)
		default:
			x.learnNATs()
			next = x.spawn(j, next)
			visit(&x.g)
			return next
		}
		x.count(len(next) - before)
	}
	return next
}

func (x *explorer) count(pieces int) {
	x.countTranslated(pieces)
	if x.translations.areTooMany() {
		x.fail(ErrManyTranslations)
	}
	// Each set of dead links sorts the packets that it turns aside anew.
	limit := (spareClasses + classesPerFlow*x.flows) << (2 * x.LinkFailures)
	if x.pieces += pieces; x.pieces > limit {
		x.fail(update.TooLarge("the flows and properties sort packets into more than %d traffic classes; "+
			"tables that tell packets apart by different fields multiply each other, so match on fewer fields or change less at once", limit))
	}
}

// With this many states that tell a class's packets apart, each would cut it
// in another order, and the hosts would never share their classes again.
const manyStuck = 4

// splitAtSwitches splits the class for the hosts that can come to a stuck node, and returns the other hosts.
func (x *explorer) splitAtSwitches(j *job, next []job) (_ []job, settled []int32) {
	var trees []*tree
	nodes, nearest := make([]int32, len(x.stuck)), map[*tree][]int32{}
	for i, s := range x.stuck {
		nodes[i] = s.node
		if _, ok := nearest[s.tree]; !ok {
			nearest[s.tree], trees = nil, append(trees, s.tree)
		}
	}
	var all []int32
	unsettled := make([]bool, len(x.g.Sources))
	newUpstream(&x.g).each(nodes, func(s *Source, target int) {
		t := x.stuck[target].tree
		nearest[t], all = s.appendHosts(nearest[t]), s.appendHosts(all)
		unsettled[s.Node] = true
	})
	for i := range x.g.Sources {
		if !unsettled[i] {
			settled = x.g.Sources[i].appendHosts(settled)
		}
	}
	if len(trees) >= manyStuck {
		if sets := x.splitByDestination(j.class.Set, trees); len(sets) > 1 {
			slices.Sort(all)
			for _, set := range sets {
				next = append(next, j.piece(set, all))
			}
			return next, settled
		}
	}
	for _, t := range trees {
		if nearest[t] != nil {
			next = x.splitAt(j, t, nearest[t], next)
		}
	}
	return next, settled
}

// splitByDestination cuts a set as every stuck lookup does by destination. What
// filters tell apart is left to the hosts that meet them, so the two counts add.
func (x *explorer) splitByDestination(set diagram.Node, stuck []*tree) []diagram.Node {
	sets, done := []diagram.Node{set}, map[question]bool{}
	for _, t := range stuck {
		if done[t.stuckAt.question] {
			continue
		}
		done[t.stuckAt.question] = true
		f := diagram.Node(t.stuckAt.arg)
		for i, n := 0, len(sets); i < n && !x.space.Spend(1); i++ {
			if _, ok := x.space.Uniform(sets[i], f, x.space.DestinationEnd); ok {
				continue
			}
			for k, piece := range x.space.Split(sets[i], f, x.space.DestinationEnd) {
				if k == 0 {
					sets[i] = piece.Set
				} else {
					sets = append(sets, piece.Set)
				}
			}
		}
	}
	return sets
}

// splitAt makes a class for each thing that a state does. Packets that come to the same by different flows stay together.
func (x *explorer) splitAt(j *job, t *tree, hosts []int32, next []job) []job {
	var passes []*pass
	sets := map[*pass][]diagram.Node{}
	var descend func(d *decision, set diagram.Node)
	descend = func(d *decision, set diagram.Node) {
		for _, piece := range x.space.Split(set, diagram.Node(d.arg), diagram.Leaves) {
			x.class.Set = piece.Set
			if x.space.Err != nil {
				return
			}
			at := x.resolve(t, d.child(uint32(piece.Leaf)))
			if at.pass == nil {
				descend(at, piece.Set)
				continue
			}
			if sets[at.pass] == nil {
				passes = append(passes, at.pass)
			}
			sets[at.pass] = append(sets[at.pass], piece.Set)
		}
	}
	descend(t.stuckAt, j.class.Set)
	for _, p := range passes {
		piece := j.piece(x.space.Union(sets[p]), hosts)
		if len(sets[p]) > 1 {
			piece.facts = append(piece.facts, fact{t, p})
		}
		next = append(next, piece)
	}
	return next
}

// cut is some sources whose packets must be told apart by whether they are in each of some sets.
type cut struct {
	sources []int32
	sets    []diagram.Node
}

// cutsOfGraph returns what, other than a switch, tells the packets of a finished graph apart.
func (x *explorer) cutsOfGraph() []cut {
	set := x.findRevisit()
	if set == diagram.None {
		if cuts := x.selectSources(); cuts != nil {
			return cuts
		}
		set = x.decideTests()
	}
	if set == diagram.None {
		return nil
	}
	all := cut{sets: []diagram.Node{set}}
	for i := range x.g.Sources {
		all.sources = append(all.sources, int32(i))
	}
	return []cut{all}
}

func (x *explorer) splitBySets(j *job, cuts []cut, next []job) (_ []job, settled []int32) {
	unsettled := make([]bool, len(x.g.Sources))
	for _, c := range cuts {
		var hosts []int32
		for _, i := range c.sources {
			hosts, unsettled[i] = x.g.Sources[i].appendHosts(hosts), true
		}
		pieces := []diagram.Node{j.class.Set}
		for _, set := range c.sets {
			for i, n := 0, len(pieces); i < n && !x.space.Spend(1); i++ {
				if _, ok := x.space.Uniform(pieces[i], set, diagram.Leaves); !ok {
					pieces = append(pieces, x.space.AndNot(pieces[i], set))
					pieces[i] = x.space.And(pieces[i], set)
				}
			}
		}
		for _, set := range pieces {
			next = append(next, j.piece(set, hosts))
		}
	}
	for i := range x.g.Sources {
		if !unsettled[i] {
			settled = x.g.Sources[i].appendHosts(settled)
		}
	}
	return next, settled
}
