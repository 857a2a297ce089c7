package test

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
)

// operator is a controller on free ports, and a client of its API.
type operator struct {
	*lab.Controller
	client *api.Client
	web    string
	t      testing.TB
}

func startOperator(t testing.TB, flags ...string) operator {
	t.Helper()
	c, _, web := startOnFreePorts(t, exec.Command, flags...)
	client, err := api.NewClient(web, "", nil)
	if err != nil {
		t.Fatal(err)
	}
	return operator{c, client, web, t}
}

func (o operator) awaitStatus(what string, fits func(*api.Status) bool) {
	o.t.Helper()
	o.Await(o.t, what, func() bool {
		status, err := o.client.Status(o.t.Context())
		return err == nil && fits(status)
	})
}

func (o operator) awaitSwitches(n int) {
	o.t.Helper()
	o.awaitStatus("the switches", func(s *api.Status) bool {
		return len(s.Switches) == n && !slices.ContainsFunc(s.Switches, func(s api.Switch) bool { return s.State == api.Absent })
	})
}

func TestDiallingTakesOverABridgeAsItIs(t *testing.T) {
	t.Parallel()
	s := ovs.Start(t)
	s.AddBridge("a", 1, 1, 2)
	s.Ofctl("add-meter", "a", "meter=1,kbps,band=type=drop,rate=1000")
	s.Ofctl("add-flow", "a", "in_port=1,actions=meter:1,2")
	s.Ofctl("add-flow", "a", "in_port=2,actions=1")
	s.Ofctl("set-frags", "a", "drop")
	tables := func() string { return s.Ofctl("--no-stats", "dump-flows", "a") + s.Ofctl("get-frags", "a") }
	before := tables()

	// No poll comes in time, so the dead port can only be heard of.
	o := startOperator(t, "--connect", s.Socket("*.mgmt"), "--connect", s.Socket("a.mgmt"), "--poll", "1h")
	o.awaitSwitches(1)
	s.AddBridge("b", 2, 1)
	o.awaitSwitches(2)
	o.Apply("b", []byte(`update.settle = "1ms"
switches.b = { dpid = 2 }
hosts.h = { at = "b:1" }
flows.b = "actions=drop"`))
	s.Ofctl("mod-port", "b", "1", "down")
	o.awaitStatus("the dead port", func(s *api.Status) bool { return s.Hosts[0].State == api.LinkDown })
	o.Kill()
	if after := tables(); after != before {
		t.Errorf("the bridge held\n%s\nand now holds\n%s", before, after)
	}
	if strings.Contains(o.Log(), "second connection") {
		t.Errorf("a socket that two targets name was dialled twice:\n%s", o.Log())
	}
}

func TestDiallingOverTLSChecksTheSwitch(t *testing.T) {
	t.Parallel()
	own, switches := ovs.NewPKI(t)
	s := ovs.Start(t)
	s.SetSSL(switches)
	s.AddBridge("a", 1)
	s.SetController("a", "pssl:0:127.0.0.1")
	target := "ssl:127.0.0.1:" + s.ListeningPort()
	dial := func(ca string) operator {
		return startOperator(t, "--connect", target, "--tls-cert", own.Certificate, "--tls-key", own.Key, "--tls-ca", ca)
	}
	dial(own.PeerCA).awaitSwitches(1)
	wary := dial(switches.PeerCA)
	wary.Await(t, "the refusal", func() bool {
		return regexp.MustCompile("cannot connect to .*unknown authority").MatchString(wary.Log())
	})
}
