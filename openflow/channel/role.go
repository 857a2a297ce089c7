package channel

import (
	"context"
	"fmt"

	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// Role is what a switch lets a controller do.
type Role uint32

// The roles. A new connection is Equal.
const (
	Equal  Role = wire.RoleEqual  // may change the switch, whoever is master
	Master Role = wire.RoleMaster // may change it, and makes the last master a slave
	Slave  Role = wire.RoleSlave  // may only read
)

// SetRole claims a role. For Master and Slave the switch answers ErrStaleRole
// if it has seen a later generation, which fences off a deposed leader.
func (c *Conn) SetRole(ctx context.Context, role Role, generation uint64) error {
	granted, _, err := c.role(ctx, role, generation)
	if err == nil && granted != role {
		return fmt.Errorf("%w: it granted role %d in place of %d", ErrStaleRole, granted, role)
	}
	return err
}

// Role returns this connection's role and the latest generation that the
// switch has seen, or 0 if it has seen none.
func (c *Conn) Role(ctx context.Context) (Role, uint64, error) {
	role, generation, err := c.role(ctx, wire.RoleNoChange, 0)
	if generation == ^uint64(0) {
		generation = 0
	}
	return role, generation, err
}

func (c *Conn) role(ctx context.Context, want Role, generation uint64) (Role, uint64, error) {
	var granted uint32
	var latest uint64
	k := c.begin(1, func(m wire.Message) (err error) {
		if m.Type != wire.TypeRoleReply {
			return rejection(m, "the role request")
		}
		granted, latest, err = m.Role()
		return err
	})
	err := c.finish(ctx, k, wire.AppendRole(nil, wire.TypeRoleRequest, k.first, uint32(want), generation))
	return Role(granted), latest, err
}
