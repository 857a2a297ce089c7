package synth

import (
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth/internal/load"
	"github.com/cutover-sdn/cutover/synth/internal/order"
)

// units are the things to order: whole switches, or single flows and groups.
// Each is one variable of the model.
type units struct {
	*Problem
	from      []flow.Table
	steps     []update.Step
	first     []guard.Var // by step
	stepOf    []int32     // by variable
	noBundles []bool      // by switch: it has no bundles

	staged    bool // some variables are stages, as in stages.go
	described bool // a plan will show what its model finds
	naive     bool // no verifier runs, so the plan shows this model's impact

	splits *splits     // nil unless it is a search with helpers
	load   *load.Model // once there is a model
}

func (p *Problem) newUnits(from []flow.Table) *units {
	u := &units{Problem: p, from: from, noBundles: make([]bool, len(from))}
	for _, sw := range p.NoBundles {
		u.noBundles[sw] = true
	}
	return u
}

func (u *units) add(sw int, c flow.Change, each bool) {
	u.addStep(update.Step{Switch: sw, Change: withoutMeters(c), Each: each || u.noBundles[sw]})
}

func (u *units) addStep(step update.Step) {
	u.first = append(u.first, guard.Var(len(u.stepOf)))
	for range step.Vars() {
		u.stepOf = append(u.stepOf, int32(len(u.steps)))
	}
	u.steps = append(u.steps, step)
}

// divisible reports whether some variable stands for several flows or groups.
func (u *units) divisible() bool {
	return slices.ContainsFunc(u.steps, func(s update.Step) bool { return !s.Each && s.Change.Len() > 1 })
}

// item returns what one variable changes.
func (u *units) item(v guard.Var) flow.Change {
	step := &u.steps[u.stepOf[v]]
	c, i := &step.Change, int(v-u.first[u.stepOf[v]])
	if !step.Each {
		return *c
	}
	if i < len(c.Delete) {
		return flow.Change{Delete: c.Delete[i : i+1]}
	}
	if i -= len(c.Delete); i < len(c.Add) {
		return flow.Change{Add: c.Add[i : i+1]}
	}
	if i -= len(c.Add); i < len(c.AddGroups) {
		return flow.Change{AddGroups: c.AddGroups[i : i+1]}
	}
	i -= len(c.AddGroups)
	return flow.Change{DeleteGroups: c.DeleteGroups[i : i+1]}
}

func (u *units) switchOf(v guard.Var) int { return u.steps[u.stepOf[v]].Switch }

func (u *units) name(v guard.Var) string {
	name, c := u.Network.Switches[u.switchOf(v)].Name, u.item(v)
	switch flows, groups := slices.Concat(c.Delete, c.Add), slices.Concat(c.AddGroups, c.DeleteGroups); {
	case !u.steps[u.stepOf[v]].Each:
		return name
	case len(groups) > 0:
		return fmt.Sprintf("%s: group %d", name, groups[0].ID)
	default:
		where := fmt.Sprintf("priority=%d", flows[0].Priority)
		if flows[0].Table != 0 {
			where = fmt.Sprintf("table=%d,%s", flows[0].Table, where)
		}
		if flows[0].Match != (flow.Match{}) {
			where += "," + flows[0].Match.String()
		}
		return name + ": " + where
	}
}

const groupPromise = "groups exist while in use"

// missingGroups returns, by switch and id, the literal under which a group is not there.
func (u *units) missingGroups() map[int]map[uint32]guard.Lit {
	missing := map[int]map[uint32]guard.Lit{}
	for i, step := range u.steps {
		c := &step.Change
		if !step.Each || len(c.AddGroups)+len(c.DeleteGroups) == 0 {
			continue
		}
		missing[step.Switch] = map[uint32]guard.Lit{}
		v := u.first[i] + guard.Var(len(c.Delete)+len(c.Add))
		for k, g := range slices.Concat(c.AddGroups, c.DeleteGroups) {
			if deleted := k >= len(c.AddGroups); deleted || u.from[step.Switch].Group(g.ID) == nil {
				missing[step.Switch][g.ID] = guard.Is(v+guard.Var(k), deleted)
			}
		}
	}
	return missing
}

