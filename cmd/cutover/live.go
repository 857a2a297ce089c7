package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// liveName stands for the running network in messages.
const liveName = "the live network"

// liveFlag lets the running network take the place of a command's first file.
type liveFlag struct {
	remote
	on bool
}

// add takes the names of the command's arguments.
func (l *liveFlag) add(cmd *cobra.Command, names ...string) {
	cmd.Flags().BoolVar(&l.on, "live", false, "read the switches of a running controller, in place of "+names[0])
	l.addFlags(cmd)
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if l.on {
			return namedArgs(names[1:]...)(cmd, args)
		}
		return namedArgs(names...)(cmd, args)
	}
}

// load reads all that the switches hold, whoever owns it.
func (l *liveFlag) load(cmd *cobra.Command) (*configs.Config, error) {
	client, err := l.client()
	if err != nil {
		return nil, err
	}
	text, err := client.ExportWith(cmd.Context(), api.ExportOptions{All: true})
	if err != nil {
		return nil, hintAtServer(err)
	}
	printExportWarnings(cmd, text)
	config, err := configs.ParseCurrent(liveName, text)
	if err != nil {
		return nil, fmt.Errorf(`%w ("cutover export --all" writes those lines)`, err)
	}
	return config, nil
}

// loadProblem takes FROM and TO, or with the flag only TO.
func (l *liveFlag) loadProblem(cmd *cobra.Command, args []string) (*synth.Problem, error) {
	if !l.on {
		problem, _, err := loadProblem(cmd, args[0], args[1])
		return problem, err
	}
	to, err := loadConfig(cmd, args[0])
	if err != nil {
		return nil, err
	}
	if err := needFlows(args[0], to); err != nil {
		return nil, err
	}
	live, err := l.load(cmd)
	if err != nil {
		return nil, err
	}
	// The file says how the switches are cabled, which a controller without LLDP cannot know.
	from := &configs.Config{Network: to.Network}
	for _, s := range to.Network.Switches {
		i := slices.IndexFunc(live.Network.Switches, func(other topology.Switch) bool { return other.DPID == s.DPID })
		if i < 0 {
			return nil, fmt.Errorf(`%s: the controller knows no switch with the dpid of %s, %#x ("cutover status --switches" lists them)`, args[0], s.Name, s.DPID)
		}
		from.Tables = append(from.Tables, live.Tables[i])
	}
	problem, err := to.ProblemFrom(from)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", liveName, args[0], err)
	}
	return problem, nil
}
