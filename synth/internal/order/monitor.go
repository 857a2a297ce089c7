package order

import (
	"math"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// The rounds of variables that do not change in a monitor's epoch.
const (
	earlier = -1
	later   = math.MaxInt32 / 2
)

// monitor checks a problem's constraints on an epoch that grows a step at a
// time. It asks only those that depend on the step.
type monitor struct {
	constraints []guard.Constraint
	readers     guard.Lists // by variable: the constraints that depend on it
	epoch       guard.Epoch
	joined      []guard.Var   // the variables that were given a round of this epoch
	moved       [][]guard.Var // by tracker: the variables that moved since it was last asked
	asked       []int         // by constraint: the last question that it answered
	questions   int
}

func newMonitor(p *Problem) *monitor {
	m := &monitor{
		constraints: p.Constraints,
		epoch:       guard.Epoch{Round: slices.Repeat([]int32{later}, p.vars()), NoBundles: p.NoBundles},
		moved:       make([][]guard.Var, len(p.Constraints)),
		asked:       make([]int, len(p.Constraints)),
	}
	m.readers = guard.NewLists(p.vars(), func(add func(key, item int32)) {
		for i, c := range p.Constraints {
			for _, v := range c.Vars() {
				add(v, int32(i))
			}
		}
	})
	for i, c := range p.Constraints {
		// A tracker may remember another monitor's epoch.
		if _, ok := c.(guard.Tracker); ok {
			m.moved[i] = slices.Clone(c.Vars())
		}
	}
	return m
}

func (m *monitor) move(v guard.Var, round int32) {
	if m.epoch.Round[v] == round {
		return
	}
	m.epoch.Round[v] = round
	for _, i := range m.readers.Of(v) {
		if _, ok := m.constraints[i].(guard.Tracker); ok {
			m.moved[i] = append(m.moved[i], v)
		}
	}
}

// set moves variables to one side of the epoch, with no check.
func (m *monitor) set(vars []guard.Var, to guard.Phase) {
	round := int32(later)
	if to == guard.New {
		round = earlier
	}
	for _, v := range vars {
		m.move(v, round)
	}
}

// drain starts a new epoch.
func (m *monitor) drain() {
	for _, v := range m.joined {
		if m.epoch.Round[v] != later {
			m.move(v, earlier)
		}
	}
	m.joined, m.epoch.Last = m.joined[:0], 0
}

func (m *monitor) endRound() { m.epoch.Last++ }

// join adds a step to the last round, unless that breaks a constraint, which it then returns.
func (m *monitor) join(step Step) (broken guard.Constraint) {
	for _, v := range step {
		m.move(v, m.epoch.Last)
	}
	m.questions++
	for _, v := range step {
		for _, i := range m.readers.Of(v) {
			if m.asked[i] != m.questions && !m.holds(i) {
				m.set(step, guard.Old)
				return m.constraints[i]
			}
		}
	}
	m.joined = append(m.joined, step...)
	return nil
}

func (m *monitor) holds(i int32) bool {
	m.asked[i] = m.questions
	tracker, ok := m.constraints[i].(guard.Tracker)
	if !ok {
		return m.constraints[i].Check(m.epoch) == nil
	}
	moved := m.moved[i]
	m.moved[i] = moved[:0]
	return tracker.Holds(m.epoch, moved)
}

// violation says how a step that join refused would break the constraint.
func (m *monitor) violation(step Step, broken guard.Constraint) *guard.Violation {
	for _, v := range step {
		m.move(v, m.epoch.Last)
	}
	defer m.set(step, guard.Old)
	return broken.Check(m.epoch)
}
