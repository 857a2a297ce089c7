package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

func newImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import GRAPH",
		Short: "Turn a GML or GraphML file into a configuration",
		Long: `Import writes a configuration with a switch for each node of a graph, a link for
each edge, and empty flow tables. Switches are named after the nodes' labels.`,
		Example: `  cutover import Abilene.gml > abilene.toml
  cutover import campus.graphml --hosts --no-flows -o network.toml`,
		Args:              namedArgs("GRAPH"),
		ValidArgsFunction: cobra.FixedCompletions([]string{"gml", "graphml", "xml"}, cobra.ShellCompDirectiveFilterFileExt),
	}
	output := cmd.Flags().StringP("output", "o", "", "write to this `file`, not to standard output")
	hosts := cmd.Flags().Bool("hosts", false, "add a host to each switch")
	noFlows := cmd.Flags().Bool("no-flows", false, "leave [flows] out, for a file that targets will include")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		network, err := topology.Import(args[0])
		if err != nil {
			return err
		}
		if *hosts {
			all := make([]int, len(network.Switches))
			for i := range all {
				all[i] = i
			}
			network.AddHosts(all...)
		}
		config := configs.Config{Network: network}
		if !*noFlows {
			config.Tables = make([]flow.Table, len(network.Switches))
		}
		text := config.Marshal()
		result := struct {
			networkSize
			File   string `json:"file,omitempty"`
			Config string `json:"config,omitempty"`
		}{networkSize: sizeOf(network), File: *output}
		if *output == "" {
			result.Config = string(text)
		} else if err := os.WriteFile(*output, text, 0o644); err != nil {
			return err
		}
		switch {
		case *asJSON:
			return printJSON(cmd.OutOrStdout(), result)
		case *output == "":
			_, err = cmd.OutOrStdout().Write(text)
			return err
		}
		out := newPrinter(cmd.OutOrStdout())
		out.Printf("Wrote %s: %s.\n", *output, result.describe())
		return out.Err()
	}
	return cmd
}

type networkSize struct {
	Switches int `json:"switches"`
	Links    int `json:"links"`
	Hosts    int `json:"hosts"`
}

func sizeOf(n *topology.Network) networkSize {
	return networkSize{len(n.Switches), len(n.Links), len(n.Hosts)}
}

func (s networkSize) describe() string {
	return terminal.Count(s.Switches, "switch") + ", " + terminal.Count(s.Links, "link") + ", " + terminal.Count(s.Hosts, "host")
}
