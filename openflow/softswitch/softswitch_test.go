package softswitch

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/openflow/channel"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

func at(sw int, number uint32) topology.Port { return topology.Port{Switch: sw, Number: number} }

// pair is H1 - A = B - H2.
var pair = &topology.Network{
	Switches: []topology.Switch{{Name: "A", DPID: 1, Ports: map[string]uint32{"down": 1}}, {Name: "B", DPID: 2}},
	Links:    []topology.Link{{A: at(0, 2), B: at(1, 2)}, {A: at(0, 3), B: at(1, 3), Tunnel: true}},
	Hosts:    []topology.Host{{Name: "H1", At: at(0, 1)}, {Name: "H2", At: at(1, 1)}},
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func table(text string) flow.Table {
	var t flow.Table
	for line := range strings.SplitSeq(text, "; ") {
		if strings.HasPrefix(line, "group_id") {
			t.Groups = append(t.Groups, must(flow.ParseGroup(line, nil)))
		} else {
			t.Flows = append(t.Flows, must(flow.Parse(line, nil)))
		}
	}
	return flow.NewTable(t.Flows, t.Groups)
}

// listen makes the switches dial a new controller, and returns a function that gives a switch's next connection.
func listen(t *testing.T, n *Network) func(dpid uint64) *channel.Conn {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() {
		n.Close()
		_ = listener.Close()
	})
	n.Connect(listener.Addr().String())
	waiting := make(map[uint64]*channel.Conn)
	return func(dpid uint64) *channel.Conn {
		for waiting[dpid] == nil {
			c := must(channel.Accept(t.Context(), must(listener.Accept()), channel.Options{HandshakeTimeout: time.Minute}))
			waiting[c.DPID()] = c
		}
		defer delete(waiting, dpid)
		return waiting[dpid]
	}
}

func become(ctx context.Context, c *channel.Conn, target flow.Table) error {
	current := must(c.Dump(ctx))
	return c.Commit(ctx, flow.Diff(current, target), current)
}

func TestTablesChangeAndAreReadBack(t *testing.T) {
	n := New(pair, Options{})
	c := listen(t, n)(1)
	var large flow.Table
	for i := range 5000 {
		large.Flows = append(large.Flows, flow.Flow{Priority: uint16(5000 - i)})
	}
	for i, target := range []flow.Table{
		large,
		table("ip,actions=group:1; group_id=1,type=all,bucket=group:2; group_id=2,type=select,bucket=2"),
		table("ip,actions=group:2; group_id=2,type=ff,bucket=watch_port:3,3"),
		{},
	} {
		if err := become(t.Context(), c, target); err != nil || !must(c.Dump(t.Context())).Equal(target) || n.Switch("A").Changes() != i+1 {
			t.Fatalf("step %d: %v", i, err)
		}
	}
}

func TestFaults(t *testing.T) {
	before, after := table("arp,actions=1"), table("ip,actions=2; tcp,actions=3")
	for _, c := range []struct {
		name   string
		faults Faults
		is     error // nil for a plain rejection
		holds  flow.Table
	}{
		{"reject", Faults{Reject: func(f *flow.Flow) bool { return f.Equal(&after.Flows[1]) }}, nil, before},
		{"no bundles", Faults{NoBundles: true}, nil, before},
		{"full", Faults{Capacity: 1}, channel.ErrTableFull, before},
		{"hang up before", Faults{HangUpBeforeCommit: true}, channel.ErrUnknownOutcome, before},
		{"hang up after", Faults{HangUpAfterCommit: true}, channel.ErrUnknownOutcome, after},
	} {
		t.Run(c.name, func(t *testing.T) {
			n := New(pair, Options{Tables: []flow.Table{before}})
			next := listen(t, n)
			conn := next(1)
			n.Switch("A").SetFaults(c.faults)
			if got := must(conn.SupportsBundles(t.Context())); got == c.faults.NoBundles {
				t.Errorf("SupportsBundles = %v", got)
			}
			err := become(t.Context(), conn, after)
			if _, rejected := errors.AsType[*channel.Rejection](err); c.is == nil && !rejected || c.is != nil && !errors.Is(err, c.is) {
				t.Errorf("got %v", err)
			}
			if errors.Is(err, channel.ErrUnknownOutcome) {
				conn = next(1)
			}
			if got := must(conn.Dump(t.Context())); !got.Equal(c.holds) {
				t.Errorf("it holds %v", got)
			}
		})
	}
}

