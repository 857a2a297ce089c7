package main

import (
	"errors"
	"os"
	"regexp"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/terminal"
)

func newExportCommand() *cobra.Command {
	var r remote
	var options api.ExportOptions
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write the running network as a configuration",
		Long: `Export reads the switches of a running controller, and prints their ports, flows, groups
and meters as a configuration that applies as no change.

Links come from the controller's --lldp. Tunnels, patch ports, bonds and port VLANs come
from its --ovsdb. Every other port becomes a host. Once a target is applied, its names,
links, hosts and properties are kept; under its [own], only its own flows are written.`,
		Example: `  cutover run --inbox inbox --state state --lldp --connect 'unix:/run/openvswitch/*.mgmt' &
  cutover export -o network.toml
  cutover export --own 0xc000000000000000/0xff00000000000000 -o ours.toml
  cutover export --demands --window 30s`,
		Args:              namedArgs(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	flags := cmd.Flags()
	output := flags.StringP("output", "o", "", "write to this `file`, not to standard output")
	flags.StringVar(&options.Own, "own", "", "write a target that owns only the flows with this `cookie/mask`")
	flags.BoolVar(&options.All, "all", false, "keep the flows outside [own] too, in a file to check or plan from")
	demands := flags.Bool("demands", false, "estimate what the hosts send, from the switches' counters")
	window := flags.Duration("window", api.ShortestWindow, "how long --demands watches the counters")
	flags.IntVar(&options.Headroom, "headroom", api.DefaultHeadroom, "the `percentage` that --demands adds to each rate")
	wait := flags.Duration("wait", 10*time.Second, "how long to wait for a controller that is starting, and for its switches")
	asJSON := jsonFlag(cmd)
	r.addFlags(cmd)
	cmd.RunE = r.runE(func(cmd *cobra.Command, client *api.Client, _ []string) error {
		if *demands {
			options.Demands = max(*window, time.Nanosecond) // the controller refuses one that is too short
		} else if flags.Changed("window") || flags.Changed("headroom") {
			return usageError(cmd, errors.New("--window and --headroom need --demands"))
		}
		if err := awaitSwitches(cmd, client, *wait); err != nil {
			return err
		}
		config, err := client.ExportWith(cmd.Context(), options)
		if err != nil {
			return err
		}
		printExportWarnings(cmd, config)
		result := map[string]any{"version": api.Version, "config": string(config)}
		if *output != "" {
			if err := os.WriteFile(*output, config, 0o644); err != nil {
				return err
			}
			result = map[string]any{"version": api.Version, "file": *output}
		}
		out := newPrinter(cmd.OutOrStdout())
		switch {
		case *asJSON:
			return printJSON(cmd.OutOrStdout(), result)
		case *output == "":
			_, err = cmd.OutOrStdout().Write(config)
			return err
		}
		out.Printf("Wrote %s.\n", *output)
		return out.Err()
	})
	return cmd
}

func printExportWarnings(cmd *cobra.Command, config []byte) {
	for line := range strings.Lines(string(config)) {
		if warning, ok := strings.CutPrefix(line, "# warning: "); ok {
			cmd.PrintErr("warning: ", terminal.CleanLines(warning))
		}
	}
}

// longestBackoff is how long Open vSwitch may leave between two tries at its controller, by default.
const longestBackoff = 8 * time.Second

// awaitSwitches gives a starting controller time to get its switches. If they
// do not come, the export says what is wrong.
func awaitSwitches(cmd *cobra.Command, client *api.Client, patience time.Duration) error {
	start := time.Now()
	var answered time.Time // first
	starting, told := false, false
	for time.Since(start) < patience {
		status, err := client.Status(cmd.Context())
		if err != nil && !errors.Is(err, syscall.ECONNREFUSED) {
			return err
		}
		if err == nil && answered.IsZero() {
			answered = time.Now()
		}
		connected, callsIn := countSwitches(status)
		switch {
		case err == nil && status.Leadership.Holder != "" && !status.Leadership.Leader:
			return nil // a standby
		case connected == 0 || !status.Ready:
			starting = true
		case !starting || !callsIn || time.Since(answered) > longestBackoff:
			return nil
		}
		if !told && time.Since(start) > time.Second {
			cmd.PrintErrln("Waiting for the controller and its switches.")
			told = true
		}
		select {
		case <-time.After(100 * time.Millisecond):
		case <-cmd.Context().Done():
			return cmd.Context().Err()
		}
	}
	return nil
}

// dialled matches the address of a switch that the controller has dialled.
var dialled = regexp.MustCompile(`^(unix|tcp|ssl):`)

// countSwitches also reports whether more may yet call in by themselves.
func countSwitches(status *api.Status) (connected int, callsIn bool) {
	if status == nil {
		return 0, false
	}
	for _, s := range status.Switches {
		if s.State != api.Absent {
			connected++
			callsIn = callsIn || !dialled.MatchString(s.Address)
		}
	}
	return connected, callsIn && (status.Applied == nil || connected < len(status.Switches))
}
