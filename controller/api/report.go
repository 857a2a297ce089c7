package api

import (
	"time"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// State is where an update stands.
type State string

// The states of an update.
const (
	Waiting    State = "waiting" // see Report.WaitingFor
	Running    State = "running"
	Applied    State = "applied"
	Rejected   State = "rejected"   // nothing was changed: bad input, no plan, or aborted before it ran
	Superseded State = "superseded" // a newer target came while it waited
	Failed     State = "failed"     // it began and did not finish; see Report.Recovery
)

// Final reports whether the state will never change.
func (s State) Final() bool { return s != Waiting && s != Running }

// Cause is what a waiting update waits for.
type Cause string

// The causes.
const (
	ForTurn     Cause = "turn"     // another update is running
	ForSwitches Cause = "switches" // see Report.Missing
	ForLinks    Cause = "links"    // it would move working traffic onto a dead or miswired link
	ForPlan     Cause = "plan"     // the planner is at work
	ForApproval Cause = "approval"
)

// Source is where an update came from.
type Source string

// The sources.
const (
	FromInbox    Source = "inbox"
	FromAPI      Source = "api"
	FromRollback Source = "rollback"
	FromDrift    Source = "drift" // the controller mends the applied target
)

// Step is the part of a round that is under way.
type Step string

// The steps.
const (
	Committing Step = "commit"
	Settling   Step = "settle"
	Draining   Step = "drain"
	Reading    Step = "read-back"
)

// Recovery is what the controller did about a failure.
type Recovery string

// The recoveries.
const (
	Retried    Recovery = "retried"     // it planned again from the tables it read back
	RolledBack Recovery = "rolled-back" // it went back to the last applied target by a verified plan
	Stopped    Recovery = "stopped"     // it left the switches in a safe state between the two
)

// Report is the record of one update.
type Report struct {
	Version int    `json:"version"`
	ID      string `json:"id"`   // never reused; empty in a dry run
	Name    string `json:"name"` // of the target: its file's name without ".toml"
	Source  Source `json:"source"`
	Hash    string `json:"hash,omitempty"` // SHA-256, in hex, of the target with its includes resolved
	Origin

	// Impact is what the target does to traffic. It is nil until there is a plan.
	Impact *modelcheck.Impact `json:"impact,omitempty"`

	State        State    `json:"state"`
	WaitingFor   Cause    `json:"waiting_for,omitempty"`
	Reason       string   `json:"reason,omitempty"`  // for a person: why it waits, or why it was not applied
	Missing      []string `json:"missing,omitempty"` // the switches that it waits for
	Errors       []string `json:"errors,omitempty"`  // the mistakes in a target that did not load
	Warnings     []string `json:"warnings,omitempty"`
	Aborted      bool     `json:"aborted,omitempty"`        // an operator asked it to stop
	FailedOnLoss bool     `json:"failed_on_loss,omitempty"` // Conditions.FailOnLoss stopped it

	Received time.Time `json:"received"`
	Started  time.Time `json:"started,omitzero"` // when its first round began
	Finished time.Time `json:"finished,omitzero"`

	Result      synth.Result `json:"result,omitempty"` // the planner's last answer
	Method      synth.Method `json:"method,omitempty"`
	PlanID      string       `json:"plan_id,omitempty"` // names the target, the plan and the tables that it starts from
	PlanSeconds float64      `json:"plan_seconds,omitempty"`
	FlowChanges int          `json:"flow_changes"`
	Rounds      int          `json:"rounds"`         // in the plan
	Round       int          `json:"round"`          // from 1: the one under way, or the last that began
	Step        Step         `json:"step,omitempty"` // while it runs

	Failures []Failure `json:"failures,omitempty"`
	Recovery Recovery  `json:"recovery,omitempty"`
	Events   []Event   `json:"events,omitempty"` // its story, oldest first
	Evidence *Evidence `json:"evidence,omitempty"`

	Plan  *synth.Plan `json:"plan,omitempty"`  // the one that PlanID names; left out of lists
	Basis *Basis      `json:"basis,omitempty"` // in a dry run, and from Client.Explain
}

// Origin is what the sender of a target says of it, for the history. Nothing checks it.
type Origin struct {
	Author  string `json:"author,omitempty"`
	Message string `json:"message,omitempty"`
}

// Basis is as much of what a plan was made from as it takes to read the plan.
type Basis struct {
	Properties []string            `json:"properties"` // by name
	Preserve   modelcheck.Preserve `json:"preserve"`
	Replaced   []Replaced          `json:"replaced"` // in the tables that the plan starts from
}

// Replaced is what a switch holds under the keys of the flows and groups that it is given.
type Replaced struct {
	Switch string       `json:"switch"`
	Flows  []flow.Flow  `json:"flows,omitempty"`
	Groups []flow.Group `json:"groups,omitempty"`
}

// Failure is a switch that did not do as it was told.
type Failure struct {
	Switch string `json:"switch"`
	Round  int    `json:"round,omitempty"`
	Flow   string `json:"flow,omitempty"` // the flow or group that it rejected
	Error  string `json:"error"`
}

// Conditions say whether a new update may run. With none, it runs at once,
// unless the controller asks for approval of every target.
type Conditions struct {
	// Only plan: nothing is recorded or changed. The report has no id, and is
	// rejected, or waits for approval, switches or links.
	DryRun bool `json:"dry_run,omitempty"`
	// The plan that the sender saw in a dry run and approves. If the update
	// gets any other plan, it waits for approval.
	PlanID string `json:"plan_id,omitempty"`
	// Wait for approval, even if the controller does not ask for it.
	Hold bool `json:"hold,omitempty"`
	// Reject the target if its impact has anything lost or unknown.
	FailOnLoss bool `json:"fail_on_loss,omitempty"`
}

// Submission is an uploaded target.
type Submission struct {
	Name   string `json:"name"`   // for its report; not a path
	Config string `json:"config"` // TOML that names no other file
	Conditions
	Origin
}

// Rollback asks for an earlier target, as a new update.
type Rollback struct {
	// The applied update to go back to. By default it is the target applied
	// before the present one; or, if a failed update has left the switches
	// between two targets, the last one applied.
	To string `json:"to,omitempty"`
	Conditions
	Origin
}

// Approval lets a waiting update run.
type Approval struct {
	PlanID string `json:"plan_id"` // of the plan that was shown
}

// History lists updates, newest first.
type History struct {
	Updates []Report `json:"updates"`
}

// Error is the body of every answer whose status is 400 or more.
type Error struct {
	Status  int    `json:"status"` // the HTTP status
	Message string `json:"error"`  // cause and remedy
}

func (e *Error) Error() string { return e.Message }