// danglingGroups forbids the states in which a switch would hold something that uses a group it lacks.
func (u *units) danglingGroups() (constraints []guard.Constraint) {
	bySwitch := u.missingGroups()
	for i, step := range u.steps {
		missing, from := bySwitch[step.Switch], u.from[step.Switch]
		if len(missing) == 0 {
			continue
		}
		uses := func(user guard.Lit, ids []uint32) {
			for _, id := range ids {
				// What is new can lack only an added group, and what is old only a deleted one.
				if l, ok := missing[id]; ok && l.IsNew() != user.IsNew() && l.Var() != user.Var() {
					state := []guard.Lit{min(user, l), max(user, l)}
					constraints = append(constraints, guard.Never{Guard: state, Cause: breach{property: groupPromise}})
				}
			}
		}
		for v := u.first[i]; v < u.first[i]+guard.Var(step.Vars()); v++ {
			before, after := groupsUsed(from, u.item(v))
			uses(guard.Is(v, false), before)
			uses(guard.Is(v, true), after)
		}
	}
	return constraints
}

// groupsUsed lists the groups that one flow or group uses before it changes, and after.
func groupsUsed(from flow.Table, c flow.Change) (before, after []uint32) {
	for _, f := range slices.Concat(c.Delete, c.Add) {
		if old := from.Find(f.Key()); old != nil {
			before = old.Groups()
		}
	}
	for _, g := range slices.Concat(c.AddGroups, c.DeleteGroups) {
		if old := from.Group(g.ID); old != nil {
			before = old.Groups()
		}
	}
	if len(c.Add) > 0 {
		after = c.Add[0].Groups()
	} else if len(c.AddGroups) > 0 {
		after = c.AddGroups[0].Groups()
	}
	return before, after
}

// rounds turns a schedule into bundles. Variables that it leaves out go first.
func (u *units) rounds(schedule order.Schedule) []Round {
	if u.splits != nil {
		return u.roundsWithHelpers(schedule)
	}
	roundOf, waits := schedule.Timing(len(u.stepOf))
	var rounds []Round
	for _, wait := range waits {
		round := Round{Then: Barrier}
		if wait {
			round.Then = Wait
		}
		rounds = append(rounds, round)
	}
	for i, step := range u.steps {
		name, own := u.Network.Switches[step.Switch].Name, roundOf[u.first[i]:][:step.Vars()]
		if !step.Each {
			rounds[own[0]].add(name, step.Change)
			continue
		}
		for _, r := range slices.Compact(slices.Sorted(slices.Values(own))) {
			var c flow.Change
			rest := own
			c.Delete, rest = inRound(step.Change.Delete, rest, r)
			c.Add, rest = inRound(step.Change.Add, rest, r)
			c.AddGroups, rest = inRound(step.Change.AddGroups, rest, r)
			c.DeleteGroups, _ = inRound(step.Change.DeleteGroups, rest, r)
			rounds[r].Updates = append(rounds[r].Updates, newUpdate(name, c))
		}
	}
	return rounds
}

// add gives a switch a change in a round. The stages of one switch come in a row, and share a bundle.
func (r *Round) add(name string, c flow.Change) {
	if last := len(r.Updates) - 1; last >= 0 && r.Updates[last].Switch == name {
		c.Delete, c.Add = slices.Concat(r.Updates[last].Delete, c.Delete), slices.Concat(r.Updates[last].Add, c.Add)
		r.Updates = r.Updates[:last]
	}
	r.Updates = append(r.Updates, newUpdate(name, c))
}

// inRound returns the items whose round is r, and the rounds that are left over.
func inRound[T any](items []T, rounds []int32, r int32) (chosen []T, rest []int32) {
	rounds, rest = rounds[:len(items)], rounds[len(items):]
	if !slices.ContainsFunc(rounds, func(other int32) bool { return other != r }) {
		return items, rest
	}
	for i := range items {
		if rounds[i] == r {
			chosen = append(chosen, items[i])
		}
	}
	return chosen, rest
}

// newUpdate keeps null out of a plan's JSON.
func newUpdate(name string, c flow.Change) Update {
	if c.Delete == nil {
		c.Delete = []flow.Flow{}
	}
	if c.Add == nil {
		c.Add = []flow.Flow{}
	}
	return Update{name, c}
}
