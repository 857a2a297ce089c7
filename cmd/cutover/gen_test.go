package main

import (
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/synth"
)

const squareGML = `graph [ node [ id 1 label "A" ] node [ id 2 ] node [ id 3 ] node [ id 4 ]
edge [ source 1 target 2 ] edge [ source 2 target 3 ] edge [ source 3 target 4 ] edge [ source 4 target 1 ] ]`

func TestGeneratedProblemsHaveTheAnswersTheyAreMadeFor(t *testing.T) {
	inExamples(t)
	writeFile(t, "square.gml", squareGML)
	for flags, method := range map[string]synth.Method{
		"diamond":                  synth.Switch,
		"diamond --property chain": synth.Switch,
		"diamond --topology fattree:6 --property waypoint": synth.Switch,
		"diamond --topology network.toml":                  synth.Switch,
		"opposed --prefixes 3":                             synth.Rule,
		"opposed --topology square.gml":                    synth.Rule,
		"dense --topology fattree:4":                       synth.Switch,
		"swap --changing 10":                               synth.Switch,
	} {
		var made generated
		var plan synth.Plan
		runJSON(t, "gen "+flags+" out --json", 0, &made)
		runJSON(t, "plan --json "+made.Before+" "+made.After, 0, &plan)
		if plan.Method != method || plan.FlowChanges != made.ChangingFlows || made.ChangingSwitches < 2 {
			t.Errorf("gen %s made %+v, whose plan has the method %s and %d changes", flags, made, plan.Method, plan.FlowChanges)
		}
	}
}

func TestGenRefusesWhatItCannotMake(t *testing.T) {
	t.Chdir(t.TempDir())
	for flags, want := range map[string]string{
		"square":                       "unknown workload",
		"swap --topology fattree:4":    "takes no --topology",
		"diamond --waypoints 2":        "needs --property chain",
		"diamond --topology fattree":   "needs a size",
		"diamond --topology fattree:5": "even number",
		"diamond --topology fattree:2": "no room",
	} {
		if got := run(t, strings.Fields("gen "+flags+" out")...); got.status != 1 || !strings.Contains(got.stderr, want) {
			t.Errorf("gen %s: got %+v, want %q", flags, got, want)
		}
	}
}

func TestImport(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "square.gml", squareGML)
	var printed struct {
		Links  int
		Config string
	}
	runJSON(t, "import square.gml --json", 0, &printed)
	c, err := configs.Parse("printed", []byte(printed.Config))
	if err != nil || printed.Links != 4 || len(c.Tables) != 4 || run(t, "import", "square.gml").stdout != printed.Config {
		t.Errorf("got %+v, %v", printed, err)
	}
	transcript{line: "import square.gml --hosts --no-flows -o net.toml", stdout: "Wrote net.toml: 4 switches, 4 links, 4 hosts.\n"}.check(t)
	if c, err := configs.Load("net.toml"); err != nil || c.Tables != nil || len(c.Network.Hosts) != 4 {
		t.Errorf("got %+v, %v", c, err)
	}
}
