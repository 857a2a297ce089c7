package bench

import (
	"compress/gzip"
	"encoding/csv"
	"encoding/xml"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/doctest"
)

// folder makes one with these names and contents.
func folder(t *testing.T, files ...string) string {
	t.Helper()
	dir := t.TempDir()
	for file := range slices.Chunk(files, 2) {
		if err := os.WriteFile(filepath.Join(dir, file[0]), []byte(file[1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestExperimentsInProcess(t *testing.T) {
	const nodes = "graph [ node [ id 0 ] node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 0 target 1 ] edge [ source 1 target 2 ] edge [ source 2 target 3 ] "
	data := folder(t,
		"ring.gml", nodes+"edge [ source 3 target 0 ] ]",
		"line.gml", nodes+"]",
		"known.jsonl", `{"name":"diamond","old":[1,2,4],"new":[1,3,4],"via":[],"rounds":3,"seconds":2}
{"name":"wrong","old":[1,2,3,4],"new":[1,2,4],"via":[2],"rounds":5,"seconds":2}`,
		"probes.csv", probeColumns+"\nnaive,0.0,50,50\nnaive,0.1,50,20\nnaive,0.2,0,0\nordered,0.0,50,50\n")
	t.Setenv("PATH", data)
	o := Options{Dir: t.TempDir(), Only: Experiments()[3:], Size: 20, Runs: 1, Zoo: data, Answers: data, Probes: filepath.Join(data, "probes.csv")}
	var text strings.Builder
	err := Run(t.Context(), o, func(table *Table) error {
		for _, row := range append(table.Rows, table.Notes) {
			text.WriteString(table.Experiment + ": " + strings.Join(row, "|") + "\n")
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"checkers: Topology Zoo|batch|1|", "checkers: swap|incremental|1|", "NuSMV, which is not on PATH", "1 network with no room",
		"scaling: diamond|chain|20|plan|",
		"infeasible: opposed, by switch|waypoint|20|impossible|", "infeasible: opposed, by rule|reach|1,064|plan|",
		"waits: diamond|reach|19|1|1|",
		"optimal: known|2|1|2|", "wrong: plan with 2 rounds, and 5 are recorded",
		"failures: 4|4|0|",
		"probes: naive|100|30\nprobes: ordered|50|0\n",
		"flows: ordered|3|12|24|0|0\nflows: two-phase|",
	} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("%q is not in\n%s", want, &text)
		}
	}
	for _, name := range o.Only {
		measured, _ := os.ReadFile(filepath.Join(o.Dir, name+".csv"))
		if lines, err := csv.NewReader(strings.NewReader(string(measured))).ReadAll(); err != nil || len(lines) < 3 {
			t.Errorf("%s.csv has %d lines: %v", name, len(lines), err)
		}
		plot, _ := os.ReadFile(filepath.Join(o.Dir, name+".svg"))
		if err := xml.Unmarshal(plot, new(struct{})); err != nil {
			t.Errorf("%s.svg: %v", name, err)
		}
	}
}

func TestBadInputStopsItBeforeItMeasures(t *testing.T) {
	answers := func(line string) Options { return Options{Answers: folder(t, "a.jsonl", "\n"+line)} }
	probes := func(text string) Options { return Options{Probes: filepath.Join(folder(t, "p.csv", text), "p.csv")} }
	for want, o := range map[string]Options{
		`did you mean "scaling"?`:        {Only: []string{"scalng"}},
		"has a before.toml and an after": {Tables: t.TempDir()},
		"has no .gml file":               {Zoo: t.TempDir()},
		"a.jsonl:2: invalid character":   answers("rounds"),
		"a.jsonl:2: the old and new":     answers(`{"old":[1,2],"new":[1,3]}`),
		"a.jsonl:2: a path passes":       answers(`{"old":[1,2,1,3],"new":[1,3]}`),
		"a.jsonl:2: a waypoint":          answers(`{"old":[1,2,3],"new":[1,3],"via":[2]}`),
		"p.csv:1: it needs the heading":  probes("a,b\n1,2\n"),
		"p.csv:2: write a time":          probes(probeColumns + "\nnaive,NaN,1,1\n"),
		"p.csv:3: write a time":          probes(probeColumns + "\nnaive,0,1,1\nnaive,1,1,2\n"),
		"line 2: wrong number of fields": probes(probeColumns + "\nnaive,0\n"),
	} {
		o.Dir, o.Size, o.Runs = filepath.Join(t.TempDir(), "results"), 20, 1
		if err := Run(t.Context(), o, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		if _, err := os.Stat(o.Dir); err == nil {
			t.Errorf("%s: the folder was made", want)
		}
	}
}

func TestSpeedTimesTheRealBinary(t *testing.T) {
	o := Options{Dir: t.TempDir(), Only: []string{"speed"}, Size: 20, Runs: 1, Program: filepath.Join(doctest.Install(t, doctest.Root(t)), "cutover")}
	t.Setenv("CUTOVER_CHECKER", "none") // would fail every plan that saw it
	if err := Run(t.Context(), o, func(*Table) error { return nil }); err != nil {
		t.Fatal(err)
	}
	measured, _ := os.ReadFile(filepath.Join(o.Dir, "speed.csv"))
	lines, err := csv.NewReader(strings.NewReader(string(measured))).ReadAll()
	if err != nil || len(lines) != 21 {
		t.Fatalf("%v in\n%s", err, measured)
	}
	for _, line := range lines[1:] {
		number := func(column string) float64 {
			value, _ := strconv.ParseFloat(line[slices.Index(lines[0], column)], 64)
			return value
		}
		if (line[1] == "impossible") != strings.Contains(line[0], "by switch") || (line[1] == "plan") != (number("rounds") > 0) ||
			number("plan_megabytes") < 1 || !(math.Abs(number("plan_seconds")/number("floor_seconds")-number("ratio")) < 0.02*max(1, number("ratio"))) {
			t.Errorf("%v under %v", line, lines[0])
		}
	}
}

func TestShapesAndTablesTimeTheRealBinary(t *testing.T) {
	const network = "switches.S = { dpid = 1 }\nhosts.H = { at = \"S:1\" }\n"
	var packed strings.Builder
	packer := gzip.NewWriter(&packed)
	if _, err := io.WriteString(packer, network+`flows.S = "ip,actions=in_port"`); err != nil || packer.Close() != nil {
		t.Fatal(err)
	}
	problem := folder(t, "before.toml", network+`flows.S = ""`, "after.toml.gz", packed.String())
	o := Options{Dir: t.TempDir(), Only: []string{"tables", "shapes"}, Size: 20, Runs: 1, Tables: filepath.Dir(problem)}
	o.Program = filepath.Join(doctest.Install(t, doctest.Root(t)), "cutover")
	var rows [][]string
	if err := Run(t.Context(), o, func(table *Table) error { rows = append(rows, table.Rows...); return nil }); err != nil {
		t.Fatal(err)
	}
	if len(rows) != 9 || slices.ContainsFunc(rows, func(row []string) bool { return row[1] != "plan" }) || rows[0][2] != "1" {
		t.Errorf("got %q", rows)
	}
}

func TestACellThatLooksLikeAFormulaStaysText(t *testing.T) {
	var r run
	r.record("=1+1", "+a", "-a", "@a", "\t=a", "a=b", "", -1, -0.5)
	if got, want := strings.Join(r.records[0], " "), "'=1+1 '+a '-a '@a '\t=a a=b  -1 -0.50"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
