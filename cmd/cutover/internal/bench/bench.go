// Package bench replays the paper's evaluation, and measures the planner against its own targets.
//
// Each experiment writes NAME.csv with every measurement and NAME.svg with its
// plot, and returns a short table. Problems come from fixed seeds. A time is
// the best of a few runs, because a busy machine only ever adds to it.
package bench

import (
	"bytes"
	"context"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/bench/chart"
	"github.com/cutover-sdn/cutover/internal/suggest"
)

// PaperSize is how many switches change in the paper's largest problems.
const PaperSize = 1015

// Options say what to measure.
type Options struct {
	Dir     string        // gets the CSV and SVG files
	Only    []string      // names of experiments; nil for all
	Size    int           // changing switches in the largest of the paper's problems
	Runs    int           // the most runs of one measurement
	Timeout time.Duration // for one plan; 0 for no limit
	Program string        // the cutover binary, for timing whole processes

	// Other people's data, and a run that needs root. What is empty is left out.
	Tables  string // a folder of folders, each with before.toml and after.toml
	Zoo     string // a folder of GML files
	Answers string // a folder of JSONL files
	Traffic string // a folder of JSON files with networks and traffic matrices
	Probes  string // a CSV file of probes sent and received

	Progress func(experiment string, done, total int) // may be nil
}

// Table is the summary of one experiment.
type Table struct {
	Experiment string     `json:"experiment"`
	Title      string     `json:"title"`
	Columns    []string   `json:"columns,omitempty"`
	Rows       [][]string `json:"rows,omitempty"`
	Notes      []string   `json:"notes,omitempty"` // such as what was left out, and why
}

// Those that start processes are first, because Linux counts a parent's peak memory into its children's.
var experiments = []struct {
	name, title string
	measure     func(*run) error
}{
	{"tables", "Real tables, whole process", (*run).tables},
	{"speed", "Whole process: plan, against check on both files", (*run).speed},
	{"shapes", "Operators' shapes, whole process", (*run).shapes},
	{"checkers", "The same search over each model checker", (*run).checkers},
	{"scaling", "Diamonds of growing size", (*run).scaling},
	{"infeasible", "Opposed diamonds: no order of switches, but one of flows", (*run).infeasible},
	{"waits", "Waits left, of one between every two changes", (*run).waits},
	{"optimal", "Fewest rounds, against recorded answers", (*run).optimal},
	{"bandwidth", "Traffic moved between links that are nearly full", (*run).bandwidth},
	{"failures", "Planning for any one dead link, against the plain plan", (*run).failures},
	{"probes", "Probes received during updates in Mininet", (*run).probes},
	{"flows", "Peak flows on each switch, from the red path to the green", (*run).flows},
}

// Experiments lists the experiments' names.
func Experiments() (names []string) {
	for _, e := range experiments {
		names = append(names, e.name)
	}
	return names
}

// Run runs the experiments in turn, and hands each one's table to done.
func Run(ctx context.Context, o Options, done func(*Table) error) error {
	in, err := o.read()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(o.Dir, 0o755); err != nil {
		return err
	}
	for _, e := range experiments {
		if o.Only != nil && !slices.Contains(o.Only, e.name) {
			continue
		}
		r := &run{Options: o, inputs: in, ctx: ctx, Table: Table{Experiment: e.name, Title: e.title}}
		if err := e.measure(r); err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		if err := done(&r.Table); err != nil {
			return err
		}
	}
	return nil
}

// inputs are read before anything is measured, so that a mistake in them costs no time.
type inputs struct {
	realTables []*pairOfFiles
	zoo        []string
	answers    []answer
	backbones  []*backbone
	counts     []probeCount
}

func (o *Options) read() (in inputs, err error) {
	for _, name := range o.Only {
		if !slices.Contains(Experiments(), name) {
			return in, fmt.Errorf("there is no experiment %q%s", name, suggest.Hint(name, Experiments()))
		}
	}
	if o.Size < 20 || o.Size > 5000 || o.Runs < 1 {
		return in, fmt.Errorf("the size is %d and the runs are %d; use a size from 20 to 5000, and at least one run", o.Size, o.Runs)
	}
	if in.realTables, err = readRealTables(o.Tables); err != nil {
		return in, err
	}
	if in.zoo, err = filesIn(o.Zoo, ".gml"); err != nil {
		return in, err
	}
	if in.answers, err = readAnswers(o.Answers); err != nil {
		return in, err
	}
	if in.backbones, err = readBackbones(o.Traffic); err != nil {
		return in, err
	}
	in.counts, err = readProbes(o.Probes)
	return in, err
}

// filesIn lists a folder's files of one kind. It is nil only for no folder.
func filesIn(dir, extension string) (paths []string, err error) {
	if dir == "" {
		return nil, nil
	}
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		if filepath.Ext(e.Name()) == extension {
			paths = append(paths, filepath.Join(dir, e.Name()))
		}
	}
	if err == nil && paths == nil {
		err = fmt.Errorf("%s has no %s file; name the folder that holds them", dir, extension)
	}
	return paths, err
}

// run is one experiment under way.
type run struct {
	Options
	inputs
	Table
	ctx     context.Context
	records [][]string // of the CSV file
}

// each does a job for each item, and reports the progress.
func each[T any](r *run, items []T, job func(T) error) error {
	for i, item := range items {
		if r.Progress != nil {
			r.Progress(r.Experiment, i, len(items))
		}
		if err := job(item); err != nil {
			return err
		}
		if err := r.ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// repeat makes one measurement Runs times, or fewer if they take long.
func (r *run) repeat(measure func() error) error {
	const enough = 3 * time.Second
	for i, start := 0, time.Now(); i < r.Runs && time.Since(start) < enough; i++ {
		if err := measure(); err != nil {
			return err
		}
	}
	return nil
}

// record adds a line to the CSV file. Times are in seconds.
func (r *run) record(values ...any) {
	line := make([]string, len(values))
	for i, v := range values {
		switch v := v.(type) {
		case time.Duration:
			line[i] = strconv.FormatFloat(v.Seconds(), 'f', 6, 64)
		case float64:
			line[i] = strconv.FormatFloat(v, 'f', 2, 64)
		case string:
			line[i] = asText(v)
		default:
			line[i] = fmt.Sprint(v)
		}
	}
	r.records = append(r.records, line)
}

// asText keeps a spreadsheet from taking a name, which may be a user's, for a formula.
func asText(cell string) string {
	if start := strings.TrimLeft(cell, " \t\r\n"); start != "" && strings.ContainsAny(start[:1], "=+-@") {
		return "'" + cell
	}
	return cell
}

// row adds a line to the summary.
func (r *run) row(values ...any) {
	line := make([]string, len(values))
	for i, v := range values {
		switch v := v.(type) {
		case time.Duration:
			line[i] = chart.Seconds(v.Seconds())
		case float64:
			line[i] = chart.Number(v)
		case int:
			line[i] = chart.Number(float64(v))
		default:
			line[i] = fmt.Sprint(v)
		}
	}
	r.Rows = append(r.Rows, line)
}

func (r *run) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// save writes the experiment's two files.
func (r *run) save(columns int, panels ...*chart.Panel) error {
	var text bytes.Buffer
	if err := csv.NewWriter(&text).WriteAll(r.records); err != nil {
		return err
	}
	path := filepath.Join(r.Dir, r.Experiment)
	if err := os.WriteFile(path+".csv", text.Bytes(), 0o644); err != nil {
		return err
	}
	return os.WriteFile(path+".svg", chart.SVG(r.Title, columns, panels...), 0o644)
}
