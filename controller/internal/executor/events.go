package executor

import (
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// Event is something that happened. Those of one switch must arrive in order,
// between its Connected and its Disconnected.
type Event interface{ event() }

// Connected says that a switch is ours: nothing sent to it on an earlier
// connection, or by an earlier controller, can still take effect.
type Connected struct {
	DPID      uint64
	Session   uint64 // never 0, and never used twice
	Address   string
	NoBundles bool
}

// Disconnected ends a session. Its unanswered actions will get no answer.
type Disconnected struct {
	DPID   uint64
	Reason string
}

// TableRead answers a Read.
type TableRead struct {
	DPID  uint64
	Table flow.Table
	// Repeated holds the flows that the switch reported under a key that another has too.
	// Table has only the last of each key.
	Repeated []flow.Flow
	// SameFlows says that the flows are those of this session's last TableRead and
	// the commits that it has confirmed since. Table then has only groups and meters.
	SameFlows bool
}

// PortsRead lists all the ports of a switch.
type PortsRead struct {
	DPID  uint64
	Ports []Port
}

// Port is a port as its switch describes it.
type Port struct {
	Number uint32
	Name   string // OpenFlow cuts it to 15 bytes
	Up     bool
	Dead   string // why it is not up: "down", "blocked", "no-forward", "no-receive" or "not live"
}

// Endpoint names a port without a configuration.
type Endpoint struct {
	DPID uint64
	Port uint32
}

// Heard says that an LLDP frame crossed a cable.
type Heard struct {
	From, At Endpoint
	For      time.Duration // how long to believe it
}

// Committed answers a Commit whose outcome is known. Where it is not, the
// driver ends the session instead.
type Committed struct {
	DPID  uint64
	Error string // why the switch refused; empty if it did not
	Flow  string // the flow or group that it refused, if it said
}

// Planned answers a Plan.
type Planned struct {
	Ticket  uint64
	Plan    *synth.Plan // nil with Err
	Text    []byte      // Plan as JSON
	ID      string      // see api.Report.PlanID
	Resumed bool        // it is the rest of Plan.Earlier[0]
	Took    time.Duration
	Err     error
}

// Verified answers a Verify.
type Verified struct {
	Ticket uint64
	Flaw   string      // why the rounds may not run; empty if they may
	Plan   *synth.Plan // describes them, if they may
}

// Submit brings a target. It gets the next number of Head.Sequence as its id.
type Submit struct {
	Name           string
	Source         api.Source
	Target         *Target  // nil if it did not load
	Errors         []string // why not
	Drains         *Drains  // of a drain or an undrain
	Warnings       []string
	api.Conditions // but for DryRun
	api.Origin
}

// Approve lets an update run the plan that was shown.
type Approve struct{ ID, PlanID string }

// Abort rejects a waiting update, or stops a running one at its round's end.
type Abort struct{ ID string }

// Survey asks for every switch to be read now.
type Survey struct{ Ticket uint64 }

// Stop asks the machine to begin no more rounds.
type Stop struct{}

func (Connected) event()    {}
func (Disconnected) event() {}
func (TableRead) event()    {}
func (PortsRead) event()    {}
func (Heard) event()        {}
func (Committed) event()    {}
func (Planned) event()      {}
func (Verified) event()     {}
func (Audited) event()      {}
func (Submit) event()       {}
func (Approve) event()      {}
func (Abort) event()        {}
func (Survey) event()       {}
func (Stop) event()         {}

// Action is something for the driver to do. Those for one switch must be done
// in order, and dropped if their session has ended.
type Action interface{ action() }

// Save must be in the journal, whole, before any later action begins.
type Save struct {
	Head    Head
	Records []Record
}

// Publish shows where an update stands. A final state is published once.
type Publish struct {
	Report  api.Report
	Problem *synth.Problem // what Report.Plan was made from; may be nil
}

// Read asks for a switch's table.
type Read struct{ DPID, Session uint64 }

// Commit changes a switch's table.
type Commit struct {
	DPID, Session uint64
	Change        flow.Change
	Current       flow.Table
	OneByOne      bool // the switch has no bundles
	Shared        bool // others own part of the table, so no role may shut them out
}

// CancelPlan says that the answer to the last Plan or Verify is no longer wanted.
type CancelPlan struct{}

// Surveyed answers a Survey.
type Surveyed struct{ Ticket uint64 }

// NoteKind says what a Note is about.
type NoteKind int

// The kinds of note.
const (
	Info NoteKind = iota
	Warning
	Drifted   // a warning: a switch has begun to differ from the applied target
	RoundDone // with Took
)

// Note is a line for the log.
type Note struct {
	Update string // empty outside any update
	Kind   NoteKind
	Text   string
	Took   time.Duration
}

func (Save) action()       {}
func (Publish) action()    {}
func (Read) action()       {}
func (Commit) action()     {}
func (Plan) action()       {}
func (Verify) action()     {}
func (Audit) action()      {}
func (CancelPlan) action() {}
func (Surveyed) action()   {}
func (Note) action()       {}
