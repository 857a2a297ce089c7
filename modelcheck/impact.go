package modelcheck

// Impact is what a target does to traffic once it is in force. Each list has one
// entry for a pair of hosts, and is cut short; its total counts every pair.
type Impact struct {
	Lost    []Delivery `json:"lost"`    // delivered before, and not after
	Gained  []Delivery `json:"gained"`  // delivered after, and not before
	Unknown []Delivery `json:"unknown"` // its way changes where it is not covered

	// Connections are open connections that break although new ones work.
	Connections []Delivery `json:"connections,omitempty"`

	LostTotal        int `json:"lost_total"`
	GainedTotal      int `json:"gained_total"`
	UnknownTotal     int `json:"unknown_total"`
	ConnectionsTotal int `json:"connections_total,omitempty"`
}

// Delivery is packets from one host to another.
type Delivery struct {
	From   string `json:"from"`
	To     string `json:"to"`     // in Impact.Unknown, empty if neither side is known to reach a host
	Packet string `json:"packet"` // one of them, in flow syntax
}

// Loses reports whether any traffic is lost, or may be. A nil Impact loses none.
func (i *Impact) Loses() bool { return i != nil && i.LostTotal+i.UnknownTotal > 0 }
