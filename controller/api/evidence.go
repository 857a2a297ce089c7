package api

// Evidence is what the switches' counters say of an update. A report gets it a
// few seconds after its last round. The windows differ in length, so compare rates.
type Evidence struct {
	BeforeSeconds float64 `json:"before_seconds"` // 0 if the counters were not read before the update
	DuringSeconds float64 `json:"during_seconds"`
	AfterSeconds  float64 `json:"after_seconds"` // 0 if the next update began at once

	Dropped   Packets `json:"dropped"`    // at drop flows and by ports, listed or not; a table miss is not counted
	DropsRose bool    `json:"drops_rose"` // during or after, they were clearly more frequent than before

	Drops []DropEvidence `json:"drops"` // the drop flows that matched anything, the greatest change first; cut short
	Ports []PortEvidence `json:"ports"` // the ports that carried anything, likewise

	// Uncounted is the switches that were away, or have too many flows to count their drops.
	Uncounted int `json:"uncounted,omitempty"`
}

// Packets counts packets in the three windows of an Evidence.
type Packets struct {
	Before uint64 `json:"before"`
	During uint64 `json:"during"`
	After  uint64 `json:"after"`
}

// DropEvidence is what one flow without actions has matched.
type DropEvidence struct {
	Switch  string  `json:"switch"`
	Flow    string  `json:"flow"`
	Packets Packets `json:"packets"`
}

// PortEvidence is what has passed one port.
type PortEvidence struct {
	Port
	Sent     Packets `json:"sent"`
	Received Packets `json:"received"`
	Dropped  Packets `json:"dropped"`
}
