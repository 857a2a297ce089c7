package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

// traits are what some trace from a node does.
type traits uint8

const (
	loops traits = 1 << iota
	uncovered
	aborts // can abort a switch
	hitsDeadLink
	arrives    // ends anywhere but in a drop
	meetsGuard // passes a lookup that depends on a change
	entered
	finished
)

type summary struct {
	traits traits
	hops   int32 // of the longest trace
}

func (s summary) has(t traits) bool { return s.traits&t != 0 }

// side evaluates a class with every change made, or with none.
type side struct {
	*logic
	g      *graph.Graph
	tables tables

	summaries []summary

	// Labels are those of one task at a time.
	labelled *ltl.Labeller
	labels   []stamped
	stamp    int32
}

type stamped struct {
	stamp int32
	label ltl.Label
}

func (s *side) reset(g *graph.Graph) {
	s.g, s.labelled = g, nil
	s.summaries = append(s.summaries[:0], make([]summary, g.Len())...)
	if len(s.labels) < g.Len() {
		s.labels = make([]stamped, 2*g.Len())
	}
}

func endTraits(site graph.Site) traits {
	switch site {
	case graph.Dropped:
		return 0
	case graph.DeadLink:
		return hitsDeadLink
	case graph.NotCovered:
		return uncovered
	case graph.Overflow:
		return loops
	}
	return arrives
}

// summary is complete unless a trace from the node loops.
func (s *side) summary(n int32) summary {
	switch known := s.summaries[n]; {
	case known.traits&finished != 0:
		return known
	case known.traits&entered != 0:
		return summary{traits: loops}
	}
	s.summaries[n].traits = entered
	sum, out := summary{traits: finished}, s.g.Out(n)
	if len(out) == 0 {
		sum.traits |= endTraits(s.g.Nodes[n].Site)
	}
	if s.g.Nodes[n].Mark == graph.Aborts {
		sum.traits |= aborts
	}
	if s.g.Changes(n) {
		sum.traits |= meetsGuard
	}
	for _, e := range out {
		if e.Lo != e.Hi {
			sum.traits |= meetsGuard
		}
		if s.tables.allow(s.g.Guard(e)) {
			next := s.summary(e.To)
			sum = summary{sum.traits | next.traits, max(sum.hops, next.hops+1)}
		}
	}
	s.summaries[n] = sum
	return sum
}

// satisfies reports whether every trace from a node, none of which loops, keeps a property.
func (s *side) satisfies(n, property int32) bool {
	if l := s.labeller(s.task(s.g, property)); l != s.labelled {
		s.labelled, s.stamp = l, s.stamp+1
	}
	_, wrong := s.labelled.Wrong(s.label(n))
	return !wrong
}

func (s *side) label(n int32) ltl.Label {
	if s.labels[n].stamp == s.stamp {
		return s.labels[n].label
	}
	label, out := ltl.Empty, s.g.Out(n)
	for _, e := range out {
		if s.tables.allow(s.g.Guard(e)) {
			label = s.labelled.Union(label, s.label(e.To))
		}
	}
	switch {
	case s.g.Nodes[n].Pass != 0: // no position of the trace
	case len(out) > 0:
		label = s.labelled.Before(s.letter(s.g, n), label)
	case s.g.Nodes[n].Site == graph.NotCovered:
		label = ltl.Doom
	default:
		label = s.labelled.End(s.letter(s.g, n))
	}
	s.labels[n] = stamped{s.stamp, label}
	return label
}

// follow returns a trace that takes, at each node, the first edge that it likes, or else the first.
func (s *side) follow(n int32, likes func(from, to int32) bool) trace {
	source := n
	var turns []int32
	for seen := map[int32]bool{}; !seen[n]; {
		seen[n] = true
		there := func(e guard.Edge) bool { return s.tables.allow(s.g.Guard(e)) }
		turn := slices.IndexFunc(s.g.Out(n), func(e guard.Edge) bool { return there(e) && likes(n, e.To) })
		if turn < 0 {
			turn = slices.IndexFunc(s.g.Out(n), there)
		}
		if turn < 0 {
			break
		}
		turns, n = append(turns, int32(turn)), s.g.Out(n)[turn].To
	}
	return walk(s.g, source, turns)
}

// traceWith returns a trace that has a trait.
func (s *side) traceWith(n int32, t traits) trace {
	return s.follow(n, func(_, to int32) bool { return s.summaries[to].traits&t != 0 })
}

// traceAgainst returns a trace that breaks a property.
func (s *side) traceAgainst(n, property int32) trace {
	s.satisfies(n, property)
	want, _ := s.labelled.Wrong(s.label(n))
	return s.follow(n, func(from, to int32) bool {
		members := s.labelled.Members(s.label(to))
		if s.g.Nodes[from].Pass != 0 {
			return slices.Contains(members, want)
		}
		i := slices.IndexFunc(members, func(v ltl.Valuation) bool { return s.labelled.Step(s.letter(s.g, from), v) == want })
		if i >= 0 {
			want = members[i]
		}
		return i >= 0
	})
}

// eachTracker visits the connection trackers that a node's packets can meet, each with a node that asks it.
func (s *side) eachTracker(source int32, visit func(n int32, tracker uint64)) {
	seen := map[int32]bool{source: true}
	for work := []int32{source}; len(work) > 0; work = work[1:] {
		s.g.Trackers(work[0], s.tables == newTables, func(id uint64) { visit(work[0], id) })
		for _, e := range s.g.Out(work[0]) {
			if !seen[e.To] && s.tables.allow(s.g.Guard(e)) {
				seen[e.To] = true
				work = append(work, e.To)
			}
		}
	}
}
