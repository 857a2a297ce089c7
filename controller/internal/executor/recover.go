package executor

import (
	"fmt"

	"github.com/cutover-sdn/cutover/controller/api"
)

// retry follows a failed round: try again, else go back, else stop.
func (m *Machine) retry(j *job) {
	// No plan can be made from a table that is not the whole truth, not even one back.
	if err := m.hiddenFlows(j.goal); err != nil {
		m.stop(j, err.Error())
		return
	}
	j.Attempts++
	m.save(j)
	if j.Attempts >= maxAttempts {
		m.giveUp(j, fmt.Sprintf("%s (tried %d times)", describe(j.Failures[len(j.Failures)-1]), j.Attempts))
		return
	}
	j.Recovery = api.Retried
	m.note(j, Info, "trying again from the tables read back (attempt %d of %d)", j.Attempts+1, maxAttempts)
	m.begin(j)
}

// giveUp abandons the job's goal.
func (m *Machine) giveUp(j *job, why string) {
	switch {
	case !j.begun():
		m.finish(j, api.Rejected, why)
	case j.Back:
		m.stop(j, fmt.Sprintf("%s; could not go back (%s), so it stopped in a safe state", j.Cause, why))
	case j.Source == api.FromDrift:
		m.stop(j, why+"; it stopped in a safe state, and is tried again later")
	case m.applied == nil:
		m.stop(j, why+"; there is no earlier target to go back to, so it stopped in a safe state")
	default:
		j.Back, j.Cause, j.Attempts, j.spoiled = true, why, 0, 0
		m.note(j, Warning, "going back to update %s: %s", m.head.Applied, why)
		m.save(j)
		m.begin(j)
	}
}

// stop leaves the switches where they are. Every state that a verified plan
// passes through is safe to stay in.
func (m *Machine) stop(j *job, reason string) {
	j.Recovery = api.Stopped
	m.finish(j, api.Failed, reason)
}

// outOfPatience deals with a half-run job that has been held for too long.
// If no switch has failed it, the target is kept until it can run.
func (m *Machine) outOfPatience(j *job) {
	switch {
	case j.Back || j.Source == api.FromDrift:
		m.giveUp(j, j.Reason)
	case len(j.Failures) > 0 && j.WaitingFor == api.ForSwitches:
		m.giveUp(j, fmt.Sprintf("%s; after %v: %s", describe(j.Failures[len(j.Failures)-1]), m.policy.Patience, j.Reason))
	default:
		j.overdue = true
		m.note(j, Warning, "still held after %v; it goes on when it can", m.policy.Patience)
	}
}
