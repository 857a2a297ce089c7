package channel

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// These tests run on synctest's clock, so they use the real timeouts and take
// no time. It also fails any that leaves a goroutine behind.

func says(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

func TestBadHandshakes(t *testing.T) {
	hello := wire.AppendHello(nil, 0)
	auxiliary := wire.AppendFeatures(nil, 0, 1)
	auxiliary[21] = 1
	for _, c := range []struct {
		sends [][]byte
		want  string
	}{
		{nil, "no OpenFlow handshake within 10s"},
		{[][]byte{hello}, "no OpenFlow handshake within 10s"},
		{[][]byte{hello[:12]}, "no OpenFlow handshake within 10s"},
		{[][]byte{{1, 0, 0, 8, 0, 0, 0, 0}}, "add OpenFlow13"},
		{[][]byte{{0x16, 3, 0, 8, 0, 0, 0, 0}}, "agree on TLS"},
		{[][]byte{{4, 0, 0, 3, 0, 0, 0, 0}}, "its length is 3"},
		{[][]byte{hello, wire.Append(nil, wire.TypeFeaturesReply, 0, []byte{1})}, "malformed"},
		{[][]byte{hello, wire.AppendFault(nil, 0, wire.HelloIncompatible, nil)}, "rejected the handshake"},
		{[][]byte{hello, auxiliary}, "auxiliary"},
	} {
		synctest.Test(t, func(t *testing.T) {
			p, accepted := accepting(t, Options{})
			p.serve(func(wire.Message) []byte { return nil })
			for _, data := range c.sends {
				p.send(data)
			}
			_, err := accepted()
			says(t, err, c.want)
			if _, err := p.Write(hello); err == nil {
				t.Errorf("%s: the connection is left open", c.want)
			}
		})
	}
}

func TestBadMessagesEndTheConnection(t *testing.T) {
	packetIn := wire.AppendPacketIn(nil, 1, 0, nil)
	packetIn[27] = 0xf0 // the length of its match
	for name, data := range map[string][]byte{
		"short length":      {4, 2, 0, 7, 0, 0, 0, 0},
		"wrong version":     {1, 2, 0, 8, 0, 0, 0, 0},
		"half a header":     {4, 2, 0},
		"half a body":       {4, 2, 0, 99, 0, 0, 0, 0, 1},
		"short port status": wire.Append(nil, wire.TypePortStatus, 0, make([]byte, 20)),
		"overlong match":    packetIn,
	} {
		synctest.Test(t, func(t *testing.T) {
			c, p := connected(t, Options{})
			p.send(data)
			_ = p.Close()
			if <-c.Done(); !errors.Is(c.Err(), wire.ErrMalformed) || !errors.Is(c.Err(), ErrClosed) {
				t.Errorf("%s: got %v", name, c.Err())
			}
		})
	}
}

func TestUnknownMessagesAndStrayRepliesAreIgnored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, p := connected(t, Options{})
		for kind := range wire.Type(255) {
			if kind != wire.TypePacketIn && kind != wire.TypePortStatus && kind != wire.TypeEchoRequest {
				p.send(wire.Append(nil, kind, 77, []byte{1, 2, 3}))
			}
		}
		if synctest.Wait(); c.Err() != nil {
			t.Error(c.Err())
		}
	})
}

func TestEchoesAreAnsweredWhileACallWaitsAndNoOneReadsEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, p := connected(t, Options{})
		wait := start(func() error { return c.SetRole(t.Context(), Master, 1) })
		p.expect(wire.TypeRoleRequest)
		p.expect(wire.TypeBarrierRequest)
		for range 1000 {
			p.send(wire.AppendPortStatus(nil, &wire.Port{Number: 1}))
		}
		p.send(wire.Append(nil, wire.TypeEchoRequest, 9, []byte("ping")))
		if m := p.expect(wire.TypeEchoReply); m.XID != 9 || string(m.Body) != "ping" {
			t.Errorf("got %v", m)
		}
		_ = c.Close()
		says(t, wait(), "closed by the controller")
	})
}

func TestAnIdleSwitchStaysAndASilentOneGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		idle, p := connected(t, Options{})
		p.serve(func(wire.Message) []byte { return nil })
		silent, p := connected(t, Options{})
		p.serve(func(wire.Message) []byte { return []byte{} })
		time.Sleep(patience)
		if says(t, silent.Err(), "silent for 30s"); idle.Err() != nil {
			t.Error(idle.Err())
		}
	})
}

func TestASwitchThatOnlyEchoesGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, p := connected(t, Options{})
		p.serve(func(m wire.Message) []byte {
			if m.Type == wire.TypeEchoRequest {
				return nil
			}
			return []byte{}
		})
		_, err := c.Dump(t.Context())
		says(t, err, "left a request unanswered")
	})
}

func TestASwitchThatNeverReadsGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, p := connected(t, Options{})
		wait := start(func() error { return c.Commit(t.Context(), additions(5000), flow.Table{}) })
		for range 10_000 { // the answers that it asks for must not pile up
			p.send(wire.Append(nil, wire.TypeEchoRequest, 1, make([]byte, 1000)))
		}
		err := wait()
		if says(t, err, "does not read"); errors.Is(err, ErrUnknownOutcome) {
			t.Errorf("nothing was committed, but got %v", err)
		}
	})
}

func TestAFloodOfPacketInsCrowdsOutNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const wanted = 7
		c, p := connected(t, Options{WantPacket: func(cookie uint64, _ []byte) bool { return cookie == wanted }})
		for _, cookie := range []uint64{0, wanted} {
			for range 10 {
				p.send(slices.Repeat(wire.AppendPacketIn(nil, 3, cookie, make([]byte, 1500)), 500))
			}
		}
		p.send(wire.AppendRoleStatus(wire.AppendPortStatus(nil, &wire.Port{Number: 2}), wire.RoleSlave, 1))
		_ = p.Close()
		<-c.Done()
		var kinds []EventKind
		for e := range c.Events() {
			if kinds = append(kinds, e.Kind); e.Kind == PacketIn && (e.Cookie != wanted || e.Port.Number != 3 || len(e.Frame) != maxFrame) {
				t.Fatalf("got %v", e)
			}
		}
		if want := append(slices.Repeat([]EventKind{PacketIn}, eventQueue/2), PortChanged, Demoted); !slices.Equal(kinds, want) {
			t.Errorf("got %v", kinds)
		}
	})
}

func TestDroppingAPacketInAllocatesNothing(t *testing.T) {
	c := &Conn{events: make(chan Event, eventQueue), options: Options{WantPacket: func(uint64, []byte) bool { return false }}}
	m := wire.Message{Version: wire.Version, Type: wire.TypePacketIn, Body: wire.AppendPacketIn(nil, 1, 0, make([]byte, 1500))[8:]}
	if n := testing.AllocsPerRun(100, func() { _ = c.dispatch(m) }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestLostEventsAreMarked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, p := connected(t, Options{})
		p.send(slices.Repeat(wire.AppendPortStatus(nil, &wire.Port{Number: 1}), 2*eventQueue))
		_ = p.Close()
		<-c.Done()
		var last Event
		for e := range c.Events() {
			last = e
		}
		if last.Kind != Overflow {
			t.Errorf("the last event is %v", last)
		}
	})
}

func TestBadDumps(t *testing.T) {
	flows := additions(3000).Add
	whole := func(xid uint32) []byte { return wire.AppendDumpReply(nil, xid, wire.DumpFlows, flows, wire.AppendFlow) }
	for want, reply := range map[string]func(xid uint32) []byte{
		"has no last part": func(xid uint32) []byte {
			data := whole(xid)
			return data[:int(data[2])<<8|int(data[3])]
		},
		"does not answer": func(xid uint32) []byte { return append(whole(xid), whole(xid)...) },
		"a length in its flows": func(xid uint32) []byte {
			data := whole(xid)
			data[17] = 3
			return data
		},
		"too large": func(xid uint32) []byte {
			return wire.AppendDumpReply(nil, xid, wire.DumpFlows, slices.Repeat(flows, 10), wire.AppendFlow)
		},
		"rejected the request for its flows": func(xid uint32) []byte { return wire.AppendFault(nil, xid, wire.BadMultipart, nil) },
	} {
		synctest.Test(t, func(t *testing.T) {
			c, p := connected(t, Options{MaxDump: 1 << 20})
			p.serve(func(m wire.Message) []byte {
				if m.Type == wire.TypeMultipartRequest {
					return reply(m.XID)
				}
				return nil
			})
			table, err := c.Dump(t.Context())
			if says(t, err, want); len(table.Flows) > 0 {
				t.Errorf("%s: part of the table came back", want)
			}
		})
	}
}
