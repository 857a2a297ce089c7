// Package channel is a controller's end of an OpenFlow 1.3 connection.
//
// A Conn turns the protocol into calls that block: dump the tables, commit a
// change as one bundle, claim a role. Each call owns a range of transaction
// ids, so every reply and error reaches the request that caused it. One
// goroutine reads and never waits for a caller; another answers and sends
// echoes. Every queue is bounded, so a peer that floods, stalls or sends
// nonsense costs its own connection and nothing more.
package channel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// Options tune a connection. The zero value gives the defaults.
type Options struct {
	// HandshakeTimeout bounds TLS, hello and features together. Default 10 s.
	HandshakeTimeout time.Duration

	// Timeout is how long the switch may stay silent, leave its input unread
	// or make no progress on a request before the connection is closed.
	// An idle switch is sent an echo after a sixth of it. Default 30 s.
	Timeout time.Duration

	// MaxDump bounds one dump, in bytes on the wire. The default, 256 MB,
	// holds over two million ordinary flows.
	MaxDump int

	// WantPacket picks the packet-ins that become events, so that a flood
	// cannot crowd out the few that matter. It must not block or keep the
	// frame. Nil picks all.
	WantPacket func(cookie uint64, frame []byte) bool
}

// Conn is a connection to one switch. Its methods are safe for concurrent use.
type Conn struct {
	conn    net.Conn
	options Options
	dpid    uint64

	writing chan struct{} // holds a token while a goroutine writes
	echoes  chan []byte   // replies that the reader owes
	events  chan Event
	heard   atomic.Bool // a message came since the last tick
	bundles atomic.Int32
	monitor monitor

	mu      sync.Mutex
	nextXID uint32
	calls   []*call

	closing sync.Once
	done    chan struct{}
	err     error // set before done is closed
}

// Accept shakes hands with a switch, and closes conn if that fails. It changes
// nothing on the switch. The context bounds only the handshake.
func Accept(ctx context.Context, conn net.Conn, options Options) (*Conn, error) {
	options.HandshakeTimeout = cmp.Or(options.HandshakeTimeout, 10*time.Second)
	options.Timeout = cmp.Or(options.Timeout, 30*time.Second)
	options.MaxDump = cmp.Or(options.MaxDump, 256<<20)
	c := &Conn{
		conn: conn, options: options, nextXID: 1,
		writing: make(chan struct{}, 1), echoes: make(chan []byte, 4),
		events: make(chan Event, eventQueue), done: make(chan struct{}),
	}
	late := fmt.Errorf("no OpenFlow handshake within %v", options.HandshakeTimeout)
	ctx, cancel := context.WithTimeoutCause(ctx, options.HandshakeTimeout, late)
	defer cancel()
	stop := context.AfterFunc(ctx, func() { c.fail(context.Cause(ctx)) })
	stream := wire.NewStream(conn)
	err := c.handshake(stream)
	if !stop() {
		err = context.Cause(ctx)
	}
	if err != nil {
		c.fail(err)
		return nil, err
	}
	go c.read(stream)
	go c.keepAlive()
	return c, nil
}

func (c *Conn) handshake(stream *wire.Stream) error {
	if _, err := c.conn.Write(wire.AppendHello(nil, 0)); err != nil {
		return err
	}
	m, err := stream.Next()
	switch {
	case err != nil:
		return fmt.Errorf("reading the switch's hello: %w", err)
	case m.Type != wire.TypeHello:
		return errors.New("the peer did not start with an OpenFlow hello; check that both ends agree on TLS")
	case !m.Offers13():
		_, _ = c.conn.Write(wire.AppendFault(nil, m.XID, wire.HelloIncompatible, []byte("only OpenFlow 1.3"))) // a courtesy
		return errors.New("the switch does not offer OpenFlow 1.3; on Open vSwitch, add OpenFlow13 to the bridge's protocols")
	}
	if _, err := c.conn.Write(wire.Append(nil, wire.TypeFeaturesRequest, 0)); err != nil {
		return err
	}
	for {
		if m, err = stream.Next(); err != nil {
			return fmt.Errorf("reading the switch's features: %w", err)
		}
		switch m.Type {
		case wire.TypeFeaturesReply:
			var auxiliary bool
			if c.dpid, auxiliary, err = m.Features(); auxiliary {
				return errors.New("auxiliary OpenFlow connections are not supported")
			}
			return err
		case wire.TypeError:
			return rejection(m, "the handshake")
		case wire.TypeEchoRequest:
			if _, err := c.conn.Write(wire.Append(nil, wire.TypeEchoReply, m.XID, m.Body)); err != nil {
				return err
			}
		}
	}
}

// DPID returns the switch's datapath id.
func (c *Conn) DPID() uint64 { return c.dpid }

