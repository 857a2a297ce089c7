package graph

import (
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
)

// trail steps through every sequence of answers that some packets give, one run at a time.
type trail struct {
	forks []fork
	next  int
	at    position

	missing diagram.Node // packets for which some answer has been passed over
}

// position is the packets that give the answers so far.
type position struct {
	set    diagram.Node
	rough  diagram.Node // the same, whatever their trackers say and whichever tables they see
	wanted diagram.Node // those of rough that the summary is for
}

// fork is a question, or else a resubmit whose summary must stay the same in each run.
type fork struct {
	wanted, rough diagram.Node // as they were before it
	branches      []branch
	taken         int
	to            position

	called *called
}

// branch is the packets that give one answer.
type branch struct{ leaf, set, rough diagram.Node }

// freeing returns the function that frees a set's variables from one on.
func (s *summariser) freeing(first diagram.Var) *diagram.Mapper {
	return s.space.NewMapper(first, func(n diagram.Node) diagram.Node { return min(n, diagram.All) })
}

// roughly returns the packets that are in a set in some mixture, and for something that their trackers say.
func (s *summariser) roughly(set diagram.Node) diagram.Node {
	return s.rough.Apply(s.space.Substitute(set, space.EarlyEnd, func(diagram.Var) diagram.Source { return diagram.Either }))
}

// oneOf returns a diagram with the leaves below n, over variables from first on.
func (s *summariser) oneOf(first diagram.Var, n int) diagram.Node {
	f := s.space.Leaf(uint32(n - 1))
	for i := n - 2; i >= 0; i-- {
		f = s.space.Branch(first+diagram.Var(i), s.space.Leaf(uint32(i)), f)
	}
	return f
}

// branchesOf divides a set by the leaves of a diagram.
func (s *summariser) branchesOf(set, f diagram.Node) []branch {
	branches, ok := s.forks[[2]diagram.Node{set, f}]
	if ok {
		return branches
	}
	for _, piece := range s.space.Split(set, f, diagram.Leaves) {
		branches = append(branches, branch{piece.Leaf, piece.Set, s.roughly(piece.Set)})
	}
	s.forks[[2]diagram.Node{set, f}] = branches
	return branches
}

// replayed returns the next fork, if an earlier run has come to it.
func (t *trail) replayed() *fork {
	if t.next == len(t.forks) {
		return nil
	}
	f := &t.forks[t.next]
	t.next, t.at = t.next+1, f.to
	return f
}

// leafOf returns this run's leaf of a diagram.
func (t *thread) leafOf(f diagram.Node) diagram.Node {
	if t.space.IsLeaf(f) {
		return f
	}
	if known := t.trail.replayed(); known != nil {
		return known.branches[known.taken].leaf
	}
	return t.forkAt(f)
}

// forkAt adds a question to the trail, and returns its first answer.
func (t *thread) forkAt(f diagram.Node) diagram.Node {
	at := t.trail.at
	next := fork{wanted: at.wanted, rough: at.rough, branches: t.sum.branchesOf(at.set, f)}
	if len(next.branches) > 1 {
		next.branches = t.wantedOf(next.branches)
	}
	if len(next.branches) > manyAnswers {
		// So many are wanted that the rest hardly counts, and it would be carried down each branch.
		next.wanted, next.rough = t.sum.protocols.Apply(at.wanted), diagram.None
	}
	if len(next.branches) == 0 { // the store has failed
		t.stuck = true
		next.branches = []branch{{leaf: t.space.SomeLeaf(diagram.All, f)}}
	}
	t.take(&next)
	t.trail.forks = append(t.trail.forks, next)
	return t.trail.replayed().branches[0].leaf
}

// wantedOf returns the answers that wanted packets give, and notes the others as missing.
func (t *thread) wantedOf(all []branch) (wanted []branch) {
	s, at := t.space, t.trail.at
	var taken, passed []diagram.Node
	disjoint := true
	for _, b := range all {
		disjoint = disjoint && b.set == b.rough
		if s.Meets(at.wanted, b.rough) {
			wanted, taken = append(wanted, b), append(taken, b.rough)
		} else {
			passed = append(passed, b.rough)
		}
	}
	if disjoint && len(taken) < len(passed) {
		t.trail.missing = s.Or(t.trail.missing, s.AndNot(at.rough, s.Union(taken)))
	} else {
		t.trail.missing = s.Or(t.trail.missing, s.Union(passed))
	}
	return wanted
}

func (t *thread) take(f *fork) {
	if b := f.branches[f.taken]; b.rough == f.rough {
		f.to = position{b.set, b.rough, f.wanted}
	} else {
		f.to = position{b.set, b.rough, t.space.And(f.wanted, b.rough)}
	}
}

// advance prepares the next run, and reports whether there is one.
func (t *thread) advance() bool {
	for forks := t.trail.forks; len(forks) > 0; forks = forks[:len(forks)-1] {
		if last := &forks[len(forks)-1]; last.taken+1 < len(last.branches) {
			last.taken++
			t.take(last)
			t.trail.forks = forks
			return true
		}
	}
	return false
}
