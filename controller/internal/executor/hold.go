package executor

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
)

func (m *Machine) whileHeld(j *job) bool {
	switch {
	case m.stale(j) != "" || j.problem != nil && m.theirsChanged(j):
		m.begin(j)
	case j.begun() && !j.overdue && !m.now.Before(j.heldSince.Add(m.policy.Patience)):
		m.outOfPatience(j)
	case j.problem == nil && j.strangersAt != m.strangers:
		m.begin(j) // its reason lists them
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
	if j.Impact.Loses() {
		reason = show.ImpactSummary(j.Impact) + "; " + reason
	}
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
			m.alert(Warning, func() bool { return m.drift.heldBy != reason }, "drift is not mended yet: %s", reason)
		}
		m.drift.heldBy = reason
	case cause != j.WaitingFor || j.problem != nil && reason != j.Reason:
		m.note(j, Warning, "held: %s", reason)
	}
	m.enter(j, held)
	m.waitFor(j, cause, reason)
	j.Missing, j.strangersAt = missing, m.strangers
	if j.begun() && j.heldSince.IsZero() {
		j.heldSince = m.now
	}
}

// heldFor says what a job whose plan is Held waits for, and why.
func (m *Machine) heldFor(j *job, plan *synth.Plan) (cause api.Cause, reason string, missing []string) {
	p := j.problem
	var dead []string
	for _, v := range plan.Violations {
		for _, port := range p.Down {
			if hops := v.Path.Hops; v.Path.Fate == modelcheck.DeadLink && len(hops) > 0 && hops[len(hops)-1].Switch == p.Network.Switches[port.Switch].Name {
				dead = append(dead, p.Network.PortName(port))
			}
		}
	}
	var suspicions []string
	for _, i := range p.Absent {
		if k := slices.IndexFunc(j.suspects, func(s suspect) bool { return s.index == i }); k >= 0 {
			suspicions = append(suspicions, j.suspects[k].why)
		} else {
			missing = append(missing, p.Network.Switches[i].Name)
		}
	}
	switch {
	case dead != nil:
		return api.ForLinks, plan.Reason + "; dead or miswired: " + strings.Join(slices.Compact(slices.Sorted(slices.Values(dead))), ", "), nil
	case suspicions != nil:
		return api.ForSwitches, firstFew(suspicions, "; "), missing
	case missing == nil:
		return api.ForLinks, plan.Reason, nil
	}
	return api.ForSwitches, plan.Reason + "; " + m.waitingFor(j.goal, missing), missing
}

// waitingFor says that switches are missing. A mistyped dpid shows as a
// missing switch beside a connected one that is in no target, so it names both.
func (m *Machine) waitingFor(t *Target, missing []string) string {
	index := t.Problem.Network.SwitchIndex()
	var awaited, strangers []string
	for _, name := range missing {
		awaited = append(awaited, dpidText(t.Problem.Network.Switches[index[name]].DPID))
	}
	known := map[uint64]bool{}
	for _, other := range []*Target{t, m.applied} {
		if other != nil {
			for _, dpid := range other.DPIDs() {
				known[dpid] = true
			}
		}
	}
	for _, dpid := range slices.Sorted(maps.Keys(m.devices)) {
		if d := m.devices[dpid]; d.session != 0 && !known[dpid] {
			strangers = append(strangers, dpidText(dpid)+" at "+d.address)
		}
	}
	text := "waiting for " + firstFew(missing, ", ") + " to connect (" + firstFew(awaited, ", ") + ")"
	if strangers != nil {
		text += "; connected, but in no target: " + firstFew(strangers, ", ")
	}
	return text
}

// dpidText has both bases, since a file has one and Open vSwitch shows the other.
func dpidText(dpid uint64) string {
	if dpid < 10 {
		return fmt.Sprint("dpid ", dpid)
	}
	return fmt.Sprintf("dpid %d = 0x%016x", dpid, dpid)
}

func firstFew(items []string, separator string) string {
	const most = 10
	text := strings.Join(items[:min(most, len(items))], separator)
	if len(items) > most {
		text += fmt.Sprintf(" and %d more", len(items)-most)
	}
	return text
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
