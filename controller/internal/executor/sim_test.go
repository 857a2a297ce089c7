package executor

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/parallel"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

var (
	schedules = flag.Int("schedules", 1000, "how many fault schedules to simulate")
	firstSeed = flag.Int("seed", 0, "the seed of the first schedule")
)

type fault struct {
	name string
	// Harmless faults may delay a target, but never make it fail.
	harmless bool
	do       func(s *sim, sw *simSwitch)
}

var faults = []fault{
	{"kill -9", true, func(s *sim, _ *simSwitch) { s.crash() }},
	{"kill -9", true, func(s *sim, _ *simSwitch) { s.crash() }},
	{"SIGTERM", true, func(s *sim, _ *simSwitch) { s.tell(Stop{}) }},
	{"full disk", true, func(s *sim, _ *simSwitch) { s.diskFull = true }},
	{"new target", true, func(s *sim, _ *simSwitch) { s.submit(s.anyMethod()) }},
	{"stall", true, func(s *sim, sw *simSwitch) {
		if end := s.now.Add(s.upTo(simPoll)); end.After(sw.busy) {
			sw.busy = end
		}
	}},
	{"rejected bundle", false, func(_ *sim, sw *simSwitch) { sw.rejects = 1 }},
	{"full table", false, func(s *sim, sw *simSwitch) { sw.rejects = maxAttempts + s.random.IntN(2*maxAttempts) }},
	{"hang-up", false, func(s *sim, sw *simSwitch) { s.disconnect(sw) }},
	{"hang-up in a commit", false, func(_ *sim, sw *simSwitch) { sw.hangUp = true }},
	{"absence", false, (*sim).takeOffline},
	{"absence and kill -9", false, func(s *sim, sw *simSwitch) {
		s.takeOffline(sw)
		s.crash()
	}},
	{"abort", false, func(s *sim, _ *simSwitch) { s.tell(Abort{fmt.Sprint(s.head.Sequence)}) }},
	{"wiped switch", false, func(s *sim, sw *simSwitch) {
		sw.table, sw.cached, sw.master = flow.Table{}, nil, 0
		s.disconnect(sw)
		s.damaged()
	}},
	{"edit by hand", false, func(s *sim, sw *simSwitch) {
		f := []flow.Flow{forward(s.routes[s.random.IntN(len(s.routes))], portTo(sw.index, (sw.index+1)%len(s.switches)).Number)}
		sw.table = sw.table.Apply([]flow.Change{{Add: f}, {Delete: f}}[s.random.IntN(2)])
		s.damaged()
	}},
	{"dead link", false, func(s *sim, _ *simSwitch) {
		link := s.net.Links[s.random.IntN(len(s.net.Links))]
		s.setLink(link, false)
		s.after(s.upTo(2*simPatience), func() { s.setLink(link, true) })
	}},
}

func (s *sim) takeOffline(sw *simSwitch) {
	sw.offline = true
	s.disconnect(sw)
	s.after(s.upTo(2*simPatience), func() {
		sw.offline = false
		s.dial(sw)
	})
}

func (s *sim) setLink(link topology.Link, up bool) {
	s.say("the link S%d-S%d is up: %v", link.A.Switch, link.B.Switch, up)
	s.down[link.A], s.down[link.B] = !up, !up
	s.damaged()
	for _, sw := range []*simSwitch{s.switches[link.A.Switch], s.switches[link.B.Switch]} {
		s.answer(sw, sw.session, PortsRead{sw.dpid, s.ports(sw)})
	}
}

func (s *sim) anyMethod() synth.Method {
	return []synth.Method{synth.Auto, synth.Auto, synth.Auto, synth.TwoPhase}[s.random.IntN(4)]
}

func (s *sim) submit(method synth.Method) {
	t := s.target(s.random, method)
	s.targets[t.Hash] = t
	s.tell(Submit{Name: t.Hash, Source: api.FromInbox, Target: t})
}

