// Package order finds an order of changes that keeps every packet safe, and
// groups it into rounds.
//
// Search is the paper's section 4: it goes depth first, asks a model checker
// about each step, and learns from each counterexample which orders fail the
// same way. At a dead end a SAT solver either proposes an order that respects
// all that was learned, or proves that there is none. Pack then removes the
// waits that the order does not need, and Optimize finds the fewest rounds.
package order

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// Problem is variables to order, and the traffic that they affect.
type Problem struct {
	Product   *guard.Product
	NoBundles []bool // by variable: its switch cannot make several changes at once
	Limits    []Limit
}

// Limit is a switch's capacity: it can take only so many more adds than deletes.
// Every variable is in one limit at most.
type Limit struct {
	Adds, Deletes []guard.Var
	Room          int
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

// usage counts how much of each limit's room is taken.
type usage struct {
	limits []Limit
	limit  []int32 // by variable, plus one
	weight []int8
	taken  []int
}

func newUsage(p *Problem) *usage {
	u := &usage{limits: p.Limits, limit: make([]int32, p.vars()), weight: make([]int8, p.vars()), taken: make([]int, len(p.Limits)+1)}
	for i, l := range p.Limits {
		for _, v := range l.Adds {
			u.limit[v], u.weight[v] = int32(i+1), 1
		}
		for _, v := range l.Deletes {
			u.limit[v], u.weight[v] = int32(i+1), -1
		}
	}
	return u
}

// count adds variables that became new, or with sign -1 takes them away.
func (u *usage) count(vars []guard.Var, sign int) {
	for _, v := range vars {
		u.taken[u.limit[v]] += sign * int(u.weight[v])
	}
}

// passed returns the limit that a step would pass, or -1.
func (u *usage) passed(step Step) int {
	u.count(step, 1)
	defer u.count(step, -1)
	for _, v := range step {
		if i := int(u.limit[v]) - 1; i >= 0 && u.taken[i+1] > u.limits[i].Room {
			return i
		}
	}
	return -1
}

// overflow returns the state of a switch that is past its limit, as a guard.
func (l *Limit) overflow(isAdded, isDeleted func(guard.Var) bool) (lits []guard.Lit) {
	enough := l.Room + 1
	for _, v := range l.Deletes {
		if isDeleted(v) {
			enough++
		} else {
			lits = append(lits, guard.Is(v, false))
		}
	}
	for _, v := range l.Adds {
		if enough > 0 && isAdded(v) {
			lits, enough = append(lits, guard.Is(v, true)), enough-1
		}
	}
	if enough > 0 {
		return nil
	}
	return lits
}
