package main

import (
	"os"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/synth"
)

const unharmed = "Impact: no host loses or gains traffic.\n"

func TestPlan(t *testing.T) {
	inExamples(t)
	for _, c := range []transcript{
		{"plan red.toml green.toml", 0, unharmed + "Plan: 12 flow changes on 4 switches, in 3 rounds with 1 wait; ...\n...\nWhy this order:\n...\n... before C1 with a wait between, ...\n...", ""},
		{"plan red.toml green.toml --checker batch --optimal", 0, unharmed + "Plan: ...\nMethod: switch, with the fewest rounds possible...\n...", ""},
		{"plan red.toml green.toml --method naive", 0, unharmed + "Plan: ...\nNot verified: ...\n...", ""},
		{"plan red.toml respelled.toml", 0, "No change: ...", ""},
		{"plan red.toml broken.toml", 2, "Violated: ...\n...\n    ip,nw_dst=10.0.0.3 from H1 > T1 > A1 > dropped\n...", ""},
		{"plan broken.toml red.toml", 0, "...\nKeeps, but for ...\n...\nExempt, ...\n  H1 reaches H3\n...", ""},
		{"plan broken.toml red.toml --strict", 2, "Violated: ...\n...", ""},
		{"plan red.toml strict-blue.toml", 2, "Impossible: ...\n...\nWhat would help:\n...", ""},
		{"plan diamond/before.toml diamond/after.toml --method two-phase", 0, unharmed + "Plan: ...\nMethod: two-phase...\n...", ""},
		{"plan red.toml green.toml --timeout 1ns", 3, "Unknown: ...\n...", ""},
		{"plan red.toml green.toml --html", 0, "<!doctype html>\n...\n...red.toml to green.toml...\n...", ""},
		{"plan red.toml broken.toml --html", 2, "<!doctype html>\n...", ""},
		{"plan red.toml green.toml --html --json", 1, "", "... choose one\n..."},
		{"plan red.toml green.toml --method fast", 1, "", "... use one of auto, switch, rule, helper, two-phase, naive\n..."},
		{"__complete plan a b --method t", 0, "...\ntwo-phase\n...", "..."},
	} {
		c.check(t)
	}
}

func TestPlanJSONIsExplainedOnlyOnRequest(t *testing.T) {
	inExamples(t)
	var plain, explained synth.Plan
	runJSON(t, "plan red.toml blue.toml --json", 0, &plain)
	runJSON(t, "plan red.toml blue.toml --json --explain", 0, &explained)
	if plain.Result != synth.Planned || len(plain.Because) != 0 || len(explained.Because) == 0 {
		t.Errorf("result %s, with %d reasons unasked and %d asked", plain.Result, len(plain.Because), len(explained.Because))
	}
}

func TestVerify(t *testing.T) {
	inExamples(t)
	plan := run(t, "plan", "red.toml", "green.toml", "--json").stdout
	writeFile(t, "plan.json", plan)
	writeFile(t, "hasty.json", strings.Replace(plan, `"wait"`, `"barrier"`, 1))
	writeFile(t, "cut.json", plan[:len(plan)/2])
	for _, c := range []transcript{
		{"verify red.toml green.toml plan.json", 0, unharmed + "Safe: ... in 3 rounds, ...", ""},
		{"verify red.toml green.toml plan.json --json", 0, "{\n  \"version\": 1,\n  \"safe\": true,\n...", ""},
		{"verify red.toml green.toml hasty.json", 2, "Unsafe in round 3: ...\n...\n    ... > C1 (new) > dropped", ""},
		{"verify red.toml blue.toml plan.json", 2, "Unsafe...\n...", ""},
		{"verify red.toml green.toml cut.json", 1, "", "cut.json: ..."},
		{"verify red.toml green.toml -", 1, "", "standard input: ..."},
		{"verify red.toml green.toml plan.json --timeout 1ns", 3, "", "out of time..."},
	} {
		c.check(t)
	}
}

func TestAFailedWriteIsAnError(t *testing.T) {
	inExamples(t)
	readOnly, err := os.Open("red.toml")
	if err != nil {
		t.Fatal(err)
	}
	defer readOnly.Close()
	for _, line := range []string{"check red.toml", "diff red.toml green.toml", "trace red.toml H1 H3",
		"plan red.toml green.toml", "plan red.toml green.toml --json", "plan red.toml green.toml --html"} {
		if status := execute(t.Context(), strings.Fields(line), nil, readOnly, new(strings.Builder)); status != 1 {
			t.Errorf("cutover %s exited with %d", line, status)
		}
	}
}
