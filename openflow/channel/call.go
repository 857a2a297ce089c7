package channel

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// call is a request in progress. It owns the xids from first to last, and
// ends at the reply to the barrier that it sends under the last.
type call struct {
	first, last uint32

	// handle takes each other reply, on the reading goroutine with Conn.mu held.
	// It sees xids counted from first. Its first error ends the call.
	handle func(m wire.Message) error

	idle     int           // ticks since the switch last answered any call
	heard    time.Time     // when it last answered this one
	pause    time.Duration // the longest that it took
	err      error
	finished chan struct{} // closed at the last barrier reply or the first error
}

// begin starts a call that sends n messages before its last barrier.
func (c *Conn) begin(n int, handle func(wire.Message) error) *call {
	c.mu.Lock()
	defer c.mu.Unlock()
	if uint64(c.nextXID)+uint64(n) >= math.MaxUint32 {
		c.nextXID = 1
	}
	k := &call{first: c.nextXID, last: c.nextXID + uint32(n), handle: handle, heard: time.Now(), finished: make(chan struct{})}
	c.nextXID = k.last + 1
	c.calls = append(c.calls, k)
	return k
}

// end forgets a call. Once it returns, the handler no longer runs.
func (c *Conn) end(k *call) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.calls = slices.DeleteFunc(c.calls, func(other *call) bool { return other == k })
}

// finish sends a call's last messages and its barrier, and waits for the outcome.
func (c *Conn) finish(ctx context.Context, k *call, messages []byte) error {
	defer c.end(k)
	if err := c.write(ctx, wire.Append(messages, wire.TypeBarrierRequest, k.last)); err != nil {
		return err
	}
	var err error
	select {
	case <-k.finished:
	case <-c.done:
		err = c.err
	case <-ctx.Done():
		err = ctx.Err()
	}
	if k.over() { // an answer that did come beats a later disconnection
		return k.err
	}
	return err
}

func (k *call) over() bool {
	select {
	case <-k.finished:
		return true
	default:
		return false
	}
}

// deliver hands a reply to its call. Its error ends the connection.
func (c *Conn) deliver(m wire.Message) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.IndexFunc(c.calls, func(k *call) bool { return k.first <= m.XID && m.XID <= k.last })
	if i < 0 {
		return nil // its caller has given up
	}
	k, now := c.calls[i], time.Now()
	k.pause, k.heard = max(k.pause, now.Sub(k.heard)), now
	for _, waiting := range c.calls {
		waiting.idle = 0 // the switch works in order, so this is progress for all
	}
	if m.Type != wire.TypeBarrierReply {
		m.XID -= k.first
		k.err = k.handle(m)
	}
	if k.err != nil || m.Type == wire.TypeBarrierReply && m.XID == k.last {
		c.calls = slices.Delete(c.calls, i, i+1)
		close(k.finished)
	}
	if errors.Is(k.err, wire.ErrMalformed) || errors.Is(k.err, errDumpTooLarge) {
		return k.err
	}
	return nil
}

// longestPause returns the longest time, up to now, that a call went without a reply.
func (c *Conn) longestPause(k *call) time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return max(k.pause, time.Since(k.heard))
}

// stalled counts a tick, and reports whether a call has waited too long.
func (c *Conn) stalled() (stalled bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, k := range c.calls {
		k.idle++
		stalled = stalled || k.idle > ticksPerTimeout
	}
	return stalled
}
