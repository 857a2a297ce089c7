// Package kripke checks a network's Kripke structure by labelling, as in
// section 5 of the paper: each state gets the set of formula valuations of the
// traces from it, computed from its successors' labels.
package kripke

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

// Structure is the Kripke structures of all the mixtures of old and new
// tables: a state's successors are those whose guards hold. A state without
// edges repeats for ever. A mixture is safe if no trace from a source goes
// round a cycle, comes to a doomed state or breaks a formula of its task.
type Structure struct {
	guard.Graph
	Vars    int
	Sources []int32
	States  []State
	Tasks   []Task

	Pool  *ltl.Pool
	Truth ltl.Truth
}

// State is one state of a packet.
type State struct {
	Letter ltl.Letter
	Task   int32 // the same in its successors
	Doomed bool  // it has no edges
	Silent bool  // it is no position of a trace, but repeats the letter of the one before it
}

// Task is what some traces must satisfy.
type Task struct {
	Formulas []ltl.Formula
	Labeller *ltl.Labeller
}

// labelling is a structure with a label on each state.
type labelling struct {
	*Structure
	phase  []guard.Phase
	labels []ltl.Label
	stale  []bool // the label must be computed again
	seen   []bool
}

func newLabelling(k *Structure) labelling {
	return labelling{k, make([]guard.Phase, k.Vars), make([]ltl.Label, k.Len()), make([]bool, k.Len()), make([]bool, k.Len())}
}

func (l *labelling) setPhase(vars []guard.Var, to guard.Phase) {
	for _, v := range vars {
		l.phase[v] = to
	}
}

func (l *labelling) allows(e guard.Edge) bool {
	return e.Lo == e.Hi || guard.Allows(l.Guard(e), l.phase)
}

// label returns a state's label, after computing it if it is stale.
func (l *labelling) label(n int32) ltl.Label {
	if !l.stale[n] {
		return l.labels[n]
	}
	// A search that comes back here has found a loop.
	l.stale[n], l.labels[n] = false, ltl.Doom
	s, out := l.States[n], l.Out(n)
	labeller, next := l.Tasks[s.Task].Labeller, ltl.Empty
	for _, e := range out {
		if l.allows(e) {
			next = labeller.Union(next, l.label(e.To))
		}
	}
	if len(out) > 0 && s.Silent {
		l.labels[n] = next
	} else if len(out) > 0 {
		l.labels[n] = labeller.Before(s.Letter, next)
	} else if !s.Doomed {
		l.labels[n] = labeller.End(s.Letter)
	}
	return l.labels[n]
}

func (l *labelling) isWrong(n int32) bool {
	_, wrong := l.Tasks[l.States[n].Task].Labeller.Wrong(l.label(n))
	return wrong
}

// counterexample follows the labels from a source that is wrong.
func (l *labelling) counterexample(source int) *guard.Counterexample {
	c, n := &guard.Counterexample{Source: source}, l.Sources[source]
	labeller := l.Tasks[l.States[n].Task].Labeller
	want, _ := labeller.Wrong(l.label(n))
	var visited []int32
	for !l.seen[n] && len(l.Out(n)) > 0 {
		l.seen[n], visited = true, append(visited, n)
		turn := slices.IndexFunc(l.Out(n), func(e guard.Edge) bool {
			if !l.allows(e) {
				return false
			}
			if l.States[n].Silent {
				return slices.Contains(labeller.Members(l.label(e.To)), want)
			}
			for _, v := range labeller.Members(l.label(e.To)) {
				if labeller.Step(l.States[n].Letter, v) == want {
					want = v
					return true
				}
			}
			return false
		})
		c.Turns, n = append(c.Turns, int32(turn)), l.Out(n)[turn].To
	}
	for _, n := range visited {
		l.seen[n] = false
	}
	return c
}
