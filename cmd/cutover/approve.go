package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/api"
)

func newApproveCommand() *cobra.Command {
	var o operator
	waits := func(u *api.Report) bool { return u.State == api.Waiting }
	cmd := &cobra.Command{
		Use:   "approve [ID]",
		Short: "Show a waiting update's plan, ask, and run it",
		Long: `Approve shows the plan of an update that waits under "cutover run --approve", asks,
and follows the update to its end. The approval is for that plan alone: if the tables
change first, the update waits again with its new plan.

` + outcomeHelp,
		Example: `  cutover approve
  cutover approve 7 --yes
  cutover approve --plan-id 3fa85f6457174562`,
		Args:              optionalID,
		ValidArgsFunction: o.completeIDs(waits),
	}
	o.addFlags(cmd)
	o.all = allFlag(cmd)
	cmd.Flags().BoolVarP(&o.yes, "yes", "y", false, "approve the present plan without asking")
	planID := cmd.Flags().String("plan-id", "", "approve without asking, but only the plan with this `id`")
	cmd.RunE = o.runE(func(ctx context.Context, args []string) error {
		id, err := o.choose(ctx, args, waits, `no update waits for approval ("cutover status" shows what is going on)`)
		if err != nil {
			return err
		}
		update, _, err := o.client.Watch(ctx, id, 0)
		if err != nil {
			return err
		}
		if !waits(update) {
			return fmt.Errorf("update %s does not wait for approval; its state is: %s", id, stateOf(update))
		}
		follower := o.follower(id)
		if update.WaitingFor == api.ForApproval {
			follower.Skip(update)
		}
		return o.follow(ctx, follower, func(u *api.Report) error {
			if *planID == "" && o.yes {
				*planID = u.PlanID
			}
			switch *planID {
			case u.PlanID:
				return nil
			case "":
				if err := o.confirm(ctx, u, "Run this plan?"); !errors.Is(err, errDeclined) {
					return err
				}
				return fmt.Errorf(`not approved, so update %s still waits ("cutover abort %s" drops it)`, id, id)
			}
			return fmt.Errorf("update %s has plan %s, not %s, so it still waits (review the plan above, then approve that)", id, u.PlanID, *planID)
		})
	})
	return cmd
}
