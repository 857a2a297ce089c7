package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/api"
)

func newRollbackCommand() *cobra.Command {
	var o operator
	cmd := &cobra.Command{
		Use:   "rollback [ID]",
		Short: "Go back to an earlier target by a verified update",
		Long: `Rollback applies the target of an earlier update, as apply would: by a new verified
plan from the live tables. With no id that is the target before the one in force or,
if an update was aborted or failed half way, the last one applied.

` + outcomeHelp,
		Example: `  cutover rollback
  cutover rollback 7 --dry-run`,
		Args:              optionalID,
		ValidArgsFunction: o.completeIDs(func(u *api.Report) bool { return u.State == api.Applied && u.Source != api.FromDrift }),
	}
	o.addProposalFlags(cmd)
	cmd.RunE = o.runE(func(ctx context.Context, args []string) error {
		var rollback api.Rollback
		if len(args) == 1 {
			rollback.To = args[0]
		}
		return o.propose(ctx, func(conditions api.Conditions) (*api.Report, error) {
			rollback.Conditions, rollback.Origin = conditions, o.origin
			return o.client.Rollback(ctx, rollback)
		})
	})
	return cmd
}
