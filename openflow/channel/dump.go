package channel

import (
	"context"
	"errors"
	"fmt"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

var errDumpTooLarge = errors.New("the switch's dump is too large")

// maxPorts is all that Open vSwitch can number.
const maxPorts = 1 << 16

// Ports returns the switch's ports, LOCAL included.
func (c *Conn) Ports(ctx context.Context) ([]Port, error) {
	var found []wire.Port
	err := c.dump(ctx, wire.DumpPorts, "the request for its ports", func(entries []byte) (err error) {
		if found, err = wire.Ports(found, entries); len(found) > maxPorts {
			return fmt.Errorf("%w: over %d ports", errDumpTooLarge, maxPorts)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	ports := make([]Port, len(found))
	for i, p := range found {
		ports[i] = Port(p)
	}
	return ports, nil
}

// Dump returns every flow, group and meter of the switch. It sees the effect of all
// that was sent on this connection before, even by a call that gave up.
func (c *Conn) Dump(ctx context.Context) (flow.Table, error) {
	snapshot, err := c.Snapshot(ctx)
	return snapshot.Table, err
}

// Snapshot is a switch's table, and what a table cannot say about it.
type Snapshot struct {
	Table flow.Table

	// Repeated holds the flows that the switch tells apart but reports under
	// one key, as Open vSwitch does with some that were written over OpenFlow
	// 1.0. Table has only the last of each key, so it is not the whole truth.
	Repeated []flow.Flow

	// Ambiguous holds the flows whose push_vlan may stand for an OpenFlow 1.0
	// action that rewrites a packet's tag, and pushes one only if there is none.
	Ambiguous []flow.Flow
}

// Snapshot is Dump, with what Dump leaves out.
func (c *Conn) Snapshot(ctx context.Context) (Snapshot, error) {
	var decoder wire.Decoder
	var flows []flow.Flow
	var legacy []bool // by flow
	err := c.dump(ctx, wire.DumpFlows, "the request for its flows", func(entries []byte) (err error) {
		if flows, err = decoder.Flows(flows, entries); err == nil {
			legacy = wire.ResetsCounts(legacy, entries)
		}
		return err
	})
	if err != nil {
		return Snapshot{}, err
	}
	groups, err := c.groups(ctx)
	if err != nil {
		return Snapshot{}, err
	}
	meters, err := c.meters(ctx)
	if err != nil {
		return Snapshot{}, err
	}
	snapshot := Snapshot{Repeated: repeatedKeys(flows)}
	for i := range flows {
		if legacy[i] && pushesAndSetsVLAN(&flows[i]) {
			snapshot.Ambiguous = append(snapshot.Ambiguous, flows[i])
		}
	}
	snapshot.Table = flow.NewTable(flows, groups).WithMeters(meters)
	return snapshot, nil
}

func (c *Conn) groups(ctx context.Context) (groups []flow.Group, err error) {
	err = c.dump(ctx, wire.DumpGroups, "the request for its groups", func(entries []byte) (err error) {
		groups, err = wire.Groups(groups, entries)
		return err
	})
	if r, ok := errors.AsType[*Rejection](err); ok && r.fault() == wire.BadMultipart {
		return nil, nil // a switch that does not know the request has no groups
	}
	return groups, err
}

func (c *Conn) meters(ctx context.Context) (meters []flow.Meter, err error) {
	err = c.dump(ctx, wire.DumpMeters, "the request for its meters", func(entries []byte) (err error) {
		meters, err = wire.Meters(meters, entries)
		return err
	})
	if _, ok := errors.AsType[*Rejection](err); ok {
		return nil, nil // meters are optional, and switches differ in how they say so
	}
	return meters, err
}

// pushesAndSetsVLAN reports whether a flow may push a tag onto a tagged packet and then fill it in.
func pushesAndSetsVLAN(f *flow.Flow) bool {
	vid := f.Match.Get(flow.VLANVID)
	if vid.Mask.Lo&flow.VLANPresent != 0 && vid.Value.Lo&flow.VLANPresent == 0 {
		return false
	}
	pushed := false
	for a := range flow.Walk(f.Do.Actions()) {
		if pushed && a.Kind == flow.SetField && (a.Set.Field == flow.VLANVID || a.Set.Field == flow.VLANPCP) {
			return true
		}
		pushed = a.Kind == flow.PushVLAN
	}
	return false
}

func repeatedKeys(flows []flow.Flow) (repeated []flow.Flow) {
	times := make(map[flow.Key]int32, len(flows))
	for i := range flows {
		times[flows[i].Key()]++
	}
	if len(times) == len(flows) {
		return nil
	}
	for i := range flows {
		if times[flows[i].Key()] > 1 {
			repeated = append(repeated, flows[i])
		}
	}
	return repeated
}

func (c *Conn) dump(ctx context.Context, kind wire.Dump, request string, take func(entries []byte) error) error {
	ask := func(dst []byte, xid uint32) []byte { return wire.AppendDumpRequest(dst, xid, kind) }
	return c.dumpBy(ctx, kind, ask, request, take)
}

// dumpBy is dump for a request that ask appends.
func (c *Conn) dumpBy(ctx context.Context, kind wire.Dump, ask func([]byte, uint32) []byte, request string, take func(entries []byte) error) error {
	size, whole := 0, false
	k := c.begin(2, func(m wire.Message) error {
		if m.Type != wire.TypeMultipartReply {
			return rejection(m, request)
		}
		got, more, entries, err := m.Part()
		switch size += len(m.Body); {
		case err != nil:
			return err
		case got != kind || whole:
			return fmt.Errorf("%w: a part that does not answer %s", wire.ErrMalformed, request)
		case size > c.options.MaxDump:
			return fmt.Errorf("%w: over %d bytes", errDumpTooLarge, c.options.MaxDump)
		}
		whole = !more
		return take(entries)
	})
	err := c.finish(ctx, k, ask(wire.Append(nil, wire.TypeBarrierRequest, k.first), k.first+1))
	if err == nil && !whole {
		return fmt.Errorf("%w: the answer to %s has no last part", wire.ErrMalformed, request)
	}
	return err
}
