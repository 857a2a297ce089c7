package executor

import (
	"slices"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
)

// losesTraffic is the reason given for a target that Conditions.FailOnLoss stops.
const losesTraffic = "the target loses traffic, or may, and was sent with --fail-on-loss"

// noteImpact puts a plan's impact in the report, and reports whether it holds
// losses that nobody has seen. A job that has begun keeps the impact of its
// whole way, unless the rest of it loses more. Repairs and ways back restore
// what was accepted before, so nothing stops them.
func (m *Machine) noteImpact(j *job, plan *synth.Plan) (newLosses bool) {
	if j.Back {
		return false
	}
	newLosses = plan.Impact.Loses() && (!j.begun() || losesMore(plan.Impact, j.Impact))
	if j.begun() && !newLosses {
		return false
	}
	before := j.Impact
	j.Impact = plan.Impact
	if j.Source == api.FromDrift || plan.Result != synth.Planned {
		return false
	}
	if newLosses && losesMore(j.Impact, before) && j.ID != "" {
		m.note(j, Warning, "impact: %s", show.ImpactSummary(j.Impact))
	}
	if m.policy.ApproveLosses && newLosses && !j.Gated {
		j.Gated, j.ForLosses = true, true
	} else if j.ForLosses && !newLosses {
		j.Gated, j.ForLosses = false, false
	}
	return newLosses
}

// losesMore reports whether an impact has losses that an earlier one lacks.
func losesMore(now, earlier *modelcheck.Impact) bool {
	if !now.Loses() || !earlier.Loses() {
		return now.Loses()
	}
	if now.LostTotal > earlier.LostTotal || now.UnknownTotal > earlier.UnknownTotal {
		return true
	}
	known := lostPairs(earlier)
	isWhole := len(known) == earlier.LostTotal+earlier.UnknownTotal
	return isWhole && slices.ContainsFunc(lostPairs(now), func(pair [2]string) bool { return !slices.Contains(known, pair) })
}

// lostPairs lists the senders and receivers that lose traffic, or may.
func lostPairs(impact *modelcheck.Impact) (pairs [][2]string) {
	if impact != nil {
		for _, d := range slices.Concat(impact.Lost, impact.Unknown) {
			pairs = append(pairs, [2]string{d.From, d.To})
		}
	}
	return pairs
}
