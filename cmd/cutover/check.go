package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/topology"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Check a configuration against its properties",
		Long: `Check reads a configuration and proves, for every packet that a host can send,
that it keeps its properties and has no loop. If not, it shows a packet that
breaks them, and exits with 2.`,
		Example: `  cutover check configs/examples/green.toml
  cutover check configs/examples/green.toml --json`,
		Args:              namedArgs("FILE"),
		ValidArgsFunction: completeFiles("toml"),
	}
	asJSON, all := jsonFlag(cmd), allFlag(cmd)
	bounded := timeoutFlag(cmd, "give up after this long, with exit status 3")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		config, err := loadConfig(cmd, args[0])
		if err != nil {
			return err
		}
		ctx, cancel := bounded(0)
		defer cancel()
		report := &modelcheck.Report{}
		if config.Tables != nil {
			if report, err = modelcheck.Check(ctx, config.Network, config.Tables, config.Properties); err != nil {
				return outOfTime(err)
			}
		}
		if *asJSON {
			err = printJSON(cmd.OutOrStdout(), newCheckJSON(config, report))
		} else {
			err = printReport(cmd.OutOrStdout(), *all, func(out show.Report) { printCheck(out, args[0], config, report) })
		}
		if err == nil && len(report.Violations) > 0 {
			return exitNo
		}
		return err
	}
	return cmd
}

func printCheck(out show.Report, path string, config *configs.Config, report *modelcheck.Report) {
	switch n := len(config.Properties); {
	case config.Tables == nil:
		out.Printf("%s %s loads, but has no [flows]: it is no target, and no property was checked.\n", terminal.Yellow("Network only:"), path)
		return
	case len(report.Violations) > 0:
		out.Printf("%s %s breaks %s.\n", terminal.Red("Violated:"), path, terminal.Count(len(report.Violations), "promise"))
	case n == 0:
		out.Printf("%s %s has no loops. It states no property.\n", terminal.Green("OK:"), path)
	default:
		out.Printf("%s %s keeps its %s and has no loops.\n", terminal.Green("OK:"), path, terminal.Count(n, "property"))
	}
	flows := 0
	for _, table := range config.Tables {
		flows += len(table.Flows)
	}
	out.Printf("%s, %s, %s, %s.\n", terminal.Count(len(config.Network.Switches), "switch"),
		terminal.Count(len(config.Network.Hosts), "host"), terminal.Count(flows, "flow"), terminal.Count(report.Classes, "traffic class"))
	out.Findings("What breaks", report.Violations)
	out.Limits(report.NotCovered, report.Assumptions)
}

type checkJSON struct {
	Version int    `json:"version"`
	Result  string `json:"result"` // "ok", "violated" or "network-only"
	*modelcheck.Report
	Warnings []configs.Diagnostic `json:"warnings,omitempty"`
	Network  networkJSON          `json:"network"`
}

// networkJSON is all that a script needs to build the network.
type networkJSON struct {
	Switches []switchJSON `json:"switches"`
	Links    []linkJSON   `json:"links"`
	Hosts    []hostJSON   `json:"hosts"`
}

type switchJSON struct {
	Name  string            `json:"name"`
	DPID  string            `json:"dpid"`
	Ports map[string]uint32 `json:"ports"`
}

type portJSON struct {
	Switch string `json:"switch"`
	Number uint32 `json:"port"`
}

type linkJSON struct {
	A      portJSON `json:"a"`
	B      portJSON `json:"b"`
	Tunnel bool     `json:"tunnel,omitempty"`
}

type hostJSON struct {
	Name string   `json:"name"`
	At   portJSON `json:"at"`
	IP   string   `json:"ip,omitempty"`
	MAC  string   `json:"mac,omitempty"`
}

func newCheckJSON(config *configs.Config, report *modelcheck.Report) checkJSON {
	out := checkJSON{Version: 1, Result: "ok", Report: report, Warnings: config.Warnings, Network: newNetworkJSON(config.Network)}
	if len(report.Violations) > 0 {
		out.Result = "violated"
	} else if config.Tables == nil {
		out.Result = "network-only"
	}
	return out
}

func newNetworkJSON(net *topology.Network) networkJSON {
	port := func(p topology.Port) portJSON { return portJSON{net.Switches[p.Switch].Name, p.Number} }
	out := networkJSON{make([]switchJSON, len(net.Switches)), make([]linkJSON, len(net.Links)), make([]hostJSON, len(net.Hosts))}
	for i, s := range net.Switches {
		if s.Ports == nil {
			s.Ports = map[string]uint32{}
		}
		out.Switches[i] = switchJSON{s.Name, fmt.Sprintf("%016x", s.DPID), s.Ports}
	}
	for i, l := range net.Links {
		out.Links[i] = linkJSON{port(l.A), port(l.B), l.Tunnel}
	}
	for i, h := range net.Hosts {
		out.Hosts[i] = hostJSON{Name: h.Name, At: port(h.At), MAC: h.MAC.String()}
		if h.IP.IsValid() {
			out.Hosts[i].IP = h.IP.String()
		}
	}
	return out
}
