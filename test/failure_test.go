package test

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

const failureNetwork = "../configs/examples/red.toml"

// slowExample has rounds that are long enough to be interrupted.
func slowExample(t testing.TB, name string) *configs.Config {
	t.Helper()
	c, err := configs.Load("../configs/examples/" + name + ".toml")
	if err != nil {
		t.Fatal(err)
	}
	c.Update.Settle = 300 * time.Millisecond
	return c
}

// bridgesHold asks ovs-ofctl, not the controller.
func bridgesHold(t testing.TB, s *ovs.Server, c *configs.Config) bool {
	t.Helper()
	for i, sw := range c.Network.Switches {
		var flows []flow.Flow
		for line := range strings.Lines(s.Ofctl("--no-stats", "--no-names", "dump-flows", sw.Name)) {
			f, err := flow.Parse(strings.TrimSpace(line), nil)
			if err != nil {
				t.Fatal(err)
			}
			flows = append(flows, f)
		}
		if !flow.NewTable(flows, nil).Equal(flow.Table{Flows: c.Tables[i].Flows}) {
			return false
		}
	}
	return true
}

func mustHold(t testing.TB, s *ovs.Server, c *configs.Config) {
	if t.Helper(); !bridgesHold(t, s, c) {
		t.Fatal("the bridges do not hold the target")
	}
}

func mustLoseNothing(t *testing.T, p *lab.Pinger) {
	t.Helper()
	probes := p.Stop()
	if t.Logf("%d of %d probes lost", lab.Lost(probes), len(probes)); lab.Lost(probes) > 0 {
		t.Fail()
	}
}

// dropUntilRound returns when a target is in a round, with its file deleted.
func dropUntilRound(t *testing.T, c *lab.Controller, name string, target *configs.Config, round int) {
	t.Helper()
	c.Drop(name, target.Marshal())
	c.Await(t, "a round of "+name, func() bool { return c.Report(name).Round >= round })
	if err := os.Remove(filepath.Join(c.Inbox, name+".toml")); err != nil {
		t.Fatal(err)
	}
}

func TestKillInEachRoundLosesNoProbe(t *testing.T) {
	t.Parallel()
	n := lab.Start(t, failureNetwork)
	c := lab.StartController(t, n.Command)
	red := slowExample(t, "red")
	c.Apply("red", red.Marshal())
	ping := n.Ping("H1", "H3", 2*time.Millisecond)

	name := "x"
	const rounds = 3 // to green, to blue and back from either
	for round := 1; round <= rounds; round++ {
		for _, target := range []*configs.Config{slowExample(t, []string{"blue", "green"}[round%2]), red} {
			name += "x"
			dropUntilRound(t, c, name, target, round)
			c.Kill()
			t.Logf("killed while %s in round %d", c.Report(name).State, c.Report(name).Round)
			c.Restart()
			c.Applied(name)
			mustHold(t, n.OVS, target)
		}
	}
	mustLoseNothing(t, ping)
	if strings.Contains(c.Log(), "accepted") {
		t.Error("an old file ran again")
	}
}

func TestRestartingOpenVSwitchEndsWithTheTablesRestored(t *testing.T) {
	t.Parallel()
	n := lab.Start(t, failureNetwork)
	c := lab.StartController(t, n.Command)
	red, green := slowExample(t, "red"), slowExample(t, "green")
	c.Apply("red", red.Marshal())
	n.OVS.Restart()
	c.Await(t, "the repair", func() bool { return bridgesHold(t, n.OVS, red) })

	dropUntilRound(t, c, "green", green, 2)
	n.OVS.Restart()
	c.Applied("green")
	c.Await(t, "the tables", func() bool { return bridgesHold(t, n.OVS, green) })
	n.Ping("H1", "H3", 10*time.Millisecond).Stop() // which waits for answers
}

