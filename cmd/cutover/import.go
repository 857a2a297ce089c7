package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/ofscript"
	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

func newImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Turn a graph or a script of ovs-ofctl commands into a configuration",
		Long: `Import writes a configuration with a switch for each node of a graph, a link for
each edge, and empty flow tables. Switches are named after the nodes' labels.
The graph is GML or GraphML.

Given a shell script, it writes the tables that the script's ovs-ofctl commands
leave on empty switches. The script is parsed, and never run.`,
		Example: `  cutover import Abilene.gml > abilene.toml
  cutover import campus.graphml --hosts --no-flows -o network.toml
  cutover import flows.sh --network network.toml -o target.toml`,
		Args:              namedArgs("FILE"),
		ValidArgsFunction: cobra.FixedCompletions([]string{"gml", "graphml", "xml", "sh"}, cobra.ShellCompDirectiveFilterFileExt),
	}
	output := cmd.Flags().StringP("output", "o", "", "write to this `file`, not to standard output")
	hosts := cmd.Flags().Bool("hosts", false, "add a host to each switch")
	noFlows := cmd.Flags().Bool("no-flows", false, "leave [flows] out, for a file that targets will include")
	base := cmd.Flags().String("network", "", "for a script: take the switches, links, hosts and properties from this `file`")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var config *configs.Config
		var err error
		switch {
		case *base == "" && !isScript(args[0]):
			config, err = importGraph(args[0], *hosts, *noFlows)
		case *hosts || *noFlows:
			err = usageError(cmd, errors.New("--hosts and --no-flows are for a graph, and --network is for a script"))
		default:
			config, err = importScript(args[0], *base)
		}
		if err == nil {
			err = printWarnings(cmd, config)
		}
		if err != nil {
			return err
		}
		text := config.Marshal()
		result := struct {
			networkSize
			File   string `json:"file,omitempty"`
			Config string `json:"config,omitempty"`
		}{networkSize: sizeOf(config.Network), File: *output}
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

// isScript looks only into a regular file, since a pipe can be read just once.
func isScript(path string) bool {
	info, err := os.Stat(path)
	isGraph := slices.Contains([]string{".gml", ".graphml", ".xml"}, strings.ToLower(filepath.Ext(path)))
	return err == nil && info.Mode().IsRegular() && !isGraph && ofscript.IsScript(path)
}

func importScript(path, basePath string) (*configs.Config, error) {
	if basePath == "" {
		return ofscript.Read(path, nil)
	}
	base, err := configs.Load(basePath)
	if mistakes, ok := errors.AsType[*configs.Error](err); ok && slices.Contains(mistakes.Files, filepath.Clean(path)) {
		return nil, fmt.Errorf("%s names the script itself under [flows]; remove that entry, since --network needs no [flows]", basePath)
	}
	if err != nil {
		return nil, err
	}
	return ofscript.Read(path, base)
}

func importGraph(path string, hosts, noFlows bool) (*configs.Config, error) {
	network, err := topology.Import(path)
	if err != nil {
		return nil, err
	}
	if hosts {
		all := make([]int, len(network.Switches))
		for i := range all {
			all[i] = i
		}
		network.AddHosts(all...)
	}
	config := &configs.Config{Network: network}
	if !noFlows {
		config.Tables = make([]flow.Table, len(network.Switches))
	}
	return config, nil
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
