package drain

import (
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/route"
	"github.com/cutover-sdn/cutover/internal/testsupport/ring"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// service is a network under drains. Its log goes through its stored form at each step.
type service struct {
	*configs.Config
	t   *testing.T
	log []byte
}

func newService(t *testing.T, config *configs.Config) *service {
	copied := *config
	copied.Tables = slices.Clone(config.Tables)
	return &service{Config: &copied, t: t}
}

func (s *service) drain(whats ...string) {
	log := must(ReadLog(s.log))
	s.Tables = must(log.Drain(s.t.Context(), s.Config, must(FindAll(s.Network, whats))))
	s.log = must(log.Marshal())
}

func (s *service) undrain(names ...string) (warnings string) {
	log := must(ReadLog(s.log))
	tables, list, err := log.Undrain(s.t.Context(), s.Config, names)
	s.Tables, s.log = must(tables, err), must(log.Marshal())
	return strings.Join(list, "\n")
}

func (s *service) add(sw int, text string) {
	s.Tables[sw] = s.Tables[sw].Apply(flow.Change{Add: []flow.Flow{must(flow.Parse(text, nil))}})
}

func TestUndrainRestoresExactly(t *testing.T) {
	for seed := range uint64(10) {
		config := &configs.Config{Network: ring.Random(seed)}
		config.Tables, _, _ = route.Tables(config, route.Options{ECMP: seed&1 != 0, Backup: seed&2 != 0})
		s, again := newService(t, config), newService(t, config)
		s.drain("S1")
		again.drain("S1")
		if changes(s.Config, again.Config) > 0 {
			t.Errorf("seed %d: two drains differ, so an approved plan would not be the one that runs", seed)
		}
		if warnings := s.undrain("S1"); warnings != "" || changes(config, s.Config) > 0 {
			t.Errorf("seed %d: %d changes are left; %s", seed, changes(config, s.Config), warnings)
		}
	}
}

func TestUndrainInAnyOrder(t *testing.T) {
	config := fanWith(toB+"\npriority=6,udp,actions=drop", "ip,nw_dst=10.0.0.3,actions=output:2", toHosts, "")
	for order, between := range map[string]string{"B C": "A B Z H3;", "C B": "A C Z H3;"} {
		s := newService(t, config)
		s.drain("B")
		s.drain("C")
		if got := way(s.Config, "H1", "ip,nw_dst=10.0.0.3"); got != "A D Z H3;" {
			t.Errorf("with both drained: %s", got)
		}
		s.undrain(order[:1])
		if got := way(s.Config, "H1", "ip,nw_dst=10.0.0.3"); got != between || !slices.Equal(must(ReadLog(s.log)).Parts(), []string{order[2:]}) {
			t.Errorf("%s: after the first: %s, with %s", order, got, s.log)
		}
		s.undrain(order[2:])
		if changes(config, s.Config) > 0 || len(must(ReadLog(s.log)).Drains) > 0 {
			t.Errorf("%s: after both: %v, with %s", order, s.Tables, s.log)
		}
	}
}

func TestUndrainAfterOtherUpdates(t *testing.T) {
	const two = "priority=5,ip,nw_dst=10.0.0.3,actions=output:1\npriority=5,ip,nw_dst=10.0.0.4,actions=output:1"
	s := newService(t, fanWith(two, toZ, toHosts, ""))
	s.drain("B")
	s.add(0, "priority=9,udp,actions=drop")
	s.add(0, "priority=9,tcp,tp_dst=80,nw_dst=10.0.0.4,actions=output:2") // it needs the detour's flow on C
	if warnings := s.undrain("B"); !strings.Contains(warnings, "rely on 2 of") {
		t.Errorf("warnings: %q", warnings)
	}
	for packet, want := range map[string]string{
		"ip,nw_dst=10.0.0.3":            "A B Z H3;",
		"udp,nw_dst=10.0.0.3":           "A ;",
		"tcp,tp_dst=80,nw_dst=10.0.0.4": "A C Z H4;",
	} {
		if got := way(s.Config, "H1", packet); got != want {
			t.Errorf("%s goes %s, want %s", packet, got, want)
		}
	}

	s = newService(t, fanWith(two, toZ, toHosts, ""))
	s.drain("B")
	s.add(0, "priority=5,ip,nw_dst=10.0.0.4,actions=drop")
	if warnings := s.undrain("B"); !strings.Contains(warnings, "changed 1 of") || way(s.Config, "H1", "ip,nw_dst=10.0.0.4") != "A ;" {
		t.Errorf("a later change was undone; warnings: %q", warnings)
	}
}

func TestLogOfALaterRelease(t *testing.T) {
	if _, err := ReadLog([]byte(`{"version": 2, "drains": 7}`)); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("got %v", err)
	}
}