// RemoteAddr returns the switch's address.
func (c *Conn) RemoteAddr() net.Addr { return c.conn.RemoteAddr() }

// Done is closed when the connection has ended.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Err returns why the connection ended, which wraps ErrClosed, or nil if it has not.
func (c *Conn) Err() error {
	select {
	case <-c.done:
		return c.err
	default:
		return nil
	}
}

// Close ends the connection, and with it every call in progress.
func (c *Conn) Close() error {
	c.fail(errors.New("closed by the controller"))
	return nil
}

func (c *Conn) fail(cause error) {
	c.closing.Do(func() {
		c.err = fmt.Errorf("%w: %w", ErrClosed, cause)
		close(c.done)
		conn := c.conn
		if secure, ok := conn.(interface{ NetConn() net.Conn }); ok {
			conn = secure.NetConn() // closing TLS would wait for a peer that does not read
		}
		_ = conn.Close()
	})
}

func (c *Conn) read(stream *wire.Stream) {
	defer close(c.events)
	for {
		m, err := stream.Next()
		if errors.Is(err, io.EOF) {
			err = errors.New("the switch hung up")
		}
		if err == nil {
			err = c.dispatch(m)
		}
		if err != nil {
			c.fail(err)
			return
		}
	}
}

func (c *Conn) dispatch(m wire.Message) error {
	c.heard.Store(true)
	if m.Version != wire.Version {
		return fmt.Errorf("%w: its version is %d", wire.ErrMalformed, m.Version)
	}
	if c.monitor.take(m) {
		return nil
	}
	switch m.Type {
	case wire.TypeEchoRequest:
		select {
		case c.echoes <- wire.Append(nil, wire.TypeEchoReply, m.XID, m.Body):
		default: // a switch that asks faster than it reads needs only some answers
		}
	case wire.TypePacketIn:
		return c.packetIn(m)
	case wire.TypePortStatus:
		port, err := m.PortStatus()
		if err == nil {
			c.emit(Event{Kind: PortChanged, Port: Port(port)})
		}
		return err
	case wire.TypeExperimenter:
		if role, _, ok := m.RoleStatus(); ok {
			if role == wire.RoleSlave {
				c.emit(Event{Kind: Demoted})
			}
			return nil
		}
		return c.deliver(m)
	case wire.TypeError, wire.TypeMultipartReply, wire.TypeBarrierReply, wire.TypeRoleReply, wire.TypeGetConfigReply:
		return c.deliver(m)
	}
	return nil
}

// ticksPerTimeout splits Options.Timeout. Counting ticks, not reading a clock,
// means that a controller that was paused does not blame its switches.
const ticksPerTimeout = 6

func (c *Conn) keepAlive() {
	ticker := time.NewTicker(max(c.options.Timeout/ticksPerTimeout, 1))
	defer ticker.Stop()
	for silent := 0; ; {
		var message []byte
		select {
		case <-c.done:
			return
		case message = <-c.echoes:
		case <-ticker.C:
			if silent++; c.heard.Swap(false) {
				silent = 0
			}
			switch {
			case silent >= ticksPerTimeout:
				c.fail(fmt.Errorf("the switch was silent for %v", c.options.Timeout))
			case c.stalled():
				c.fail(fmt.Errorf("the switch left a request unanswered for %v", c.options.Timeout))
			case silent > 0:
				message = wire.Append(nil, wire.TypeEchoRequest, 0)
			}
		}
		if message != nil {
			_ = c.write(context.Background(), message) // a failure closes c.done
		}
	}
}

// write sends whole messages. If it fails part-way it ends the connection,
// since nothing could follow half a message.
func (c *Conn) write(ctx context.Context, messages []byte) error {
	if err := cmp.Or(c.Err(), ctx.Err()); err != nil {
		return err
	}
	select {
	case c.writing <- struct{}{}:
		defer func() { <-c.writing }()
	case <-c.done:
		return c.err
	case <-ctx.Done():
		return ctx.Err()
	}
	// A deadline fails only on a closed connection, which Write then reports.
	_ = c.conn.SetWriteDeadline(time.Now().Add(c.options.Timeout))
	interrupted := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		_ = c.conn.SetWriteDeadline(time.Now().Add(writeGrace))
		close(interrupted)
	})
	_, err := c.conn.Write(messages)
	if !stop() {
		<-interrupted
	}
	if err != nil {
		if errors.Is(err, os.ErrDeadlineExceeded) {
			err = fmt.Errorf("the switch does not read: %w", cmp.Or(ctx.Err(), err))
		}
		c.fail(err)
		return c.err
	}
	return nil
}

// writeGrace lets a write to a healthy switch finish after its caller has given up.
const writeGrace = 500 * time.Millisecond
