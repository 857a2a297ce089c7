package fleet

import (
	"context"
	"time"
)

const (
	// calmSpell is a little more than a switch that was set up well leaves between two tries.
	calmSpell   = 1200 * time.Millisecond
	longestStir = 10 * time.Second
)

// Settle waits, within a limit, until the switches that were about to connect have done so.
func (f *Fleet) Settle(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, longestStir)
	defer cancel()
	for ctx.Err() == nil {
		f.mu.Lock()
		left := time.Until(f.lastArrival.Add(calmSpell))
		f.mu.Unlock()
		if left <= 0 {
			return
		}
		sleep(ctx, left)
	}
}
