package main

import (
	"context"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/api"
)

func newApplyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "apply FILE",
		Short: "Show the plan from the live tables, ask, and run it",
		Long: `Apply sends a target to the controller, which plans from what the switches hold.
It shows the plan, asks, and follows the update to its end. If the tables change
before the plan runs, it shows the new plan and asks again.

` + outcomeHelp,
		Example: `  cutover apply green.toml
  cutover apply green.toml --dry-run
  cutover apply green.toml --yes --json --wait 5m
  cutover apply green.toml --plan-id 3fa85f6457174562 --fail-on-loss -m "Drain C1"`,
		Args:              namedArgs("FILE"),
		ValidArgsFunction: completeFiles("toml"),
	}
	var o operator
	o.addProposalFlags(cmd)
	cmd.RunE = o.runE(func(ctx context.Context, args []string) error {
		config, err := loadConfig(cmd, args[0])
		if err != nil {
			return err
		}
		if err := needFlows(args[0], config); err != nil {
			return err
		}
		target := api.Submission{Name: strings.TrimLeft(filepath.Base(args[0]), "."), Config: string(config.Marshal())}
		return o.propose(ctx, func(conditions api.Conditions) (*api.Report, error) {
			target.Conditions, target.Origin = conditions, o.origin
			return o.client.Submit(ctx, target)
		})
	})
	return cmd
}
