package executor

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

var rewrite = flag.Bool("update", false, "rewrite the transcripts in testdata")

// TestStories plays each testdata/*.txt. A line that starts with "> " is a
// command (see story.do), the indented lines after it are what the executor did,
// and the rest is commentary. Each story starts with the target "upper" in force.
func TestStories(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.txt")
	if len(paths) == 0 {
		t.Fatal("there are no stories")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			want, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			s := newStory(t)
			for line := range strings.Lines(string(want)) {
				if !strings.HasPrefix(line, "  ") {
					s.text.WriteString(line)
				}
				if command, ok := strings.CutPrefix(line, "> "); ok {
					s.do(strings.Fields(command))
				}
			}
			have := numberPlans(s.text.String())
			if *rewrite {
				err = os.WriteFile(path, []byte(have), 0o644)
			} else if have != string(want) {
				err = fmt.Errorf("the story has changed (-update rewrites it):\n%s", have)
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
}

// numberPlans gives plans names that do not change with the planner's JSON.
func numberPlans(text string) string {
	var ids []string
	return regexp.MustCompile(`plan [0-9a-f]{16}`).ReplaceAllStringFunc(text, func(id string) string {
		if !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
		return fmt.Sprint("plan P", slices.Index(ids, id)+1)
	})
}

func (s *story) do(words []string) {
	verb, args := words[0], words[1:]
	switch verb {
	case "apply": // TARGET [hold] [fail-on-loss]
		conditions := api.Conditions{Hold: slices.Contains(args, "hold"), FailOnLoss: slices.Contains(args, "fail-on-loss")}
		s.tell(Submit{Name: args[0], Source: api.FromAPI, Target: s.target(args[0]), Conditions: conditions})
	case "approve":
		s.tell(Approve{s.machine.current.ID, s.machine.current.PlanID})
	case "abort":
		s.tell(Abort{s.machine.current.ID})
	case "crash": // and start again, with [approve-losses] [report-drift]
		s.policy.ApproveLosses, s.policy.Mend = slices.Contains(args, "approve-losses"), !slices.Contains(args, "report-drift")
		s.start()
	case "finish": // the round under way; or with "update", all of them
		s.passWhile(func(j *job, round int) bool { return args[0] == "update" || j.Round == round && j.phase.inRound() })
	case "start": // the first round
		s.passWhile(func(j *job, _ int) bool { return !j.phase.inRound() })
	case "poll":
		s.passUntil(s.machine.polled.Add(s.policy.Poll))
	case "status":
		s.status()
	case "phases":
		s.showPhases = true
	default: // SWITCH VERB ...
		s.doToSwitch(s.switches[verb], args[0], args[1:])
	}
	s.act()
}

func (s *story) doToSwitch(sw *storySwitch, verb string, args []string) {
	port := func(i int) *Port { return &sw.ports[must(strconv.Atoi(args[i]))-1] }
	flows := func() []flow.Flow { return []flow.Flow{must(flow.Parse(args[0], nil))} }
	switch verb {
	case "gets":
		sw.table = sw.table.Apply(flow.Change{Add: flows()})
	case "loses":
		sw.table = sw.table.Apply(flow.Change{Delete: flows()})
	case "hides": // a flow that stays, whatever is written under its key
		sw.hidden = flows()
	case "churns": // another owner adds a flow between any two reads
		sw.churns = true
	case "refuses": // N commits
		sw.refuses = must(strconv.Atoi(args[0]))
	case "holds":
		for i := range sw.table.Flows {
			s.say("%s", &sw.table.Flows[i])
		}
	case "leaves":
		sw.session = 0
		s.tell(Disconnected{sw.dpid, "it hung up"})
	case "returns": // [as NAME]: as another, empty switch with the same dpid
		if len(args) > 0 {
			sw.table, sw.ports = flow.Table{}, storyPorts(args[1])
		}
		s.connect(sw)
	case "port": // N up, or why it is dead
		port(0).Up, port(0).Dead = args[1] == "up", strings.TrimPrefix(args[1], "up")
		s.tell(PortsRead{sw.dpid, sw.ports})
	case "swaps": // the numbers of two ports
		port(0).Name, port(1).Name = port(1).Name, port(0).Name
		s.tell(PortsRead{sw.dpid, sw.ports})
	default:
		s.t.Fatalf("no switch can %q", verb)
	}
}

func (s *story) status() {
	m := s.machine
	s.say("applied: update %s", m.head.Applied)
	if m.head.Between {
		s.say("part of the way to update %s", cmp.Or(m.head.Toward, "none"))
	}
	if m.head.Rejected != "" {
		s.say("rejected: update %s", m.head.Rejected)
	}
	for _, r := range m.Active() {
		s.say("update %s is %s %s", r.ID, r.State, r.WaitingFor)
	}
	for _, b := range m.Broken() {
		s.say("broken: %s", b.Property)
	}
	for _, d := range m.Drift() {
		s.say("drift: %d on %s", d.Count, d.Switch)
	}
	for _, alert := range m.Alerts() {
		s.say("alert: %.60s", alert.Text)
	}
}

// passWhile lets time pass while an update is active and fits. It is told the round that was under way at first.
func (s *story) passWhile(fits func(j *job, round int) bool) {
	if s.machine.active == nil {
		return
	}
	for round := s.machine.active.Round; s.machine.active != nil && fits(s.machine.active, round); {
		s.passUntil(s.machine.Wake())
		if s.now.Sub(simStart) > time.Hour {
			s.t.Fatalf("it never ends:\n%.5000s", s.text.String())
		}
	}
}

func (s *story) passUntil(end time.Time) {
	for !s.machine.Wake().After(end) {
		s.now = s.machine.Wake()
		s.act()
	}
}
