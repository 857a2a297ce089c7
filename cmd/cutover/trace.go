package main

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/probe"
	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

func newTraceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trace FILE HOST PACKET",
		Short: "Follow one packet through a configuration, flow by flow",
		Long: `Trace sends a packet from HOST, and shows each switch that it meets, the flows
that act on it there, and how it ends. A packet that is copied, or that meets a
select group or a tie, has one trace for each branch.

PACKET is a match in flow syntax, with zero in the fields that it leaves out.
It can also be the name of a host, for a ping to that host's addresses.
It is the first packet of its connection, unless it has a ct_state, such as
ct_state=+trk+est: then every tracker says that of it, with its ct_mark and ct_label.`,
		Example: `  cutover trace configs/examples/red.toml H1 H3
  cutover trace configs/examples/red.toml H1 tcp,nw_dst=10.0.0.3,tp_dst=80
  cutover trace --live H1 H3`,
		ValidArgsFunction: completeTrace,
	}
	asJSON, all := jsonFlag(cmd), allFlag(cmd)
	var live liveFlag
	live.add(cmd, "FILE", "HOST", "PACKET")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var config *configs.Config
		if live.on {
			args = append([]string{liveName}, args...)
			config, err = live.load(cmd)
		} else {
			config, err = loadConfig(cmd, args[0])
		}
		if err != nil {
			return err
		}
		if err := needFlows(args[0], config); err != nil {
			return err
		}
		packet, err := probe.Parse(config.Network, args[1], args[2])
		if err != nil {
			return err
		}
		paths, err := modelcheck.Trace(config.Network, config.Tables, args[1], packet)
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), struct {
				Version int               `json:"version"`
				Paths   []modelcheck.Path `json:"paths"`
			}{1, paths})
		}
		return printReport(cmd.OutOrStdout(), *all, func(out show.Report) {
			out.Printf("%s sends %s\n", args[1], cmp.Or(packet.String(), "a packet of zeros"))
			printTraces(out, paths)
			_, byName := config.Network.HostIndex()[args[2]]
			if byName && !packet.Get(flow.EthDst).Mask.IsZero() && len(paths) == 1 && paths[0].Fate == modelcheck.Dropped {
				out.Printf("\nThis ping has %s's own MAC. To cross a router, write the packet out with the router's as dl_dst.\n", args[2])
			}
		})
	}
	return cmd
}

func completeTrace(cmd *cobra.Command, args []string, word string) (hosts []string, directive cobra.ShellCompDirective) {
	if len(args) == 0 || len(args) > 2 {
		return completeFiles("toml")(cmd, args, word)
	}
	if config, err := configs.Load(args[0]); err == nil {
		for _, host := range config.Network.Hosts {
			hosts = append(hosts, terminal.Clean(host.Name))
		}
	}
	return hosts, cobra.ShellCompDirectiveNoFileComp
}

func printTraces(out show.Report, paths []modelcheck.Path) {
	shown := out.Limit(len(paths), 8)
	for i, path := range paths[:shown] {
		out.Printf("\n")
		if len(paths) > 1 {
			out.Printf("%s\n", terminal.Bold(fmt.Sprintf("Branch %d of %s", i+1, terminal.Number(len(paths)))))
		}
		header := ""
		for _, hop := range path.Hops {
			port := strconv.FormatUint(uint64(hop.InPort), 10)
			if hop.InPort == topology.LocalPort {
				port = "LOCAL"
			}
			out.Printf("%s, in at port %s", terminal.Bold(hop.Switch), port)
			if hop.Header != header && hop.Header != "" {
				out.Printf(", now with %s", hop.Header)
			}
			header = hop.Header
			out.Printf("\n")
			for _, acted := range hop.Flows {
				out.Printf("  %s\n", acted)
			}
			if len(hop.Flows) == 0 && path.Fate == modelcheck.Dropped {
				out.Printf("  no flow matches\n")
			}
		}
		out.Printf("%s\n", describeEnd(&path))
	}
	out.More("\n", len(paths)-shown)
}

func describeEnd(path *modelcheck.Path) terminal.Styled {
	switch path.Fate {
	case modelcheck.Delivered:
		if path.Header != "" {
			return terminal.Green("Delivered to " + path.Host + " with " + path.Header)
		}
		return terminal.Green("Delivered to " + path.Host)
	case modelcheck.ToController:
		return terminal.Yellow("Sent to the controller")
	case modelcheck.ToLocal:
		return terminal.Yellow("Handed to the switch's own network stack")
	case modelcheck.Looped:
		return terminal.Red("Loops for ever")
	case modelcheck.NotCovered:
		return terminal.Yellow("Not covered: it meets something that Cutover does not model")
	default:
		return terminal.Red("Dropped")
	}
}
