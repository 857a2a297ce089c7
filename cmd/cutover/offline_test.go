package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs/examples"
	"github.com/cutover-sdn/cutover/internal/testsupport/doctest"
)

// inExamples moves the test to a copy of the examples, with some variations of them.
func inExamples(t *testing.T) {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, examples.FS); err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
	vary := func(name, base, from, to string) {
		text, err := os.ReadFile(base)
		if err != nil || !strings.Contains(string(text), from) {
			t.Fatalf("%s lacks %q: %v", base, from, err)
		}
		writeFile(t, name, strings.Replace(string(text), from, to, 1))
	}
	vary("broken.toml", "green.toml", "priority=10,ip,nw_dst=10.0.0.3,actions=output:4\n", "")
	vary("typo.toml", "green.toml", "ip,nw_dst", "nw_dst")
	vary("respelled.toml", "red.toml", "priority=10,ip,nw_dst=10.0.0.3,actions=output:2", "dl_type=0x800 ip_dst=10.0.0.3/32 priority=10 action=2")
	vary("shadowed.toml", "red.toml", `T2 = ""`, `T2 = "priority=2,actions=drop\npriority=1,ip,actions=output:1"`)
	vary("loud.toml", "broken.toml", `"H1 reaches H3"`, `"H1\u202e reaches H3"`)
	vary("strict-network.toml", "network.toml", "[update]", "[update]\npreserve = \"paths\"\nmethod = \"switch\"")
	vary("strict-blue.toml", "blue.toml", "network.toml", "strict-network.toml")
}

