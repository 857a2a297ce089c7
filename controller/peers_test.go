package controller_test

import (
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/topology"
)

// another connects one more switch, which holds one flow.
func (r *rig) another(name string, dpid uint64) *softswitch.Switch {
	n := softswitch.New(&topology.Network{Switches: []topology.Switch{{Name: name, DPID: dpid}}},
		softswitch.Options{Tables: []flow.Table{{Flows: flows("actions=drop")}}})
	r.Cleanup(n.Close)
	n.Connect(r.address.Load().(string))
	return n.Switch(name)
}

func TestStrangersAndTwinsAreReportedAndLeftAlone(t *testing.T) {
	r := redRig(t, controller.Options{})
	stranger, twin := r.another("X", 0x99), r.another("X", 0x21)
	r.awaitAlert("switch 0000000000000099 at 127.0.0.1")
	r.awaitAlert("refused a second connection with dpid 0000000000000021")
	r.drop("green", example("green"))
	r.ends("green", api.Applied)
	if !slices.ContainsFunc(must(r.client.Status(t.Context())).Switches, func(s api.Switch) bool { return s.State == api.Unconfigured }) {
		t.Error("the stranger is not listed")
	}
	if stranger.Changes()+twin.Changes() > 0 {
		t.Error("a switch outside the target was changed")
	}
}

func TestADeadConnectionGivesWayToANewOne(t *testing.T) {
	r := redRig(t, controller.Options{SwitchTimeout: time.Hour})
	r.Switch("T2").SetFaults(softswitch.Faults{Stall: true})
	replacement := r.another("T2", 0x12)
	r.await("the replacement to get T2's table", func() bool { return len(replacement.Table().Flows) == 0 })
}

func TestBadPeersCostOnlyTheirOwnConnections(t *testing.T) {
	r := redRig(t, controller.Options{})
	const (
		hello    = "\x04\x00\x00\x08\x00\x00\x00\x00"
		features = "\x04\x06\x00\x20\x00\x00\x00\x00" + "\x00\x00\x00\x00\x00\x00\x00\x77" + "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"
		packetIn = "\x04\x0a\x00\x2e\x00\x00\x00\x00" + "\xff\xff\xff\xff\x00\x04\x00\x00" + "\x00\x00\x00\x00\x00\x00\x00\x00" +
			"\x00\x01\x00\x0c\x80\x00\x00\x04\x00\x00\x00\x01\x00\x00\x00\x00" + "\x00\x00data"
	)
	dial := func(first string) net.Conn {
		conn := must(net.Dial("tcp", r.address.Load().(string)))
		t.Cleanup(func() { _ = conn.Close() })
		r.must(conn.SetDeadline(time.Now().Add(patience)))
		must(io.WriteString(conn, first))
		return conn
	}
	for range 50 {
		dial("")
	}
	dial(hello[:5])
	for _, nonsense := range []string{features, hello + "\x04\x06\x00\x03\x00\x00\x00\x00", hello + features + "\x04\x0a\x00\x09\x00\x00\x00\x00?"} {
		conn := dial(nonsense)
		_, err := io.Copy(io.Discard, conn)
		if timeout, ok := err.(net.Error); ok && timeout.Timeout() { //nolint:errorlint // Copy returns it as it is
			t.Errorf("the connection that sent %q stayed open", nonsense)
		}
	}
	flood, burst := dial(hello+features), slices.Repeat([]byte(packetIn), 1000) // and it never reads
	flooded := make(chan struct{})
	go func() {
		defer close(flooded)
		for range 200 {
			if _, err := flood.Write(burst); err != nil {
				return
			}
		}
	}()
	r.drop("green", example("green"))
	if report := r.ends("green", api.Applied); report.Failures != nil {
		t.Errorf("failures: %+v", report.Failures)
	}
	r.awaitAlert("refused a connection from 127.0.0.1")
	<-flooded
}
