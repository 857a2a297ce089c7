package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/api"
)

func newAbortCommand() *cobra.Command {
	var o operator
	unfinished := func(u *api.Report) bool { return !u.State.Final() }
	cmd := &cobra.Command{
		Use:   "abort [ID]",
		Short: "Stop an update at the end of its round",
		Long: `Abort stops the running update at the end of its round, or drops a waiting one.
The switches stay as that round left them, which is safe; "cutover rollback" goes back.

Exit status: 0 stopped; 1 an error; 2 it was in its last round, and is applied;
3 --wait ran out.`,
		Example: `  cutover abort
  cutover abort 7`,
		Args:              optionalID,
		ValidArgsFunction: o.completeIDs(unfinished),
	}
	o.addFlags(cmd)
	cmd.RunE = o.runE(func(ctx context.Context, args []string) error {
		id, err := o.choose(ctx, args, unfinished, "no update is running or waiting")
		if err != nil {
			return err
		}
		update, err := o.client.Abort(ctx, id)
		if err != nil {
			return err
		}
		follower := o.follower(id)
		follower.Skip(update)
		update, err = follower.Until(ctx, func(u *api.Report) bool { return u.State.Final() })
		if err != nil {
			return err
		}
		if err := o.conclude(update); err != nil || update.State != api.Applied {
			return err
		}
		return exitNo
	})
	return cmd
}
