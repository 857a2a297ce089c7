package bench

import (
	"context"
	"fmt"
	"time"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/bench/chart"
	"github.com/cutover-sdn/cutover/internal/workload"
	"github.com/cutover-sdn/cutover/synth"
)

// prefixes gives the largest opposed diamond the paper's 56,000 changing flows.
const prefixes = 28

var properties = []workload.Property{workload.Reach, workload.Waypoint, workload.Chain}

// timing is a plan with the least of each of its times.
type timing struct {
	*synth.Plan
	search, pack, total time.Duration
}

// plan times the planner in this process, from tables in memory to a verified plan.
func (r *run) plan(problem *synth.Problem, options synth.Options) (best timing, err error) {
	err = r.repeat(func() error {
		ctx, cancel := r.ctx, func() {}
		if r.Timeout > 0 {
			ctx, cancel = context.WithTimeout(ctx, r.Timeout)
		}
		defer cancel()
		start := time.Now()
		plan, err := synth.Synthesize(ctx, problem, options)
		if err != nil {
			return err
		}
		t := timing{plan, plan.Stats.Search, plan.Stats.Pack, time.Since(start)}
		if best.Plan == nil {
			best = t
		}
		best.search, best.pack, best.total = min(best.search, t.search), min(best.pack, t.pack), min(best.total, t.total)
		return nil
	})
	return best, err
}

func generate(spec workload.Spec) (*synth.Problem, error) {
	spec.Seed = 1
	from, to, err := workload.Generate(spec)
	if err != nil {
		return nil, err
	}
	return to.Problem(from.Tables), nil
}

// family is problems of one kind, at each size and with each property.
type family struct {
	name     string
	kind     workload.Kind
	prefixes int
	method   synth.Method
	unit     string // what the method orders
	want     synth.Result
}

var (
	diamonds     = family{"diamond", workload.Diamond, 1, synth.Switch, "switches", synth.Planned}
	opposedWhole = family{"opposed, by switch", workload.Opposed, 1, synth.Switch, "switches", synth.Impossible}
	opposedFlows = family{"opposed, by rule", workload.Opposed, prefixes, synth.Rule, "flows", synth.Planned}
)

// sweep plans the families' problems from small to large. Report gets each property's plans, and its family's panel.
func (r *run) sweep(families []family, y chart.Axis, report func(name string, p workload.Property, series []timing, panel *chart.Panel)) error {
	const sizes = 8
	type job struct {
		family
		panel    *chart.Panel
		property workload.Property
		step     int
	}
	var jobs []job
	var panels []*chart.Panel
	for _, f := range families {
		panel := &chart.Panel{Title: f.name, X: chart.Axis{Label: "changing " + f.unit}, Y: y}
		panels = append(panels, panel)
		for _, property := range properties {
			for step := range sizes {
				jobs = append(jobs, job{f, panel, property, step + 1})
			}
		}
	}
	r.record("workload", "property", "changes", "result", "rounds", "waits", "checks", "search_seconds", "pack_seconds", "total_seconds")
	var series []timing
	err := each(r, jobs, func(j job) error {
		problem, err := generate(workload.Spec{Kind: j.kind, Property: j.property, Prefixes: j.prefixes, Changing: max(16, r.Size*j.step/sizes)})
		if err != nil {
			return err
		}
		t, err := r.plan(problem, synth.Options{Method: j.method})
		if err != nil {
			return err
		}
		r.record(j.name, j.property, t.Stats.Units, t.Result, len(t.Rounds), t.Waits, t.Stats.Checks, t.search, t.pack, t.total)
		switch t.Result {
		case j.want:
			series = append(series, t)
		case synth.Unknown:
			r.note("%s, %s: out of time at step %d of %d", j.name, j.property, j.step, sizes)
		default:
			return fmt.Errorf("%s, %s: the result is %q and should be %q", j.name, j.property, t.Result, j.want)
		}
		if j.step == sizes && series != nil {
			report(j.name, j.property, series, j.panel)
			series = nil
		}
		return nil
	})
	if err != nil {
		return err
	}
	return r.save(len(panels), panels...)
}

func (r *run) times(families ...family) error {
	r.Columns = []string{"workload", "property", "changes", "result", "time"}
	y := chart.Axis{Label: "time to plan and verify", Seconds: true}
	return r.sweep(families, y, func(name string, p workload.Property, series []timing, panel *chart.Panel) {
		for _, t := range series {
			panel.Add(string(p), float64(t.Stats.Units), t.total.Seconds())
		}
		largest := series[len(series)-1]
		r.row(name, p, largest.Stats.Units, largest.Result, largest.total)
	})
}

func (r *run) scaling() error { return r.times(diamonds) }

func (r *run) infeasible() error { return r.times(opposedWhole, opposedFlows) }

func (r *run) waits() error {
	r.Columns = []string{"workload", "property", "waits before", "waits left", "most left at any size", "time to remove"}
	y := chart.Axis{Label: "waits", Log: true}
	return r.sweep([]family{diamonds, opposedFlows}, y, func(name string, p workload.Property, series []timing, panel *chart.Panel) {
		most, largest := 0, series[len(series)-1]
		for _, t := range series {
			most = max(most, t.Waits)
			panel.Add("left", float64(t.Stats.Units), float64(t.Waits))
			panel.Add("before removal", float64(t.Stats.Units), float64(t.Stats.Units-1))
		}
		r.row(name, p, largest.Stats.Units-1, largest.Waits, most, largest.pack)
	})
}
