package test

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
)

// byteCounter counts what is written to it.
type byteCounter struct{ atomic.Int64 }

func (c *byteCounter) Write(p []byte) (int, error) {
	c.Add(int64(len(p)))
	return len(p), nil
}

// relay lets one controller dial a bridge, and counts what the bridge sends.
func relay(t *testing.T, s *ovs.Server, bridge string) (target string, sent *byteCounter) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	far, sent := s.Dial(bridge), &byteCounter{}
	go func() {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		defer near.Close()
		go func() { _, _ = io.Copy(far, near) }()
		_, _ = io.Copy(io.MultiWriter(sent, near), far)
	}()
	return "tcp:" + listener.Addr().String(), sent
}

// oneBridge is a target for the bridge "a", which has hosts at ports 1 to 3.
func oneBridge(flows string, more ...string) []byte {
	return fmt.Appendf(nil, `update = { settle = "1ms", hop_delay = "1ms" }
switches.a = { dpid = 1, ports = { a-eth2 = 2, a-eth3 = 3 } }
hosts = { h1 = { at = "a:1" }, h2 = { at = "a:2" }, h3 = { at = "a:3" } }
flows.a = """%s"""
%s`, flows, strings.Join(more, "\n"))
}

func (o operator) ends(name string, target []byte, want api.State, reason string) {
	o.t.Helper()
	o.Drop(name, target)
	o.Await(o.t, name, func() bool { return o.Report(name).ID != "" && o.Report(name).State.Final() })
	if r := o.Report(name); r.State != want || !strings.Contains(r.Reason, reason) {
		o.t.Fatalf("%s is %s (%s %v), want %s (%s)", name, r.State, r.Reason, r.Errors, want, reason)
	}
}

func TestASwitchIsDumpedOnlyWhenSomeoneElseChangesIt(t *testing.T) {
	t.Parallel()
	s := ovs.Start(t)
	s.AddBridge("a", 1, 1, 2, 3)
	target, sent := relay(t, s, "a")
	o := startOperator(t, "--connect", target, "--poll", "1h")
	const flows, bytesPerFlow = 2000, 80
	var table strings.Builder
	for i := range flows {
		fmt.Fprintf(&table, "in_port=1,ip,nw_dst=10.0.%d.%d,actions=2\n", i/256, i%256)
	}
	o.Apply("first", oneBridge(table.String()+"arp,actions=2"))

	before := sent.Load()
	o.Apply("changed", oneBridge(table.String()+"arp,actions=3\nipv6,actions=2"))
	o.Apply("deleted", oneBridge(table.String()+"arp,actions=3"))
	if n := sent.Load() - before; n > flows*bytesPerFlow/2 {
		t.Errorf("two small updates took %d bytes from the switch", n)
	}

	// The first leaves the number of flows as it is, and no monitor tells of the last.
	for i, edit := range [][]string{{"mod-flows", "a", "arp,actions=1"}, {"del-flows", "a", "arp"}, {"add-group", "a", "group_id=1,type=all"}} {
		s.Ofctl(edit...)
		if r := o.Apply(fmt.Sprint("again", i), oneBridge(table.String()+"arp,actions=3")); r.FlowChanges != 1 && o.Report(".drift").ID == "" {
			t.Errorf("%v was not seen", edit)
		}
		if held := s.Ofctl("dump-flows", "a", "arp") + s.Ofctl("dump-groups", "a"); !strings.Contains(held, "output:3") || strings.Contains(held, "group_id") {
			t.Errorf("after %v the switch holds %s", edit, held)
		}
	}
}

