package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/advice"
	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE...",
		Short: "Check configurations against their properties",
		Long: `Check reads a configuration and proves, for every packet that a host can send,
that it keeps its properties, has no loop and overloads no link. If not, it
shows a packet that breaks them, and exits with 2.

Each of several files is checked by itself. The exit status is 1 if any does
not load, and otherwise 2 if any is violated.`,
		Example: `  cutover check configs/examples/green.toml
  cutover check configs/examples/*.toml
  cutover check configs/examples/green.toml --json`,
		Args:              func(cmd *cobra.Command, args []string) error { return namedArgs("FILE")(cmd, args[:min(len(args), 1)]) },
		ValidArgsFunction: cobra.FixedCompletions([]string{"toml"}, cobra.ShellCompDirectiveFilterFileExt),
	}
	c := checkCommand{cmd: cmd, asJSON: jsonFlag(cmd), all: allFlag(cmd)}
	bounded := timeoutFlag(cmd, "give up after this long, with exit status 3")
	cmd.RunE = func(_ *cobra.Command, paths []string) error {
		ctx, cancel := bounded(0)
		defer cancel()
		if len(paths) > 1 {
			return c.several(ctx, paths)
		}
		result, err := c.file(ctx, paths[0])
		if err == nil && *c.asJSON {
			err = printJSON(cmd.OutOrStdout(), result)
		}
		if err == nil && result.Result == checkViolated {
			return exitNo
		}
		return err
	}
	return cmd
}

type checkCommand struct {
	cmd         *cobra.Command
	asJSON, all *bool
}

// The results of a check. The last two are only for one of several files.
const (
	checkOK          = "ok"
	checkViolated    = "violated"
	checkNetworkOnly = "network-only"
	checkError       = "error"
	checkUnknown     = "unknown"
)

type checkResult struct {
	Version int    `json:"version"`
	File    string `json:"file"`
	Result  string `json:"result"`
	Error   string `json:"error,omitempty"`
	*modelcheck.Report
	*synth.LoadReport
	Hints    []string             `json:"hints,omitempty"`
	Warnings []configs.Diagnostic `json:"warnings,omitempty"`
	Network  networkJSON          `json:"network,omitzero"`

	untried int // pairs of hosts
}

// several goes on past a file that fails.
func (c *checkCommand) several(ctx context.Context, paths []string) error {
	var results []*checkResult
	for i, path := range paths {
		if i > 0 && !*c.asJSON && results[i-1].Error == "" {
			newPrinter(c.cmd.OutOrStdout()).Printf("\n")
		}
		result, err := c.file(ctx, path)
		if err != nil {
			result = &checkResult{Version: 1, File: path, Result: checkError, Error: err.Error()}
			if errors.Is(err, exitUnknown) {
				result.Result = checkUnknown
			}
			if _, hasPlace := errors.AsType[*configs.Error](err); !hasPlace {
				err = fmt.Errorf("%s: %w", path, err)
			}
			c.cmd.PrintErrln(terminal.CleanLines(err.Error()))
		}
		results = append(results, result)
	}
	worst, status := worstOf(results)
	if *c.asJSON {
		if err := printJSON(c.cmd.OutOrStdout(), map[string]any{"version": 1, "result": worst, "files": results}); err != nil {
			return err
		}
	}
	return status
}

func worstOf(results []*checkResult) (result string, status error) {
	has := func(result string) bool {
		return slices.ContainsFunc(results, func(r *checkResult) bool { return r.Result == result })
	}
	switch {
	case has(checkError):
		return checkError, exitError
	case has(checkViolated):
		return checkViolated, exitNo
	case has(checkUnknown):
		return checkUnknown, exitUnknown
	}
	return checkOK, nil
}

