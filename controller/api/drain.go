package api

import (
	"context"
	"time"
)

// Drain asks for an update that drains parts of the target in force, or undrains them.
type Drain struct {
	Parts []string `json:"parts"` // switches, or links by one of their ports, as in "A1:3"
	Conditions
	Origin
}

// DrainState says whether a drained part can be unplugged.
type DrainState string

// The states of a drained part.
const (
	DrainMeasuring DrainState = "measuring" // its counters have not been read for long enough, or flows are changing
	DrainInUse     DrainState = "in-use"    // its counters show traffic passing through, or the target in force would send some
	DrainSafe      DrainState = "safe"      // safe to unplug
	DrainAway      DrainState = "away"      // its counters cannot be read: it is disconnected, or no longer in the target
)

// Drained is a switch or link that is out of service.
type Drained struct {
	Part    string     `json:"part"`
	Link    *Link      `json:"link,omitempty"` // nil for a switch
	State   DrainState `json:"state"`
	Since   time.Time  `json:"since,omitzero"`    // when it came into this state
	Packets uint64     `json:"packets,omitempty"` // that passed through in the last second that had any; 0 once it is quiet
	Target  bool       `json:"target,omitempty"`  // the target in force sends traffic through it
	Hosts   []string   `json:"hosts,omitempty"`   // on a switch: unplugging it cuts them off
}

// Drain moves traffic off some parts, by an update. A dry run that finds no way gets a rejected report.
func (c *Client) Drain(ctx context.Context, d Drain) (*Report, error) {
	return call[Report](ctx, c, "/v1/drain", d)
}

// Undrain puts back what Drain changed, by an update.
func (c *Client) Undrain(ctx context.Context, d Drain) (*Report, error) {
	return call[Report](ctx, c, "/v1/undrain", d)
}