func TestAStalledSwitchCatchesUp(t *testing.T) {
	n := New(pair, Options{})
	c, target := listen(t, n)(1), table("actions=1")
	n.Switch("A").SetFaults(Faults{Stall: true})
	done := make(chan error)
	go func() { done <- c.Send(t.Context(), flow.Change{Add: target.Flows}, flow.Table{}) }()
	select {
	case err := <-done:
		t.Fatalf("a stalled switch answered: %v", err)
	case <-time.After(50 * time.Millisecond):
	}
	n.Switch("A").SetFaults(Faults{})
	if err := <-done; err != nil || !n.Tables()[0].Equal(target) {
		t.Errorf("got %v", err)
	}
}

func TestRolesAndRestart(t *testing.T) {
	n := New(pair, Options{})
	next := listen(t, n)
	old, leader := next(1), listen(t, n)(1)
	ctx := t.Context()
	if err := errors.Join(old.SetRole(ctx, channel.Master, 1), leader.SetRole(ctx, channel.Master, 2), become(ctx, leader, table("actions=1"))); err != nil {
		t.Fatal(err)
	}
	if e := <-old.Events(); e.Kind != channel.Demoted {
		t.Errorf("got %v", e)
	}
	for _, err := range []error{become(ctx, old, flow.Table{}), old.SetRole(ctx, channel.Master, 1)} {
		if !errors.Is(err, channel.ErrStaleRole) {
			t.Errorf("got %v", err)
		}
	}
	n.Switch("A").Restart()
	if c := next(1); c.SetRole(ctx, channel.Master, 1) != nil || len(must(c.Dump(ctx)).Flows) > 0 {
		t.Error("a restarted switch should have no flows and no generation")
	}
}

func TestPortsAndCables(t *testing.T) {
	n := New(pair, Options{Tables: []flow.Table{{}, table("cookie=5,dl_type=0x88cc,actions=controller")}})
	next := listen(t, n)
	a, b := next(1), next(2)
	var names []string
	for _, port := range must(a.Ports(t.Context())) {
		names = append(names, port.Name)
	}
	if want := []string{"down", "A-eth2", "A-eth3", "A"}; !slices.Equal(names, want) {
		t.Errorf("got %q", names)
	}
	if err := n.SwapCables(at(1, 2), at(1, 3)); err != nil {
		t.Fatal(err)
	}
	frame := []byte("to....from..\x88\xcchello")
	if err := a.PacketOut(t.Context(), 2, frame); err != nil {
		t.Fatal(err)
	}
	if e := <-b.Events(); e.Kind != channel.PacketIn || e.Port.Number != 3 || e.Cookie != 5 || !slices.Equal(e.Frame, frame) {
		t.Errorf("got %v", e)
	}
	n.SetLink(at(0, 2), false)
	if e := <-b.Events(); e.Kind != channel.PortChanged || e.Port.Number != 3 || e.Port.Up {
		t.Errorf("got %v", e)
	}
}

func TestProbe(t *testing.T) {
	for _, c := range []struct {
		a, b, want string
		cut        bool
	}{
		{a: "actions=2", b: "actions=1", want: "delivered H2 [A B] ip"},
		{a: "arp,actions=2", b: "actions=1", want: "dropped  [A] ip"},
		{a: "actions=controller,local", b: "actions=1", want: "controller  [A] ip; local  [A] ip"},
		{a: "actions=2", b: "actions=3", want: "loop  [A B A B] ip"},
		{a: "actions=set_tunnel:7,2,3", b: "tun_id=7,actions=set_tunnel:0,1", want: "dropped  [A B] ip; delivered H2 [A B] ip"},
		{a: "ip,actions=mod_nw_dst:10.0.0.2,2", b: "actions=1", want: "delivered H2 [A B] ip,nw_dst=10.0.0.2"},
		{a: "actions=2", b: "actions=1", cut: true, want: "dead-link  [A] ip"},
		{a: "actions=group:1; group_id=1,type=ff,bucket=watch_port:2,2,bucket=watch_port:3,3", b: "actions=1", cut: true, want: "delivered H2 [A B] ip"},
	} {
		n := New(pair, Options{Tables: []flow.Table{table(c.a), table(c.b)}})
		n.SetLink(at(0, 2), !c.cut)
		var got []string
		for _, o := range must(n.Probe(t.Context(), "H1", must(flow.ParseMatch("ip", nil)), 0)) {
			got = append(got, fmt.Sprintf("%s %s %v %v", o.Fate, o.Host, o.Switches, o.Fields))
		}
		if strings.Join(got, "; ") != c.want {
			t.Errorf("%s: got %q, want %q", c.a, got, c.want)
		}
	}
}
