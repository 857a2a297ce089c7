package softswitch

import (
	"context"
	"errors"
	"net"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// session is one switch's connection to one controller.
type session struct {
	sw     *Switch
	conn   net.Conn
	ctx    context.Context
	cancel context.CancelFunc

	// Guarded by Switch.mu, since other sessions use them.
	role    uint32
	greeted bool

	decoder wire.Decoder
	bundles map[uint32]*bundle
}

func (s *Switch) serve(conn net.Conn) {
	c := &session{sw: s, conn: conn, role: wire.RoleEqual, bundles: make(map[uint32]*bundle)}
	c.ctx, c.cancel = context.WithCancel(s.network.ctx)
	defer c.cancel()
	context.AfterFunc(c.ctx, func() { _ = conn.Close() })

	s.mu.Lock()
	if s.sessions = append(s.sessions, c); s.faults.Offline {
		s.hangUp()
	}
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.sessions = slices.DeleteFunc(s.sessions, func(other *session) bool { return other == c })
	}()

	c.send(wire.AppendHello(nil, 0))
	for stream := wire.NewStream(conn); ; {
		m, err := stream.Next()
		if err != nil {
			return
		}
		faults, changed := s.currentFaults()
		for ; faults.Stall && c.ctx.Err() == nil; faults, changed = s.currentFaults() {
			select {
			case <-changed:
			case <-c.ctx.Done():
			}
		}
		if c.ctx.Err() != nil {
			return
		}
		c.send(c.handle(m, faults))
	}
}

// send relies on net.Conn to keep concurrent writes apart.
func (c *session) send(messages []byte) {
	if len(messages) == 0 || c.ctx.Err() != nil {
		return
	}
	_ = c.conn.SetWriteDeadline(time.Now().Add(time.Minute)) // Write reports a closed connection
	if _, err := c.conn.Write(messages); err != nil {
		c.cancel()
	}
}

func refuse(m wire.Message, fault wire.Fault) []byte {
	return wire.AppendFault(nil, m.XID, fault, wire.Append(nil, m.Type, m.XID, m.Body))
}

func refuseUnread(m wire.Message, err error) []byte {
	if errors.Is(err, wire.ErrMalformed) {
		return refuse(m, wire.BadLength)
	}
	return refuse(m, wire.BadType)
}

// handle returns the replies to a message.
func (c *session) handle(m wire.Message, faults Faults) []byte {
	switch m.Type {
	case wire.TypeHello:
		if !m.Offers13() {
			c.cancel()
		}
		c.sw.mu.Lock()
		defer c.sw.mu.Unlock()
		c.greeted = true
		return nil
	case wire.TypeEchoReply, wire.TypeError:
		return nil
	case wire.TypeEchoRequest:
		return wire.Append(nil, wire.TypeEchoReply, m.XID, m.Body)
	case wire.TypeFeaturesRequest:
		return wire.AppendFeatures(nil, m.XID, c.sw.spec.DPID)
	case wire.TypeBarrierRequest:
		return wire.Append(nil, wire.TypeBarrierReply, m.XID)
	case wire.TypeMultipartRequest:
		return c.dump(m)
	case wire.TypeRoleRequest:
		return c.setRole(m)
	}
	if m.Type == wire.TypeExperimenter && faults.NoBundles {
		return refuse(m, wire.BadExperimenter)
	}
	if c.isSlave() {
		return refuse(m, wire.IsSlave)
	}
	switch m.Type {
	case wire.TypePacketOut:
		ports, frame, err := m.PacketOut()
		if err != nil {
			return refuseUnread(m, err)
		}
		c.sw.packetOut(ports, frame)
		return nil
	case wire.TypeExperimenter:
		return c.handleBundle(m, faults)
	}
	mod, refusal := c.admit(m, faults)
	if refusal != nil {
		return refusal
	}
	return c.change([]entry{mod}, faults)
}

func (c *session) isSlave() bool {
	c.sw.mu.Lock()
	defer c.sw.mu.Unlock()
	return c.role == wire.RoleSlave
}

func (c *session) dump(m wire.Message) []byte {
	kind, _, _, err := m.Part()
	switch {
	case err != nil:
		return refuseUnread(m, err)
	case kind == wire.DumpFlows:
		return wire.AppendDumpReply(nil, m.XID, kind, c.sw.counters.ofFlows(c.sw.Table().Flows), wire.AppendFlowCounters)
	case kind == wire.DumpPortCounters:
		return wire.AppendDumpReply(nil, m.XID, kind, c.sw.counters.ofPorts(c.sw.ports), wire.AppendPortCounters)
	case kind == wire.DumpGroups:
		return wire.AppendDumpReply(nil, m.XID, kind, c.sw.Table().Groups, wire.AppendGroup)
	case kind == wire.DumpMeters:
		return wire.AppendDumpReply(nil, m.XID, kind, c.sw.Table().Meters, wire.AppendMeter)
	case kind == wire.DumpPorts:
		var ports []wire.Port
		for _, number := range c.sw.ports {
			ports = append(ports, c.sw.describe(number))
		}
		return wire.AppendDumpReply(nil, m.XID, kind, append(ports, c.sw.describe(flow.PortLocal)), wire.AppendPort)
	}
	return refuse(m, wire.BadMultipart)
}

func (c *session) setRole(m wire.Message) []byte {
	role, generation, err := m.Role()
	if err != nil || role > wire.RoleSlave {
		return refuse(m, wire.BadRole)
	}
	var deposed *session
	defer func() { // after the lock is released
		if deposed != nil {
			deposed.send(wire.AppendRoleStatus(nil, wire.RoleSlave, generation))
		}
	}()
	s := c.sw
	s.mu.Lock()
	defer s.mu.Unlock()
	if role == wire.RoleMaster || role == wire.RoleSlave {
		if s.elected && int64(generation-s.generation) < 0 {
			return refuse(m, wire.StaleRole)
		}
		s.generation, s.elected = generation, true
	}
	for _, other := range s.sessions {
		if role == wire.RoleMaster && other != c && other.role == wire.RoleMaster {
			other.role, deposed = wire.RoleSlave, other
		}
	}
	if role != wire.RoleNoChange {
		c.role = role
	}
	if !s.elected {
		return wire.AppendRole(nil, wire.TypeRoleReply, m.XID, c.role, ^uint64(0))
	}
	return wire.AppendRole(nil, wire.TypeRoleReply, m.XID, c.role, s.generation)
}
