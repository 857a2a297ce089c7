package modelcheck

import "github.com/cutover-sdn/cutover/openflow/flow"

// Property says which packets must do what. Every demand that is given must hold.
type Property struct {
	Name string

	From  []string    // the hosts that send; nil for all but Reach
	Match *flow.Match // the headers sent; nil for those addressed to Reach's IP, or all if it has none

	Reach string     // delivered to this host
	Via   [][]string // with Reach: through one switch of each list, in order
	Avoid []string   // never at these switches or hosts
	LTL   string

	Except     []flow.Match // headers sent that the property is not about
	Connection Connection
	Reply      bool // with Reach: the answer must reach the sender too
}

// Connection is what connection tracking says of the packets that a property is about.
type Connection string

// The values of Connection. The empty string means NewConnection.
const (
	NewConnection         Connection = "new" // a valid first packet
	EstablishedConnection Connection = "established"
	AnyConnection         Connection = "any"
)

// PropertyError is a mistake in one property.
type PropertyError struct {
	Index   int    // of the property
	Key     string // the part at fault, as a configuration names it: "from", "ltl" and so on
	Message string // cause and remedy
}

func (e PropertyError) Error() string { return e.Message }

// Preserve is what holds during an update with no property written.
// Loop freedom always holds.
type Preserve string

// The levels of Preserve. The empty string means PreserveOutcomes.
const (
	PreserveOutcomes Preserve = "outcomes" // each trace ends as one does before or after
	PreservePaths    Preserve = "paths"    // and takes the same switches and ports
	PreserveNone     Preserve = "none"
)

// Fate is how a trace ends.
type Fate string

// The fates.
const (
	Delivered    Fate = "delivered"
	Dropped      Fate = "dropped"
	ToController Fate = "controller"
	ToLocal      Fate = "local"     // handed to the switch's own network stack
	DeadLink     Fate = "dead-link" // dropped by a link that is down
	Looped       Fate = "loop"
	NotCovered   Fate = "not-covered" // reached a flow that Cutover does not model
)

// Path is one trace of one packet.
type Path struct {
	Packet string `json:"packet"` // in flow syntax; fields that do not matter are left out
	From   string `json:"from"`   // the host that sent it
	Hops   []Hop  `json:"hops"`
	Fate   Fate   `json:"fate"`
	Host   string `json:"host,omitempty"`    // where it was delivered
	Header string `json:"headers,omitempty"` // the fields rewritten on delivery

	Misses    string   `json:"misses,omitempty"`     // the host that no other copy of the packet gets to either
	DeadLinks []string `json:"dead_links,omitempty"` // the links that are taken to have failed, such as "A:1 - B:2"
	Given     string   `json:"given,omitempty"`      // what else is taken to be so, such as that its connection is established
}

// Hop is one arrival at a switch.
type Hop struct {
	Switch  string   `json:"switch"`
	InPort  uint32   `json:"in_port"`
	Header  string   `json:"headers,omitempty"`  // the fields rewritten so far
	ReplyOf string   `json:"reply_of,omitempty"` // the host that got the packet; from here on it is that host's reply
	Version string   `json:"version,omitempty"`  // "old", "new" or "mixed", at a switch that changes
	Flows   []string `json:"flows,omitempty"`    // the flows and groups that acted; only from Trace
}

// Finding is a promise, and a packet for which it does not hold.
type Finding struct {
	Property string `json:"property"` // a property's name, "loop freedom", "preserve outcomes" or "preserve paths"
	Path     Path   `json:"path"`
	Count    int    `json:"count"` // pairs of host and traffic class like this one
}

// Report is the result of Check.
type Report struct {
	Violations  []Finding `json:"violations,omitempty"`  // at most one for each property and set of dead links
	NotCovered  []Finding `json:"not_covered,omitempty"` // packets that reach something unmodelled
	Aborts      []Finding `json:"aborts,omitempty"`      // packets that can abort Open vSwitch; they are not covered either
	Assumptions []string  `json:"assumptions,omitempty"`
	Classes     int       `json:"classes"`
	States      int       `json:"states"`
}

// Shift is traffic whose paths or fates differ between two configurations.
type Shift struct {
	Before      []Path `json:"before"` // a few of its traces
	After       []Path `json:"after"`
	FateChanges bool   `json:"fate_changes"`
}
