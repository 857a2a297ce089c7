package main

import (
	"os"
	"testing"
)

func TestRehearse(t *testing.T) {
	inExamples(t)
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	for example, pairs := range map[string]int{"multicast": 3, "firewall": 1, "overlay": 2} {
		var got rehearsalResult
		runJSON(t, "rehearse --json "+example+"/before.toml "+example+"/after.toml", 0, &got)
		if got.Pairs != pairs || got.Naive.Lost == 0 || len(got.Naive.Pairs) == 0 || got.Planned.Lost != 0 || got.Planned.Sent == 0 {
			t.Errorf("%s: %d pairs; naive %+v; planned %+v", example, got.Pairs, got.Naive, got.Planned)
		}
	}
	if left, _ := os.ReadDir(scratch); len(left) > 0 {
		t.Errorf("it left %v behind", left)
	}
}

func TestRehearseRefuses(t *testing.T) {
	inExamples(t)
	for _, c := range []transcript{
		{"rehearse red.toml broken.toml", 2, "Violated: ...\n...", ""},
		{"rehearse red.toml strict-blue.toml --json", 2, "...\n  \"result\": \"impossible\",\n...", ""},
		{"rehearse red.toml green.toml --serve --http :0", 1, "", "... needs a loopback address ..."},
	} {
		c.check(t)
	}
}

// A probe that a select group may drop at rest says nothing about an update.
func TestRehearseProbesOnlyWhatSurelyArrives(t *testing.T) {
	t.Chdir(t.TempDir())
	const lossy = "groups.Z = 'group_id=1,type=select,bucket=weight:99,output:1,bucket=weight:1,output:9'"
	writeFile(t, "a.toml", square(lossy, "ip,actions=2", "ip,actions=2", "", "ip,actions=group:1"))
	writeFile(t, "b.toml", square(lossy, "ip,actions=3", "", "ip,actions=2", "ip,actions=group:1"))
	transcript{"rehearse a.toml b.toml", 0, "...\nThere is nothing to probe: ...\nTraffic also moves, with no probe, for 1 pair of hosts.\n...", ""}.check(t)
}
