package synth

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/internal/parallel"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

func (p *Problem) validate() error {
	if p.Network == nil {
		return errors.New("the problem has no network")
	}
	n := len(p.Network.Switches)
	if len(p.From) != n || len(p.To) != n {
		return fmt.Errorf("there are %d current and %d target tables for %d switches; give one of each for each switch", len(p.From), len(p.To), n)
	}
	named := slices.Concat(p.Absent, p.NoBundles)
	for _, port := range p.Down {
		named = append(named, port.Switch)
	}
	if slices.ContainsFunc(named, func(sw int) bool { return sw < 0 || sw >= n }) {
		return errors.New("the problem's Down, Absent or NoBundles names a switch that the network lacks")
	}
	if p.TagVLAN > 4094 {
		return fmt.Errorf("the tag VLAN is %d; use one from 1 to 4094", p.TagVLAN)
	}
	if err := p.Bandwidth.validate(p.Network); err != nil {
		return err
	}
	if err := p.checkOwn(); err != nil {
		return err
	}
	for sw, t := range p.To {
		if s := p.Network.Switches[sw]; s.Capacity > 0 && len(t.Flows) > s.Capacity {
			return fmt.Errorf("switch %s: the target has %d flows and its capacity is %d", s.Name, len(t.Flows), s.Capacity)
		}
		for _, id := range usedMeters(t) {
			if t.Meter(id) == nil {
				return fmt.Errorf("switch %s: the target uses meter %d and does not define it", p.Network.Switches[sw].Name, id)
			}
		}
		for i := range t.Flows {
			if id, ok := lacks(t, t.Flows[i].Groups()); ok {
				return fmt.Errorf("switch %s: the target uses group %d and does not define it", p.Network.Switches[sw].Name, id)
			}
		}
	}
	return nil
}

// lacks returns one of the groups that a table does not have.
func lacks(t flow.Table, ids []uint32) (uint32, bool) {
	for _, id := range ids {
		if t.Group(id) == nil {
			return id, true
		}
	}
	return 0, false
}

// workers is how many goroutines are worth starting for work on every table.
func (p *Problem) workers() int {
	flows := 0
	for _, t := range p.To {
		flows += len(t.Flows)
	}
	return min(parallel.Workers(), 1+flows/2000)
}

// newModel also works out u.load.
func (u *units) newModel(ctx context.Context) (*modelcheck.Model, error) {
	posed := update.Update{Network: u.Network, Tables: u.from, Steps: u.steps, Down: u.Down, Absent: u.Absent}
	posed.LoseCopies, posed.LinkFailures, posed.Strict = u.LoseCopies, u.LinkFailures, u.Strict
	posed.ListOldLoops, posed.OnlyKnownNAT, posed.TrustDown = u.described, u.onlyKnownNAT, u.trustDown
	posed.NoImpact = !u.described && !u.naive
	u.poseVLANs(&posed)
	posed.Demands, posed.Memory = u.Bandwidth.traffic(), u.memory
	m, err := modelcheck.NewModel(ctx, posed, u.Properties, u.Preserve)
	if err != nil {
		return nil, err
	}
	u.load, err = u.newLoad(ctx, m.Routes())
	return m, err
}

// refusal says why no order of the steps may run, or returns nil.
func (u *units) refusal(ctx context.Context, m *modelcheck.Model) (*Plan, error) {
	violations := m.Violations
	absent := slices.IndexFunc(u.steps, func(s update.Step) bool { return slices.Contains(u.Absent, s.Switch) })
	switch unpromised := slices.Concat(m.Exempt, m.NotCovered); {
	case len(violations) > 0:
		return &Plan{Result: Violated, Reason: fmt.Sprintf("the target breaks %q", violations[0].Property), Violations: violations}, nil
	case u.Strict && len(unpromised) > 0:
		return &Plan{
			Result: Violated, Reason: fmt.Sprintf("the current tables already break %q, and strict allows no exemption", unpromised[0].Property), Violations: unpromised,
			Help: []string{"without strict, these packets are exempt until the update ends"},
		}, nil
	case absent >= 0:
		return &Plan{Result: Held, Reason: fmt.Sprintf("switch %s must change and is not connected", u.Network.Switches[u.steps[absent].Switch].Name)}, nil
	case len(m.Held) > 0:
		// A controller's log may show the reason alone, so it names the way.
		return &Plan{Result: Held, Reason: "a dead link or an absent switch stands in the way of " + m.Held[0].String(), Violations: m.Held}, nil
	}
	return u.overloaded(ctx)
}
