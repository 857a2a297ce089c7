package synth

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth/internal/load"
	"github.com/cutover-sdn/cutover/synth/internal/order"
)

// breach is a broken promise, in words.
type breach struct {
	property string
	finding  *modelcheck.Finding // the packet that shows it, if one does
	link     *LinkLoad           // or the link that is too full
	help     string              // what would lift the constraint
}

// evidence is what follows the sentence that names the property.
func (b breach) evidence() string {
	switch {
	case b.finding != nil:
		return ": " + b.finding.Path.String()
	case b.link != nil:
		return ": " + b.link.String()
	}
	return ""
}

// breachOf reads a violation's Cause.
func (u *units) breachOf(cause any) breach {
	switch cause := cause.(type) {
	case func() *modelcheck.Finding:
		f := cause()
		return breach{property: f.Property, finding: f, help: relief(f.Property)}
	case load.Overload:
		link := u.describeOverload(cause)
		return breach{property: bandwidthPromise, link: &link, help: `raise max_utilization under [update]; "least" finds the lowest peak that has a plan`}
	}
	return cause.(breach)
}

// epochsOf lists the epochs of rounds, given which of them end in a wait.
func epochsOf(roundOf []int32, noBundles, waits []bool) (epochs []guard.Epoch) {
	first := int32(0)
	for last, wait := range waits {
		if wait {
			epochs = append(epochs, guard.Epoch{Round: roundOf, NoBundles: noBundles, First: first, Last: int32(last)})
			first = int32(last) + 1
		}
	}
	return epochs
}

// busy reports whether one of the variables changes in an epoch. An epoch in
// which none does allows only what its neighbours do.
func busy(e guard.Epoch, vars []guard.Var) bool {
	return slices.ContainsFunc(vars, func(v guard.Var) bool { return e.First <= e.Round[v] && e.Round[v] <= e.Last })
}

// firstViolation checks the constraints that an epoch could break.
func firstViolation(e guard.Epoch, constraints []guard.Constraint) *guard.Violation {
	for _, c := range constraints {
		if !busy(e, c.Vars()) {
			continue
		}
		if found := c.Check(e); found != nil {
			return found
		}
	}
	return nil
}

// noBundlesByVar says of each variable whether its switch has no bundles.
func (u *units) noBundlesByVar() []bool {
	flags := make([]bool, len(u.stepOf))
	for v := range flags {
		flags[v] = u.noBundles[u.switchOf(guard.Var(v))]
	}
	return flags
}

// brokenBy splits constraints into those that a schedule breaks and those that it keeps.
func (u *units) brokenBy(schedule order.Schedule, constraints []guard.Constraint) (broken, kept []guard.Constraint) {
	if len(constraints) == 0 {
		return nil, nil
	}
	roundOf, waits := schedule.Timing(len(u.stepOf))
	epochs := epochsOf(roundOf, u.noBundlesByVar(), waits)
	for _, c := range constraints {
		if slices.ContainsFunc(epochs, func(e guard.Epoch) bool { return busy(e, c.Vars()) && c.Check(e) != nil }) {
			broken = append(broken, c)
		} else {
			kept = append(kept, c)
		}
	}
	return broken, kept
}

// split makes the model's parts so that each constraint falls in one. It
// returns them by part, in the part's numbers.
func (u *units) split(m *modelcheck.Model, constraints []guard.Constraint) ([]*modelcheck.Part, [][]guard.Constraint) {
	var joined [][]guard.Var
	for _, c := range constraints {
		joined = append(joined, c.Vars())
	}
	parts := m.Parts(joined)
	byPart := make([][]guard.Constraint, len(parts))
	if len(constraints) == 0 {
		return parts, byPart
	}
	partOf := make([]int, len(u.stepOf))
	numbering := order.NewNumbering(u.noBundlesByVar())
	for i, part := range parts {
		numbering.Add(part.Vars)
		for _, v := range part.Vars {
			partOf[v] = i
		}
	}
	for _, c := range constraints {
		i := partOf[c.Vars()[0]]
		byPart[i] = append(byPart[i], numbering.Localize(c, parts[i].Vars))
	}
	return parts, byPart
}
