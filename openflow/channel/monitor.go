package channel

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// monitor is what a switch's flow monitor has said.
type monitor struct {
	start   sync.Mutex
	asked   bool // guarded by start, as is refused
	refused bool

	changes atomic.Uint64
	paused  atomic.Bool
}

// take reports whether a message was the monitor's.
func (w *monitor) take(m wire.Message) bool {
	if paused, ok := m.MonitorPause(); ok {
		w.paused.Store(paused)
		w.changes.Add(1)
		return true
	}
	byOthers, ok := m.FlowUpdate()
	if byOthers {
		w.changes.Add(1)
	}
	return ok
}

// FlowVersion stands for a switch's flows at one time. If two are equal, the
// flows have not changed between them, but for changes made on this connection.
type FlowVersion struct {
	Changes uint64 // grows when a flow is changed by anyone else, or expires
	Count   int64  // of flows, with any that the switch hides from dumps
}

// FlowVersion costs the same for any number of flows. It is not ok for a
// switch that lacks the ONF flow monitor, or has paused it.
func (c *Conn) FlowVersion(ctx context.Context) (v FlowVersion, ok bool, err error) {
	if ok, err = c.startMonitor(ctx); !ok {
		return v, false, err
	}
	// The monitor's messages about earlier changes come before this answer.
	err = c.dump(ctx, wire.DumpTables, "the request for its tables", func(entries []byte) error {
		count, err := wire.ActiveFlows(entries)
		v.Count += count
		return err
	})
	if _, refused := errors.AsType[*Rejection](err); refused {
		return v, false, nil
	}
	v.Changes = c.monitor.changes.Load()
	return v, err == nil && !c.monitor.paused.Load(), err
}

func (c *Conn) startMonitor(ctx context.Context) (ok bool, err error) {
	w := &c.monitor
	w.start.Lock()
	defer w.start.Unlock()
	if w.asked {
		return !w.refused, nil
	}
	answered := false
	k := c.begin(1, func(m wire.Message) error {
		answered = answered || m.Type == wire.TypeMultipartReply
		return rejection(m, "a flow monitor")
	})
	err = c.finish(ctx, k, wire.AppendMonitorRequest(nil, k.first))
	if _, refused := errors.AsType[*Rejection](err); err != nil && !refused {
		return false, err
	}
	w.asked, w.refused = true, err != nil || !answered
	return !w.refused, nil
}

// FlowsWithKey returns what a dump would hold under one key, without the whole dump.
func (c *Conn) FlowsWithKey(ctx context.Context, key flow.Key) (flows []flow.Flow, err error) {
	var decoder wire.Decoder
	ask := func(dst []byte, xid uint32) []byte { return wire.AppendFlowRequest(dst, xid, key) }
	err = c.dumpBy(ctx, wire.DumpFlows, ask, "the request for a flow", func(entries []byte) (err error) {
		flows, err = decoder.Flows(flows, entries)
		flows = slices.DeleteFunc(flows, func(f flow.Flow) bool { return f.Key() != key })
		return err
	})
	return flows, err
}

// DumpWithoutFlows returns the switch's groups and meters, which no monitor tells of.
func (c *Conn) DumpWithoutFlows(ctx context.Context) (flow.Table, error) {
	groups, err := c.groups(ctx)
	if err != nil {
		return flow.Table{}, err
	}
	meters, err := c.meters(ctx)
	return flow.NewTable(nil, groups).WithMeters(meters), err
}
