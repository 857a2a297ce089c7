package modelcheck

import (
	"encoding/binary"
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

// logic evaluates the promises' formulas for one goroutine. What it learns on
// one class makes the next faster.
type logic struct {
	*promises

	// Letters up to the number of sites stand for a site alone; these come after.
	letters   []position
	letterIDs map[positionKey]ltl.Letter
	held      sets[int32]

	tasks     sets[ltl.Formula] // a task is the formulas that bind one source
	labellers map[int32]*ltl.Labeller
	automaton *ltl.Automaton
}

type position struct {
	site  graph.Site
	holds []int32
}

type positionKey struct {
	site  graph.Site
	holds int32
}

func newLogic(p *promises) *logic {
	l := &logic{promises: p, letterIDs: map[positionKey]ltl.Letter{}, labellers: map[int32]*ltl.Labeller{}}
	l.automaton = ltl.NewAutomaton(p.pool, l.truth)
	return l
}

func (l *logic) letter(g *graph.Graph, n int32) ltl.Letter {
	node := g.Nodes[n]
	site := node.Site
	if !l.mentioned[site] {
		site = -1
	}
	if g.Holds == nil || g.Holds[node.Header] == nil {
		return ltl.Letter(site + 1)
	}
	key := positionKey{site, l.held.intern(g.Holds[node.Header])}
	letter, ok := l.letterIDs[key]
	if !ok {
		l.letters = append(l.letters, position{site, g.Holds[node.Header]})
		letter = ltl.Letter(len(l.mentioned) + len(l.letters))
		l.letterIDs[key] = letter
	}
	return letter
}

func (l *logic) truth(letter ltl.Letter, number int) bool {
	at, a := position{site: graph.Site(letter - 1)}, l.atoms[number]
	if i := int(letter) - 1 - len(l.mentioned); i >= 0 {
		at = l.letters[i]
	}
	return a.lo <= at.site && at.site < a.hi || slices.Contains(at.holds, a.test)
}

// task names the conjunction of some properties' formulas for a class.
func (l *logic) task(g *graph.Graph, properties ...int32) int32 {
	var buf [8]ltl.Formula
	formulas := buf[:0]
	for _, p := range properties {
		formulas = append(formulas, l.formula(p, g))
	}
	return l.tasks.intern(formulas)
}

func (l *logic) labeller(task int32) *ltl.Labeller {
	labeller := l.labellers[task]
	if labeller == nil {
		labeller = ltl.NewLabeller(l.pool, l.truth, l.tasks.members[task])
		l.labellers[task] = labeller
	}
	return labeller
}

// sets numbers sets of small integers. The zero value is ready for use.
type sets[T ~int32] struct {
	members [][]T
	ids     map[string]int32
	sorted  []T
	key     []byte
}

func (s *sets[T]) intern(members []T) int32 {
	s.sorted, s.key = append(s.sorted[:0], members...), s.key[:0]
	slices.Sort(s.sorted)
	s.sorted = slices.Compact(s.sorted)
	for _, m := range s.sorted {
		s.key = binary.AppendUvarint(s.key, uint64(m))
	}
	id, ok := s.ids[string(s.key)]
	if !ok {
		if s.ids == nil {
			s.ids = map[string]int32{}
		}
		id = int32(len(s.members))
		s.ids[string(s.key)], s.members = id, append(s.members, slices.Clone(s.sorted))
	}
	return id
}
