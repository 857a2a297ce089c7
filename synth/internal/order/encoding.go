package order

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/synth/internal/sat"
)

// encoding asks SAT for a schedule of some rounds. It has variables for "this
// has changed by round t", "a packet can be here in round t" and "a wait ends
// round t". Loops and violations of constraints are forbidden as solutions show them.
type encoding struct {
	sat.Formula
	ctx       context.Context
	rounds    int
	waits     []sat.Lit // by round
	moreWaits []sat.Lit // by k: there are more than k waits before the last
	parts     []*encodedPart
}

type encodedPart struct {
	*encoding
	Part
	firstDone, firstReach sat.Lit
}

// maxClauses take a few gigabytes, and more time to solve than anybody has.
const maxClauses = 1 << 24

// Solving takes many times the steps of writing the clauses. With fewer left, it is not worth starting.
const solvingPerClause = 32

// Affordable reports whether the parts can be solved within the budget. Each node and each edge takes about a clause a round.
func Affordable(ctx context.Context, parts []Part, rounds int) bool {
	size := 0
	for _, p := range parts {
		size += p.vars() + p.Product.Len() + len(p.Product.Edges)
	}
	return int64(size)*int64(rounds) <= min(maxClauses, sat.Left(ctx)/solvingPerClause)
}

func newEncoding(ctx context.Context, parts []Part, rounds int, chooseWaits bool) (*encoding, error) {
	if !Affordable(ctx, parts, rounds) || chooseWaits && rounds*rounds > maxClauses {
		return nil, sat.ErrSpent
	}
	e := &encoding{ctx: ctx, rounds: rounds, waits: slices.Repeat([]sat.Lit{sat.True}, rounds)}
	if chooseWaits {
		e.countWaits()
	}
	for _, part := range parts {
		p := &encodedPart{e, part, e.NewVars(part.vars() * (rounds - 1)), e.NewVars(part.Product.Len() * rounds)}
		e.parts = append(e.parts, p)
		for t := range rounds {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			p.encodeRound(t)
		}
	}
	return e, nil
}

// countWaits makes the waits variables, and counts them in unary.
func (e *encoding) countWaits() {
	for t := range e.rounds - 1 {
		e.waits[t] = e.NewVars(1)
		next := make([]sat.Lit, t+1)
		for k := range next {
			next[k] = e.NewVars(1)
			if k < t {
				e.Add(-e.moreWaits[k], next[k])
			}
			if k == 0 {
				e.Add(-e.waits[t], next[k])
			} else {
				e.Add(-e.waits[t], -e.moreWaits[k-1], next[k])
			}
		}
		e.moreWaits = next
	}
}

func (e *encoding) allowWaits(n int) { e.Add(-e.moreWaits[n]) }

func (p *encodedPart) done(v guard.Var, t int) sat.Lit {
	switch {
	case t < 0:
		return sat.False
	case t == p.rounds-1:
		return sat.True
	}
	return p.firstDone + int(v)*(p.rounds-1) + t
}

func (p *encodedPart) reach(n int32, t int) sat.Lit {
	if p.Product.Bad[n] {
		return sat.False
	}
	return p.firstReach + int(n)*p.rounds + t
}

// A lookup in a round sees its switch as before the round, or as after.
const sides = 2

// against appends literals one of which holds unless a lookup in round t can see a guard hold.
func (p *encodedPart) against(dst []sat.Lit, lits []guard.Lit, t, side int) []sat.Lit {
	for _, l := range lits {
		switch free := len(lits) == 1 || p.NoBundles[l.Var()]; {
		case l.IsNew() && (free || side == 1):
			dst = append(dst, -p.done(l.Var(), t))
		case l.IsNew():
			dst = append(dst, -p.done(l.Var(), t-1))
		case free || side == 0:
			dst = append(dst, p.done(l.Var(), t-1))
		default:
			dst = append(dst, p.done(l.Var(), t))
		}
	}
	return dst
}

func (p *encodedPart) encodeRound(t int) {
	a := p.Product
	for v := range guard.Var(p.vars()) {
		p.Add(-p.done(v, t-1), p.done(v, t))
	}
	for _, n := range a.Sources {
		p.Add(p.reach(n, t))
	}
	var clause []sat.Lit
	for n := range int32(a.Len()) {
		if t > 0 {
			p.Add(-p.reach(n, t-1), p.waits[t-1], p.reach(n, t))
		}
		for _, e := range a.Out(n) {
			for side := range min(sides, max(1, len(a.Guard(e)))) {
				clause = p.against(append(clause[:0], -p.reach(n, t), p.reach(e.To, t)), a.Guard(e), t, side)
				p.Add(clause...)
			}
		}
	}
}

// solve returns the parts with schedules that line up, or nil if there are none.
func (e *encoding) solve() ([]Part, error) {
	for flawed := true; flawed; {
		if ok, err := e.Solve(e.ctx); !ok {
			return nil, err
		}
		flawed = false
		for _, p := range e.parts {
			loops, violations := p.forbidLoops(), p.forbidViolations()
			flawed = flawed || loops || violations
		}
		// The search for flaws stops short when time is up.
		if err := sat.Spend(e.ctx, 0); err != nil {
			return nil, err
		}
	}
	var parts []Part
	for _, p := range e.parts {
		part := Part{Problem: p.Problem, Names: p.Names}
		var epoch [][]guard.Var
		for t := range e.rounds {
			var round []guard.Var
			for v := range guard.Var(p.vars()) {
				if e.Holds(p.done(v, t)) && !e.Holds(p.done(v, t-1)) {
					round = append(round, v)
				}
			}
			epoch = append(epoch, round)
			if e.Holds(e.waits[t]) {
				part.Schedule, epoch = append(part.Schedule, epoch), nil
			}
		}
		parts = append(parts, part)
	}
	return parts, nil
}

// forbidViolations reports whether the solution breaks any constraint.
func (p *encodedPart) forbidViolations() (found bool) {
	if len(p.Constraints) == 0 {
		return false
	}
	epoch := guard.Epoch{Round: make([]int32, p.vars()), NoBundles: p.NoBundles}
	for v := range guard.Var(p.vars()) {
		for !p.Holds(p.done(v, int(epoch.Round[v]))) {
			epoch.Round[v]++
		}
	}
	for ; int(epoch.Last) < p.rounds; epoch.Last++ {
		if !p.Holds(p.waits[epoch.Last]) {
			continue
		}
		for _, c := range p.Constraints {
			if sat.Spend(p.ctx, len(c.Vars())) != nil {
				return found
			}
			if violation := c.Check(epoch); violation != nil {
				p.forbidLookups(violation.Lookups)
				found = true
			}
		}
		epoch.First = epoch.Last + 1
	}
	return found
}

// forbidLookups rules out that the solution's lookups are all possible between
// two waits, in their own rounds and shifted to any others.
func (p *encodedPart) forbidLookups(lookups []guard.Lookup) {
	first, last := p.rounds-1, 0
	sideOf := make([]int, len(lookups))
	for i, l := range lookups {
		first, last = min(first, int(l.Round)), max(last, int(l.Round))
		if slices.ContainsFunc(p.against(nil, l.Guard, int(l.Round), 0), p.Holds) {
			sideOf[i] = 1
		}
	}
	first = min(first, last)
	for shift := -first; last+shift < p.rounds; shift++ {
		clause := slices.Clone(p.waits[first+shift : last+shift])
		for i, l := range lookups {
			clause = p.against(clause, l.Guard, int(l.Round)+shift, sideOf[i])
		}
		p.Add(clause...)
	}
}
