package executor

import (
	"context"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/drain"
	"github.com/cutover-sdn/cutover/synth"
)

// Drains is what is out of service. It never changes once it is made.
type Drains struct {
	Parts []string `json:"parts"`
	Log   string   `json:"log"` // the hash of the drain.Log, which the journal keeps among its targets
}

// drainedFor names the parts whose use belongs in a job's impact.
// A repair or a way back brings nothing new.
func (m *Machine) drainedFor(j *job) []string {
	if m.head.Drains == nil || j.Source == api.FromDrift || j.Back {
		return nil
	}
	if j.Drains != nil {
		return j.Drains.Parts
	}
	return m.head.Drains.Parts
}

// noteDrained adds to a plan's impact the drained parts that its target uses.
func (p Plan) noteDrained(ctx context.Context, plan *synth.Plan) (err error) {
	if plan.Impact == nil || len(p.Drained) == 0 {
		return nil
	}
	impact := *plan.Impact // a resumed plan shares it with the earlier one
	impact.Drained, err = drain.Crossings(ctx, p.Problem.Network, p.Problem.To, p.Drained)
	plan.Impact = &impact
	return err
}
