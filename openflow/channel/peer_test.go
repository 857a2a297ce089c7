package channel

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// patience is used up only by a test that fails.
const patience = time.Minute

// peer is a switch that a test plays by hand. A pipe has no buffer, so when
// send returns the connection has read the bytes.
type peer struct {
	net.Conn
	t      *testing.T
	stream *wire.Stream
}

// accepting starts a handshake, and returns a function that waits for its end.
func accepting(t *testing.T, options Options) (*peer, func() (*Conn, error)) {
	ours, theirs := net.Pipe()
	t.Cleanup(func() { _ = theirs.Close() })
	var c *Conn
	wait := start(func() (err error) {
		c, err = Accept(context.Background(), ours, options)
		return err
	})
	return &peer{theirs, t, wire.NewStream(theirs)}, func() (*Conn, error) {
		err := wait()
		return c, err
	}
}

func connected(t *testing.T, options Options) (*Conn, *peer) {
	t.Helper()
	p, accepted := accepting(t, options)
	p.expect(wire.TypeHello)
	p.send(wire.AppendHello(nil, 0))
	p.send(wire.AppendFeatures(nil, p.expect(wire.TypeFeaturesRequest).XID, 0xfedc))
	c, err := accepted()
	if err != nil || c.DPID() != 0xfedc {
		t.Fatal(c, err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c, p
}

// start runs a call beside the test, and returns a function that waits for it.
func start(call func() error) func() error {
	done := make(chan error, 1)
	go func() { done <- call() }()
	return func() error { return <-done }
}

func (p *peer) send(messages []byte) {
	p.t.Helper()
	if _, err := p.Write(messages); err != nil {
		p.t.Fatal(err)
	}
}

func (p *peer) expect(want wire.Type) wire.Message {
	p.t.Helper()
	m, err := p.stream.Next()
	if err != nil || m.Type != want {
		p.t.Fatalf("got a message of type %d, %v; want type %d", m.Type, err, want)
	}
	return m
}

// serve answers as a willing switch would, but for the messages that override answers with anything but nil.
func (p *peer) serve(override func(m wire.Message) []byte) {
	replies := make(chan []byte, 1<<12)
	go func() {
		defer close(replies)
		for m, err := p.stream.Next(); err == nil; m, err = p.stream.Next() {
			bundle, control, isControl := m.BundleControl()
			switch reply := override(m); {
			case reply != nil:
				replies <- reply
			case isControl:
				replies <- wire.AppendBundleControl(nil, m.XID, bundle, control+1)
			case m.Type == wire.TypeBarrierRequest || m.Type == wire.TypeEchoRequest:
				replies <- wire.Append(nil, m.Type+1, m.XID)
			}
		}
	}()
	go func() {
		for reply := range replies {
			if len(reply) > 0 {
				_, _ = p.Write(reply) // the reader sees the end of the pipe
			}
		}
	}()
}

func isControl(m wire.Message, want uint16) bool {
	_, control, ok := m.BundleControl()
	return ok && control == want
}

// additions adds n flows, each with its index as its priority.
func additions(n int) flow.Change {
	flows := make([]flow.Flow, n)
	for i := range flows {
		flows[i].Priority = uint16(i)
	}
	return flow.Change{Add: flows}
}