func TestAnOldFlowThatReadsLikeTheNewOneFailsTheUpdate(t *testing.T) {
	t.Parallel()
	s := ovs.Start(t)
	s.AddBridge("a", 1, 1, 2, 3)
	s.Vsctl("set", "Bridge", "a", "protocols=OpenFlow10,OpenFlow13")
	const match = "priority=10,in_port=1,dl_vlan=0xffff"
	overOpenFlow10 := func(args ...string) {
		if out, err := s.Command("ovs-ofctl", append([]string{"-O", "OpenFlow10"}, args...)...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
	}
	overOpenFlow10("add-flow", "a", match+",actions=2")
	o := startOperator(t, "--connect", s.Socket("a.mgmt"))
	o.Apply("as-read", oneBridge(match+",actions=2"))
	o.ends("edited", oneBridge(match+",actions=3"), api.Failed, "OpenFlow10 --strict del-flows")
	o.ends("again", oneBridge(match+",actions=3"), api.Rejected, "read alike")
	overOpenFlow10("--strict", "del-flows", "a", match)
	o.Apply("mended", oneBridge(match+",actions=3"))
	if held := s.Ofctl("dump-flows", "a"); strings.Contains(held, "output:2") {
		t.Errorf("the switch holds %s", held)
	}
}

func TestNothingIsWrittenToPortsThatChanged(t *testing.T) {
	t.Parallel()
	s := ovs.Start(t)
	s.AddBridge("a", 1, 1, 2, 3)
	o := startOperator(t, "--connect", s.Socket("a.mgmt"), "--poll", "100ms")
	o.Apply("first", oneBridge("in_port=1,actions=a-eth2"))

	for _, state := range []string{"no-forward", "no-receive"} {
		s.Ofctl("mod-port", "a", "3", state)
		o.Drop(state, oneBridge("in_port=1,actions=a-eth3"))
		o.Await(t, "the hold", func() bool { return o.Report(state).WaitingFor == api.ForLinks })
		s.Ofctl("mod-port", "a", "3", strings.TrimPrefix(state, "no-"))
		o.Applied(state)
		o.Apply("after-"+state, oneBridge("in_port=1,actions=a-eth2"))
	}

	s.Vsctl("set", "Interface", "a-eth2", "ofport_request=3", "--", "set", "Interface", "a-eth3", "ofport_request=2")
	o.awaitStatus("the alert", func(s *api.Status) bool { return strings.Contains(fmt.Sprint(s.Alerts), `port "a-eth2" as number 3`) })
	o.ends("renumbered", oneBridge("in_port=1,actions=a-eth3"), api.Rejected, "the target says 2")
}

func TestLearnedFlowsAreNeitherDriftNorDeleted(t *testing.T) {
	t.Parallel()
	s := ovs.Start(t)
	s.AddBridge("a", 1, 1, 2, 3)
	o := startOperator(t, "--connect", s.Socket("a.mgmt"), "--poll", "50ms")
	const learns = "actions=learn(table=1,priority=9,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],output:NXM_OF_IN_PORT[]),goto_table:1\n"
	const floods = "table=1,priority=0,actions=flood\n"
	o.Apply("learning", oneBridge(learns+floods))
	learned := func() int { return strings.Count(s.Ofctl("dump-flows", "a", "table=1"), "priority=9") }
	if _, err := s.Appctl("ofproto/trace", "a", "in_port=1,dl_src=02:00:00:00:00:01", "--generate"); err != nil {
		t.Fatal(err)
	}
	o.mustChangeNothing("export", o.export())
	o.Restart()
	if r := o.Apply("static", oneBridge("actions=goto_table:1\n"+floods)); r.FlowChanges != 1 || learned() != 1 || o.Report(".drift").ID != "" {
		t.Errorf("%d changes left %d learned flows:\n%s", r.FlowChanges, learned(), o.Log())
	}
}

func TestMetersAreAddedChangedMendedAndDeleted(t *testing.T) {
	t.Parallel()
	s := ovs.Start(t)
	s.AddBridge("a", 1, 1, 2, 3)
	o := startOperator(t, "--connect", s.Socket("a.mgmt"), "--poll", "100ms")
	holds := func(id, rate int) bool {
		meters := s.Ofctl("dump-meters", "a")
		return strings.Count(meters, "meter=") == 1 && strings.Contains(meters, fmt.Sprint("rate=", rate)) &&
			strings.Contains(s.Ofctl("dump-flows", "a"), fmt.Sprint("meter:", id))
	}
	for i, m := range []struct{ id, rate int }{{1, 100}, {1, 200}, {2, 300}} {
		meter := fmt.Sprintf(`meters.a = "meter=%d,kbps,band=type=drop,rate=%d"`, m.id, m.rate)
		if r := o.Apply(fmt.Sprint("meter", i), oneBridge(fmt.Sprintf("in_port=1,actions=meter:%d,2", m.id), meter)); r.Failures != nil || !holds(m.id, m.rate) {
			t.Fatalf("%s: %v, %s", meter, r.Failures, s.Ofctl("dump-meters", "a"))
		}
	}
	s.Ofctl("del-meter", "a", "meter=2") // which takes its flow along
	o.Await(t, "the repair", func() bool { return holds(2, 300) })
	o.Apply("none", oneBridge("in_port=1,actions=2"))
	if meters := s.Ofctl("dump-meters", "a"); strings.Contains(meters, "meter=") {
		t.Errorf("the switch holds %s", meters)
	}
}
