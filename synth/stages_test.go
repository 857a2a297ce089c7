package synth_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// staged sends each of many ports on to a table of its own after a ct, and there out of a port.
func staged(table, out int) string {
	var flows strings.Builder
	for port := range 20 {
		fmt.Fprintf(&flows, "tcp,in_port=1,tp_dst=%d,actions=ct(table=%d)\n", port, table)
		fmt.Fprintf(&flows, "table=%d,tcp,tp_dst=%d,actions=output:%d\n", table, port, out)
	}
	return flows.String()
}

func TestAPipelineChangesStageByStage(t *testing.T) {
	network := strings.Replace(twoFirewalls[:strings.Index(twoFirewalls, "[[property]]")], `"none"`, `"outcomes"`, 1)
	rest := func(a string) map[string]string {
		return map[string]string{"A": a, "F": wire, "G": wire, "B": edge(2, 2, 3)}
	}
	p := pose(t, network, rest(staged(1, 2)), rest(staged(2, 3)))
	synthesize(t, p, synth.Options{Method: synth.Switch}, synth.Impossible)
	plan := synthesize(t, p, synth.Options{}, synth.Planned)
	var tables []uint8
	for _, round := range plan.Rounds {
		tables = append(tables, append(round.Updates[0].Add, round.Updates[0].Delete...)[0].Table)
	}
	if !slices.Equal(tables, []uint8{2, 0, 1}) || plan.Stats.Units != 3 || plan.Optimal {
		t.Errorf("tables %v change, as %d units", tables, plan.Stats.Units)
	}

	// Only single flows can trade places in a table that has no room for a whole stage.
	p.Network.Switches[0].Capacity = 45
	if plan := synthesize(t, p, synth.Options{}, synth.Planned); plan.PeakFlows["A"] > 45 {
		t.Errorf("A holds %d flows", plan.PeakFlows["A"])
	}
}

func TestDownPortsAreBelievedIfNoPlanServesBothCases(t *testing.T) {
	// The two directions trade paths, which no order of the switches allows while both work.
	p := example(t, "diamond/before", "diamond/after")
	options := synth.Options{Method: synth.Switch}
	synthesize(t, p, options, synth.Impossible)
	p.Down = []topology.Port{p.Network.Hosts[1].At}
	if plan := synthesize(t, p, options, synth.Planned); len(plan.Exempt) == 0 {
		t.Error("the traffic of the dead port is not listed")
	}
}