func writeFile(t *testing.T, name, text string) {
	t.Helper()
	if err := os.WriteFile(filepath.FromSlash(name), []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

// transcript is a command line and its answer, as patterns for doctest.Matches.
type transcript struct {
	line           string
	status         int
	stdout, stderr string
}

func (c transcript) check(t *testing.T) {
	t.Helper()
	got := run(t, strings.Fields(c.line)...)
	if got.status != c.status || !doctest.Matches(c.stdout, got.stdout) || !doctest.Matches(c.stderr, got.stderr) {
		t.Errorf("cutover %s exited with %d and printed\n%s\nand\n%s\nwant %d and\n%s\nand\n%s",
			c.line, got.status, got.stdout, got.stderr, c.status, c.stdout, c.stderr)
	}
}

// runJSON decodes what a command line prints.
func runJSON(t *testing.T, line string, status int, value any) {
	t.Helper()
	got := run(t, strings.Fields(line)...)
	if err := json.Unmarshal([]byte(got.stdout), value); err != nil || got.status != status {
		t.Fatalf("cutover %s: %v: %+v", line, err, got)
	}
}

func TestCheck(t *testing.T) {
	inExamples(t)
	for _, c := range []transcript{
		{"check green.toml", 0, "OK: green.toml keeps its 2 properties and has no loops.\n10 switches, 4 hosts, 20 flows, ...", ""},
		{"check broken.toml", 2, "Violated: ...\n...\n  H1 reaches H3\n    ip,nw_dst=10.0.0.3 from H1 > T1 > A1 > dropped", ""},
		{"check network.toml", 0, "Network only: ... no property was checked.", ""},
		{"check shadowed.toml", 0, "OK: ...\n...", "warning: shadowed.toml:...T2..."},
		{"check typo.toml", 1, "", `typo.toml:...: switch T1: nw_dst needs "ip" ...`},
		{"check absent.toml", 1, "", "absent.toml: no such file"},
		{"check", 1, "", "FILE is missing\n..."},
		{"check green.toml --timeout 1ns", 3, "", "out of time..."},
		{"check green.toml --timeout -1s", 1, "", "...use a time such as 30s...\n..."},
	} {
		c.check(t)
	}
	if got := run(t, "check", "loud.toml"); strings.Contains(got.stdout+got.stderr, "\u202e") || got.status == 0 {
		t.Errorf("a name turned the terminal's text around: %+v", got)
	}
}

func TestCheckJSONHasTheNetwork(t *testing.T) {
	inExamples(t)
	for file, want := range map[string]struct {
		result string
		status int
	}{"green.toml": {"ok", 0}, "broken.toml": {"violated", 2}, "network.toml": {"network-only", 0}} {
		var got struct {
			Version int
			Result  string
			Network map[string][]any
		}
		runJSON(t, "check --json "+file, want.status, &got)
		n := got.Network
		summary := fmt.Sprintln(got.Version, got.Result, len(n["switches"]), len(n["links"]), n["switches"][0], n["links"][0], n["hosts"][2])
		if summary != "1 "+want.result+" 10 16 map[dpid:0000000000000011 name:T1 ports:map[]] "+
			"map[a:map[port:2 switch:T1] b:map[port:1 switch:A1]] map[at:map[port:1 switch:T3] ip:10.0.0.3 name:H3]\n" {
			t.Errorf("%s: %s", file, summary)
		}
	}
}

func TestCheckJSONSaysWhatItsNetworkLeavesOut(t *testing.T) {
	inExamples(t)
	transcript{"check overlay/network.toml --json", 0, inOrder(`    "left_out": [`, `      "tunnel_ports"`), ""}.check(t)
}

func TestTrace(t *testing.T) {
	inExamples(t)
	for _, c := range []transcript{
		{"trace red.toml H1 H3", 0, "H1 sends icmp,nw_src=10.0.0.1,nw_dst=10.0.0.3...\n...\nC1, in at port 1\n  priority=10,ip,nw_dst=10.0.0.3,actions=output:3\n...\nDelivered to H3", ""},
		{"trace red.toml H1 arp,arp_tpa=10.0.0.2", 0, "H1 sends arp,arp_tpa=10.0.0.2\n\nT1, in at port 1\n  no flow matches\nDropped", ""},
		{"trace fattree/after.toml H1 H8", 0, "...\nBranch 3 of 3\n...\nDelivered to H8", ""},
		{"trace routed/after.toml H1 H2", 0, "...\nDropped\n\n... router, ...", ""},
		{"trace routed/after.toml H1 ip,nw_dst=10.0.2.1,dl_dst=02:00:00:00:01:01", 0,
			"...\nR3, in at port 1, now with dl_src=02:00:00:00:01:01,dl_dst=02:00:00:00:01:03\n...\nDelivered to H2 with ...", ""},
		{"trace red.toml h1 H3", 1, "", `no host is named "h1"; did you mean "H1"?`},
		{"trace red.toml H1 h3", 1, "", `no host is named "h3"; did you mean "H3"?`},
		{"trace red.toml H1 tp_dst=80", 1, "", "the packet is neither a host nor a match: tp_dst needs ..."},
		{"trace network.toml H1 H3", 1, "", "network.toml: there is no [flows]; ..."},
		{"trace red.toml H1 H3 --json", 0, "{\n  \"version\": 1,\n  \"paths\": [\n...\n      \"fate\": \"delivered\",\n...", ""},
		{"__complete trace red.toml H", 0, "H1\nH2\nH3\nH4\n:4", "..."},
	} {
		c.check(t)
	}
}

func TestDiff(t *testing.T) {
	inExamples(t)
	for _, c := range []transcript{
		{"diff red.toml respelled.toml", 0, "No change: ...", ""},
		{"diff red.toml respelled.toml --json", 0, "...\n  \"switches\": [],\n  \"traffic\": [],\n...", ""},
		{"diff red.toml shadowed.toml", 0, "2 flow changes on 1 switch:\n...\nNo packet changes its path or its fate.", "..."},
		{"diff green.toml broken.toml", 0, `1 flow change on 1 switch:
  A1  - priority=10,ip,nw_dst=10.0.0.3,actions=output:4

Traffic that ends differently:
  ip,nw_dst=10.0.0.3 from H1
    before  T1 > A1 > C2 > A3 > T3 > H3
    after   T1 > A1 > dropped`, ""},
		{"diff fattree/before.toml fattree/after.toml", 0,
			"...\n  A1  ~ group_id=1,... (was bucket=actions=output:3,bucket=actions=output:4)\n...\n  and ... more; --all lists them\n\n... dropped either way; --all lists it.", ""},
		{"diff typo.toml absent.toml", 1, "", "typo.toml:...\nabsent.toml: no such file"},
		{"diff typo.toml typo.toml", 1, "", "typo.toml:..."},
		{"diff red.toml network.toml", 1, "", "network.toml: there is no [flows]; ..."},
	} {
		c.check(t)
	}
	var d difference
	runJSON(t, "diff red.toml green.toml --json", 0, &d)
	if d.FlowChanges != 12 || len(d.Switches) != 4 || d.TrafficTotal != 2 || len(d.Traffic) != 2 {
		t.Errorf("got %+v", d)
	}
}
