package bench

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/bench/chart"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/internal/workload"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

const zoo = "Topology Zoo"

// contest is one problem for every checker.
type contest struct {
	family, name string
	network      func() (*topology.Network, error) // nil for a swap
	swapped      int
}

func (c contest) problem() (*synth.Problem, error) {
	if c.network == nil {
		return generate(workload.Spec{Kind: workload.Swap, Changing: c.swapped})
	}
	network, err := c.network()
	if err != nil {
		return nil, err
	}
	return generate(workload.Spec{Kind: workload.Diamond, Network: network})
}

// contests are the paper's diamonds, and swaps. A diamond needs one check, so
// it mostly times a program's start; a swap needs one for every switch.
func (r *run) contests() (all []contest) {
	for _, path := range r.zoo {
		name := strings.TrimSuffix(filepath.Base(path), ".gml")
		all = append(all, contest{family: zoo, name: name, network: func() (*topology.Network, error) { return topology.Import(path) }})
	}
	for ports := 4; 5*ports*ports/4 <= r.Size; ports += 4 {
		all = append(all, contest{family: "fat tree", name: strconv.Itoa(ports), network: func() (*topology.Network, error) { return topology.FatTree(ports) }})
	}
	for step := 1; step <= 8; step++ {
		n := 10 + (r.Size-10)*step/8
		all = append(all, contest{family: "small world", name: strconv.Itoa(n), network: func() (*topology.Network, error) { return topology.SmallWorld(n, 1) }})
	}
	for n := 4; n <= r.Size/3; n *= 2 {
		all = append(all, contest{family: "swap", name: strconv.Itoa(n), swapped: n})
	}
	return all
}

// usableCheckers leaves out, with a note, those whose program is missing.
func (r *run) usableCheckers() (usable []string, err error) {
	problem, err := generate(workload.Spec{Kind: workload.Diamond})
	if err != nil {
		return nil, err
	}
	for _, checker := range modelcheck.Checkers() {
		if _, err := synth.Synthesize(r.ctx, problem, synth.Options{Checker: checker}); err != nil {
			r.note("left out: %v", err)
		} else {
			usable = append(usable, checker)
		}
	}
	return usable, r.ctx.Err()
}

// score is one checker's times on one family, and their ratios to the first checker's.
type score struct {
	searches                  []time.Duration
	searchRatios, totalRatios []float64
}

func (r *run) checkers() error {
	checkers, err := r.usableCheckers()
	if err != nil {
		return err
	}
	if r.zoo == nil {
		r.note("left out: the Topology Zoo; give its folder with --zoo")
	}
	var panels []*chart.Panel
	scores, noRoom := map[[2]string]score{}, 0
	r.record("family", "network", "switches", "changes", "checker", "result", "checks", "search_seconds", "total_seconds")
	err = each(r, r.contests(), func(c contest) error {
		problem, err := c.problem()
		if errors.Is(err, workload.ErrNoRoom) {
			noRoom++
			return nil
		} else if err != nil {
			return err
		}
		if len(panels) == 0 || panels[len(panels)-1].Title != c.family {
			panels = append(panels, &chart.Panel{
				Title: c.family, X: chart.Axis{Label: "switches", Log: c.family == zoo}, Y: chart.Axis{Label: "time to search", Log: true, Seconds: true},
			})
		}
		var ours timing
		for i, checker := range checkers {
			t, err := r.plan(problem, synth.Options{Method: synth.Switch, Checker: checker})
			if err != nil {
				return fmt.Errorf("%s %s: %w", c.family, c.name, err)
			}
			if i == 0 {
				ours = t
			}
			r.record(c.family, c.name, len(problem.From), t.Stats.Units, checker, t.Result, t.Stats.Checks, t.search, t.total)
			if t.Result == synth.Unknown || ours.Result == synth.Unknown {
				r.note("left out: %s on %s %s, for lack of time", checker, c.family, c.name)
				continue
			}
			if t.Result != ours.Result || t.Stats.Checks != ours.Stats.Checks {
				return fmt.Errorf("%s %s: %s and %s led the search different ways; one of them has a bug", c.family, c.name, checker, checkers[0])
			}
			panels[len(panels)-1].Add(checker, float64(len(problem.From)), t.search.Seconds())
			s := scores[[2]string{c.family, checker}]
			scores[[2]string{c.family, checker}] = score{
				append(s.searches, t.search), append(s.searchRatios, ratio(t.search, ours.search)), append(s.totalRatios, ratio(t.total, ours.total)),
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	if noRoom > 0 {
		r.note("left out: %s with no room for a diamond", terminal.Count(noRoom, "network"))
	}
	r.Columns = []string{"networks", "checker", "problems", "least search", "median search", "search ratio", "whole ratio"}
	for _, panel := range panels {
		for _, checker := range checkers {
			if s, ok := scores[[2]string{panel.Title, checker}]; ok {
				r.row(panel.Title, checker, len(s.searches), slices.Min(s.searches), median(s.searches), geometricMean(s.searchRatios), geometricMean(s.totalRatios))
			}
		}
	}
	return r.save(2, panels...)
}

func ratio(a, b time.Duration) float64 { return float64(a) / float64(max(b, 1)) }

func median(times []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(times))[len(times)/2]
}

func geometricMean(values []float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += math.Log(v)
	}
	return math.Exp(sum / float64(len(values)))
}
