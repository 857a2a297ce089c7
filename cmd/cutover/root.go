package main

import (
	"github.com/spf13/cobra"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "cutover",
		Short: "Change an OpenFlow network without losing a packet",
		Long: `Cutover moves a live OpenFlow 1.3 network from one set of flow tables to another,
in an order that keeps your rules for every packet on the way.

A flag can also come from the environment: --tls-cert is CUTOVER_TLS_CERT.
Exit status: 0 yes; 1 bad input or an error; 2 no; 3 unknown (out of time).`,
		Example: `  cutover demo
  cutover plan configs/examples/red.toml configs/examples/green.toml`,
		Version:           buildVersion(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return flagsFromEnvironment(cmd) },
	}
	root.SetFlagErrorFunc(flagError)

	addGroup(root, "offline", "Work on files:", []*cobra.Command{
		newCheckCommand(),
		newPlanCommand(),
		newVerifyCommand(),
		newTraceCommand(),
		newDiffCommand(),
		newImportCommand(),
		newRouteCommand(),
		newSchemaCommand(),
	})
	addGroup(root, "live", "Run a network:", []*cobra.Command{
		newRunCommand(),
		newStatusCommand(),
		newApplyCommand(),
		newApproveCommand(),
		newAbortCommand(),
		newHistoryCommand(),
		newRollbackCommand(),
		newDrainCommand(),
		newUndrainCommand(),
		newExportCommand(),
		newHealthCommand(),
	})
	addGroup(root, "lab", "Try and measure:", []*cobra.Command{
		newDemoCommand(),
		newRehearseCommand(),
		newGenCommand(),
		newBenchCommand(),
	})
	root.AddCommand(newVersionCommand())
	return root
}

func addGroup(root *cobra.Command, id, title string, commands []*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: id, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = id
		root.AddCommand(cmd)
	}
}

// Help lists the commands in the order of a day's work.
func init() { cobra.EnableCommandSorting = false }
