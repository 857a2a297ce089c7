package synth_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
)

func example(t *testing.T, from, to string) *synth.Problem {
	t.Helper()
	var both [2]*configs.Config
	for i, name := range [...]string{from, to} {
		var err error
		if both[i], err = configs.Load("../configs/examples/" + name + ".toml"); err != nil {
			t.Fatal(err)
		}
	}
	return both[1].Problem(both[0].Tables)
}

func synthesize(t *testing.T, p *synth.Problem, o synth.Options, want synth.Result) *synth.Plan {
	t.Helper()
	plan, err := synth.Synthesize(t.Context(), p, o)
	if err != nil {
		t.Fatal(err)
	}
	if plan.Result != want {
		t.Fatalf("the result is %s (%s), want %s", plan.Result, plan.Reason, want)
	}
	return plan
}

// outline writes rounds as "C2 | A1 A3 wait C1 wait".
func outline(plan *synth.Plan) string {
	var words []string
	for _, r := range plan.Rounds {
		for _, u := range r.Updates {
			words = append(words, u.Switch)
		}
		words = append(words, map[synth.Then]string{synth.Barrier: "|", synth.Wait: "wait"}[r.Then])
	}
	return strings.Join(words, " ")
}

func TestThePapersUpdates(t *testing.T) {
	for to, want := range map[string]string{"green": "C2 | A1 A3 wait C1 wait", "blue": "A2 A4 | T1 wait C1 wait", "red": ""} {
		for _, o := range []synth.Options{{}, {Checker: "batch"}} {
			plan := synthesize(t, example(t, "red", to), o, synth.Planned)
			if got := outline(plan); got != want || plan.Method != synth.Switch {
				t.Errorf("red to %s with %+v: %s by %s, want %s", to, o, got, plan.Method, want)
			}
		}
	}
}

func TestRedToBlueHasNoOrderThatKeepsPaths(t *testing.T) {
	p := example(t, "red", "blue")
	p.Preserve = modelcheck.PreservePaths
	plan := synthesize(t, p, synth.Options{Method: synth.Switch}, synth.Impossible)
	var demands []string
	for _, d := range plan.Conflict {
		if d.Path == nil || d.Property == "" {
			t.Errorf("%s shows no packet or no promise", d.Text)
		}
		demands = append(demands, strings.Join(d.First, ",")+"<"+strings.Join(d.Then, ","))
	}
	if got := strings.Join(demands, " "); got != "T1<C1 C1<T1" && got != "C1<T1 T1<C1" {
		t.Errorf("the conflict is %s, want T1 and C1 each before the other", got)
	}
	p.TagVLAN = 4094
	if plan = synthesize(t, p, synth.Options{}, synth.Planned); plan.Method != synth.Helper || len(plan.Helpers) != 2 {
		t.Errorf("auto gave %s with the helpers %q, want one for each way", plan.Method, plan.Helpers)
	}
}

func TestExplainGivesAReasonForEachRound(t *testing.T) {
	p := example(t, "red", "green")
	plan := synthesize(t, p, synth.Options{}, synth.Planned)
	if err := synth.Explain(t.Context(), p, plan); err != nil {
		t.Fatal(err)
	}
	var texts []string
	for _, d := range plan.Because {
		texts = append(texts, d.Text)
	}
	for _, want := range []string{"breaks if A1 changes before C2: ", "> T1 > A1 (new) > C2 (old) > dropped", "round 3 starts with packets in flight"} {
		if all := strings.Join(texts, "\n"); !strings.Contains(all, want) {
			t.Errorf("no reason says %q:\n%s", want, all)
		}
	}
}

func TestEachMethodOnTheExamples(t *testing.T) {
	for _, name := range []string{"routed", "vlan", "fattree", "diamond"} {
		for _, method := range []synth.Method{synth.Auto, synth.Rule, synth.TwoPhase} {
			if name == "vlan" && method == synth.TwoPhase {
				continue // its packets have a tag already
			}
			p := example(t, name+"/before", name+"/after")
			p.TagVLAN = 4094
			var stored bytes.Buffer
			if err := synthesize(t, p, synth.Options{Method: method}, synth.Planned).WriteJSON(&stored); err != nil {
				t.Fatal(err)
			}
			plan, err := synth.ReadPlan(bytes.NewReader(stored.Bytes()))
			if err != nil {
				t.Fatal(err)
			}
			if verdict, err := synth.Verify(t.Context(), p, plan); err != nil || !verdict.Safe {
				t.Errorf("%s by %s, read back: %+v, %v", name, method, verdict, err)
			}
			var again bytes.Buffer
			if err := plan.WriteJSON(&again); err != nil || !bytes.Equal(stored.Bytes(), again.Bytes()) {
				t.Errorf("%s by %s changes when it is read and written: %v", name, method, err)
			}
		}
	}
}
