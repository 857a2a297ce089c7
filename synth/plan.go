package synth

import (
	"time"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// PlanVersion is the version of a plan's JSON form.
const PlanVersion = 1

// Problem is a network, what its switches hold, and what they should hold.
type Problem struct {
	Network    *topology.Network
	From, To   []flow.Table // one for each switch
	Properties []modelcheck.Property
	Preserve   modelcheck.Preserve
	Strict     bool   // refuse if the current tables already break a promise
	TagVLAN    uint16 // a free VLAN for two-phase updates; 0 for none

	LoseCopies   bool // a host may miss its copy of a flood or a multicast on the way
	LinkFailures int  // promises hold with this many links dead

	Bandwidth Bandwidth // without demands, no link is ever too full

	// Own is the part of each switch that a plan may change; nil for all of it.
	// From and To are whole tables, and agree outside it: see CarryOver.
	Own *flow.Ownership

	Settle   time.Duration // from a confirmed commit until it is in force
	HopDelay time.Duration // the longest that one hop takes

	// What a controller knows of the live network.
	Down      []topology.Port // ports whose link is dead or miswired
	Absent    []int           // switches that are away; From has what they last held
	NoBundles []int           // switches that take one flow at a time

	onlyNamedVLANs bool // with version tags, hosts are taken to send no VLAN that nothing names
	onlyKnownNAT   bool // as in update.Update
	memory         *update.Memory
	trustDown      bool // as in update.Update
}

// Options steer the planner. The zero value is the default.
type Options struct {
	Method  Method
	Optimal bool   // find the fewest rounds, then the fewest waits
	Checker string // one of modelcheck.Checkers; empty for "incremental"
}

// Method is the kind of plan.
type Method string

// The methods. The empty string means Auto.
const (
	Auto     Method = "auto"      // the first of the next four that has a plan
	Switch   Method = "switch"    // each changed switch changes once
	Rule     Method = "rule"      // each changed flow or group changes once
	Helper   Method = "helper"    // Rule, with temporary flows that tell versions apart by the arrival port
	TwoPhase Method = "two-phase" // version tags
	Naive    Method = "naive"     // no order and no promise, for experiments
)

// Result is the planner's answer.
type Result string

// The results.
const (
	Planned    Result = "plan"
	Impossible Result = "impossible" // proven: no order exists
	Violated   Result = "violated"   // the target breaks a promise, or Strict refuses
	Unknown    Result = "unknown"    // out of time, or a method that cannot be used
	Held       Result = "held"       // only with Problem.Down or Absent: try again when they change
)

// Then says how a round ends.
type Then string

// The ends of a round.
const (
	Barrier Then = "barrier" // every commit is confirmed and Settle has passed
	Wait    Then = "wait"    // the same, then every packet in flight has left
)

// Plan is the planner's answer, with the rounds if there are any.
type Plan struct {
	Version int                `json:"version"`
	Result  Result             `json:"result"`
	Method  Method             `json:"method,omitempty"`
	Optimal bool               `json:"optimal"`          // no plan of this method has fewer rounds
	Impact  *modelcheck.Impact `json:"impact,omitempty"` // nil in a plan that an earlier release stored
	Rounds  []Round            `json:"rounds"`

	Reason     string               `json:"reason,omitempty"`     // why there is no plan
	Violations []modelcheck.Finding `json:"violations,omitempty"` // for Violated and Held
	Conflict   []Demand             `json:"conflict,omitempty"`   // for Impossible; none is spare
	Help       []string             `json:"help,omitempty"`       // what would make a plan possible

	Exempt      []modelcheck.Finding `json:"exempt,omitempty"`      // promises that the current tables already break
	NotCovered  []modelcheck.Finding `json:"not_covered,omitempty"` // packets that reach something unmodelled
	Assumptions []string             `json:"assumptions,omitempty"`
	Tagged      []string             `json:"tagged,omitempty"`  // the traffic that a two-phase plan tags
	Helpers     []string             `json:"helpers,omitempty"` // the helper flows, as "SWITCH: flow"
	Because     []Demand             `json:"because,omitempty"` // from Explain: why the rounds are in this order

	Waits       int            `json:"waits"`                // not counting the one that ends the plan
	FlowChanges int            `json:"flow_changes"`         // flows, groups and meters added, changed or deleted
	PeakFlows   map[string]int `json:"peak_flows,omitempty"` // by switch
	MaxHops     int            `json:"max_hops"`             // the longest trace; a wait lasts HopDelay times this
	Seconds     float64        `json:"expected_seconds"`     // spent settling and waiting

	// With demands.
	PeakUtilization float64    `json:"peak_utilization,omitempty"` // of the fullest link in any round
	LeastPeak       bool       `json:"least_peak,omitempty"`       // proven: no plan of this method has a lower peak
	Overloads       []LinkLoad `json:"overloads,omitempty"`        // for Violated: links that the target fills too far

	Stats Stats `json:"-"` // differs from run to run, so it is no part of the stored plan

	trustDown bool // as in the Problem that it was found for
}

// Round changes some switches at once, each by one atomic bundle.
type Round struct {
	Updates []Update `json:"updates"`
	Then    Then     `json:"then"`

	Fullest []LinkLoad `json:"fullest_links,omitempty"` // with demands: the few fullest links, in order
}

// Update is what one switch does in one round.
type Update struct {
	Switch string `json:"switch"`
	flow.Change
}

// Demand is a rule on the order: one of First must change before one of Then.
type Demand struct {
	First    []string         `json:"first"` // switches, or a part of one as "SWITCH: match" or "SWITCH: round 2"
	Then     []string         `json:"then"`
	Property string           `json:"property"`       // the promise at stake
	Path     *modelcheck.Path `json:"path,omitempty"` // the packet that would break it
	Link     *LinkLoad        `json:"link,omitempty"` // or the link that would be too full
	Text     string           `json:"text"`           // all of this as a sentence

	Round    int  `json:"round,omitempty"`     // in Because: the round, from 1, that cannot come earlier
	InFlight bool `json:"in_flight,omitempty"` // in Because: it is the reason for the wait before Round
}

// Verdict is the verifier's answer.
type Verdict struct {
	Safe    bool                `json:"safe"`
	Reason  string              `json:"reason,omitempty"`
	Round   int                 `json:"round,omitempty"` // from 1: where it goes wrong
	Finding *modelcheck.Finding `json:"finding,omitempty"`
	Link    *LinkLoad           `json:"link,omitempty"`     // that can be too full
	MaxHops int                 `json:"max_hops,omitempty"` // the longest trace that a safe plan allows
}

// Stats say what the planner did.
type Stats struct {
	Units    int // things to order: switches, or flows and groups
	Classes  int
	States   int
	Checks   int // questions put to the model checker
	SATCalls int

	Model  time.Duration // classes and state graphs
	Search time.Duration // finding an order, the checker included
	Pack   time.Duration // rounds and wait removal
	Verify time.Duration
}
