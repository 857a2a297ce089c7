package view_test

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/controller/internal/view"
	"github.com/cutover-sdn/cutover/internal/testsupport/testlab"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

func planned(t *testing.T, to string, method synth.Method) (*synth.Problem, *synth.Plan) {
	problem := testlab.Example(t, to).Problem(testlab.Example(t, "red").Tables)
	problem.TagVLAN = 4094
	plan, err := synth.Synthesize(t.Context(), problem, synth.Options{Method: method})
	if err != nil {
		t.Fatal(err)
	}
	return problem, plan
}

// Build skips the rounds that cannot move a packet; this traces after every one.
func TestPathsBetweenRounds(t *testing.T) {
	for _, method := range []synth.Method{synth.Switch, synth.Rule, synth.TwoPhase} {
		problem, plan := planned(t, "blue", method)
		v := view.Build(t.Context(), "blue", problem, plan)
		if len(v.Shifts) == 0 || v.Notes != nil {
			t.Fatalf("%s: %d shifts, notes %q", method, len(v.Shifts), v.Notes)
		}
		for _, shift := range v.Shifts {
			packet, _ := flow.ParseMatch(shift.After[0].Packet, nil)
			tables := slices.Clone(problem.From)
			var shown []modelcheck.Path
			for i, round := range plan.Rounds[:len(plan.Rounds)-1] {
				for _, u := range round.Updates {
					s := problem.Network.SwitchIndex()[u.Switch]
					tables[s] = tables[s].Apply(u.Change)
				}
				if len(shift.Between[i]) > 0 {
					shown = shift.Between[i]
				}
				want, err := modelcheck.Trace(problem.Network, tables, shift.After[0].From, packet)
				if err != nil || fmt.Sprint(shown) != fmt.Sprint(want) {
					t.Errorf("%s, after round %d: shown %v, want %v (%v)", method, i+1, shown, want, err)
				}
			}
		}
	}
}

func TestThePlanIsExplainedInACopy(t *testing.T) {
	problem, plan := planned(t, "green", synth.Auto)
	before := *plan
	if v := view.Build(t.Context(), "green", problem, plan); len(v.Plan.Because) < 2 || !reflect.DeepEqual(*plan, before) {
		t.Errorf("reasons %v; the original has %v", v.Plan.Because, plan.Because)
	}
}

func TestWhatIsLeftOutIsNamed(t *testing.T) {
	problem, plan := planned(t, "green", synth.Auto)
	late, cancel := context.WithTimeout(t.Context(), 0)
	defer cancel()
	v := view.Build(late, "green", problem, plan)
	if len(v.Plan.Rounds) != 3 || !strings.Contains(fmt.Sprint(v.Notes), "took too long") {
		t.Errorf("out of time: %d rounds, notes %q", len(v.Plan.Rounds), v.Notes)
	}
}

func TestEveryBranchIsDrawn(t *testing.T) {
	problem := testlab.Example(t, "fattree/after").Problem(testlab.Example(t, "fattree/before").Tables)
	plan, err := synth.Synthesize(t.Context(), problem, synth.Options{})
	if err != nil {
		t.Fatal(err)
	}
	// Select groups spread it over four cores, of which one is drained.
	if first := view.Build(t.Context(), "drain", problem, plan).Shifts[0]; len(first.Before) != 4 || len(first.After) != 3 {
		t.Errorf("before: %v; after: %v", first.Before, first.After)
	}
}
