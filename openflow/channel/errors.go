package channel

import (
	"errors"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// Errors to test for with errors.Is.
var (
	// ErrUnknownOutcome means that a change may be in force, or part of it
	// after Send. Only a Dump can tell. Any other error means that nothing changed.
	ErrUnknownOutcome = errors.New("outcome unknown")

	// ErrTableFull means that the switch has no room for a flow, group or meter.
	ErrTableFull = errors.New("table full")

	// ErrStaleRole means that the switch takes no orders from this
	// connection: it is a slave, or its generation id is out of date.
	ErrStaleRole = errors.New("not the switch's master")

	// ErrClosed means that the connection has ended.
	ErrClosed = errors.New("connection lost")
)

// Rejection is an error message from the switch, tied to what caused it.
type Rejection struct {
	Type, Code uint16      // as OpenFlow numbers them
	Flow       *flow.Flow  // the flow that was refused, if one was
	Group      *flow.Group // the group that was refused, if one was
	Meter      *flow.Meter // the meter that was refused, if one was

	request string
}

func (r *Rejection) fault() wire.Fault { return wire.Fault{Type: r.Type, Code: r.Code} }

func (r *Rejection) Error() string {
	return "the switch rejected " + r.request + " (" + r.fault().String() + ")"
}

// Is matches ErrTableFull and ErrStaleRole.
func (r *Rejection) Is(target error) bool {
	switch r.fault() {
	case wire.TableFull, wire.OutOfGroups, wire.OutOfMeters:
		return target == ErrTableFull
	case wire.IsSlave, wire.StaleRole:
		return target == ErrStaleRole
	}
	return false
}

// rejection returns the error that m reports, or nil if it is no error message.
func rejection(m wire.Message, request string) error {
	return modRejection(m, wire.Mod{}, request)
}

func modRejection(m wire.Message, mod wire.Mod, request string) error {
	if m.Type != wire.TypeError {
		return nil
	}
	fault, err := m.Fault()
	if err != nil {
		return err
	}
	if mod != (wire.Mod{}) {
		request = describe(mod)
	}
	return &Rejection{Type: fault.Type, Code: fault.Code, Flow: mod.Flow, Group: mod.Group, Meter: mod.Meter, request: request}
}

func describe(mod wire.Mod) string {
	switch mod.Op {
	case wire.AddFlow:
		return "the flow " + mod.Flow.String()
	case wire.DeleteFlow:
		return "deleting the flow " + mod.Flow.String()
	case wire.AddMeter, wire.ModifyMeter:
		return "the meter " + mod.Meter.String()
	case wire.DeleteMeter:
		return "deleting the meter " + mod.Meter.String()
	case wire.DeleteGroup:
		return "deleting the group " + mod.Group.String()
	}
	return "the group " + mod.Group.String()
}
