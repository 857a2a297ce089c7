package bench

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/bench/chart"
	"github.com/cutover-sdn/cutover/synth"
)

// The targets.
const (
	floorRatio  = 3   // plan's time over the floor
	timeGrowth  = 15  // at ten times the size
	spaceGrowth = 12  // the same, for memory
	megabytes   = 500 // for the paper's largest problem
)

// trial is one workload, run as a user runs it.
type trial struct {
	name     string
	gen      []string // for cutover gen, without its folder
	method   synth.Method
	smallest *trial // the same at a tenth of the size
	bounded  bool   // it has a target for memory

	dir                        string
	start, before, after, plan cost // start is a process that does nothing
}

// cost is the least time, and the most memory, that a command took.
type cost struct {
	wall, cpu time.Duration
	megabytes float64
}

func (r *run) trials() (all []*trial) {
	var larger []*trial
	for _, f := range []family{diamonds, opposedWhole, opposedFlows} {
		for _, property := range properties {
			gen := func(size int) []string {
				return []string{string(f.kind), "--property", string(property), "--prefixes", strconv.Itoa(f.prefixes), "--changing", strconv.Itoa(size)}
			}
			t := &trial{name: f.name + ", " + string(property), gen: gen(r.Size), method: f.method, bounded: f == opposedFlows}
			all, larger = append(all, t), append(larger, &trial{name: t.name + ", ten times", gen: gen(10 * r.Size), method: f.method, smallest: t})
		}
	}
	scale := float64(r.Size) / PaperSize
	ports := 2 * int(math.Round(12*math.Sqrt(scale))) // 720 switches at the paper's size
	return slices.Concat(all, []*trial{
		{name: "fat tree, drained", gen: []string{"dense", "--topology", "fattree:" + strconv.Itoa(ports)}, method: synth.Auto},
		{name: "swapped pairs", gen: []string{"swap", "--changing", strconv.Itoa(int(1000 * scale))}, method: synth.Auto},
	}, larger)
}

func (r *run) speed() error {
	dir, err := os.MkdirTemp("", "cutover-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	trials := r.trials()
	if err := each(r, trials, func(t *trial) error { return r.try(t, filepath.Join(dir, t.name)) }); err != nil {
		return err
	}

	// Only now may this process grow by reading the plans.
	r.record("workload", "result", "flow_changes", "rounds", "waits", "floor_seconds", "plan_seconds", "ratio",
		"floor_cpu_seconds", "plan_cpu_seconds", "floor_megabytes", "plan_megabytes", "start_seconds")
	r.Columns = []string{"workload", "result", "floor", "plan", "ratio", "CPU ratio", "MB", "growth in time", "in memory", "target"}
	panel := &chart.Panel{Title: "time to plan, over the floor", X: chart.Axis{Label: "plan ÷ check on both files (dashed: the target)"}, Goal: floorRatio}
	for _, t := range trials {
		plan, err := readOutput(t.dir)
		if err != nil {
			return fmt.Errorf("%s: %w", t.name, err)
		}
		floor, floorCPU := t.before.wall+t.after.wall, t.before.cpu+t.after.cpu
		over := ratio(t.plan.wall, floor)
		r.record(t.name, plan.Result, plan.FlowChanges, len(plan.Rounds), plan.Waits, floor, t.plan.wall, over,
			floorCPU, t.plan.cpu, max(t.before.megabytes, t.after.megabytes), t.plan.megabytes, t.start.wall)
		met := over <= floorRatio && (!t.bounded || t.plan.megabytes <= megabytes)
		var slower, larger any = "", ""
		if small := t.smallest; small != nil {
			inTime, inSpace := ratio(t.plan.wall, small.plan.wall), t.plan.megabytes/max(1, small.plan.megabytes)
			slower, larger, met = inTime, inSpace, inTime <= timeGrowth && inSpace <= spaceGrowth
		} else {
			panel.Add("", over, float64(len(panel.Rows)))
			panel.Rows = append(panel.Rows, t.name)
		}
		r.row(t.name, plan.Result, floor, t.plan.wall, over, ratio(t.plan.cpu, floorCPU), t.plan.megabytes, slower, larger, verdict(met && plan.Result != synth.Unknown))
	}
	quickest := slices.MinFunc(trials, func(a, b *trial) int { return cmp.Compare(a.start.wall, b.start.wall) })
	r.note("starting a process takes %s: the floor has two starts, and plan one", chart.Seconds(quickest.start.wall.Seconds()))
	return r.save(1, panel)
}

// printedPlan is what the tables show of a plan.
type printedPlan struct {
	Result      synth.Result
	Method      synth.Method
	Rounds      []struct{}
	Waits       int
	FlowChanges int `json:"flow_changes"`
}

// readOutput reads the plan that the last command printed.
func readOutput(dir string) (plan printedPlan, err error) {
	text, err := os.ReadFile(filepath.Join(dir, "output"))
	if err == nil {
		err = json.Unmarshal(text, &plan)
	}
	if err != nil {
		return plan, fmt.Errorf("reading the plan: %w", err)
	}
	return plan, nil
}

func verdict(met bool) string {
	if met {
		return "met"
	}
	return "missed"
}

// try runs the commands in turn, so that a change in the machine's load meets them alike.
func (r *run) try(t *trial, dir string) error {
	t.dir = dir
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	if err := r.command(dir, &cost{}, slices.Concat([]string{"gen"}, t.gen, []string{"."})...); err != nil {
		return err
	}
	return r.repeat(func() error {
		if err := r.command(dir, &t.start, "version"); err != nil {
			return err
		}
		if err := r.command(dir, &t.before, "check", "before.toml"); err != nil {
			return err
		}
		if err := r.command(dir, &t.after, "check", "after.toml"); err != nil {
			return err
		}
		return r.command(dir, &t.plan, "plan", "before.toml", "after.toml", "--json", "--method", string(t.method), "--timeout", r.Timeout.String())
	})
}

// command runs the program with its standard output in a file, and takes its cost into best.
func (r *run) command(dir string, best *cost, args ...string) error {
	output, err := os.Create(filepath.Join(dir, "output"))
	if err != nil {
		return err
	}
	defer output.Close()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(r.ctx, r.Program, args...)
	// Flags from the environment are this command's, not theirs.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "CUTOVER_") })
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, output, &complaints
	start := time.Now()
	err = cmd.Run()
	wall, state := time.Since(start), cmd.ProcessState
	if r.ctx.Err() != nil {
		return r.ctx.Err()
	}
	// From plan, "no" and "unknown" are results.
	if err != nil && (args[0] != "plan" || state == nil || state.ExitCode() < 2) {
		return fmt.Errorf("cutover %s: %w: %s", strings.Join(args, " "), err, bytes.TrimSpace(complaints.Bytes()))
	}
	c := cost{wall, state.UserTime() + state.SystemTime(), peakMegabytes(state)}
	if best.wall != 0 {
		c = cost{min(c.wall, best.wall), min(c.cpu, best.cpu), max(c.megabytes, best.megabytes)}
	}
	*best = c
	return nil
}