func TestALinkThatIsDownInMininetHoldsTheTarget(t *testing.T) {
	t.Parallel()
	n := lab.Start(t, failureNetwork)
	c := lab.StartController(t, n.Command)
	c.Apply("red", slowExample(t, "red").Marshal())
	ping := n.Ping("H1", "H3", 2*time.Millisecond)
	proc.Output(t, n.Command("ip", "link", "set", "A1-eth4", "down"))
	c.Await(t, "the port's status", func() bool { return strings.Contains(c.Log(), "port A1:4 went down") })
	c.Drop("green", slowExample(t, "green").Marshal())
	c.Await(t, "the hold", func() bool { return c.Report("green").WaitingFor == api.ForLinks })
	proc.Output(t, n.Command("ip", "link", "set", "A1-eth4", "up"))
	c.Applied("green")
	mustLoseNothing(t, ping)
}

// member is one of two controllers that share an etcd.
type member struct {
	*lab.Controller
	status func() api.Status // empty if it does not answer
}

func startMember(t *testing.T, n *lab.Network, name, listen, web string) member {
	c := lab.StartController(t, n.Command, "--etcd", "http://127.0.0.1:2379", "--etcd-lease", "4s", "--name", name, "--listen", listen, "--http", web)
	client := &http.Client{Transport: &http.Transport{DialContext: n.DialContext, DisableKeepAlives: true}, Timeout: proc.Patience}
	return member{c, func() (status api.Status) {
		if answer, err := client.Get("http://" + web + "/v1/status"); err == nil {
			defer answer.Body.Close()
			_ = json.NewDecoder(answer.Body).Decode(&status) // an empty status will do
		}
		return status
	}}
}

func (m member) awaitStandby(t *testing.T, n *lab.Network, leader, port string) {
	t.Helper()
	m.Await(t, "the standby", func() bool {
		s := m.status()
		return s.Ready && !s.Leadership.Leader && s.Leadership.Holder == leader && len(s.Switches) == 10
	})
	m.Await(t, "Open vSwitch to list it as a slave", func() bool {
		return strings.Count(n.OVS.Vsctl("--bare", "--columns=role", "find", "Controller", `target="tcp:127.0.0.1:`+port+`"`), "slave") == 10
	})
}

func TestFailoverLosesNoProbe(t *testing.T) {
	t.Parallel()
	etcd := testenv.Path(t, "etcd")
	n := lab.Start(t, failureNetwork, 6653, 6654)
	proc.Start(t, n.Command(etcd, "--data-dir", t.TempDir(),
		"--listen-client-urls", "http://127.0.0.1:2379", "--advertise-client-urls", "http://127.0.0.1:2379"))
	red, green, blue := slowExample(t, "red"), slowExample(t, "green"), slowExample(t, "blue")
	a := startMember(t, n, "a", "127.0.0.1:6653", "127.0.0.1:9653")
	a.Apply("red", red.Marshal())
	b := startMember(t, n, "b", "127.0.0.1:6654", "127.0.0.1:9654")
	b.awaitStandby(t, n, "a", "6654")
	ping := n.Ping("H1", "H3", 2*time.Millisecond)

	// The leader is killed. Only etcd has its target.
	first := a.status().Leadership.Generation
	dropUntilRound(t, a.Controller, "green", green, 2)
	a.Kill()
	b.Applied("green")
	mustHold(t, n.OVS, green)
	if second := b.status().Leadership.Generation; second <= first {
		t.Errorf("generation %d follows %d", second, first)
	}
	a.Restart()
	a.awaitStandby(t, n, "b", "6653")

	// The leader is paused past its lease, and wakes with rounds left to run on a network that has moved on.
	dropUntilRound(t, b.Controller, "back", red, 1)
	b.Signal(syscall.SIGSTOP)
	a.Applied("back")
	a.Apply("blue", blue.Marshal())
	b.Signal(syscall.SIGCONT)
	b.awaitStandby(t, n, "a", "6654")
	mustHold(t, n.OVS, blue)

	// The leader is stopped, and hands over at the end of its round.
	dropUntilRound(t, a.Controller, "last", red, 1)
	a.Signal(syscall.SIGTERM)
	if status := a.Wait(t); status != 0 {
		t.Errorf("exit status %d", status)
	}
	b.Applied("last")
	mustHold(t, n.OVS, red)
	mustLoseNothing(t, ping)
	if strings.Contains(a.Log()+b.Log(), "differs from the applied target") {
		t.Error("a deposed leader changed a switch")
	}
}
