package executor

import (
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/synth"
)

// Target is a loaded configuration. It never changes once it is submitted.
type Target struct {
	Hash    string
	Problem synth.Problem // without From and what is known of the live network
	Method  synth.Method
	Timeout time.Duration // for planning; 0 for none
}

// DPIDs lists the switches, in the order of the network.
func (t *Target) DPIDs() []uint64 {
	dpids := make([]uint64, len(t.Problem.Network.Switches))
	for i, s := range t.Problem.Network.Switches {
		dpids[i] = s.DPID
	}
	return dpids
}

// Head is what the journal holds beside the updates.
type Head struct {
	Sequence uint64 `json:"sequence"`           // the newest update's id
	Applied  string `json:"applied,omitempty"`  // the update whose target is in force
	Rejected string `json:"rejected,omitempty"` // the newest target that was refused, if none that came later is applied

	// Switches that may not hold the applied target, as far as the controller
	// knows. After a restart nothing is assumed of them.
	Touched []uint64 `json:"touched,omitempty"`
	// How long the packets of the plans run since the last clean finish can live.
	Quiet time.Duration `json:"quiet_ns,omitempty"`

	Between bool   `json:"between,omitempty"` // an update began, and no target is in force since
	Shared  bool   `json:"shared,omitempty"`  // the last target that ran or was applied has [own]
	Toward  string `json:"toward,omitempty"`  // the last such update that is no repair
	Parked  bool   `json:"parked,omitempty"`  // an operator stopped it there, so drift is not mended
	// A two-phase update that began since, and so may have left tags.
	Interrupted string `json:"interrupted,omitempty"`

	// What is drained: that of the last drain or undrain that was applied.
	Drains *Drains `json:"drains,omitempty"`

	// By dpid, hashes of the port names of the switches that a target was last
	// applied to. The map is replaced, never changed.
	PortNames map[uint64][]byte `json:"port_names,omitempty"`
}

// Record is what the journal holds of one update.
type Record struct {
	api.Report
	Drains *Drains `json:"drains,omitempty"` // of a drain or an undrain: what is drained once it is applied

	Gated      bool   `json:"gated,omitempty"`        // it runs only a plan that was approved
	Approved   string `json:"approved,omitempty"`     // the id of that plan
	ForLosses  bool   `json:"for_losses,omitempty"`   // it is gated only because it loses traffic
	FailOnLoss bool   `json:"fail_on_loss,omitempty"` // see api.Conditions
	Back       bool   `json:"back,omitempty"`         // it has given up, and heads for the applied target
	Cause      string `json:"cause,omitempty"`        // why it turned back
	Attempts   int    `json:"attempts,omitempty"`     // failed rounds since it began, or turned back
}

// Restorable reports whether a rollback can ask for the update's target.
func (r *Record) Restorable() bool { return r.State == api.Applied && r.Source != api.FromDrift }

// Saved is what a journal holds for a new machine.
type Saved struct {
	Head                 Head
	Applied, Interrupted *Target      // of the updates that Head names, if it does
	Open                 []Unfinished // oldest first
}

// Unfinished is an update that a journal holds in no final state.
type Unfinished struct {
	Record Record // with its plan, if it has one
	Target *Target
}

// Needs reports whether a new machine needs the target of an update.
func (h *Head) Needs(r *Record) bool {
	return !r.State.Final() || r.ID == h.Applied || r.ID == h.Interrupted
}

// Add takes an update that the head needs.
func (s *Saved) Add(r Record, target *Target) {
	if r.ID == s.Head.Applied {
		s.Applied = target
	}
	if r.ID == s.Head.Interrupted {
		s.Interrupted = target
	}
	if !r.State.Final() {
		s.Open = append(s.Open, Unfinished{r, target})
	}
}

// Owned lists the switches that an earlier controller may have been changing as
// their master. Switches that are shared with other owners have none.
func (s *Saved) Owned() []uint64 {
	switch {
	case s.Head.Shared:
		return nil
	case s.Applied == nil:
		return s.Head.Touched
	}
	return slices.Concat(s.Applied.DPIDs(), s.Head.Touched)
}

// job is an unfinished update. A repair has no id until its first round.
type job struct {
	Record
	target *Target
	goal   *Target // where it is heading, widened; set when it begins its loop
	phase  phase   // only Machine.enter changes it

	// The view of the network that the job last acted on. It is stale once a
	// device's version or the dead links differ.
	problem     *synth.Problem // nil while switches are missing
	versions    []uint64       // by switch; the job's own commits keep it current
	version     uint64         // of the machine, when the view was last found good
	suspects    []suspect
	strangersAt uint64 // Machine.strangers, when it was last held

	verifiedAt uint64 // the machine's version at the tables that the plan was last verified from
	maxHops    int    // the longest trace that any verification of the plan found

	survey    survey
	readAt    time.Time // when the last survey ended
	ticket    uint64    // of the Plan under way; 0 for none
	until     time.Time // the end of quiescing, settling or draining
	heldSince time.Time // zero unless it began and has been unable to go on
	spoiled   int       // plans that edits by someone else have spoiled

	rounds  []synth.Round  // of the plan; Round counts those begun
	index   map[string]int // the plan's switches by name
	awaited map[uint64]int // switches whose commit is unanswered, with their index
	roundAt time.Time
	failed  bool // in this round
	overdue bool // held for so long that drift is mended meanwhile

	listed, unsaved bool // see Machine.changed
}

func (j *job) begun() bool { return !j.Started.IsZero() }

// isFresh reports whether a job is an operator's target that has not begun.
func (j *job) isFresh() bool { return !j.begun() && j.Source != api.FromDrift }

// accepts reports whether the job was sent while a device was connected, and so means it even if it is a twin.
func (j *job) accepts(d *device) bool { return j.isFresh() && !d.since.After(j.Received) }

func (j *job) snapshot() Record {
	r := j.Record
	r.Events, r.Failures = slices.Clone(r.Events), slices.Clone(r.Failures)
	return r
}

// waitFor sets the state of a job that is between rounds. One that has begun
// stays running while the controller itself is at work on it.
func (m *Machine) waitFor(j *job, cause api.Cause, reason string) {
	j.State, j.WaitingFor, j.Reason, j.Step, j.Missing = api.Waiting, cause, reason, "", nil
	if j.begun() && cause == api.ForPlan {
		j.State, j.WaitingFor, j.Step = api.Running, "", api.Reading
	}
	m.publish(j)
}
