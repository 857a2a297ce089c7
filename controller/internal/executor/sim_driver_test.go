package executor

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"sort"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

var simStart = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// sim is a driver, a journal and a network of switches, on a clock of their own.
type sim struct {
	*world
	random *rand.Rand
	now    time.Time
	agenda []appointment // by time

	policy   Policy
	machine  *Machine // nil while the controller is down
	wake     time.Time
	ticket   uint64 // of the plan that is wanted
	sessions uint64
	amidTags bool // it has had to plan from a half-run two-phase update
	diskFull bool // the next Save fails

	head    Head
	records []Record // by id, from 1
	targets map[string]*Target

	switches []*simSwitch
	down     map[topology.Port]bool

	excuses   excuses
	sending   bool
	sendUntil time.Time

	story    []string
	breaches []string
	count    map[string]int
}

type appointment struct {
	at time.Time
	do func()
}

type cached struct {
	table flow.Table
	until time.Time
}

type simSwitch struct {
	index   int
	dpid    uint64
	table   flow.Table
	cached  []cached
	session uint64    // 0 while it has none
	master  uint64    // the session whose changes it takes, even after that has ended
	busy    time.Time // it works in order
	told    time.Time // and so do its answers arrive

	noBundles, offline bool
	rejects            int  // this many more commits
	hangUp             bool // during the next commit
}

func (s *sim) upTo(most time.Duration) time.Duration {
	return time.Duration(s.random.Int64N(int64(most)))
}

func (s *sim) at(when time.Time, do func()) {
	i := sort.Search(len(s.agenda), func(i int) bool { return s.agenda[i].at.After(when) })
	s.agenda = slices.Insert(s.agenda, i, appointment{when, do})
}

func (s *sim) after(d time.Duration, do func()) { s.at(s.now.Add(d), do) }

func (s *sim) runFor(d time.Duration) {
	end := s.now.Add(d)
	for len(s.agenda) > 0 && !s.agenda[0].at.After(end) {
		next := s.agenda[0]
		s.now, s.agenda = next.at, s.agenda[1:]
		next.do()
	}
	s.now = end
}

func (s *sim) say(format string, args ...any) {
	s.story = append(s.story, fmt.Sprintf("%8.1fms ", s.now.Sub(simStart).Seconds()*1000)+fmt.Sprintf(format, args...))
}

func (s *sim) breach(what string) {
	s.say("BREACH: %s", what)
	s.breaches = append(s.breaches, what)
}

// start makes a machine from the journal, whose records pass through JSON as the real one's do.
func (s *sim) start() {
	saved := Saved{Head: s.head}
	for _, stored := range s.records {
		if s.head.Needs(&stored) {
			var r Record
			if text, err := json.Marshal(stored); err != nil || json.Unmarshal(text, &r) != nil {
				s.breach("a record does not survive JSON")
			}
			saved.Add(r, s.targets[r.Hash])
		}
	}
	s.say("the controller starts")
	s.machine, s.ticket = New(s.policy, s.now, saved), 0
	for _, sw := range s.switches {
		s.dial(sw)
	}
	s.act()
}

// crash leaves what was sent to the switches on its way.
func (s *sim) crash() {
	if s.machine == nil {
		return
	}
	s.say("the controller is gone")
	s.machine, s.wake = nil, time.Time{}
	for _, sw := range s.switches {
		sw.session = 0
	}
	s.after(s.upTo(2*simSettle), s.start)
}

func (s *sim) tell(e Event) {
	if s.machine != nil {
		_ = s.machine.Handle(s.now, e) // an operator may come too late
		s.act()
	}
}

func (s *sim) act() {
	s.reviewExcuses()
	m := s.machine
	for _, action := range m.Actions(s.now) {
		switch a := action.(type) {
		case Save:
			if !s.save(a) {
				s.crash()
				return
			}
		case Publish:
			if a.Report.WaitingFor == api.ForApproval {
				s.after(s.upTo(simHop), func() { s.tell(Approve{a.Report.ID, a.Report.PlanID}) })
			}
		case Note:
			s.say("update %s: %s", a.Update, a.Text)
		case Read:
			s.read(s.switches[a.DPID-1], a.Session)
		case Commit:
			s.commit(s.switches[a.DPID-1], a)
		case Plan:
			s.checkView(a.Problem.From)
			s.ticket, s.amidTags = a.Ticket, s.amidTags || a.Ends != nil
			s.after(s.upTo(simSettle), func() {
				if s.machine == m && s.ticket == a.Ticket {
					s.tell(a.Solve(context.Background()))
				}
			})
		case CancelPlan:
			s.ticket = 0
		}
	}
	if m.Stopped() {
		s.crash()
		return
	}
	if m.Busy() {
		s.send()
	}
	if wake := m.Wake(); !wake.Equal(s.wake) {
		s.wake = wake
		s.at(wake, func() {
			if s.machine == m && s.wake.Equal(wake) {
				s.act()
			}
		})
	}
}

