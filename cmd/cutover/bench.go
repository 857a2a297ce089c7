package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/bench"
	"github.com/cutover-sdn/cutover/internal/terminal"
)

func newBenchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench DIR",
		Short: "Measure the planner, and replay the paper's evaluation",
		Long: `Bench prints a table for each experiment, and writes its measurements and its
plot into DIR as NAME.csv and NAME.svg. The experiments are:

  tables      whole-process plan on real tables; needs --tables
  speed       whole-process plan, against check on both files, with peak memory
  shapes      whole-process plan on ACLs, tenants, floods, ECMP and full routing tables
  checkers    the same search over each checker that is installed
  scaling     diamonds of growing size
  infeasible  opposed diamonds, which have an order of flows but none of switches
  waits       how many waits are left, and the time to remove the others
  optimal     --optimal against recorded answers; needs --answers
  bandwidth   traffic moved between nearly full links; more with --traffic
  failures    link_failures = 1 against the plain plan; more with --zoo
  probes      probes over time from a Mininet run; needs --probes
  flows       flows on each switch under an ordered and a two-phase update

All of them take a few minutes. A missed target is printed, and is no error.`,
		Example: `  cutover bench results --size 100 --only scaling,waits
  cutover bench results --zoo zoo --answers answers --probes probes.csv`,
		Args:              namedArgs("DIR"),
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
	}
	var o bench.Options
	timeout, flags := timeLimit(time.Minute), cmd.Flags()
	flags.StringSliceVar(&o.Only, "only", nil, "run just these `experiments`")
	_ = cmd.RegisterFlagCompletionFunc("only", cobra.FixedCompletions(bench.Experiments(), cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	flags.StringVar(&o.Tables, "tables", "", "a `folder` of folders, each with a before.toml and an after.toml, plain or with .gz")
	flags.StringVar(&o.Zoo, "zoo", "", "a `folder` of Topology Zoo GML files")
	flags.StringVar(&o.Answers, "answers", "", "a `folder` of JSONL files with the fewest rounds of known problems")
	flags.StringVar(&o.Traffic, "traffic", "", "a `folder` of JSON files with networks and their traffic matrices")
	flags.StringVar(&o.Probes, "probes", "", "a CSV `file` with the columns method,seconds,sent,received")
	flags.IntVar(&o.Size, "size", bench.PaperSize, "how many switches change in the largest of the paper's problems")
	flags.IntVar(&o.Runs, "runs", 5, "take the best of this many runs, or of fewer once they pass 3 s")
	flags.Var(&timeout, "timeout", "give up on one plan after this long; 0 for no limit")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if o.Program, err = os.Executable(); err != nil {
			return err
		}
		ctx, stop := signalContext(cmd)
		defer stop()
		bar := progressBar{cmd.ErrOrStderr()}
		defer bar.clear()
		o.Dir, o.Timeout, o.Progress = args[0], time.Duration(timeout), bar.show
		var tables []*bench.Table
		err = bench.Run(ctx, o, func(t *bench.Table) error {
			bar.clear()
			if tables = append(tables, t); *asJSON {
				return nil
			}
			return printBenchTable(newPrinter(cmd.OutOrStdout()), t)
		})
		if err != nil || !*asJSON {
			return err
		}
		return printJSON(cmd.OutOrStdout(), map[string]any{"version": 1, "tables": tables})
	}
	return cmd
}

func printBenchTable(out *terminal.Printer, t *bench.Table) error {
	out.Printf("%s %s\n", terminal.Bold(t.Experiment+":"), t.Title)
	widths := make([]int, len(t.Columns))
	lines := append([][]string{t.Columns}, t.Rows...)
	for _, line := range lines {
		for i, cell := range line {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	for _, line := range lines {
		var text strings.Builder
		for i, cell := range line {
			text.WriteString("  " + terminal.Pad(cell, widths[i]))
		}
		if len(line) > 0 {
			out.Printf("%s\n", strings.TrimRight(text.String(), " "))
		}
	}
	for _, note := range t.Notes {
		out.Printf("  %s\n", terminal.Yellow(note))
	}
	out.Printf("\n")
	return out.Err()
}

// progressBar redraws one line of a terminal. Anything else gets a line for each experiment.
type progressBar struct{ w io.Writer }

func (b progressBar) show(name string, done, total int) {
	const width = 30
	if filled := width * done / total; terminal.Is(b.w) {
		fmt.Fprintf(b.w, "\r\x1b[K%s [%s%s] %d/%d", name, strings.Repeat("#", filled), strings.Repeat(".", width-filled), done, total)
	} else if done == 0 {
		fmt.Fprintf(b.w, "%s: %s\n", name, terminal.Count(total, "problem"))
	}
}

func (b progressBar) clear() {
	if terminal.Is(b.w) {
		fmt.Fprint(b.w, "\r\x1b[K")
	}
}
