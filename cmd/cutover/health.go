package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/api"
)

func newHealthCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "health",
		Short: "Exit with 0 if the controller answers",
		Long:  "Health asks the controller's /healthz or /readyz, for a container that has no curl.\nIt needs no token.",
		Example: `  cutover health
  cutover health --ready`,
		Args:              namedArgs(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	var r remote
	r.addFlags(cmd)
	asJSON := jsonFlag(cmd)
	ready := cmd.Flags().Bool("ready", false, "also demand that it takes targets, or is a working standby")
	cmd.RunE = r.runE(func(cmd *cobra.Command, client *api.Client, _ []string) error {
		ask, answer := client.Healthy, "healthy"
		if *ready {
			ask, answer = client.Ready, "ready"
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), 4*time.Second)
		defer cancel()
		if err := ask(ctx); err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), map[string]bool{answer: true})
		}
		out := newPrinter(cmd.OutOrStdout())
		out.Printf("%s\n", answer)
		return out.Err()
	})
	return cmd
}