// newSim returns a network at rest, with a first target in force.
func newSim(seed int) *sim {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	s := &sim{
		world: newWorld(random), random: random, now: simStart,
		policy:  Policy{Approve: random.IntN(8) == 0, Mend: true, Poll: simPoll, Patience: simPatience},
		targets: map[string]*Target{}, down: map[topology.Port]bool{}, count: map[string]int{},
	}
	s.excuses = excuses{broken: make([]bool, len(s.routes)), until: make([]time.Time, len(s.routes))}
	first := s.target(random, synth.Auto)
	s.targets[first.Hash] = first
	for i, sw := range s.net.Switches {
		s.switches = append(s.switches, &simSwitch{index: i, dpid: sw.DPID, table: first.Problem.To[i], noBundles: random.IntN(20) == 0})
	}
	s.start()
	s.tell(Submit{Name: "first", Source: api.FromInbox, Target: first})
	s.runFor(simPoll + s.upTo(simPoll))
	return s
}

// simulate runs an update through a schedule of faults, and then one in peace.
func simulate(seed int) *sim {
	s := newSim(seed)
	s.submit(s.anyMethod())
	harmless := true
	for range 1 + s.random.IntN(5) {
		f, sw := faults[s.random.IntN(len(faults))], s.switches[s.random.IntN(len(s.switches))]
		s.runFor(s.upTo([]time.Duration{simHop, 5 * simHop, 15 * simHop}[s.random.IntN(3)]))
		s.say("FAULT: %s (S%d)", f.name, sw.index)
		if s.machine != nil && s.machine.Busy() {
			s.count["mid-update: "+f.name]++
		}
		f.do(s, sw)
		harmless = harmless && f.harmless
	}
	s.runFor(3 * simPatience)
	s.say("all faults end")
	s.diskFull = false
	for _, sw := range s.switches {
		sw.rejects, sw.hangUp = 0, false
	}
	s.checkEnd(harmless)
	if s.head.Interrupted != "" { // tags may be left, and one of that update's ends is the way out
		s.count["schedules that end in a two-phase update"]++
		for _, end := range []*Target{s.machine.applied, s.machine.interrupted} {
			if s.head.Interrupted != "" {
				s.tell(Submit{Name: "way out", Source: api.FromInbox, Target: &Target{Hash: end.Hash, Problem: end.Problem}})
				s.runFor(5 * simPatience)
			}
		}
		s.checkEnd(true)
	}
	s.submit(synth.Auto)
	s.checkEnd(true)
	return s
}

// checkView demands that what the controller plans from is true, but for damage that it cannot know of.
func (s *sim) checkView(tables []flow.Table) {
	for i, sw := range s.switches {
		if !tables[i].Equal(sw.table) && !s.excuses.blind {
			s.breach(fmt.Sprintf("S%d does not hold what the plan assumes", i))
		}
	}
}

// checkStep judges a commit as it is sent.
func (s *sim) checkStep(j *job, sw *simSwitch) {
	assumed := slices.Clone(j.problem.From)
	for _, round := range j.rounds[:j.Round-1] {
		for _, u := range round.Updates {
			assumed[j.index[u.Switch]] = assumed[j.index[u.Switch]].Apply(u.Change)
		}
	}
	s.checkView(assumed)
	asRead := func(table flow.Table, sw *simSwitch) bool { return table.Equal(s.machine.devices[sw.dpid].table) }
	switch saved := s.records[slices.IndexFunc(s.records, func(r Record) bool { return r.ID == j.ID })]; {
	case saved.Round != j.Round || saved.PlanID != j.PlanID || !slices.Contains(s.head.Touched, sw.dpid):
		s.breach("a commit was sent before it was recorded")
	case j.Gated && !j.Back && j.Approved != j.PlanID:
		s.breach("a plan ran without approval")
	case !slices.EqualFunc(assumed, s.switches, asRead) || !slices.Equal(j.problem.Down, s.machine.down(s.net)):
		s.breach("a round began against what the controller had been told")
	}
}

