package bench

import (
	"fmt"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/bench/chart"
	"github.com/cutover-sdn/cutover/synth"
)

// The utilization of the fuller end, one for each time of a backbone that is tried.
var utilizations = []float64{0.95, 0.7, 0.9, 0.75, 0.85, 0.8}

func (r *run) bandwidth() error {
	const largestBackbone, timesOfData = 90, 24
	if r.backbones == nil {
		r.note("only a random network: give a folder of traffic matrices with --traffic")
	}
	type job struct {
		*backbone
		rerouting
		times  int
		target time.Duration
	}
	var jobs []job
	random := randomBackbone(min(largestBackbone, r.Size/2))
	for _, b := range append(slices.Clone(r.backbones), random) {
		for _, how := range reroutings {
			if b == random {
				jobs = append(jobs, job{b, how, 1, 5 * time.Second})
			} else {
				jobs = append(jobs, job{b, how, min(timesOfData, len(b.Matrices)), time.Second})
			}
		}
	}
	r.Columns = []string{"network", "change", "demands", "problems", "overload if unaware", "plans", "impossible", "median", "slowest", "target"}
	r.record("network", "change", "matrix", "demands", "utilization", "peak_if_unaware", "result", "method", "rounds", "waits", "peak", "seconds")
	panel := &chart.Panel{X: chart.Axis{Label: "demands", Log: true}, Y: chart.Axis{Label: "time", Log: true, Seconds: true}}
	err := each(r, jobs, func(j job) error {
		var times []time.Duration
		results, overloads, demands := map[synth.Result]int{}, 0, 0
		for i := range j.times {
			matrix, utilization := i*len(j.Matrices)/j.times, utilizations[i%len(utilizations)]
			problem := j.problem(j.rerouting, matrix, utilization)
			t, err := r.plan(problem, synth.Options{})
			if err != nil {
				return fmt.Errorf("%s, matrix %d: %w", j.backbone.name, matrix+1, err)
			}
			unaware, err := r.peakIfUnaware(problem)
			if err != nil {
				return err
			}
			if unaware > 1 {
				overloads++
			}
			results[t.Result]++
			times, demands = append(times, t.total), max(demands, len(problem.Bandwidth.Demands))
			r.record(j.backbone.name, j.rerouting.name, matrix+1, len(problem.Bandwidth.Demands), utilization, unaware,
				t.Result, t.Method, len(t.Rounds), t.Waits, t.PeakUtilization, t.total)
			panel.Add(j.rerouting.name, float64(max(1, len(problem.Bandwidth.Demands))), t.total.Seconds())
		}
		verdict := "met"
		if slices.Max(times) > j.target || results[synth.Unknown] > 0 {
			verdict = "missed"
		}
		r.row(j.backbone.name, j.rerouting.name, demands, j.times, overloads, results[synth.Planned], results[synth.Impossible], median(times), slices.Max(times), verdict)
		return nil
	})
	if err != nil {
		return err
	}
	return r.save(1, panel)
}

// peakIfUnaware is the peak utilization of the plan that is made without the demands, or 0 if there is none.
func (r *run) peakIfUnaware(problem *synth.Problem) (float64, error) {
	unaware, unlimited := *problem, *problem
	unaware.Bandwidth, unlimited.Bandwidth.Least = synth.Bandwidth{}, true
	once := *r
	once.Runs = 1
	t, err := once.plan(&unaware, synth.Options{})
	if err != nil || t.Result != synth.Planned {
		return 0, err
	}
	measured, _, err := synth.Certify(r.ctx, &unlimited, t.Plan)
	if err != nil {
		return 0, err
	}
	return measured.PeakUtilization, nil
}
