package synth_test

import (
	"iter"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// pose makes a problem of a configuration without flows, and each switch's flows, groups and meters, one a line.
func pose(t *testing.T, network string, before, after map[string]string) *synth.Problem {
	t.Helper()
	c, err := configs.Parse("network.toml", []byte(network))
	if err != nil {
		t.Fatal(err)
	}
	var from []flow.Table
	c.Tables = nil
	for _, s := range c.Network.Switches {
		from, c.Tables = append(from, tableOf(t, before[s.Name])), append(c.Tables, tableOf(t, after[s.Name]))
	}
	return c.Problem(from)
}

func tableOf(t *testing.T, text string) flow.Table {
	t.Helper()
	var table flow.Table
	for line := range strings.Lines(text) {
		var err error
		switch line = strings.TrimSpace(line); {
		case line == "":
		case strings.HasPrefix(line, "group_id="):
			table.Groups = append(table.Groups, flow.Group{})
			err = table.Groups[len(table.Groups)-1].UnmarshalText([]byte(line))
		case strings.HasPrefix(line, "meter="):
			table.Meters = append(table.Meters, flow.Meter{})
			err = table.Meters[len(table.Meters)-1].UnmarshalText([]byte(line))
		default:
			table.Flows = append(table.Flows, oneFlow(t, line)...)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return flow.NewTable(table.Flows, table.Groups).WithMeters(table.Meters)
}

// stops yields the tables after each update of a plan.
func stops(p *synth.Problem, plan *synth.Plan) iter.Seq[[]flow.Table] {
	return func(yield func([]flow.Table) bool) {
		index, tables := p.Network.SwitchIndex(), p.From
		for _, round := range plan.Rounds {
			for _, u := range round.Updates {
				tables = slices.Clone(tables)
				tables[index[u.Switch]] = tables[index[u.Switch]].Apply(u.Change)
				if !yield(tables) {
					return
				}
			}
		}
	}
}

func refused(t *testing.T, p *synth.Problem, plan *synth.Plan, want string) {
	t.Helper()
	if verdict, err := synth.Verify(t.Context(), p, plan); err != nil || verdict.Safe || !strings.Contains(verdict.Reason, want) {
		t.Errorf("got %+v, %v; want %q", verdict, err, want)
	}
}
