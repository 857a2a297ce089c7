package flow

// ActionKind tells actions apart. Its numeric value is not stable between releases.
type ActionKind uint8

// The actions that Cutover models, with the fields of Action that each uses.
const (
	Output     ActionKind = iota + 1 // Port; Arg is max_len for PortController, else 0
	ToGroup                          // Arg
	SetField                         // Set; also load and the mod_* forms
	PushVLAN                         // Arg is the Ethernet type
	PopVLAN                          // needs a match that implies a tag
	ClearVLAN                        // set_field:0->vlan_tci, which needs none
	PushMPLS                         // Arg is the Ethernet type
	PopMPLS                          // Arg is the Ethernet type
	DecTTL                           // Args, if not nil, is a List[uint16] of the controllers that hear of an expired packet
	SetTTL                           // Arg; also set_field to nw_ttl
	DecMPLSTTL                       //
	SetMPLSTTL                       // Arg; also set_field to mpls_ttl
	SetQueue                         // Arg
	PopQueue                         //
	Resubmit                         // Port, or PortInPort to keep it; Arg is the table, or SameTable

	Conntrack      // ConntrackArgs
	ClearConntrack //
	NAT            // NATArgs; stands only in ConntrackArgs.Exec
	Move           // MoveArgs
	Push           // Subfield
	Pop            // Subfield
	OutputField    // Subfield holds the port; Arg is max_len
	Controller     // ControllerArgs; with no option but max_len it is an Output instead
	Clone          // List[Action]
	Conjunction    // ConjunctionArgs; a flow with one has no other action but Note
	Learn          // LearnArgs
	Note           // NoteArgs
	Sample         // SampleArgs
	Exit           //
	FinTimeout     // FinTimeoutArgs
	Multipath      // MultipathArgs
	Bundle         // BundleArgs; also bundle_load
	CheckLength    // check_pkt_larger: the one bit of Subfield says whether the packet is longer than Arg
	ResubmitCT     // as Resubmit, but it looks up the addresses and ports that opened the connection

	numActionKinds
)

// SameTable as the Arg of a Resubmit names the table that the flow is in.
const SameTable = 255

// NoTable as ConntrackArgs.Table says that no lookup follows.
const NoTable = 255

// Action is one step of a flow or a bucket. It is comparable, nested actions included.
type Action struct {
	Kind ActionKind
	Port uint32
	Arg  uint32
	Set  Term
	Args Args // of the type that the kind's comment names; else nil
}

// Args are the arguments of one of Open vSwitch's larger actions, always by value.
type Args interface{ isArgs() }

// ConntrackArgs are the arguments of ct.
type ConntrackArgs struct {
	Commit, Force bool
	Table         uint8 // where a tracked copy of the packet goes on, or NoTable
	Zone          uint16
	ZoneFrom      Subfield     // in place of Zone, unless its Width is 0
	ALG           uint16       // the helper's well-known port: 21 for FTP, 69 for TFTP; 0 for none
	Exec          List[Action] // a NAT first, if any; then SetField or Move to CTMark and CTLabel
}

// NATArgs are the arguments of nat. The zero value is a bare nat, which applies
// the translation that the connection already has.
type NATArgs struct {
	Src, Dst                 bool // at most one: the end that a new connection has translated
	Persistent, Hash, Random bool
	Family                   uint8  // 4 or 6; 0 if there are no addresses
	MinAddr, MaxAddr         Bits   // equal for one address
	MinPort, MaxPort         uint16 // equal for one port; 0 for none
}

// MoveArgs copy bits. Both sides have the same width.
type MoveArgs struct{ Src, Dst Subfield }

// ControllerArgs are the options of controller.
type ControllerArgs struct {
	MaxLen   uint16
	ID       uint16
	Reason   uint8  // as OpenFlow numbers them: 0 is no_match, and 1, the default, is action
	Pause    bool   // the pipeline stops here, until the controller resumes it
	Meter    uint32 // 0 for none
	UserData string
}

// ConjunctionArgs make a flow one alternative of a clause. A packet that meets
// every clause at one priority is looked up again with ConjID set to ID.
type ConjunctionArgs struct {
	ID              uint32
	Clause, Clauses uint8 // Clause counts from 1
}

// LearnArgs describe the flow that learn adds for each packet.
type LearnArgs struct {
	Table                          uint8
	Priority                       uint16
	Cookie                         uint64
	IdleTimeout, HardTimeout       uint16
	FinIdleTimeout, FinHardTimeout uint16
	SendFlowRemoved, DeleteLearned bool
	Limit                          uint32   // 0 for none
	Result                         Subfield // one bit that says whether it learned, unless its Width is 0
	Specs                          List[LearnSpec]
}

// LearnSpec is one match term or action of a learned flow.
type LearnSpec struct {
	Kind  LearnKind
	Src   Subfield // of the packet that is learned from; if its Width is 0, Value stands in
	Value Bits
	Dst   Subfield // unused by LearnOutput
}

// LearnKind says what a LearnSpec adds to the learned flow.
type LearnKind uint8

// The kinds of LearnSpec.
const (
	LearnMatch LearnKind = iota
	LearnLoad
	LearnOutput
)

// NoteArgs are the bytes of a note, without zeros at the end: a switch pads it with those.
type NoteArgs string

// SampleArgs are the arguments of sample, which reports packets to an IPFIX collector.
type SampleArgs struct {
	Probability                       uint16
	CollectorSet, ObsDomain, ObsPoint uint32
	Port                              uint32 // PortAny for none
	Ingress, Egress                   bool   // at most one
}

// FinTimeoutArgs shorten the flow's timeouts once it sees a TCP FIN or RST. 0 leaves one as it is.
type FinTimeoutArgs struct{ Idle, Hard uint16 }

// MultipathArgs write a number below Links, picked by a hash of the packet, to Dst.
type MultipathArgs struct {
	Hash, Algorithm uint16 // as Open vSwitch numbers them
	Basis           uint16
	Links, Arg      uint32
	Dst             Subfield
}

// BundleArgs pick one live port of Members, and output to it or write its number to Dst.
type BundleArgs struct {
	Hash         uint16 // as Open vSwitch numbers them
	Basis        uint16
	ActiveBackup bool     // the first live member, in place of one picked by the hash
	Dst          Subfield // its Width is 0 for an output; with no live member it gets 0xffff
	Members      List[uint32]
}

func (ConntrackArgs) isArgs()   {}
func (NATArgs) isArgs()         {}
func (MoveArgs) isArgs()        {}
func (Subfield) isArgs()        {}
func (ControllerArgs) isArgs()  {}
func (List[T]) isArgs()         {}
func (ConjunctionArgs) isArgs() {}
func (LearnArgs) isArgs()       {}
func (NoteArgs) isArgs()        {}
func (SampleArgs) isArgs()      {}
func (FinTimeoutArgs) isArgs()  {}
func (MultipathArgs) isArgs()   {}
func (BundleArgs) isArgs()      {}
