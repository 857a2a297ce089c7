package test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/test/internal/lab"
)

// checkLoss moves a site from an example's before.toml to its after.toml and back, under pings
// from H1 to H2. The naive order must lose some, given tries enough, and a plan none.
func checkLoss(t *testing.T, s *site, example string, method synth.Method) {
	t.Helper()
	moves := 2
	if method == synth.Naive {
		moves = 40
	}
	for range moves {
		pinger := s.Ping("H1", "H2", probeInterval)
		s.update(loadExample(t, example+"/after"), method)
		s.update(loadExample(t, example+"/before"), method)
		probes := pinger.Stop()
		if lost := lab.Lost(probes); lost > 0 {
			t.Logf("%s: %d of %d probes lost", method, lost, len(probes))
			if method != synth.Naive {
				t.Error("a plan should lose none")
			}
			return
		}
	}
	if method == synth.Naive {
		t.Error("the naive order lost no probe")
	}
}

func wantSeenAs(t *testing.T, what string, talk *lab.Talk, want string) {
	t.Helper()
	if seenAs, err := talk.Stop(); err != nil || seenAs.String() != want {
		t.Errorf("%s: seen as %v with the error %v, want %s", what, seenAs, err, want)
	}
}

func TestFirewallIsRenumberedUnderTCP(t *testing.T) {
	t.Parallel()
	s := openSite(t, "firewall/before")
	s.ServeEcho("H2")
	open := s.Talk("H1", "H2", probeInterval, false)
	checkLoss(t, s, "firewall", synth.Auto)

	fresh := s.Talk("H1", "H2", 5*probeInterval, true)
	after := loadExample(t, "firewall/after")
	s.update(after, synth.Auto)
	s.holds(after)
	wantSeenAs(t, "the open connection", open, "10.0.0.101")
	wantSeenAs(t, "new connections", fresh, "10.0.0.102")

	s.update(loadExample(t, "firewall/before"), synth.Auto)
	checkLoss(t, s, "firewall", synth.Naive)
}

// openOverlay builds the overlay example on two Open vSwitch instances. Each
// host is its sandbox's own stack, behind an internal port.
func openOverlay(t *testing.T) (near *site, far *lab.Network) {
	config := loadExample(t, "overlay/before")
	n := config.Network
	hosts := map[string]lab.Host{}
	for _, h := range n.Hosts {
		hosts[h.Name] = lab.Host{PID: 1, IP: h.IP}
	}
	near = &site{Network: &lab.Network{Sandbox: lab.NewSandbox(t), Hosts: hosts}, t: t}
	far = &lab.Network{Sandbox: lab.NewSandbox(t), Hosts: hosts}
	lab.Underlay(near.Sandbox, far.Sandbox, []string{"192.0.2.1"}, []string{"192.0.2.2", "192.0.2.3"})
	machines := []*lab.Sandbox{near.Sandbox, far.Sandbox, far.Sandbox, far.Sandbox}
	vsctl := func(sw int, format string, args ...any) {
		machines[sw].OVS.Vsctl(strings.Fields(fmt.Sprintf(format, args...))...)
	}
	addPort := func(sw int, number uint32, settings string) string {
		name := fmt.Sprint(n.Switches[sw].Name, number)
		vsctl(sw, "add-port %s %s -- set Interface %[2]s ofport_request=%d %s", n.Switches[sw].Name, name, number, settings)
		return name
	}
	var flags []string
	for i, sw := range n.Switches {
		vsctl(i, "add-br %s -- set Bridge %[1]s datapath_type=netdev fail_mode=secure other_config:datapath-id=%016x", sw.Name, sw.DPID)
		flags = append(flags, "--connect", machines[i].OVS.Socket(sw.Name+".mgmt"))
	}
	for _, l := range n.Links {
		addPort(l.A.Switch, l.A.Number, fmt.Sprint("type=patch options:peer=", n.Switches[l.B.Switch].Name, l.B.Number))
		addPort(l.B.Switch, l.B.Number, fmt.Sprint("type=patch options:peer=", n.Switches[l.A.Switch].Name, l.A.Number))
	}
	for _, tunnel := range n.Tunnels {
		addPort(tunnel.At.Switch, tunnel.At.Number, fmt.Sprint("type=vxlan options:key=flow options:remote_ip=flow options:local_ip=", tunnel.Local))
	}
	for _, h := range n.Hosts {
		name := addPort(h.At.Switch, h.At.Number, "type=internal")
		machines[h.At.Switch].IP(fmt.Sprintf("address add %s/24 dev %s", h.IP, name), "link set "+name+" up")
	}
	near.controller = lab.StartController(t, near.Command, flags...)
	near.update(config, synth.Auto)
	return near, far
}

func TestOverlayChangesKeyAndEndpointUnderTCP(t *testing.T) {
	t.Parallel()
	s, far := openOverlay(t)
	far.ServeEcho("H2")
	open, fresh := s.Talk("H1", "H2", probeInterval, false), s.Talk("H1", "H2", 5*probeInterval, true)
	checkLoss(t, s, "overlay", synth.Auto)
	wantSeenAs(t, "the open connection", open, "10.0.0.1")
	wantSeenAs(t, "new connections", fresh, "10.0.0.1")
	checkLoss(t, s, "overlay", synth.Naive)
}