// checkEnd lets the controller finish, and checks that no target was lost.
func (s *sim) checkEnd(harmless bool) {
	for range 30 {
		if s.runFor(2 * simPoll); s.machine != nil && s.machine.jobs() == nil && (len(s.machine.Drift()) == 0 || s.head.Parked) {
			break
		}
	}
	var newest Record
	for _, r := range s.records {
		switch s.count[strings.TrimSpace("updates "+string(r.State)+" "+string(r.Recovery))]++; {
		case !r.State.Final():
			s.breach(fmt.Sprintf("update %s is still %s: %s", r.ID, r.State, r.Reason))
		case r.State != api.Applied && r.Reason == "":
			s.breach(fmt.Sprintf("update %s is %s for no reason", r.ID, r.State))
		case r.Source != api.FromDrift:
			newest = r
		}
	}
	switch {
	case newest.State == api.Applied && newest.ID != s.head.Applied:
		s.breach("the newest target is applied, but not in force")
	case newest.State == api.Applied:
	case newest.State == api.Superseded:
		s.breach("the newest target was superseded")
	case (newest.Result == synth.Impossible || newest.Result == synth.Unknown) && !harmless && s.amidTags:
		s.count["targets barred by tags"]++
	case harmless || !newest.Aborted && len(newest.Failures) == 0:
		s.breach(fmt.Sprintf("the newest target is %s: %s", newest.State, newest.Reason))
	}
	if !s.head.Parked && s.head.Interrupted != "" {
		s.count["repairs barred by tags"]++
		return
	}
	for i, sw := range s.switches {
		if !s.head.Parked && !sw.table.Equal(s.machine.applied.Problem.To[i]) {
			s.breach(fmt.Sprintf("S%d does not end on the applied target", i))
		}
	}
}

// To see one schedule's story: go test -run Simulation -seed N -schedules 1 -v
func TestSimulation(t *testing.T) {
	var mu sync.Mutex
	total := map[string]int{}
	err := parallel.Each(parallel.Workers(), *schedules, func(_, n int) error {
		seed := *firstSeed + n
		s := simulate(seed)
		if s.breaches != nil {
			return fmt.Errorf("seed %d: %s\n%s", seed, s.breaches[0], strings.Join(s.story[:min(len(s.story), 200)], "\n"))
		} else if *schedules == 1 {
			t.Log("\n" + strings.Join(s.story, "\n"))
		}
		mu.Lock()
		defer mu.Unlock()
		for what, count := range s.count {
			total[what] += count
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, what := range slices.Sorted(maps.Keys(total)) {
		t.Logf("%8d %s", total[what], what)
	}
	if *schedules < 1000 {
		return
	}
	// The schedules prove nothing unless they reach the hard cases.
	wanted := []string{
		"commits by switch", "commits by rule", "commits by two-phase",
		"updates applied retried", "updates failed rolled-back", "updates failed stopped", "updates superseded",
	}
	for _, f := range faults {
		wanted = append(wanted, "mid-update: "+f.name)
	}
	for _, what := range wanted {
		if total[what] == 0 {
			t.Errorf("no schedule had %s", what)
		}
	}
	if total["repairs barred by tags"]+total["targets barred by tags"] > *schedules/25 {
		t.Error("tags barred the way too often")
	}
	if total["judged packets"] < 2*total["excused packets"] {
		t.Error("too many packets were excused")
	}
}

func TestSimulationCatchesANaiveUpdate(t *testing.T) {
	const tries = 20
	caught := 0
	for seed := range tries {
		s := newSim(seed)
		s.submit(synth.Naive)
		if s.checkEnd(true); s.breaches != nil && strings.HasPrefix(s.breaches[0], "a packet") {
			caught++
		}
	}
	if caught < tries*3/4 {
		t.Errorf("only %d of %d naive updates lost a packet", caught, tries)
	}
}

func TestSimulationIsRepeatable(t *testing.T) {
	for seed := range 10 {
		if !slices.Equal(simulate(seed).story, simulate(seed).story) {
			t.Errorf("seed %d tells two stories", seed)
		}
	}
}
