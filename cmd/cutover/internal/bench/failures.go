package bench

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/bench/chart"
	"github.com/cutover-sdn/cutover/cmd/cutover/internal/shape"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// failures plans one change of weights on each network, with and without link_failures = 1.
func (r *run) failures() error {
	const target = 10 // times the plain plan's time
	type network struct {
		name  string
		spec  shape.Spec
		ratio float64
	}
	var networks []*network
	for _, path := range r.zoo {
		graph, err := topology.Import(path)
		if err != nil {
			return err
		}
		networks = append(networks, &network{name: strings.TrimSuffix(filepath.Base(path), ".gml"), spec: shape.Spec{Network: graph, Seed: 1}})
	}
	for _, size := range []int{max(5, r.Size/20), max(6, r.Size/10)} {
		networks = append(networks, &network{name: fmt.Sprint("small world of ", size), spec: shape.Spec{Size: size, Seed: 1}})
	}
	r.record("network", "switches", "plain_result", "plain_seconds", "result", "method", "seconds", "ratio")
	panel := &chart.Panel{X: chart.Axis{Label: "switches", Log: true}, Y: chart.Axis{Label: "times the plain plan's time"}}
	results, over := map[synth.Result]int{}, 0
	err := each(r, networks, func(n *network) error {
		from, to, err := shape.Find("backups").Generate(n.spec)
		if err != nil {
			return fmt.Errorf("%s: %w", n.name, err)
		}
		problem := to.Problem(from.Tables)
		plain, err := r.plan(problem, synth.Options{})
		if err != nil {
			return fmt.Errorf("%s: %w", n.name, err)
		}
		problem.LinkFailures = 1
		guarded, err := r.plan(problem, synth.Options{})
		if err != nil {
			return fmt.Errorf("%s, with a link failure: %w", n.name, err)
		}
		n.ratio = ratio(guarded.total, plain.total)
		results[guarded.Result]++
		if n.ratio > target {
			over++
		}
		r.record(n.name, len(to.Tables), plain.Result, plain.total, guarded.Result, guarded.Method, guarded.total, n.ratio)
		panel.Add("", float64(len(to.Tables)), n.ratio)
		return nil
	})
	if err != nil {
		return err
	}
	slices.SortFunc(networks, func(a, b *network) int { return cmp.Compare(a.ratio, b.ratio) })
	middle, worst := networks[len(networks)/2], networks[len(networks)-1]
	r.Columns = []string{"networks", "plans", "impossible", "median ratio", "worst", "on", "over 10", "target"}
	r.row(len(networks), results[synth.Planned], results[synth.Impossible], middle.ratio, worst.ratio, worst.name, over, verdict(over+results[synth.Unknown] == 0))
	return r.save(1, panel)
}
