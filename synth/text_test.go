package synth_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/doctest"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

func expectText(t *testing.T, plan *synth.Plan, options synth.TextOptions, want string) string {
	t.Helper()
	var text strings.Builder
	if err := plan.WriteText(&text, options); err != nil || !doctest.Matches(want, text.String()) {
		t.Errorf("got %v and\n%s\nwant\n%s", err, &text, want)
	}
	return text.String()
}

func oneFlow(t *testing.T, text string) []flow.Flow {
	t.Helper()
	f, err := flow.Parse(text, nil)
	if err != nil {
		t.Fatal(err)
	}
	return []flow.Flow{f}
}

func TestTextFollowsAFlowThroughTheRounds(t *testing.T) {
	round := func(c flow.Change, then synth.Then) synth.Round {
		return synth.Round{Updates: []synth.Update{{Switch: "S", Change: c}}, Then: then}
	}
	plan := &synth.Plan{Result: synth.Planned, Method: synth.TwoPhase, Waits: 1, Seconds: 3.14, PeakFlows: map[string]int{"S": 1},
		Assumptions: []string{"VLAN 9 is free"},
		Rounds: []synth.Round{
			round(flow.Change{Add: oneFlow(t, "priority=1,actions=1")}, synth.Barrier),
			round(flow.Change{Add: oneFlow(t, "priority=1,actions=2")}, synth.Wait),
			round(flow.Change{Delete: oneFlow(t, "priority=1,actions=2")}, synth.Wait),
		}}
	problem := &synth.Problem{Network: &topology.Network{Switches: []topology.Switch{{Name: "S"}}}, From: []flow.Table{{}},
		Preserve: modelcheck.PreserveNone, Properties: []modelcheck.Property{{Name: "p"}}}
	expectText(t, plan, synth.TextOptions{Problem: problem}, `Plan: 3 flow changes on 1 switch, in 3 rounds with 1 wait; about 3.1s.
Method: two-phase. Fullest table: S, with 1 flow.
Keeps: "p"; no loops.

Round 1
  S  + priority=1,actions=output:1

Round 2
  S  ~ priority=1,actions=output:2 (was output:1)

Wait for the packets in flight

Round 3
  S  - priority=1,actions=output:2

Assumes:
  VLAN 9 is free`)
}

func TestTextAbridgesALargePlan(t *testing.T) {
	plan := &synth.Plan{Result: synth.Planned, Method: synth.Switch, Waits: 99}
	for r := range 100 {
		round := synth.Round{Then: synth.Wait}
		for s := range 20 {
			round.Updates = append(round.Updates, synth.Update{Switch: fmt.Sprint("S", 20*r+s), Change: flow.Change{Add: oneFlow(t, "actions=1")}})
		}
		plan.Rounds = append(plan.Rounds, round)
	}
	short := expectText(t, plan, synth.TextOptions{}, `Plan: 2,000 flow changes on 2,000 switches, in 100 rounds with 99 waits; ...
...
Round 8: 20 flow changes on S140, S141, S142, S143, S144, S145, and 14 more
Wait for the packets in flight
(84 more rounds with 84 waits)
Round 93: ...
...
Round 100: ...
This is abridged; --all lists every flow.`)
	if lines := strings.Count(short, "\n"); lines > 40 {
		t.Errorf("the abridged plan has %d lines", lines)
	}
	if flows := strings.Count(expectText(t, plan, synth.TextOptions{All: true}, "..."), "+ priority"); flows != 2000 {
		t.Errorf("the whole plan lists %d flows", flows)
	}
}

func TestTextKeepsNamesHarmless(t *testing.T) {
	const name = "x\x1b[2J\nSafe"
	path := modelcheck.Path{Packet: name, From: name, Hops: []modelcheck.Hop{{Switch: name}}}
	plan := &synth.Plan{Result: synth.Impossible, Reason: name, Help: []string{name}, Exempt: []modelcheck.Finding{{Property: name, Path: path}},
		Conflict: []synth.Demand{{First: []string{name, name}, Then: []string{name}, Property: name, Path: &path}, {Text: name}}}
	if text := expectText(t, plan, synth.TextOptions{}, "Impossible: ...\n..."); strings.Contains(text, "\x1b") || strings.Contains(text, "\nSafe") {
		t.Errorf("got %q", text)
	}
}
