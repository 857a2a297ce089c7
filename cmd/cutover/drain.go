package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/drain"
	"github.com/cutover-sdn/cutover/internal/terminal"
)

func newDrainCommand() *cobra.Command {
	var o operator
	cmd := &cobra.Command{
		Use:   "drain WHAT...",
		Short: "Move traffic off switches and links",
		Long: `Drain moves the traffic that passes through a switch or over a link to other paths.
WHAT is a switch, or a link by one of its ports. Hosts on a drained switch stay
reachable. Every packet keeps its outcome and every property holds; otherwise
drain says why not, and exits with 2.

It changes the controller's target in force, and shows and asks as apply does.
"cutover status" then says when each part is safe to unplug. With --file it
needs no controller, and prints the drained configuration.

` + outcomeHelp,
		Example: `  cutover drain C1
  cutover drain A1:3 A2:3 --yes -m "new optics"
  cutover drain --file configs/examples/red.toml C1 > drained.toml`,
		Args:              someParts,
		ValidArgsFunction: o.completeParts(switchNames),
	}
	file := cmd.Flags().String("file", "", "drain this configuration `file`, and print the result")
	output := cmd.Flags().StringP("output", "o", "", "with --file: write to this `file`, not to standard output")
	o.addProposalFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case *file != "" && (o.dryRun || o.planID != "" || o.detailed):
			return usageError(cmd, errors.New("--dry-run, --plan-id and --detailed-exitcode are for a running controller; leave them or --file out"))
		case *file != "":
			return drainFile(cmd, *file, args, *output, *o.asJSON)
		case cmd.Flags().Changed("file"): // an empty shell variable must not drain the live network
			return usageError(cmd, errors.New("--file is empty; name a configuration"))
		case *output != "":
			return usageError(cmd, errors.New("--output needs --file"))
		}
		return o.proposeDrain((*api.Client).Drain)(cmd, args)
	}
	return cmd
}

func newUndrainCommand() *cobra.Command {
	var o operator
	cmd := &cobra.Command{
		Use:   "undrain WHAT...",
		Short: "Put drained switches and links back into service",
		Long: `Undrain puts back the flows and groups that drain changed, and shows and asks as
apply does. Those that a later update has changed, or relies on, stay as they are.

` + outcomeHelp,
		Example: `  cutover undrain C1
  cutover undrain A1:3 --dry-run`,
		Args:              someParts,
		ValidArgsFunction: o.completeParts(drainedNames),
	}
	o.addProposalFlags(cmd)
	cmd.RunE = o.proposeDrain((*api.Client).Undrain)
	return cmd
}

func (o *operator) proposeDrain(send func(*api.Client, context.Context, api.Drain) (*api.Report, error)) func(*cobra.Command, []string) error {
	return o.runE(func(ctx context.Context, parts []string) error {
		return o.propose(ctx, func(conditions api.Conditions) (*api.Report, error) {
			return send(o.client, ctx, api.Drain{Parts: parts, Conditions: conditions, Origin: o.origin})
		})
	})
}

// completeParts offers names from the controller's status.
func (r *remote) completeParts(names func(*api.Status) []string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, _ string) (offered []string, _ cobra.ShellCompDirective) {
		if flagsFromEnvironment(cmd) != nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), 3*time.Second)
		defer cancel()
		if client, err := r.client(); err == nil {
			if status, err := client.Status(ctx); err == nil {
				offered = names(status)
			}
		}
		for i, name := range offered {
			offered[i] = terminal.Clean(name)
		}
		return offered, cobra.ShellCompDirectiveNoFileComp
	}
}

func switchNames(s *api.Status) (names []string) {
	for _, sw := range s.Switches {
		names = append(names, sw.Name)
	}
	return names
}

func drainedNames(s *api.Status) (names []string) {
	for _, d := range s.Drained {
		names = append(names, d.Part)
	}
	return names
}

// drainedSummary says whether a drained part can be unplugged.
func drainedSummary(d api.Drained) terminal.Styled {
	switch {
	case d.Target:
		return terminal.Red(d.Part + `: the target in force sends traffic through it; "cutover drain" moves that off`)
	case d.State == api.DrainInUse:
		return terminal.Red(fmt.Sprintf("%s: traffic still passes through (%s in a second)", d.Part, terminal.Count(int(d.Packets), "packet")))
	case d.State == api.DrainAway:
		return terminal.Yellow(d.Part + ": not connected")
	case d.State != api.DrainSafe:
		return terminal.Yellow(d.Part + ": watching its port counters")
	case len(d.Hosts) > 3:
		return terminal.Green(d.Part + ": safe to unplug, which cuts off its " + terminal.Count(len(d.Hosts), "host"))
	case len(d.Hosts) > 0:
		return terminal.Green(d.Part + ": safe to unplug, which cuts off " + strings.Join(d.Hosts, ", "))
	}
	return terminal.Green(d.Part + ": safe to unplug")
}

func someParts(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return usageError(cmd, errors.New("WHAT is missing: name a switch such as C1, or a link such as A1:3"))
	}
	return nil
}

func drainFile(cmd *cobra.Command, path string, whats []string, output string, asJSON bool) error {
	config, err := configs.LoadCurrent(path)
	if err != nil {
		return err
	}
	if err := needFlows(path, config); err != nil {
		return err
	}
	parts, err := drain.FindAll(config.Network, whats)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	tables, err := drain.Tables(cmd.Context(), config, parts)
	if _, refused := errors.AsType[*drain.Refusal](err); refused {
		return refusal{fmt.Errorf("%s: %w", path, err)}
	} else if err != nil {
		return outOfTime(err)
	}
	return writeTarget(cmd, config, tables, nil, output, asJSON)
}
