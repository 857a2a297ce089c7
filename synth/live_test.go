package synth_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/internal/workload"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

func TestAnEmptyNetworkComesUpUnlessStrict(t *testing.T) {
	p := example(t, "red", "green")
	p.From = make([]flow.Table, len(p.To))
	if plan := synthesize(t, p, synth.Options{}, synth.Planned); len(plan.Exempt) != 2 {
		t.Errorf("exempt: %v", plan.Exempt)
	}
	p.Strict = true
	synthesize(t, p, synth.Options{}, synth.Violated)
}

func TestDeadLinksAndAbsentSwitches(t *testing.T) {
	index := example(t, "red", "green").Network.SwitchIndex()
	for name, c := range map[string]struct {
		down   string
		absent string
		want   synth.Result
	}{
		"the new path is dead":            {down: "C2", want: synth.Held},
		"the old path is dead":            {down: "C1", want: synth.Planned},
		"an unused link is dead":          {down: "T2", want: synth.Planned},
		"a switch that changes is away":   {absent: "C2", want: synth.Held},
		"a switch on the path is away":    {absent: "T3", want: synth.Held},
		"a switch off every path is away": {absent: "A4", want: synth.Planned},
	} {
		t.Run(name, func(t *testing.T) {
			p := example(t, "red", "green")
			if c.down != "" {
				p.Down = []topology.Port{{Switch: index[c.down], Number: 3}}
			} else {
				p.Absent = []int{index[c.absent]}
			}
			synthesize(t, p, synth.Options{}, c.want)
		})
	}
}

func TestResumeGoesOnFromAnyUpdate(t *testing.T) {
	for _, method := range []synth.Method{synth.Rule, synth.TwoPhase} {
		p := example(t, "diamond/before", "diamond/after")
		plan, index := synthesize(t, p, synth.Options{Method: method}, synth.Planned), p.Network.SwitchIndex()
		p.From = slices.Clone(p.From)
		for i, round := range plan.Rounds {
			for _, u := range round.Updates {
				p.From[index[u.Switch]] = p.From[index[u.Switch]].Apply(u.Change)
				rest, err := synth.Resume(t.Context(), p, plan)
				if err != nil || rest == nil || len(rest.Rounds) > len(plan.Rounds)-i {
					t.Fatalf("%s, after %s in round %d: %v, %v", method, u.Switch, i+1, rest, err)
				}
			}
		}
		p.From[0] = flow.NewTable([]flow.Flow{{Priority: 77}}, nil)
		if rest, err := synth.Resume(t.Context(), p, plan); rest != nil || err != nil {
			t.Errorf("%s goes on from tables that it never had: %v", method, err)
		}
	}
}

func TestVerifyRefusesWhatIsNoPlan(t *testing.T) {
	for want, spoil := range map[string]func(*synth.Plan){
		"the last in a wait":             func(p *synth.Plan) { p.Rounds[2].Then = synth.Barrier },
		`no switch "C9"`:                 func(p *synth.Plan) { p.Rounds[0].Updates[0].Switch = "C9" },
		"two bundles":                    func(p *synth.Plan) { p.Rounds[0].Updates = slices.Repeat(p.Rounds[0].Updates, 2) },
		"does not end on the target":     func(p *synth.Plan) { p.Rounds = p.Rounds[:2] },
		"not hold the flow to delete":    func(p *synth.Plan) { p.Rounds[0].Updates[0].Delete = []flow.Flow{{Priority: 3}} },
		"a packet can break":             func(p *synth.Plan) { p.Rounds[1].Then = synth.Barrier },
		"group 4 is used before it is a": func(p *synth.Plan) { p.Rounds[0].Updates[0].Add = []flow.Flow{{Do: toGroup(4)}} },
	} {
		p := example(t, "red", "green")
		plan := synthesize(t, p, synth.Options{}, synth.Planned)
		spoil(plan)
		if verdict, err := synth.Verify(t.Context(), p, plan); err != nil || verdict.Safe || !strings.Contains(verdict.Reason, want) {
			t.Errorf("got %+v, %v; want %q", verdict, err, want)
		}
	}
}

func toGroup(id uint32) *flow.Instructions {
	return &flow.Instructions{Apply: []flow.Action{{Kind: flow.ToGroup, Arg: id}}}
}

