package pipeline

// Met is a set of things that a run met and whose meaning rests on an assumption.
type Met uint16

// The members of a Met.
const (
	MetTracker Met = 1 << iota
	MetSourceNAT
	MetHelper
	MetMeter
	MetLearn
	MetSample
	MetPause
	MetLength
	MetTTL
)

var assumptions = [...]struct {
	met  Met
	text string
}{
	{MetTracker, "what connection tracking says of a packet is the same before, during and after the update"},
	{MetSourceNAT, "source NAT without a port range keeps a new connection's port"},
	{MetHelper, "connection helpers (alg) do not change a packet's headers"},
	{MetMeter, "meters pass every packet"},
	{MetLearn, "the learn action succeeds, and changes nothing for the packet that it learns from"},
	{MetSample, "packets that are sampled for a collector are not counted as delivered to it"},
	{MetPause, "a packet that is paused for a controller ends there; what that controller resumes is not followed"},
	{MetLength, "no packet is longer than check_pkt_larger allows"},
	{MetTTL, "TTLs are large enough: a flow that matches one sees it as if dec_ttl had not run"},
}

// Assumptions says in words what was assumed, one line for each member.
func (m Met) Assumptions() (sentences []string) {
	for _, a := range assumptions {
		if m&a.met != 0 {
			sentences = append(sentences, a.text)
		}
	}
	return sentences
}
