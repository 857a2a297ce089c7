package channel

import (
	"context"

	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// defaultMissLength is what OpenFlow gives a connection that the switch made.
const defaultMissLength = 128

// Subscribe asks for events on a connection that the controller dialled, where
// Open vSwitch sends none until the connection has a miss length.
func (c *Conn) Subscribe(ctx context.Context) error {
	var flags, missLength uint16
	get := c.begin(1, func(m wire.Message) (err error) {
		if m.Type != wire.TypeGetConfigReply {
			return rejection(m, "the request for its configuration")
		}
		flags, missLength, err = m.Config()
		return err
	})
	err := c.finish(ctx, get, wire.Append(nil, wire.TypeGetConfigRequest, get.first))
	if err != nil || missLength != 0 {
		return err
	}
	// The same message sets the fragment mode of the whole switch, so it repeats the flags.
	set := c.begin(1, func(m wire.Message) error { return rejection(m, "the request for events") })
	return c.finish(ctx, set, wire.AppendConfig(nil, wire.TypeSetConfig, set.first, flags, defaultMissLength))
}
