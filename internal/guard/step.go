package guard

import (
	"errors"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// ErrTooLarge marks the error of a model that passes a stated limit. It adds nothing to the text.
var ErrTooLarge = errors.New("")

// Update is a network whose tables are about to change.
type Update struct {
	Network *topology.Network
	Tables  []flow.Table // before the first step
	Steps   []Step       // those of one switch happen in this order

	Forbid [][]Lit         // states that one switch must never be in
	Down   []topology.Port // their links drop every packet
	Absent []int           // switches that cannot be reached
	Tag    uint16          // the VLAN of version tags, which no host sends; 0 if none are about
}

// Step is a change to one switch. Variables are numbered through the steps.
type Step struct {
	Switch int
	Change flow.Change
	Each   bool // a variable for each of Delete, Add, AddGroups and DeleteGroups, in that order
}

// Vars counts the step's variables.
func (s *Step) Vars() int {
	if s.Each {
		return s.Change.Len()
	}
	return 1
}

// Traffic is the packets that one host sends.
type Traffic struct {
	Host  int
	Match flow.Match
}
