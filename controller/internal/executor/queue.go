package executor

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/cutover-sdn/cutover/controller/api"
)

// DoesNotLoad is the reason given for a target with mistakes.
const DoesNotLoad = "it does not load"

// CompareIDs orders updates from the oldest.
func CompareIDs(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }

func (m *Machine) number(j *job) {
	m.head.Sequence++
	j.ID = strconv.FormatUint(m.head.Sequence, 10)
}

func (m *Machine) submit(e Submit) {
	j := &job{target: e.Target, phase: queued}
	j.Drains = e.Drains
	j.Report = api.Report{
		Version: api.Version, Name: e.Name, Source: e.Source, Origin: e.Origin, Received: m.now, Errors: e.Errors, Warnings: e.Warnings,
	}
	m.number(j)
	m.save(j)
	if e.Target == nil {
		m.finish(j, api.Rejected, DoesNotLoad)
		return
	}
	m.shareTables(e.Target)
	j.Hash, j.Gated = e.Target.Hash, m.policy.Approve || e.Hold || e.PlanID != ""
	j.FailOnLoss, j.Warnings = e.FailOnLoss, slices.Concat(m.warnings(e.Target), j.Warnings)
	if !e.Hold {
		j.Approved = e.PlanID
	}
	m.note(j, Info, "accepted %s from the %s", e.Name, e.Source)
	m.waitFor(j, api.ForTurn, "another update is running")
	m.newest = e.Target
	if m.next != nil {
		m.supersede(m.next, j)
	}
	if m.current != nil && !m.current.begun() {
		m.supersede(m.current, j)
	}
	if m.current == nil {
		m.current = j
	} else {
		m.next = j
	}
}

// warnings says what a new target would do that its sender may not expect.
func (m *Machine) warnings(t *Target) (warnings []string) {
	if m.applied != nil && m.applied.Problem.Own != nil && t.Problem.Own == nil {
		warnings = append(warnings, fmt.Sprintf(
			"the target in force (update %s) has [own] and this one has none, so it replaces the flows of other owners too", m.head.Applied))
	}
	var twins []string
	for _, s := range m.suspects(t, nil) {
		if s.twin {
			twins = append(twins, t.Problem.Network.Switches[s.index].Name)
		}
	}
	if twins != nil {
		warnings = append(warnings, "another switch has taken the dpid of "+firstFew(twins, ", ")+": it has none of the former port names, and this target is written to it")
	}
	return warnings
}

func (m *Machine) supersede(old, by *job) {
	m.finish(old, api.Superseded, fmt.Sprintf("update %s (%s) came while it waited", by.ID, by.Name))
}

func (m *Machine) find(id string) (*job, error) {
	jobs := m.jobs()
	if i := slices.IndexFunc(jobs, func(j *job) bool { return j.ID == id && id != "" }); i >= 0 {
		return jobs[i], nil
	}
	return nil, fmt.Errorf("update %s has already ended", id)
}

func (m *Machine) approve(e Approve) error {
	j, err := m.find(e.ID)
	switch {
	case err != nil:
		return err
	case j.WaitingFor != api.ForApproval:
		return fmt.Errorf("update %s does not wait for approval", e.ID)
	case j.PlanID != e.PlanID:
		return fmt.Errorf("update %s now has plan %s, not %s (look at the new plan, then approve that)", e.ID, j.PlanID, e.PlanID)
	}
	j.Approved = e.PlanID
	m.note(j, Info, "plan %s approved", e.PlanID)
	m.waitFor(j, api.ForPlan, "")
	m.save(j)
	return nil
}

func (m *Machine) abort(e Abort) error {
	j, err := m.find(e.ID)
	if err != nil {
		return err
	}
	j.Aborted = true
	m.save(j)
	if j.phase.inRound() {
		m.note(j, Warning, "asked to stop at the end of round %d", j.Round)
	} else {
		m.aborted(j)
	}
	return nil
}

func (m *Machine) aborted(j *job) {
	if !j.begun() {
		m.finish(j, api.Rejected, "aborted before it ran")
		return
	}
	m.head.Parked = true
	m.stop(j, fmt.Sprintf("aborted after round %d of %d; drift is not mended until a target or a rollback is applied", j.Round, j.Rounds))
}

// finish gives a job its final state and its place to the next.
func (m *Machine) finish(j *job, state api.State, reason string) {
	m.enter(j, finished)
	j.State, j.Reason, j.Finished = state, reason, m.now
	j.WaitingFor, j.Step, j.Missing = "", "", nil
	switch {
	case j.Source == api.FromDrift:
	case state == api.Rejected && !j.Aborted && CompareIDs(j.ID, m.head.Rejected) > 0:
		m.head.Rejected = j.ID
	case state == api.Applied && CompareIDs(j.ID, m.head.Rejected) > 0:
		m.head.Rejected = ""
	}
	switch j {
	case m.current:
		m.current, m.next = m.next, nil
	case m.next:
		m.next = nil
	case m.repair:
		m.repairEnded(j)
	}
	switch {
	case j.ID == "":
		if state == api.Rejected {
			m.alert(Warning, func() bool { return len(m.drift.found) == 0 || m.drift.pause == 0 }, "drift cannot be mended: %s", reason)
		}
	case state == api.Applied:
		m.note(j, Info, "applied")
	case state == api.Superseded:
		m.note(j, Info, "superseded: %s", reason)
	default:
		m.note(j, Warning, "%s: %s", state, reason)
	}
	m.save(j)
}