// save fails on a full disk, and then may or may not have taken effect.
func (s *sim) save(a Save) (ok bool) {
	ok, s.diskFull = !s.diskFull, false
	if !ok && s.random.IntN(2) == 0 {
		if len(a.Head.Touched) > len(s.head.Touched) { // news of damage may be lost with it
			s.damaged()
		}
		return false
	}
	s.head = a.Head
	s.records = append(s.records, make([]Record, int(a.Head.Sequence)-len(s.records))...)
	for _, r := range a.Records {
		var id int
		if _, err := fmt.Sscan(r.ID, &id); err != nil || s.records[id-1].State != "" && s.records[id-1].State.Final() {
			s.breach("update " + r.ID + " changed after it had ended")
		}
		s.records[id-1] = r
	}
	return ok
}

func (s *sim) dial(sw *simSwitch) {
	s.after(s.upTo(simSettle), func() {
		if s.machine == nil || sw.offline || sw.session != 0 {
			return
		}
		s.sessions++
		sw.session, sw.master, sw.busy = s.sessions, s.sessions, s.now
		s.answer(sw, sw.session, Connected{DPID: sw.dpid, Session: sw.session, NoBundles: sw.noBundles})
		s.answer(sw, sw.session, PortsRead{sw.dpid, s.ports(sw)})
	})
}

func (s *sim) disconnect(sw *simSwitch) {
	if sw.session != 0 {
		s.answer(sw, sw.session, Disconnected{sw.dpid, "it hung up"})
		sw.session = 0
		s.dial(sw)
	}
}

// answer sends an event of a session that is still open.
func (s *sim) answer(sw *simSwitch, session uint64, e Event) {
	if m := s.machine; sw.session == session && session != 0 {
		if soonest := s.now.Add(s.upTo(simSettle / 10)); soonest.After(sw.told) {
			sw.told = soonest
		}
		s.at(sw.told, func() {
			if s.machine == m {
				s.tell(e)
			}
		})
	}
}

func (s *sim) ports(sw *simSwitch) (ports []Port) {
	for number := range uint32(len(s.switches) + 1) {
		ports = append(ports, Port{Number: number + 1, Up: !s.down[topology.Port{Switch: sw.index, Number: number + 1}]})
	}
	return ports
}

// inTurn runs after all that a switch was given before.
func (s *sim) inTurn(sw *simSwitch, do func()) {
	if sw.busy.Before(s.now) {
		sw.busy = s.now
	}
	sw.busy = sw.busy.Add(s.upTo([]time.Duration{simSettle / 10, simSettle / 10, simSettle}[s.random.IntN(3)]))
	s.at(sw.busy, do)
}

func (s *sim) read(sw *simSwitch, session uint64) {
	if sw.session == session {
		s.inTurn(sw, func() { s.answer(sw, session, TableRead{DPID: sw.dpid, Table: sw.table}) })
	}
}

func (s *sim) commit(sw *simSwitch, c Commit) {
	j := s.machine.active
	s.checkStep(j, sw)
	if sw.session != c.Session {
		return
	}
	s.count["commits by "+string(j.Method)]++
	steps := []flow.Change{c.Change}
	if c.OneByOne {
		steps = nil
		for i := range c.Change.Delete {
			steps = append(steps, flow.Change{Delete: c.Change.Delete[i : i+1]})
		}
		for i := range c.Change.Add {
			steps = append(steps, flow.Change{Add: c.Change.Add[i : i+1]})
		}
	}
	refused, cut := len(steps), -1
	if sw.rejects > 0 {
		sw.rejects, refused = sw.rejects-1, s.random.IntN(len(steps))
	}
	if sw.hangUp {
		sw.hangUp, cut = false, s.random.IntN(len(steps)+1)
	}
	for i := range refused + 1 {
		s.inTurn(sw, func() {
			if i == cut {
				s.disconnect(sw)
			}
			switch {
			case sw.master != c.Session:
			case i < refused:
				sw.cached = append(sw.cached, cached{sw.table, s.now.Add(simSettle)})
				sw.table = sw.table.Apply(steps[i])
				s.noteBroken()
				s.send()
			case i < len(steps):
				s.answer(sw, c.Session, Committed{DPID: sw.dpid, Error: "table full", Flow: "a flow"})
			default:
				s.answer(sw, c.Session, Committed{DPID: sw.dpid})
			}
		})
	}
}