// file checks one file. It prints the warnings and, unless JSON is wanted, the answer.
func (c *checkCommand) file(ctx context.Context, path string) (*checkResult, error) {
	config, err := configs.Load(path)
	if err != nil {
		return nil, err
	}
	r := &checkResult{Version: 1, File: path, Result: checkNetworkOnly, Report: &modelcheck.Report{}}
	if config.Tables != nil {
		err = c.judge(ctx, config, r)
	}
	if err := errors.Join(printWarnings(c.cmd, config), outOfTime(err)); err != nil {
		return nil, err
	}
	r.Warnings = config.Warnings
	if *c.asJSON {
		r.Network = newNetworkJSON(config.Network)
		return r, nil
	}
	return r, printReport(c.cmd.OutOrStdout(), *c.all, func(out show.Report) { r.print(out, config) })
}

// judge fills in a result, and adds to the configuration's warnings.
func (c *checkCommand) judge(ctx context.Context, config *configs.Config, r *checkResult) (err error) {
	if r.Report, err = checkTables(ctx, config, config.Tables); err != nil {
		return err
	}
	if r.LoadReport, err = synth.CheckLoad(ctx, config.Problem(config.Tables)); err != nil {
		return err
	}
	r.Result = checkOK
	if len(r.Violations)+len(r.Overloads) > 0 {
		r.Result = checkViolated
	}
	found, err := advice.For(ctx, config, r.Report, *c.all)
	for _, warning := range found.Warnings {
		config.Warnings = append(config.Warnings, configs.Diagnostic{File: r.File, Message: warning})
	}
	r.Hints, r.untried = found.Hints, found.Untried
	return err
}

// checkTables checks tables against a configuration's properties, under its link failures.
func checkTables(ctx context.Context, config *configs.Config, tables []flow.Table) (*modelcheck.Report, error) {
	return modelcheck.CheckWith(ctx, config.Network, tables, config.Properties, modelcheck.Options{LinkFailures: config.Update.LinkFailures})
}

// promisesIn counts a promise once, however many sets of dead links break it.
func promisesIn(violations []modelcheck.Finding) int {
	names := make(map[string]bool)
	for _, v := range violations {
		names[v.Property] = true
	}
	return len(names)
}

func (r *checkResult) print(out show.Report, config *configs.Config) {
	switch n := len(config.Properties); {
	case config.Tables == nil:
		out.Printf("%s %s loads, but has no [flows]: it is no target, and no property was checked.\n", terminal.Yellow("Network only:"), r.File)
		return
	case len(r.Violations) > 0:
		out.Printf("%s %s breaks %s.\n", terminal.Red("Violated:"), r.File, terminal.Count(promisesIn(r.Violations), "promise"))
	case len(r.Overloads) > 0:
		out.Printf("%s %s overloads %s.\n", terminal.Red("Violated:"), r.File, terminal.Count(len(r.Overloads), "link"))
	case n == 0:
		out.Printf("%s %s has no loops. It states no property.\n", terminal.Green("OK:"), r.File)
	default:
		out.Printf("%s %s keeps its %s and has no loops.\n", terminal.Green("OK:"), r.File, terminal.Count(n, "property"))
	}
	flows := 0
	for _, table := range config.Tables {
		flows += len(table.Flows)
	}
	out.Printf("%s, %s, %s, %s.\n", terminal.Count(len(config.Network.Switches), "switch"),
		terminal.Count(len(config.Network.Hosts), "host"), terminal.Count(flows, "flow"), terminal.Count(r.Classes, "traffic class"))
	if len(r.Fullest) > 0 {
		out.Printf("Fullest link: %v.\n", r.Fullest[0])
	}
	if r.untried > 0 {
		out.Printf("ARP was not tried for %s of hosts; --all tries every pair.\n", terminal.Count(r.untried, "pair"))
	}
	out.Findings("What breaks", r.Violations)
	out.List("Hints", r.Hints)
	out.Section("Overloaded links", len(r.Overloads), func(i int) { out.Printf("  %v\n", r.Overloads[i]) })
	out.Limits(r.NotCovered, r.Assumptions)
}
