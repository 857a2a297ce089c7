// Package order finds an order of changes that keeps every packet safe, and
// groups it into rounds.
//
// Search is the paper's section 4: it goes depth first, asks a model checker
// about each step, and learns from each counterexample which orders fail the
// same way. At a dead end a solver either proposes an order that respects
// all that was learned, or proves that there is none. Pack then removes the
// waits that the order does not need, and Optimize finds the fewest rounds.
package order

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// Problem is variables to order, and the traffic that they affect.
type Problem struct {
	Product     *guard.Product
	NoBundles   []bool             // by variable: its switch cannot make several changes at once
	Constraints []guard.Constraint // each holds before the update and after it
}

// Step is variables of one switch that change together.
type Step []guard.Var

// Schedule is rounds of variables, grouped into epochs that each end in a wait.
type Schedule [][][]guard.Var

// Rounds counts the rounds.
func (s Schedule) Rounds() (n int) {
	for _, epoch := range s {
		n += len(epoch)
	}
	return n
}

// Timing returns each variable's round, and which rounds end in a wait.
// Variables that the schedule leaves out go first.
func (s Schedule) Timing(vars int) (roundOf []int32, waits []bool) {
	roundOf = make([]int32, vars)
	for _, epoch := range s {
		for i, round := range epoch {
			for _, v := range round {
				roundOf[v] = int32(len(waits))
			}
			waits = append(waits, i == len(epoch)-1)
		}
	}
	if waits == nil && vars > 0 {
		waits = []bool{true}
	}
	return roundOf, waits
}

// Merge adds the schedule of other variables, which it renames. Epochs start together.
func (s Schedule) Merge(other Schedule, names []guard.Var) Schedule {
	for i, epoch := range other {
		if i == len(s) {
			s = append(s, nil)
		}
		for j, round := range epoch {
			if j == len(s[i]) {
				s[i] = append(s[i], nil)
			}
			for _, v := range round {
				s[i][j] = append(s[i][j], names[v])
			}
		}
	}
	return s
}

// compact drops empty rounds and epochs.
func (s Schedule) compact() Schedule {
	for i := range s {
		s[i] = slices.DeleteFunc(s[i], func(round []guard.Var) bool { return len(round) == 0 })
	}
	return slices.DeleteFunc(s, func(epoch [][]guard.Var) bool { return len(epoch) == 0 })
}

func (p *Problem) vars() int { return len(p.NoBundles) }
