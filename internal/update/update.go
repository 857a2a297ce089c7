// Package update describes an update as the planner poses it to the model
// checker: the tables before it, and the steps that change them.
package update

import (
	"errors"
	"fmt"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// TooLargeError says that a model passes one of the stated limits.
type TooLargeError struct{ Reason string }

func (e *TooLargeError) Error() string { return e.Reason }

// TooLarge returns a *TooLargeError.
func TooLarge(format string, args ...any) error {
	return &TooLargeError{fmt.Sprintf(format, args...)}
}

// IsTooLarge reports whether an error is a *TooLargeError.
func IsTooLarge(err error) bool {
	_, ok := errors.AsType[*TooLargeError](err)
	return ok
}

// Update is a network whose tables are about to change.
type Update struct {
	Network *topology.Network
	Tables  []flow.Table // before the first step
	Steps   []Step       // those of one switch happen in this order

	Down   []topology.Port // their links drop every packet
	Absent []int           // switches that cannot be reached
	Tag    uint16          // the VLAN of version tags, which no host sends; 0 if none are about

	Untagged bool      // hosts send no frame with a VLAN tag, but for VLANs
	VLANs    []Traffic // with Untagged

	LoseCopies   bool // hosts that surely get a packet before and after need not throughout
	LinkFailures int  // promises hold under each set of at most this many dead links
	ListOldLoops bool // also among the packets that no step can touch, for a short while
	Strict       bool // the same, however long it takes
	NoImpact     bool // nobody will ask what the target does to traffic
	TrustDown    bool // leave out the case that the ports in Down work after all
	OnlyKnownNAT bool // an open connection has no translation but one that a first packet can get at its tracker

	Demands []Traffic // the model keeps the routes of these

	Memory *Memory // nil for none
}

// Memory lets the models of one plan share what the checker has found. They must be built one at a time.
type Memory struct {
	Finest []Step // the smallest steps that the changes are likely to be posed in; nil if that is not known
	Kept   any    // the checker's own
}

// Step is a change to one switch. Variables are numbered through the steps.
type Step struct {
	Switch int
	Change flow.Change
	Each   bool // a variable for each of Delete, Add, AddGroups and DeleteGroups, in that order

	Unordered bool // it may come before or after the switch's other steps, which change other flows
}

// Vars counts the step's variables.
func (s *Step) Vars() int {
	if s.Each {
		return s.Change.Len()
	}
	return 1
}

// EveryHost as the Host of one of Update.VLANs stands for all of them.
const EveryHost = -1

// Traffic is the packets that one host sends.
type Traffic struct {
	Host  int
	Match flow.Match
}
