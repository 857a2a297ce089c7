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

// Dump returns every flow and group of the switch. It sees the effect of all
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
}

// Snapshot is Dump, with what Dump leaves out.
func (c *Conn) Snapshot(ctx context.Context) (Snapshot, error) {
	var decoder wire.Decoder
	var flows []flow.Flow
	var groups []flow.Group
	err := c.dump(ctx, wire.DumpFlows, "the request for its flows", func(entries []byte) (err error) {
		flows, err = decoder.Flows(flows, entries)
		return err
	})
	if err != nil {
		return Snapshot{}, err
	}
	err = c.dump(ctx, wire.DumpGroups, "the request for its groups", func(entries []byte) (err error) {
		groups, err = wire.Groups(groups, entries)
		return err
	})
	if r, ok := errors.AsType[*Rejection](err); err != nil && (!ok || r.fault() != wire.BadMultipart) {
		return Snapshot{}, err // but a switch that does not know the request has no groups
	}
	repeated := repeatedKeys(flows)
	return Snapshot{Table: flow.NewTable(flows, groups), Repeated: repeated}, nil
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
	err := c.finish(ctx, k, wire.AppendDumpRequest(wire.Append(nil, wire.TypeBarrierRequest, k.first), k.first+1, kind))
	if err == nil && !whole {
		return fmt.Errorf("%w: the answer to %s has no last part", wire.ErrMalformed, request)
	}
	return err
}
