package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/terminal"
)

func newExportCommand() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write the running network as a configuration",
		Long: `Export reads the switches that are connected to a running controller, and prints their
ports, flows and groups as a configuration that plans as no change.

Links come from LLDP, so start the controller with --lldp. Every other port becomes a
host. Once a target is applied, its names, links, hosts and properties are kept.`,
		Example: `  cutover run --inbox inbox --state state --lldp &
  cutover export > network.toml`,
		Args:              namedArgs(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	asJSON := jsonFlag(cmd)
	r.addFlags(cmd)
	cmd.RunE = r.runE(func(cmd *cobra.Command, client *api.Client, _ []string) error {
		config, err := client.Export(cmd.Context())
		if err != nil {
			return err
		}
		for line := range strings.Lines(string(config)) {
			if warning, ok := strings.CutPrefix(line, "# warning: "); ok {
				cmd.PrintErr("warning: ", terminal.CleanLines(warning))
			}
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), map[string]any{"version": api.Version, "config": string(config)})
		}
		_, err = cmd.OutOrStdout().Write(config)
		return err
	})
	return cmd
}
