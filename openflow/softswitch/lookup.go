package softswitch

import (
	"math/rand/v2"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// lookups answers the pipeline from one version of a switch's table.
type lookups struct {
	*Switch
	pipeline.Concrete
	table  flow.Table
	cookie uint64 // of the last flow that matched
}

func (l *lookups) Lookup(table uint8, v pipeline.Values) *flow.Flow {
	var found *flow.Flow
	if tied := pipeline.Best(l.table, table, v); len(tied) > 0 {
		found = tied[l.Choose(len(tied))]
		l.cookie = found.Cookie
	}
	l.counters.match(found)
	return found
}

// Select shares packets by weight.
func (l *lookups) Select(_ *flow.Group, live []*flow.Bucket) (picked int) {
	total := 0
	for i, b := range live {
		total += int(b.Weight)
		if l.Choose(total) < int(b.Weight) {
			picked = i
		}
	}
	return picked
}

func (l *lookups) Group(id uint32) *flow.Group { return l.table.Group(id) }
func (l *lookups) Choose(n int) int            { return rand.IntN(n) }
func (l *lookups) Live(port uint32) bool       { return l.live(port) }

func (l *lookups) Tracker(zone uint16) (uint64, pipeline.Connection) {
	return l.network.medium.Tracker(l.index, zone), pipeline.New
}

// Connections returns the tracker of the switch, and of those that patch ports join to it.
func (l *lookups) Connections() *pipeline.Connections {
	owner, _ := pipeline.TrackerAt(l.network.medium.Tracker(l.index, 0))
	return &l.network.switches[owner].connections
}
