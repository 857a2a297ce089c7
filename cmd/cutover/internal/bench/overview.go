package bench

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/bench/chart"
	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/configs/examples"
	"github.com/cutover-sdn/cutover/synth"
)

// The two halves of the paper's Figure 2.

const probeColumns = "method,seconds,sent,received"

// probeCount is the probes sent in one slice of time.
type probeCount struct {
	method         string
	seconds        float64
	sent, received int
}

func readProbes(path string) (counts []probeCount, err error) {
	if path == "" {
		return nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	lines, err := csv.NewReader(file).ReadAll()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(lines) < 2 || strings.Join(lines[0], ",") != probeColumns || len(lines[0]) != 4 {
		return nil, fmt.Errorf("%s:1: it needs the heading %s and a line of counts, as TestProbes writes them", path, probeColumns)
	}
	for i, line := range lines[1:] {
		seconds, badTime := strconv.ParseFloat(line[1], 64)
		sent, badSent := strconv.Atoi(line[2])
		received, badReceived := strconv.Atoi(line[3])
		if badTime != nil || badSent != nil || badReceived != nil || !(seconds >= 0 && seconds <= math.MaxInt32) || received < 0 || received > sent {
			return nil, fmt.Errorf("%s:%d: write a time in seconds, the probes sent, and how many of those were received", path, i+2)
		}
		counts = append(counts, probeCount{line[0], seconds, sent, received})
	}
	return counts, nil
}

func (r *run) probes() error {
	if r.counts == nil {
		r.note("left out: give the CSV file of a Mininet run with --probes")
		return nil
	}
	var panels []*chart.Panel
	panelOf := map[string]*chart.Panel{}
	sent, lost := map[string]int{}, map[string]int{}
	r.records = [][]string{strings.Split(probeColumns, ",")}
	for _, c := range r.counts {
		if panelOf[c.method] == nil {
			panelOf[c.method] = &chart.Panel{Title: c.method, X: chart.Axis{Label: "seconds"}, Y: chart.Axis{Label: "probes received, %"}, Lines: true}
			panels = append(panels, panelOf[c.method])
		}
		if r.record(c.method, c.seconds, c.sent, c.received); c.sent > 0 {
			panelOf[c.method].Add("", c.seconds, 100*float64(c.received)/float64(c.sent))
			sent[c.method], lost[c.method] = sent[c.method]+c.sent, lost[c.method]+c.sent-c.received
		}
	}
	r.Columns = []string{"method", "probes sent", "lost"}
	for _, p := range panels {
		r.row(p.Title, sent[p.Title], lost[p.Title])
	}
	return r.save(3, panels...)
}

// redToGreen loads the paper's example.
func redToGreen() (*synth.Problem, error) {
	dir, err := os.MkdirTemp("", "cutover-bench")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	if err := os.CopyFS(dir, examples.FS); err != nil {
		return nil, err
	}
	red, err := configs.Load(filepath.Join(dir, "red.toml"))
	if err != nil {
		return nil, err
	}
	green, err := configs.Load(filepath.Join(dir, "green.toml"))
	if err != nil {
		return nil, err
	}
	green.Update.TagVLAN = 4094
	return green.Problem(red.Tables), nil
}

func (r *run) flows() error {
	problem, err := redToGreen()
	if err != nil {
		return err
	}
	panel := &chart.Panel{Title: "flows on each switch", X: chart.Axis{Label: "most flows at once"}}
	for _, s := range problem.Network.Switches {
		panel.Rows = append(panel.Rows, s.Name)
	}
	r.record("method", "switch", "flows_before", "flows_after", "peak_flows")
	r.Columns = []string{"method", "rounds", "flow changes", "sum of peaks", "switches with extra flows", "most extra on one"}
	for _, method := range []synth.Method{synth.Switch, synth.TwoPhase} {
		plan, err := synth.Synthesize(r.ctx, problem, synth.Options{Method: method})
		if err != nil {
			return err
		}
		if plan.Result != synth.Planned {
			return fmt.Errorf("the %s method has no plan for the paper's example: %s", method, plan.Reason)
		}
		name := map[synth.Method]string{synth.Switch: "ordered", synth.TwoPhase: "two-phase"}[method]
		sum, extras := 0, []int{0}
		for sw, s := range problem.Network.Switches {
			before, after := len(problem.From[sw].Flows), len(problem.To[sw].Flows)
			peak := max(before, after, plan.PeakFlows[s.Name])
			if sum += peak; peak > max(before, after) {
				extras = append(extras, peak-max(before, after))
			}
			r.record(name, s.Name, before, after, peak)
			panel.Add(name, float64(peak), float64(sw))
		}
		r.row(name, len(plan.Rounds), plan.FlowChanges, sum, len(extras)-1, slices.Max(extras))
	}
	return r.save(1, panel)
}
