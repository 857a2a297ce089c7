// Package pipeline says what one switch does with one packet: tables, action
// sets, groups and rewrites, as Open vSwitch runs them.
//
// There is one interpreter. It never reads a header itself, but asks a Switch
// which flow matches and whether a test holds. Forward answers for a concrete
// packet; the model checker answers for a whole traffic class. Queues change
// nothing. Met lists what else is assumed.
//
// A run is one pass, which sees one version of the tables. Where Open vSwitch
// hands the packet to the datapath and takes it up again, the run lists a
// Resume, and the pass that Continue runs from it may see another version.
package pipeline

import "github.com/cutover-sdn/cutover/openflow/flow"

// Tester says whether a packet matches.
type Tester interface {
	Test(v Values, want flow.Match) bool
}

// Switch answers the interpreter's questions. Where several answers are
// possible it gives one, and the caller runs again for the others.
type Switch interface {
	Tester

	// Lookup returns the flow that matches, or nil. The values include in_port.
	Lookup(table uint8, v Values) *flow.Flow

	// Read returns some bits of a field, in place. It is asked only if some of
	// them are not constants. If it fails, the run is Unmodelled.
	Read(v Values, f flow.Field, mask flow.Bits) (flow.Bits, bool)

	// Symbolic reports whether the header bits that Values leave out are
	// whatever the host sent. Otherwise they are zero.
	Symbolic() bool

	// Tracker names the connection tracker of a zone, never as 0, and says
	// which packets to consider.
	Tracker(zone uint16) (id uint64, mode Connection)

	// Select picks one of the live buckets of a select group, by its index in live.
	Select(g *flow.Group, live []*flow.Bucket) int

	Group(id uint32) *flow.Group
	Choose(n int) int
	Live(port uint32) bool
}

// Selective is a Switch that knows which fields matter. The interpreter then
// does not follow TTLs, fragments and a connection's first packet in vain.
type Selective interface {
	// Reads reports whether any flow or property in the network reads a field.
	Reads(f flow.Field) bool

	// ReadsNAT reports whether any flow can tell which end of a connection is translated.
	ReadsNAT() bool

	// Translated is told of each nat action that translates a new connection, and of the packet before that.
	Translated(tracker uint64, nat flow.NATArgs, packet Values)

	// NATs returns what a tracker's earlier connections can have come of.
	// It reports false if they may have any translation.
	NATs(tracker uint64) ([]KnownNAT, bool)

	// Replies reports whether the packet may be answered.
	Replies() bool
}

// KnownNAT is a nat action that translates some new connections.
type KnownNAT struct {
	flow.NATArgs
	First flow.Match // the address bits that all their first packets share
}

// History is a concrete Switch that gives the hidden bits of Copy.Tracker a
// value. Without it they are zero.
type History interface {
	Stored(tracker uint64, f flow.Field) flow.Bits
}

// Stateful is a concrete Switch whose trackers remember earlier packets. Their mode must be New.
type Stateful interface {
	Connections() *Connections
}

// Connection is what a tracker may say of a packet.
type Connection uint8

// The modes of a tracker.
const (
	New         Connection = iota // a valid first packet
	Established                   // a later packet of a committed connection, in either direction
	Any

	// With New, these two divide Any among a caller that knows which states a tracker can give.
	Invalid
	Earlier // established or related, as its hidden bits say
)

// Send is one copy of the packet, sent to a port as the action wrote it. See Egress.
type Send struct {
	Port   uint32
	InPort uint32 // as it was then: an action can write it

	// Header keeps the pipeline fields that some medium carries, such as the
	// tunnel's key and destination.
	Header Header
}

// Resume is a packet between two passes through a switch. It is comparable.
type Resume struct {
	Header Header // with in_port and every other pipeline field

	steps  list[step] // what is left to do
	stack  list[word]
	buried buried
	inSet  bool
	hashed bool // the first step is a select group, whose hash is now known
}

// InPort returns the port that the packet counts as having come in at.
func (r Resume) InPort() uint32 { return r.Header.Fields.InPort() }

// Run is one way through one pass. Its sends and resumes are copies: all of them happen.
type Run struct {
	Sends      []Send
	Resumes    []Resume
	Acted      []string // the flows and groups that acted; only from Forward
	Unmodelled bool     // it met something that Cutover does not model
	Overflow   bool     // it stacked more VLAN tags than a Header holds
	Aborts     bool     // it recirculates with an action set pending, which can abort ovs-vswitchd; it is Unmodelled too
	Failed     bool     // it passed one of the switch's limits, which drops every copy
	Cost       Cost
	Met        Met
}

// Process runs the first pass of a packet through a switch.
func Process(sw Switch, inPort uint32, h Header) Run {
	r := run{sw: sw}
	r.delegate, _ = sw.(Delegate)
	r.arrive(h)
	r.h.Fields = r.h.Fields.With(flow.Exact(flow.InPort, uint64(inPort)))
	r.execute(sw.Lookup(0, r.h.Fields))
	return r.finish()
}

// Continue runs a later pass.
func Continue(sw Switch, from Resume) Run {
	r := run{sw: sw, branch: branch{h: from.Header, inSet: from.inSet}, stack: from.stack, buried: from.buried, hashed: from.hashed}
	r.delegate, _ = sw.(Delegate)
	for _, s := range from.steps.items() {
		r.table = s.table
		r.do(s)
	}
	// Open vSwitch hashes a packet only once. If this was no new pass there,
	// passing a limit takes back what the pass before has sent.
	r.Unmodelled = r.Unmodelled || (r.failed || r.tooManyLabels) && from.hashed
	return r.finish()
}

// maxPasses ends a packet that recirculates without end, or multiplies as it does.
const maxPasses = 256

// Complete adds all the later passes to a run, as if nothing changed between them.
func Complete(sw Switch, r Run) Run {
	for passes := 0; len(r.Resumes) > 0 && !r.Unmodelled; passes++ {
		next := Continue(sw, r.Resumes[0])
		r.Sends = append(r.Sends, next.Sends...)
		r.Resumes = append(r.Resumes[1:], next.Resumes...)
		r.Unmodelled = next.Unmodelled || passes == maxPasses
		r.Overflow = r.Overflow || next.Overflow
		r.Aborts = r.Aborts || next.Aborts
		r.Met |= next.Met
	}
	r.Resumes = nil
	return r
}
