package test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/testsupport/doctest"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

func TestTakeOverFromOfctrl(t *testing.T) {
	t.Parallel()
	s := &site{Network: lab.Start(t, examplePath("diamond/before")), t: t}
	program := filepath.Join(t.TempDir(), "ofctrl")
	build := exec.Command("go", "build", "-o", program, ".")
	build.Dir, build.Env = "ofctrl", doctest.Environment()
	proc.Output(t, build)

	app := proc.Start(t, s.Command(program, "127.0.0.1:6653"))
	programmed := make(map[string]flow.Table)
	for name, flows := range map[string]int{"S1": 5, "S2": 3, "S3": 1, "S4": 5} {
		app.Await(t, "the flows of "+name, func() bool {
			programmed[name] = shownTable(t, s.OVS, name)
			return len(programmed[name].Flows) == flows
		})
	}
	pinger := s.Ping("H1", "H2", probeInterval)

	app.Kill()
	s.controller = lab.StartController(t, s.Command, "--lldp")
	var config *configs.Config
	s.controller.Await(t, "an export with every switch and link", func() bool {
		time.Sleep(200 * time.Millisecond)
		text, err := s.Command(lab.Binary(t), "export").Output()
		if err != nil {
			return false
		}
		if config, err = configs.Parse("the export", text); err != nil {
			t.Fatalf("%v\n%s", err, text)
		}
		return len(config.Network.Links) == 4
	})
	index := config.Network.SwitchIndex()
	for name, table := range programmed {
		sameTable(t, "in the export of "+name, config.Tables[index[name]], table)
	}
	config.Update.Settle = loadExample(t, "diamond/before").Update.Settle
	if report := s.update(config, synth.Auto); report.FlowChanges != 0 {
		t.Errorf("the export is applied by %d changes, want none", report.FlowChanges)
	}

	// The traffic moves from S2 to S3, and S2 is left with no way to carry it.
	config.Tables[index["S2"]], config.Tables[index["S3"]] = programmed["S3"], programmed["S2"]
	for _, edge := range []string{"S1", "S4"} {
		var lines []string
		for _, f := range programmed[edge].Flows {
			lines = append(lines, strings.ReplaceAll(f.String(), "output:2", "output:3"))
		}
		config.Tables[index[edge]] = parseTable(t, lines...)
	}
	if report := s.update(config, synth.Auto); report.Rounds < 3 {
		t.Errorf("the move took %d rounds; it needs one each for S3, the edges and S2", report.Rounds)
	}
	if held := shownTable(t, s.OVS, "S2"); len(held.Flows) > 2 { // its own drop, and the flow for LLDP
		t.Errorf("S2 still holds %v", held.Flows)
	}
	if probes := pinger.Stop(); lab.Lost(probes) > 0 {
		t.Errorf("%d of %d probes were lost", lab.Lost(probes), len(probes))
	}
}
