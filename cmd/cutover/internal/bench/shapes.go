package bench

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/bench/chart"
	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/synth"
)

var bothFiles = [...]string{"before.toml", "after.toml"}

// pairOfFiles is a problem that is planned as a user plans it.
type pairOfFiles struct {
	name  string
	write func(dir string) error

	// The targets; 0 for none.
	cpu       time.Duration
	megabytes float64
	readings  float64      // times the CPU time of reading both files
	tenth     *pairOfFiles // the same with a tenth of the flows

	dir  string
	cost cost
}

// readRealTables lists the folders that each hold a problem.
func readRealTables(dir string) (pairs []*pairOfFiles, err error) {
	if dir == "" {
		return nil, nil
	}
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		source := filepath.Join(dir, e.Name())
		isFile := func(name string) bool {
			_, err := os.Stat(filepath.Join(source, name))
			return err == nil
		}
		if slices.ContainsFunc(bothFiles[:], func(name string) bool { return !isFile(name) && !isFile(name+".gz") }) {
			continue
		}
		// APKeep takes this long just to load Stanford's tables.
		pair := &pairOfFiles{name: e.Name(), cpu: 2400 * time.Millisecond, megabytes: 200}
		pair.write = func(to string) error {
			return errors.Join(unpack(source, to, bothFiles[0]), unpack(source, to, bothFiles[1]))
		}
		pairs = append(pairs, pair)
	}
	if err == nil && pairs == nil {
		err = fmt.Errorf("no folder in %s has a before.toml and an after.toml, plain or with .gz; name the folder above those", dir)
	}
	return pairs, err
}

// unpack puts a file, or the contents of its .gz, into another folder.
func unpack(from, to, name string) error {
	packed, err := os.Open(filepath.Join(from, name+".gz"))
	if errors.Is(err, fs.ErrNotExist) {
		plain, err := filepath.Abs(filepath.Join(from, name))
		if err != nil {
			return err
		}
		return os.Symlink(plain, filepath.Join(to, name))
	}
	if err != nil {
		return err
	}
	defer packed.Close()
	text, err := gzip.NewReader(packed)
	if err != nil {
		return fmt.Errorf("%s: %w", packed.Name(), err)
	}
	out, err := os.Create(filepath.Join(to, name))
	if err != nil {
		return err
	}
	const moreThanLoads = 1 << 28
	_, err = io.Copy(out, io.LimitReader(text, moreThanLoads))
	return errors.Join(err, out.Close())
}

func (r *run) tables() error {
	if r.realTables == nil {
		r.note("left out: give a folder of problems with --tables")
		return nil
	}
	return r.planFiles(r.realTables)
}

func (r *run) shapes() error {
	var pairs []*pairOfFiles
	generated := func(name, label string, args ...string) *pairOfFiles {
		return &pairOfFiles{name: name + ", " + label, write: func(dir string) error {
			return r.command(dir, &cost{}, slices.Concat([]string{"gen", name, "."}, args)...)
		}}
	}
	sized := func(name string, size int) *pairOfFiles {
		size = max(6, size*r.Size/PaperSize/2*2) // even, for a fat tree
		return generated(name, chart.Number(float64(size)), "--size", strconv.Itoa(size))
	}
	for _, s := range []struct {
		name        string
		size, tenth int
		seconds     float64
		megabytes   float64
		readings    float64
	}{
		{"acl-routes", 10_000, 1000, 2, 0, 0},
		{"acl-move", 10_000, 1000, 1.5, 0, 0},
		{"tenants", 3200, 1000, 5, 0, 0},
		{"flood", 316, 100, 3, 0, 0},
		{"flood-retree", 2000, 200, 3, 0, 0},
		{"ecmp", 24, 12, 1, 300, 0},
		{"fib", 100_000, 10_000, 0, 0, 1.5},
		{"weights-paths", 316, 100, 0, 0, 0},
	} {
		pair := sized(s.name, s.size)
		pair.cpu, pair.megabytes, pair.readings = time.Duration(s.seconds*float64(time.Second)), s.megabytes, s.readings
		pair.tenth = sized(s.name, s.tenth)
		pairs = append(pairs, pair)
	}
	if i := slices.IndexFunc(r.zoo, func(path string) bool { return filepath.Base(path) == "Kdl.gml" }); i >= 0 {
		largest, err := filepath.Abs(r.zoo[i])
		if err != nil {
			return err
		}
		pair := generated("weights-paths", "Kdl", "--topology", largest)
		pair.cpu = 20 * time.Second
		pairs = append(pairs, pair)
	}
	return r.planFiles(pairs)
}

func (r *run) planFiles(pairs []*pairOfFiles) error {
	top, err := os.MkdirTemp("", "cutover-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(top)
	measure := func(p *pairOfFiles) (err error) {
		if p == nil {
			return nil
		}
		if p.dir, err = os.MkdirTemp(top, ""); err != nil {
			return err
		}
		if err := p.write(p.dir); err != nil {
			return err
		}
		return r.repeat(func() error {
			return r.command(p.dir, &p.cost, "plan", bothFiles[0], bothFiles[1], "--json", "--timeout", r.Timeout.String())
		})
	}
	if err := each(r, pairs, func(p *pairOfFiles) error { return errors.Join(measure(p), measure(p.tenth)) }); err != nil {
		return err
	}

	r.record("problem", "result", "method", "flow_changes", "rounds", "cpu_seconds", "seconds", "megabytes", "tenth_cpu_seconds")
	r.Columns = []string{"problem", "result", "flow changes", "rounds", "CPU", "wall", "MB", "growth", "target", ""}
	panel := &chart.Panel{X: chart.Axis{Label: "CPU time to plan and verify", Seconds: true}}
	for _, p := range pairs {
		plan, err := readOutput(p.dir)
		if err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
		if p.readings > 0 {
			reading, err := timeToRead(p.dir)
			if err != nil {
				return err
			}
			p.cpu = time.Duration(p.readings * float64(reading))
		}
		met := plan.Result != synth.Unknown && (p.cpu == 0 || p.cost.cpu <= p.cpu) && (p.megabytes == 0 || p.cost.megabytes <= p.megabytes)
		var growth any = ""
		var tenth time.Duration
		if p.tenth != nil {
			tenth = p.tenth.cost.cpu
			growth, met = ratio(p.cost.cpu, tenth), met && p.cost.cpu <= timeGrowth*tenth
		}
		r.record(p.name, plan.Result, plan.Method, plan.FlowChanges, len(plan.Rounds), p.cost.cpu, p.cost.wall, p.cost.megabytes, tenth)
		r.row(p.name, plan.Result, plan.FlowChanges, len(plan.Rounds), p.cost.cpu, p.cost.wall, p.cost.megabytes, growth, p.target(), verdict(met))
		panel.Add("", p.cost.cpu.Seconds(), float64(len(panel.Rows)))
		panel.Rows = append(panel.Rows, p.name)
	}
	return r.save(1, panel)
}

func (p *pairOfFiles) target() (text string) {
	if p.cpu > 0 {
		text = chart.Seconds(p.cpu.Seconds())
	}
	if p.megabytes > 0 {
		text += ", " + chart.Number(p.megabytes) + " MB"
	}
	return text
}

// timeToRead is the CPU time of loading both files in this process, which grows by them.
func timeToRead(dir string) (time.Duration, error) {
	start := cpuTime()
	for _, name := range bothFiles {
		if _, err := configs.Load(filepath.Join(dir, name)); err != nil {
			return 0, err
		}
	}
	return cpuTime() - start, nil
}
