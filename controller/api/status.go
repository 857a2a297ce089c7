// Package api is the controller's HTTP interface: the JSON values that it
// sends and takes, and a client.
//
// A target that the controller accepts becomes an update, and a Report says
// where the update stands. The same Report is the file reports/NAME.json in
// the state folder. Routes live under /v1; fields are only ever added.
package api

import (
	"time"

	"github.com/cutover-sdn/cutover/modelcheck"
)

// Version is the version of Status and Report.
const Version = 1

// Status is what the controller knows at one moment.
type Status struct {
	Version  int    `json:"version"`
	Revision uint64 `json:"revision"` // differs after any change; set by the server
	Release  string `json:"release"`  // of the program; set by the server

	Ready      bool       `json:"ready"`               // the journal is open and targets are taken, or this is a working standby
	NotReady   string     `json:"not_ready,omitempty"` // why not
	Leadership Leadership `json:"leadership"`
	Approval   bool       `json:"approval"`    // targets wait for approval
	MendsDrift bool       `json:"mends_drift"` // false if drift is only reported, and after an abort

	Applied *Report  `json:"applied,omitempty"` // the last update whose target was reached: in force, unless there is Between
	Between *Between `json:"between,omitempty"` // set while the switches stand part of the way to another target
	Active  []Report `json:"active"`            // the running update, then those that wait

	// Rejected is the newest target that was refused, unless a later one has been applied.
	Rejected *Report `json:"rejected,omitempty"`
	// Broken lists the promises of the applied target that the network does not keep now.
	Broken []Broken `json:"broken,omitempty"`
	// Drained lists the switches and links that are out of service.
	Drained []Drained `json:"drained,omitempty"`

	Network
	Drift  []Drift `json:"drift"`
	Alerts []Event `json:"alerts"` // trouble outside any update that is not known to be mended; newest last
}

// Between says that an update began and ended without reaching any target.
// The switches hold neither its target nor the applied one.
type Between struct {
	Toward  *Report `json:"toward,omitempty"` // that update, if it is still in the history
	Aborted bool    `json:"aborted"`          // an operator stopped it, so drift is not mended until a target or a rollback is applied
}

// Broken is a promise that a dead link, drift or another owner's flows break.
type Broken struct {
	modelcheck.Finding
	Since time.Time `json:"since"`
}

// Leadership says which controller may change the switches.
type Leadership struct {
	Leader     bool   `json:"leader"`               // this one may; always so without an election
	Election   bool   `json:"election"`             // the leader is elected through etcd
	Self       string `json:"self,omitempty"`       // this controller's name in the election
	Holder     string `json:"holder,omitempty"`     // the leader's name, if known
	Generation uint64 `json:"generation,omitempty"` // the OpenFlow generation id that fences off earlier leaders
}

// Network is the cabling of the newest accepted target, and the switches that
// are connected but not in it.
type Network struct {
	Switches []Switch `json:"switches"`
	Links    []Link   `json:"links"`
	Hosts    []Host   `json:"hosts"`
}

// SwitchState says whether a switch can be used.
type SwitchState string

// The states of a switch.
const (
	Connected    SwitchState = "connected"
	Absent       SwitchState = "absent"       // in the target, but not connected
	Unconfigured SwitchState = "unconfigured" // connected, but in no target; it is never changed
)

// Switch is one datapath.
type Switch struct {
	Name      string      `json:"name"`            // its dpid, if it is unconfigured
	DPID      string      `json:"dpid"`            // 16 hex digits
	State     SwitchState `json:"state,omitempty"` // empty in the picture of a plan
	Address   string      `json:"address,omitempty"`
	Since     time.Time   `json:"since,omitzero"` // when it connected or went away
	Flows     int         `json:"flows"`
	Groups    int         `json:"groups"`
	Foreign   int         `json:"foreign,omitempty"`    // flows and groups that Cutover does not model
	NoBundles bool        `json:"no_bundles,omitempty"` // it takes one flow at a time
}

// Port is one port of one switch.
type Port struct {
	Switch string `json:"switch"`
	Number uint32 `json:"port"`
}

// LinkState is what port status and LLDP say of a cable.
type LinkState string

// The states of a link. It is empty while nothing is known.
const (
	LinkUp       LinkState = "up"
	LinkDown     LinkState = "down"
	LinkMiswired LinkState = "miswired"
)

// Link joins two ports.
type Link struct {
	A      Port      `json:"a"`
	B      Port      `json:"b"`
	State  LinkState `json:"state,omitempty"`
	Detail string    `json:"detail,omitempty"` // such as where a miswired port really leads
}

// Host is where packets enter and leave.
type Host struct {
	Name  string    `json:"name"`
	At    Port      `json:"at"`
	IP    string    `json:"ip,omitempty"`
	State LinkState `json:"state,omitempty"` // of its port
}

// Drift is how one switch differs from the applied target.
type Drift struct {
	Switch  string    `json:"switch"`
	Since   time.Time `json:"since"`
	Count   int       `json:"count"`             // flows and groups that differ; the lists may be cut short
	Missing []string  `json:"missing,omitempty"` // in the target, but absent or different on the switch
	Extra   []string  `json:"extra,omitempty"`   // on the switch, but not in the target
}

// Event is one thing that happened.
type Event struct {
	Time time.Time `json:"time"`
	Text string    `json:"text"`
}

// Table is what one switch holds, in the syntax of ovs-ofctl.
type Table struct {
	Switch string   `json:"switch"`
	Total  int      `json:"total"` // flows that pass the filter, listed or not
	Flows  []string `json:"flows"`
	Groups []string `json:"groups"`
}
