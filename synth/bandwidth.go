package synth

import (
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Bandwidth is what the links can carry, and what the hosts send. Rates are in bit/s.
type Bandwidth struct {
	Default int64 // of each link between switches that Ports does not name; 0 for no limit

	// Ports has the rate out of a port; and back, unless the link's other end
	// has an entry too. The way to a host is limited only by an entry here.
	Ports map[topology.Port]int64

	Demands []TrafficDemand

	MaxUtilization float64 // the share of a link's rate that may be used; 0 for all of it
	Least          bool    // in place of MaxUtilization: find the plan with the lowest peak
	WorstECMP      bool    // a demand counts in full on each bucket of a select group

	trialPeak float64 // with Least: the limit of one trial; 0 for none
}

// TrafficDemand is the most that a host sends of some packets.
type TrafficDemand struct {
	From  int // index in Network.Hosts
	Match flow.Match
	Rate  int64
}

// LinkLoad is how full one direction of a link can be.
type LinkLoad struct {
	Link        string   `json:"link"`              // such as "S1:2 > S3:1"
	Load        int64    `json:"load"`              // bit/s
	Bandwidth   int64    `json:"bandwidth"`         // bit/s
	Utilization float64  `json:"utilization"`       // Load over Bandwidth
	Demands     []string `json:"demands,omitempty"` // of an overload: the largest first; a long list is cut short
	DeadLinks   []string `json:"dead_links,omitempty"`
}
