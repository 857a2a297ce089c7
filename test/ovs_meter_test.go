package test

import (
	"errors"
	"testing"

	"github.com/cutover-sdn/cutover/openflow/channel"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
)

func TestMetersComeBeforeTheirFlowsAndGoAfter(t *testing.T) {
	t.Parallel()
	s := ovs.Start(t)
	s.AddBridge("a", 1, 1, 2)
	conn, err := channel.Accept(t.Context(), s.Dial("a"), channel.Options{})
	if err != nil {
		t.Fatal(err)
	}
	table := func(meters, flows string) flow.Table {
		return parseExport(t, "switches.a = { dpid = 1, ports = { p = 1 } }\nmeters.a = '"+meters+"'\nflows.a = '"+flows+"'").Tables[0]
	}
	var current flow.Table
	for _, send := range []func(flow.Change) error{
		func(c flow.Change) error { return conn.Commit(t.Context(), c, current) },
		func(c flow.Change) error { return conn.Send(t.Context(), c, current) },
	} {
		for _, want := range []flow.Table{
			table("meter=1,kbps,band=type=drop,rate=1000", "ip,actions=meter:1,1"),
			table("meter=1,kbps,band=type=drop,rate=2000", "ip,actions=meter:1,1"),
			table("meter=2,pktps,band=type=drop,rate=10", "ip,actions=meter:2,1"),
			{},
		} {
			if err := send(flow.Diff(current, want)); err != nil {
				t.Fatal(err)
			}
			if current, err = conn.Dump(t.Context()); err != nil || !current.Equal(want) {
				t.Fatalf("the switch holds %v, want %v (%v)", current, want, err)
			}
		}
	}

	// The meter stays when the bundle fails, so the error must not say that nothing changed.
	change := flow.Diff(current, table("meter=1,kbps,band=type=drop,rate=1000", "ip,actions=1"))
	change.Add[0].Do = &flow.Instructions{Meter: 9}
	if err := conn.Commit(t.Context(), change, current); !errors.Is(err, channel.ErrUnknownOutcome) {
		t.Errorf("got %v", err)
	}
}

func TestADeleteSparesAnotherOwnersNewFlow(t *testing.T) {
	t.Parallel()
	s := ovs.Start(t)
	s.AddBridge("a", 1)
	conn, err := channel.Accept(t.Context(), s.Dial("a"), channel.Options{})
	if err != nil {
		t.Fatal(err)
	}
	s.Ofctl("add-flow", "a", "cookie=1,ip,actions=drop")
	read, err := conn.Dump(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	s.Ofctl("add-flow", "a", "cookie=2,ip,actions=drop")
	if err := conn.Commit(t.Context(), flow.Diff(read, flow.Table{}), read); err != nil {
		t.Fatal(err)
	}
	mustContain(t, s.Ofctl("dump-flows", "a"), "cookie=0x2")
}
