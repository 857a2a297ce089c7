package main

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestBench(t *testing.T) {
	args := []string{"bench", t.TempDir(), "--size", "20", "--runs", "1", "--only", "scaling,probes"}
	got := run(t, args...)
	if got.status != 0 || got.stderr != "scaling: 24 problems\n" ||
		!strings.Contains(got.stdout, "\n  diamond   reach     20       plan  ") || !strings.Contains(got.stdout, "--probes") {
		t.Errorf("got %+v", got)
	}
	var printed struct{ Tables []struct{ Rows [][]string } }
	got = run(t, append(args, "--json")...)
	if err := json.Unmarshal([]byte(got.stdout), &printed); err != nil || len(printed.Tables) != 2 || len(printed.Tables[0].Rows) != 3 {
		t.Errorf("%v in %+v", err, got)
	}
}
