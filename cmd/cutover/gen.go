package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/shape"
	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/internal/workload"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// genFlags lists the paper's workloads, and the flags that each does without.
var genFlags = map[workload.Kind][]string{
	workload.Diamond: {"size"}, workload.Opposed: {"size"},
	workload.Dense: {"size", "changing", "property", "waypoints", "pairs"},
	workload.Swap:  {"size", "topology", "property", "waypoints", "pairs"},
}

func workloadNames() []string {
	names := []string{"diamond", "opposed", "dense", "swap"}
	for _, s := range shape.All {
		names = append(names, s.Name)
	}
	return names
}

func describeShapes() string {
	var text strings.Builder
	for _, s := range shape.All {
		fmt.Fprintf(&text, "\n  %-13s  %s", s.Name, s.About)
	}
	return text.String()
}

// unusedFlags lists the flags that a workload does without.
func unusedFlags(name string) (unused []string, known bool) {
	s := shape.Find(name)
	if s == nil {
		unused, known = genFlags[workload.Kind(name)]
		return unused, known
	}
	unused = []string{"changing", "property", "waypoints", "pairs", "prefixes"}
	if !s.TakesNetwork {
		unused = append(unused, "topology")
	}
	return unused, true
}

func newGenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "gen WORKLOAD DIR",
		Short: "Generate an update problem from a seed",
		Long: `Gen writes before.toml and after.toml into DIR. The workloads are:

  diamond  traffic moves to a path that shares only its ends and waypoints
  opposed  two directions trade such paths, so no order of whole switches is safe
  dense    shortest paths between all hosts, and one switch is drained
  swap     one path with a waypoint, on which each pair of switches changes order

--topology takes smallworld:SWITCHES, fattree:PORTS, or a GML, GraphML or
configuration file. Without it, a diamond gets a small world that fits
--changing, and dense gets fattree:4.

These take --size, and the last two a --topology in its place:
` + describeShapes(),
		Example: `  cutover gen diamond work --changing 1015 --property chain
  cutover gen opposed work --changing 1015 --prefixes 28
  cutover gen dense work --topology fattree:24
  cutover gen swap work --changing 1000
  cutover gen diamond work --topology Abilene.gml --seed 7`,
		Args: namedArgs("WORKLOAD", "DIR"),
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return workloadNames(), cobra.ShellCompDirectiveNoFileComp
			}
			return nil, cobra.ShellCompDirectiveFilterDirs
		},
	}
	spec, flags := workload.Spec{Property: workload.Reach}, cmd.Flags()
	network := flags.String("topology", "", "the `network` to work on")
	size := flags.Int("size", 0, "the SIZE of a workload that has one (default a small one)")
	flags.Uint64Var(&spec.Seed, "seed", 1, "the same seed gives the same files")
	flags.IntVar(&spec.Changing, "changing", 0, "how many switches change (default 20, or two thirds of --topology)")
	choiceFlag(cmd, &spec.Property, "property", "what a diamond must keep", workload.Reach, workload.Waypoint, workload.Chain)
	flags.IntVar(&spec.Waypoints, "waypoints", 3, "how many waypoints a chain has")
	flags.IntVar(&spec.Pairs, "pairs", 1, "how many pairs of hosts get a diamond")
	flags.IntVar(&spec.Prefixes, "prefixes", 1, "how many prefixes are routed to each host")
	cmd.MarkFlagsMutuallyExclusive("size", "topology")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		spec.Kind = workload.Kind(args[0])
		unused, known := unusedFlags(args[0])
		if !known {
			return usageError(cmd, fmt.Errorf("unknown workload %q; use one of %s", args[0], strings.Join(workloadNames(), ", ")))
		}
		if i := slices.IndexFunc(unused, flags.Changed); i >= 0 {
			return usageError(cmd, fmt.Errorf("the %s workload takes no --%s", spec.Kind, unused[i]))
		}
		if flags.Changed("waypoints") && spec.Property != workload.Chain {
			return usageError(cmd, fmt.Errorf("--waypoints needs --property %s", workload.Chain))
		}
		if spec.Network, err = genNetwork(*network, spec.Seed); err != nil {
			return err
		}
		var from, to *configs.Config
		if s := shape.Find(args[0]); s != nil {
			from, to, err = s.Generate(shape.Spec{Size: *size, Seed: spec.Seed, Network: spec.Network})
		} else {
			from, to, err = workload.Generate(spec)
		}
		if err != nil {
			return err
		}
		result, err := writeGenerated(from, to, args[1])
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), result)
		}
		out := newPrinter(cmd.OutOrStdout())
		out.Printf("Wrote %s and %s: %s.\n", result.Before, result.After, result.describe())
		out.Printf("They differ in %s on %s.\n", terminal.Count(result.ChangingFlows, "flow"), terminal.Count(result.ChangingSwitches, "switch"))
		return out.Err()
	}
	return cmd
}

func genNetwork(name string, seed uint64) (*topology.Network, error) {
	family, size, _ := strings.Cut(name, ":")
	n, err := strconv.Atoi(size)
	switch {
	case name == "":
		return nil, nil
	case (family == "fattree" || family == "smallworld") && err != nil:
		return nil, fmt.Errorf("--topology %s needs a size, as in fattree:8 or smallworld:100", family)
	case family == "fattree":
		return topology.FatTree(n)
	case family == "smallworld":
		return topology.SmallWorld(n, seed)
	case strings.EqualFold(filepath.Ext(name), ".toml"):
		config, err := configs.Load(name)
		if err != nil {
			return nil, err
		}
		return config.Network, nil
	}
	return topology.Import(name)
}

type generated struct {
	Before string `json:"before"`
	After  string `json:"after"`
	networkSize
	ChangingSwitches int `json:"changing_switches"`
	ChangingFlows    int `json:"changing_flows"`
}

func writeGenerated(from, to *configs.Config, dir string) (*generated, error) {
	g := &generated{Before: filepath.Join(dir, "before.toml"), After: filepath.Join(dir, "after.toml"), networkSize: sizeOf(to.Network)}
	for i := range to.Tables {
		change := flow.Diff(from.Tables[i], to.Tables[i])
		g.ChangingSwitches, g.ChangingFlows = g.ChangingSwitches+min(1, change.Len()), g.ChangingFlows+change.Len()
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	if err := os.WriteFile(g.Before, from.Marshal(), 0o644); err != nil {
		return nil, err
	}
	return g, os.WriteFile(g.After, to.Marshal(), 0o644)
}
