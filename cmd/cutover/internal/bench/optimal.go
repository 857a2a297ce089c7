package bench

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/bench/chart"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// answer is the fewest rounds that another tool found for moving one flow between two paths.
type answer struct {
	Name          string
	Old, New, Via []int
	Rounds        int
	Seconds       float64 // that it took

	file string
}

func readAnswers(dir string) (answers []answer, err error) {
	paths, err := filesIn(dir, ".jsonl")
	if err != nil {
		return nil, err
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		for i, line := range bytes.Split(text, []byte("\n")) {
			if len(bytes.TrimSpace(line)) == 0 {
				continue
			}
			a := answer{file: strings.TrimSuffix(filepath.Base(path), ".jsonl")}
			if err = json.Unmarshal(line, &a); err == nil {
				err = a.validate()
			}
			if err != nil {
				return nil, fmt.Errorf(`%s:%d: %w; write a line as {"name": "x", "old": [1,2,4], "new": [1,3,4], "via": [], "rounds": 3, "seconds": 0.1}`, path, i+1, err)
			}
			answers = append(answers, a)
		}
	}
	return answers, nil
}

func (a *answer) validate() error {
	repeats := func(path []int) bool { return len(slices.Compact(slices.Sorted(slices.Values(path)))) < len(path) }
	switch {
	case min(len(a.Old), len(a.New)) < 2 || a.Old[0] != a.New[0] || a.Old[len(a.Old)-1] != a.New[len(a.New)-1]:
		return errors.New("the old and new paths must have the same two ends")
	case repeats(a.Old) || repeats(a.New):
		return errors.New("a path passes a switch twice")
	case slices.ContainsFunc(a.Via, func(sw int) bool { return !slices.Contains(a.Old, sw) || !slices.Contains(a.New, sw) }):
		return errors.New("a waypoint is not on both paths")
	}
	return nil
}

// problem builds a network of just the two paths.
func (a *answer) problem() *synth.Problem {
	net, index := &topology.Network{}, map[int]int{}
	name := func(id int) string { return "S" + strconv.Itoa(id) }
	for _, id := range slices.Concat(a.Old, a.New) {
		if _, ok := index[id]; !ok {
			index[id], net.Switches = len(index), append(net.Switches, topology.Switch{Name: name(id), DPID: uint64(len(net.Switches) + 1)})
		}
	}
	used := make([]uint32, len(index))
	plug := func(id int) topology.Port {
		used[index[id]]++
		return topology.Port{Switch: index[id], Number: used[index[id]]}
	}
	net.Hosts = []topology.Host{{Name: "source", At: plug(a.Old[0])}, {Name: "destination", At: plug(a.Old[len(a.Old)-1])}}

	match, ports := flow.NewMatch(flow.Exact(flow.EthType, 0x0800)), map[[2]int]topology.Port{}
	route := func(path []int) []flow.Table {
		tables := make([]flow.Table, len(index))
		for i, id := range path {
			out := net.Hosts[1].At
			if i+1 < len(path) {
				// A link for each direction, because a switch drops what it sends back out of the arrival port.
				hop := [2]int{id, path[i+1]}
				if _, ok := ports[hop]; !ok {
					ports[hop] = plug(id)
					net.Links = append(net.Links, topology.Link{A: ports[hop], B: plug(path[i+1])})
				}
				out = ports[hop]
			}
			forward := &flow.Instructions{Apply: []flow.Action{{Kind: flow.Output, Port: out.Number}}}
			tables[index[id]] = flow.NewTable([]flow.Flow{{Priority: 10, Match: match, Do: forward}}, nil)
		}
		return tables
	}
	property := modelcheck.Property{Name: "the flow arrives", From: []string{"source"}, Match: &match, Reach: "destination"}
	for _, id := range a.Via {
		property.Via = append(property.Via, []string{name(id)})
	}
	return &synth.Problem{Network: net, From: route(a.Old), To: route(a.New), Properties: []modelcheck.Property{property}}
}

func (r *run) optimal() error {
	if r.answers == nil {
		r.note("left out: give a folder of recorded answers with --answers")
		return nil
	}
	type tally struct {
		file                      string
		problems, matched, proven int
		ours, theirs              []time.Duration
	}
	var tallies []*tally
	r.record("file", "problem", "switches", "result", "rounds", "recorded_rounds", "proven", "waits", "seconds", "recorded_seconds")
	var panels []*chart.Panel
	err := each(r, r.answers, func(a answer) error {
		problem := a.problem()
		t, err := r.plan(problem, synth.Options{Method: synth.Switch, Optimal: true})
		if err != nil {
			return fmt.Errorf("%s: %w", a.Name, err)
		}
		if len(tallies) == 0 || tallies[len(tallies)-1].file != a.file {
			tallies = append(tallies, &tally{file: a.file})
			panels = append(panels, &chart.Panel{Title: a.file, X: chart.Axis{Label: "switches", Log: true}, Y: chart.Axis{Label: "time", Log: true, Seconds: true}})
		}
		sum, panel, recorded := tallies[len(tallies)-1], panels[len(panels)-1], time.Duration(a.Seconds*float64(time.Second))
		r.record(a.file, a.Name, len(problem.From), t.Result, len(t.Rounds), a.Rounds, t.Optimal, t.Waits, t.total, recorded)
		panel.Add("Cutover", float64(len(problem.From)), t.total.Seconds())
		panel.Add("recorded, on other hardware", float64(len(problem.From)), a.Seconds)
		sum.problems, sum.ours, sum.theirs = sum.problems+1, append(sum.ours, t.total), append(sum.theirs, recorded)
		if t.Optimal {
			sum.proven++
		}
		if t.Result == synth.Planned && len(t.Rounds) == a.Rounds {
			sum.matched++
		} else {
			r.note("%s: %s with %d rounds, and %d are recorded", a.Name, t.Result, len(t.Rounds), a.Rounds)
		}
		return nil
	})
	if err != nil {
		return err
	}
	r.Columns = []string{"answers", "problems", "matched", "proven", "median", "slowest", "recorded median", "recorded slowest"}
	for _, t := range tallies {
		r.row(t.file, t.problems, t.matched, t.proven, median(t.ours), slices.Max(t.ours), median(t.theirs), slices.Max(t.theirs))
	}
	return r.save(2, panels...)
}
