package executor

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// story drives a machine with switches and a planner that answer at once.
type story struct {
	t          *testing.T
	text       strings.Builder
	showPhases bool

	now      time.Time
	policy   Policy
	machine  *Machine
	switches map[string]*storySwitch
	sessions uint64

	head    Head
	records map[string]Record
	targets map[string]*Target // by hash, which is the name
}

type storySwitch struct {
	name          string
	dpid, session uint64
	ports         []Port
	table         flow.Table
	hidden        []flow.Flow
	refuses       int
	churns        bool
}

func storyPorts(bridge string) (ports []Port) {
	for n := range uint32(3) {
		ports = append(ports, Port{Number: n + 1, Name: fmt.Sprint(bridge, "-eth", n+1), Up: true})
	}
	return ports
}

func newStory(t *testing.T) *story {
	s := &story{
		t: t, now: simStart, policy: Policy{Mend: true, Poll: 5 * time.Second, Patience: time.Minute},
		switches: map[string]*storySwitch{}, records: map[string]Record{}, targets: map[string]*Target{},
	}
	upper := s.target("upper").Problem
	for i, sw := range upper.Network.Switches {
		s.switches[sw.Name] = &storySwitch{name: sw.Name, dpid: sw.DPID, session: 1, ports: storyPorts(sw.Name), table: upper.To[i]}
	}
	s.start()
	for _, command := range []string{"apply upper", "finish update"} {
		s.do(strings.Fields(command))
	}
	s.text.Reset()
	return s
}

func (s *story) say(format string, args ...any) {
	s.text.WriteString("  " + strings.TrimSpace(fmt.Sprintf(format, args...)) + "\n")
}

func (s *story) target(name string) *Target {
	if s.targets[name] == nil {
		config := must(configs.Load("testdata/targets/" + name + ".toml"))
		s.targets[name] = &Target{Hash: name, Problem: *config.Problem(nil), Method: config.Update.Method}
	}
	return s.targets[name]
}

func (s *story) start() {
	saved := Saved{Head: s.head}
	for _, id := range slices.SortedFunc(maps.Keys(s.records), CompareIDs) {
		if r := s.records[id]; s.head.Needs(&r) {
			saved.Add(r, s.targets[r.Hash])
		}
	}
	s.machine = New(s.policy, s.now, saved)
	s.machine.onEnter = func(_ *job, next phase) {
		if s.showPhases {
			s.say("(%s)", next)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.switches)) {
		if s.switches[name].session != 0 {
			s.connect(s.switches[name])
		}
	}
}

func (s *story) connect(sw *storySwitch) {
	s.sessions++
	sw.session = s.sessions
	s.tell(Connected{DPID: sw.dpid, Session: sw.session, Address: "192.0.2.1"})
	s.tell(PortsRead{sw.dpid, sw.ports})
}

func (s *story) tell(e Event) {
	if err := s.machine.Handle(s.now, e); err != nil {
		s.say("refused: %v", err)
	}
}

func (s *story) byDPID(dpid uint64) *storySwitch {
	for _, sw := range s.switches {
		if sw.dpid == dpid {
			return sw
		}
	}
	return nil
}

// act performs actions until there are none.
func (s *story) act() {
	for actions := s.machine.Actions(s.now); len(actions) > 0; actions = s.machine.Actions(s.now) {
		for _, action := range actions {
			s.perform(action)
		}
	}
}

func (s *story) perform(action Action) {
	switch a := action.(type) {
	case Save:
		s.head = a.Head
		for _, r := range a.Records {
			s.records[r.ID] = r
		}
	case Note:
		if a.Update == "" {
			s.say("! %s", a.Text)
		} else if a.Kind != RoundDone {
			s.say("update %s: %s", a.Update, a.Text)
		}
	case Read:
		s.tell(s.byDPID(a.DPID).read())
	case Commit:
		s.commit(s.byDPID(a.DPID), a.Change)
	case Plan:
		s.tell(a.Solve(s.t.Context()))
	case Verify:
		s.readChurning()
		s.tell(a.Solve(s.t.Context()))
	case Audit:
		s.tell(a.Solve(s.t.Context()))
	}
}

// readChurning lets a poll come in while the verifier works.
func (s *story) readChurning() {
	for _, sw := range s.switches {
		if sw.churns {
			s.machine.ask(s.machine.devices[sw.dpid])
			s.machine.out = nil
			s.tell(sw.read())
		}
	}
}

func (sw *storySwitch) read() TableRead {
	if sw.churns {
		theirs := must(flow.Parse(fmt.Sprintf("cookie=0x77,priority=%d,arp,actions=drop", 100+len(sw.table.Flows)), nil))
		sw.table = sw.table.Apply(flow.Change{Add: []flow.Flow{theirs}})
	}
	answer := TableRead{DPID: sw.dpid, Table: sw.table}
	for _, f := range sw.hidden {
		if shown := sw.table.Find(f.Key()); shown != nil {
			answer.Repeated = append(answer.Repeated, f, *shown)
		}
	}
	return answer
}

func (s *story) commit(sw *storySwitch, change flow.Change) {
	if sw.refuses > 0 {
		sw.refuses--
		s.tell(Committed{DPID: sw.dpid, Error: "its table is full"})
		return
	}
	for i := range change.Delete {
		s.say("  %s - %s", sw.name, &change.Delete[i])
	}
	for i := range change.Add {
		s.say("  %s + %s", sw.name, &change.Add[i])
	}
	sw.table = sw.table.Apply(change)
	s.tell(Committed{DPID: sw.dpid})
}
