package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/internal/route"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
)

func newRouteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "route FILE",
		Short: "Write the flows that connect a network's hosts",
		Long: `Route prints a configuration with flows for IPv4, IPv6, ARP and neighbour
discovery between all its hosts, along the shortest paths that its properties
allow. Flows written by hand stay, and take precedence. Run on its own output,
it keeps every route that is still a shortest one.

If the result would break a property, it prints why instead and exits with 2.`,
		Example: `  cutover route configs/examples/network.toml > routed.toml
  cutover route routed.toml --ecmp --backup -o routed.toml`,
		Args:              namedArgs("FILE"),
		ValidArgsFunction: completeFiles("toml"),
	}
	var options route.Options
	cmd.Flags().BoolVar(&options.ECMP, "ecmp", false, "share traffic among all shortest paths, with select groups")
	cmd.Flags().BoolVar(&options.Backup, "backup", false, "go round any one dead link, with fast-failover groups")
	output, asJSON := outputFlag(cmd), jsonFlag(cmd)
	bounded := timeoutFlag(cmd, "give up after this long, with exit status 3")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		config, err := loadConfig(cmd, args[0])
		if err != nil {
			return err
		}
		ctx, cancel := bounded(0)
		defer cancel()
		tables, warnings, err := route.Tables(config, options)
		if noPath := (*route.NoPathError)(nil); errors.As(err, &noPath) {
			return refusal{fmt.Errorf("%s: %w", args[0], err)}
		} else if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		report, err := checkTables(ctx, config, tables)
		if err != nil {
			return outOfTime(err)
		}
		if len(report.Violations) > 0 {
			return errors.Join(printReport(cmd.ErrOrStderr(), false, func(out show.Report) {
				out.Printf("%s with routes, %s would break %s.\n", terminal.Red("Violated:"), args[0], terminal.Count(promisesIn(report.Violations), "promise"))
				out.Findings("What breaks", report.Violations)
				if config.Update.LinkFailures > 0 && !options.Backup {
					out.Printf("\nThe file sets link_failures; --backup writes routes that go round a dead link.\n")
					return
				}
				out.Printf("\nRoutes follow reach, via, avoid and the formula \"F dropped\". Write flows by hand for the rest.\n")
			}), exitNo)
		}
		return writeTarget(cmd, config, tables, warnings, *output, *asJSON)
	}
	return cmd
}
