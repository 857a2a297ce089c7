package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// cutover runs a command beside the site's controller. It must succeed.
func (s *site) cutover(args ...string) string {
	s.t.Helper()
	return proc.Output(s.t, s.Command(lab.Binary(s.t), args...))
}

// service drains a switch, stops it, starts it and puts it back. The switches must end on the target that they began with.
func (s *site) service(name string, target *configs.Config) {
	s.t.Helper()
	safe := func() bool { return strings.Contains(s.cutover("status"), name+": safe to unplug") }
	if out := s.cutover("drain", name, "--yes"); !strings.Contains(out, "Round 1") {
		s.t.Fatalf("no traffic crossed %s:\n%s", name, out)
	}
	proc.Eventually(s.t, name+" to be safe to unplug", safe)
	s.Switch("stop", name)
	proc.Eventually(s.t, name+" to be missed", func() bool { return !safe() })
	s.Switch("start", name)
	proc.Eventually(s.t, name+" to be back", safe)
	s.cutover("undrain", name, "--yes")
	s.holds(target)
}

func TestBareNetworkIsRoutedDrainedAndPutBack(t *testing.T) {
	t.Parallel()
	network, err := filepath.Abs(examplePath("ring/network"))
	if err != nil {
		t.Fatal(err)
	}
	s := &site{Network: lab.Start(t, network), t: t}
	s.controller = lab.StartController(t, s.Command)
	path := filepath.Join(t.TempDir(), "routed.toml")
	s.cutover("route", network, "-o", path)
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	s.controller.Apply("routed", text)
	routed, err := configs.Parse(path, text)
	if err != nil {
		t.Fatal(err)
	}

	pingers := []*lab.Pinger{s.Ping("H1", "H2", probeInterval), s.Ping("H1", "H3", probeInterval), s.Ping("H2", "H3", probeInterval)}
	s.service("B", routed)
	for i, pinger := range pingers {
		if probes := pinger.Stop(); lab.Lost(probes) > 0 {
			t.Errorf("pair %d lost %d of %d probes", i, lab.Lost(probes), len(probes))
		}
	}
}
