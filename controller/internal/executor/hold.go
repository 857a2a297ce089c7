package executor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
)

func (m *Machine) whileHeld(j *job) bool {
	switch {
	case m.stale(j) != "":
		m.begin(j)
	case j.begun() && !j.overdue && !m.now.Before(j.heldSince.Add(m.policy.Patience)):
		m.outOfPatience(j)
	default:
		return false
	}
	return true
}

func (m *Machine) whileUnapproved(j *job) bool {
	switch {
	case m.stale(j) != "":
		m.begin(j)
	case j.Approved == j.PlanID:
		j.readAt = longAgo
		m.enter(j, quiescing)
	default:
		return false
	}
	return true
}

// awaitApproval sets a job aside until its plan is approved.
func (m *Machine) awaitApproval(j *job) {
	reason := "plan " + j.PlanID + " waits for approval"
	if j.Approved != "" {
		reason = "the network has changed since plan " + j.Approved + " was approved; " + reason
	}
	if reason != j.Reason {
		m.note(j, Info, "%s", reason)
	}
	m.enter(j, unapproved)
	m.waitFor(j, api.ForApproval, reason)
	m.save(j)
}

// hold sets a job aside until the network changes.
func (m *Machine) hold(j *job, cause api.Cause, reason string, missing []string) {
	switch {
	case j.ID == "":
		if reason != m.drift.heldBy {
			m.alert(Warning, "drift is not mended yet: %s", reason)
		}
		m.drift.heldBy = reason
	case cause != j.WaitingFor || j.problem != nil && reason != j.Reason:
		m.note(j, Warning, "held: %s", reason)
	}
	m.enter(j, held)
	m.waitFor(j, cause, reason)
	j.Missing = missing
	if j.begun() && j.heldSince.IsZero() {
		j.heldSince = m.now
	}
}

// Hold says what the Held answer to a problem waits for, and why.
func Hold(p *synth.Problem, plan *synth.Plan) (cause api.Cause, reason string, missing []string) {
	var dead []string
	for _, v := range plan.Violations {
		for _, port := range p.Down {
			if hops := v.Path.Hops; v.Path.Fate == modelcheck.DeadLink && len(hops) > 0 && hops[len(hops)-1].Switch == p.Network.Switches[port.Switch].Name {
				dead = append(dead, p.Network.PortName(port))
			}
		}
	}
	for _, i := range p.Absent {
		missing = append(missing, p.Network.Switches[i].Name)
	}
	switch {
	case dead != nil:
		return api.ForLinks, plan.Reason + "; dead or miswired: " + strings.Join(slices.Compact(slices.Sorted(slices.Values(dead))), ", "), nil
	case missing == nil:
		return api.ForLinks, plan.Reason, nil
	}
	return api.ForSwitches, plan.Reason + "; " + WaitingFor(missing), missing
}

// WaitingFor says that switches are missing.
func WaitingFor(missing []string) string {
	const most = 10
	names := strings.Join(missing[:min(most, len(missing))], ", ")
	if len(missing) > most {
		names += fmt.Sprintf(" and %d more", len(missing)-most)
	}
	return "waiting for " + names + " to connect"
}

// missing names the switches that are away with no known table.
func (m *Machine) missing(t *Target) (names []string) {
	for _, s := range t.Problem.Network.Switches {
		if d := m.devices[s.DPID]; d == nil || d.session == 0 && (!d.known || m.awaitsReturn(d)) {
			names = append(names, s.Name)
		}
	}
	return names
}
