package guard

// Fanout is a graph of packet states that tells choices from copies. A packet
// at a node goes one of the node's ways, and then becomes all of that way's
// copies. A node without ways is the end of a trace.
type Fanout struct {
	First  []int32 // node n has Ways[First[n]:First[n+1]]
	Ways   []Way
	Copies []Copy
	Lits   []Lit
}

// Way is one way through a switch, possible while the literals Lits[Lo:Hi] all hold.
type Way struct {
	Lo, Hi         int32
	CopyLo, CopyHi int32 // its copies are Copies[CopyLo:CopyHi]; there is at least one

	// The ways of a node with the same Select, which is 0 for none, run one
	// version of one select group. Those with the same Bucket too are
	// alternatives for that bucket's Share of the traffic.
	Select, Bucket uint16
	Share          float64
}

// Copy is one packet that leaves a node.
type Copy struct {
	To  int32
	Out int32 // the port that it leaves by, as an index in a list that comes with the graph; -1 for none
}

// Len counts the nodes.
func (f *Fanout) Len() int { return max(0, len(f.First)-1) }

// WaysOf returns a node's ways.
func (f *Fanout) WaysOf(n int32) []Way { return f.Ways[f.First[n]:f.First[n+1]] }

// Guard returns a way's literals.
func (f *Fanout) Guard(w Way) []Lit { return f.Lits[w.Lo:w.Hi] }

// CopiesOf returns a way's copies.
func (f *Fanout) CopiesOf(w Way) []Copy { return f.Copies[w.CopyLo:w.CopyHi] }