func TestReadPlanSaysWhere(t *testing.T) {
	for text, want := range map[string]string{
		"{\n\"version\": 1,\n\"rounds\": [,]}":         "line 3: invalid character",
		"{\"version\": 1,\n\"rounds\": 5}":             `line 2: "rounds" cannot be a JSON number`,
		`{"version": 2, "rounds": {}}`:                 "has version 2",
		`{"version": 1, "rounds": [{"then": "WAIT"}]}`: `round 1: "then" is "WAIT"`,
		`{"version": "1"}`:                             `line 1: "version" cannot be a JSON string`,
		`{"rounds": []}`:                               `needs "version": 1`,
		"\ufeff" + `{"version": 1, "rounds": []}`:      "",
		"{\"version\": 1, \"rounds\": [{\"then\": \"wait\", \"updates\": [{\"switch\": \"A\",\n\"add\": [\"nw_dst=1.2.3.4,actions=drop\"]}]}]}": `round 1, switch "A", line 2: flow "nw_dst=`,
	} {
		if _, err := synth.ReadPlan(strings.NewReader(text)); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestRunningOutOfTimeIsUnknown(t *testing.T) {
	ctx, cancel := context.WithDeadline(t.Context(), time.Time{})
	defer cancel()
	if plan, err := synth.Synthesize(ctx, example(t, "red", "green"), synth.Options{}); err != nil || plan.Result != synth.Unknown {
		t.Errorf("got %v, %v", plan, err)
	}
}

func generate(t *testing.T, spec workload.Spec) *synth.Problem {
	t.Helper()
	from, to, err := workload.Generate(spec)
	if err != nil {
		t.Fatal(err)
	}
	return to.Problem(from.Tables)
}

func TestDiamondsNeedOneWait(t *testing.T) {
	for _, spec := range []workload.Spec{{Property: workload.Reach}, {Property: workload.Waypoint}, {Property: workload.Chain}} {
		spec.Kind, spec.Changing = workload.Diamond, 100
		if plan := synthesize(t, generate(t, spec), synth.Options{}, synth.Planned); plan.Waits != 1 || len(plan.Rounds) != 3 {
			t.Errorf("%v: %d rounds and %d waits", spec.Property, len(plan.Rounds), plan.Waits)
		}
	}
}

// The workload is large enough to be spread over the processors.
func TestTheSameInputGivesTheSamePlan(t *testing.T) {
	p := generate(t, workload.Spec{Kind: workload.Opposed, Changing: 100, Prefixes: 24})
	for method, want := range map[synth.Method]synth.Result{synth.Switch: synth.Impossible, synth.Auto: synth.Planned} {
		var texts [3]strings.Builder
		for i := range texts {
			if err := synthesize(t, p, synth.Options{Method: method}, want).WriteJSON(&texts[i]); err != nil || texts[i].String() != texts[0].String() {
				t.Fatalf("%s: run %d differs: %v", method, i, err)
			}
		}
	}
}

func TestCapacityRulesOutTags(t *testing.T) {
	p := example(t, "red", "blue")
	p.Preserve, p.TagVLAN = modelcheck.PreservePaths, 4094
	c1 := p.Network.SwitchIndex()["C1"]
	p.Network.Switches[c1].Capacity = len(p.To[c1].Flows)
	if plan := synthesize(t, p, synth.Options{}, synth.Impossible); !strings.Contains(strings.Join(plan.Help, "\n"), "C1 would hold 6 flows") {
		t.Errorf("the help is %q", plan.Help)
	}
}

func TestATimeoutDoesNotExcuseTheUpdate(t *testing.T) {
	p := example(t, "red", "green")
	p.Properties = nil
	for sw := range p.From {
		for i := range p.From[sw].Flows {
			p.From[sw].Flows[i].IdleTimeout = 60
		}
	}
	plan := synthesize(t, p, synth.Options{}, synth.Planned)
	if got := outline(plan); !strings.HasSuffix(got, "| A1 A3 wait C1 wait") {
		t.Errorf("got %s", got)
	}
}

func TestAGroupCannotHideADeadLink(t *testing.T) {
	p := example(t, "red", "green")
	a1 := p.Network.SwitchIndex()["A1"]
	p.Properties, p.To, p.Down = nil, slices.Clone(p.From), []topology.Port{{Switch: a1, Number: 4}}
	g, err := flow.ParseGroup("group_id=1,type=ff,bucket=watch_port:4,output:4", nil)
	if err != nil {
		t.Fatal(err)
	}
	p.To[a1] = flow.NewTable([]flow.Flow{{Do: toGroup(1)}}, []flow.Group{g})
	synthesize(t, p, synth.Options{}, synth.Held)
}

func TestAFullSwitchWithoutBundlesIsProvenStuck(t *testing.T) {
	p := example(t, "red", "red")
	t1 := p.Network.SwitchIndex()["T1"]
	var before, after []flow.Flow
	for i := range uint64(30) {
		f := flow.Flow{Priority: 1, Match: flow.NewMatch(flow.Exact(flow.EthType, i)), Do: &flow.Instructions{Apply: []flow.Action{{Kind: flow.Output, Port: flow.PortController}}}}
		before, f.Priority = append(before, f), 2
		after = append(after, f)
	}
	p.From[t1], p.To[t1], p.Properties = flow.NewTable(before, nil), flow.NewTable(after, nil), nil
	p.Network.Switches[t1].Capacity = 30
	synthesize(t, p, synth.Options{}, synth.Planned)
	p.NoBundles = []int{t1}
	synthesize(t, p, synth.Options{}, synth.Impossible)
}
