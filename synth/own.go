package synth

import (
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// CarryOver makes To hold what From holds outside Own, in place of what To held
// there. Call it whenever From is set; it leaves To's former slice alone. It fails
// if the target would harm somebody else's flows, and then changes nothing.
func (p *Problem) CarryOver() error {
	if p.Own == nil {
		return nil
	}
	merged := slices.Clone(p.To)
	for sw := range min(len(p.From), len(p.To)) {
		var err error
		merged[sw], err = p.Own.Merge(p.To[sw], p.From[sw])
		if err != nil {
			return fmt.Errorf("switch %s: %w", p.Network.Switches[sw].Name, err)
		}
	}
	p.To = merged
	return nil
}

// checkOwn refuses a problem whose two ends differ outside Own.
func (p *Problem) checkOwn() error {
	if p.Own == nil {
		return nil
	}
	for sw, from := range p.From {
		_, err := p.Own.Merge(p.To[sw], from)
		if err == nil {
			err = p.Own.Allows(from, flow.Diff(from, p.To[sw]))
		}
		if err != nil {
			return fmt.Errorf("switch %s: the target cannot be reached: %w", p.Network.Switches[sw].Name, err)
		}
	}
	return nil
}
