package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/drain"
)

func newDrainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "drain WHAT...",
		Short: "Move traffic off switches and links",
		Long: `Drain moves the traffic that passes through a switch or over a link to other paths.
WHAT is a switch, or a link by one of its ports. Hosts on a drained switch stay
reachable. Every packet keeps its outcome and every property holds; otherwise
drain says why not, and exits with 2.

With --file it prints the drained configuration.`,
		Example:           `  cutover drain --file configs/examples/red.toml C1 A1:3`,
		Args:              someParts,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	file := cmd.Flags().String("file", "", "drain this configuration `file`, and print the result")
	output, asJSON := outputFlag(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return drainFile(cmd, *file, args, *output, *asJSON)
	}
	return cmd
}

func someParts(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return usageError(cmd, errors.New("WHAT is missing: name a switch such as C1, or a link such as A1:3"))
	}
	return nil
}

func drainFile(cmd *cobra.Command, path string, whats []string, output string, asJSON bool) error {
	config, err := configs.LoadCurrent(path)
	if err != nil {
		return err
	}
	if err := needFlows(path, config); err != nil {
		return err
	}
	parts, err := drain.FindAll(config.Network, whats)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	tables, err := drain.Tables(cmd.Context(), config, parts)
	if _, refused := errors.AsType[*drain.Refusal](err); refused {
		return refusal{fmt.Errorf("%s: %w", path, err)}
	} else if err != nil {
		return outOfTime(err)
	}
	return writeTarget(cmd, config, tables, nil, output, asJSON)
}
