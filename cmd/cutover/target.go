package main

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// refusal is an error that answers no.
type refusal struct{ error }

func (r refusal) Unwrap() error { return exitNo }

func outputFlag(cmd *cobra.Command) *string {
	return cmd.Flags().StringP("output", "o", "", "write to this `file`, not to standard output")
}

// writeTarget prints a configuration with new tables, and says on standard error how much changed.
func writeTarget(cmd *cobra.Command, config *configs.Config, tables []flow.Table, warnings []string, path string, asJSON bool) error {
	result := struct {
		Flows    int      `json:"flows_changed"`
		Groups   int      `json:"groups_changed"`
		Switches int      `json:"switches_changed"`
		Warnings []string `json:"warnings,omitempty"`
		File     string   `json:"file,omitempty"`
		Config   string   `json:"config,omitempty"`
	}{Warnings: warnings, File: path}
	for sw, table := range tables {
		var before flow.Table
		if config.Tables != nil {
			before = config.Tables[sw]
		}
		if change := flow.Diff(before, table); change.Len() > 0 {
			result.Switches++
			result.Flows += len(change.Add) + len(change.Delete)
			result.Groups += len(change.AddGroups) + len(change.DeleteGroups)
		}
	}
	target := *config
	target.Tables = tables
	text := target.Owning(config.Own).Marshal()

	var err error
	switch {
	case path != "":
		err = replaceFile(path, text)
	case asJSON:
		result.Config = string(text)
	default:
		_, err = cmd.OutOrStdout().Write(text)
	}
	if err != nil {
		return err
	}
	if asJSON {
		return printJSON(cmd.OutOrStdout(), result)
	}
	return printReport(cmd.ErrOrStderr(), false, func(out show.Report) {
		shown := out.Limit(len(warnings), 10)
		for _, warning := range warnings[:shown] {
			out.Printf("%s %s\n", terminal.Yellow("warning:"), warning)
		}
		out.More("", len(warnings)-shown)
		out.Printf("Changed %s and %s on %s.\n", terminal.Count(result.Flows, "flow"), terminal.Count(result.Groups, "group"), terminal.Count(result.Switches, "switch"))
	})
}

// replaceFile writes a file whole or not at all, since it may be the input, or lie in an inbox.
func replaceFile(path string, data []byte) error {
	mode := os.FileMode(0o644)
	if info, err := os.Lstat(path); err == nil {
		if !info.Mode().IsRegular() { // a link, a pipe or a device must stay one
			return os.WriteFile(path, data, mode)
		}
		mode = info.Mode().Perm()
	}
	temporary, err := os.CreateTemp(filepath.Dir(path), ".cutover-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(temporary.Name()) }() // gone already, unless a step failed
	_, err = temporary.Write(data)
	if err := errors.Join(err, temporary.Chmod(mode), temporary.Close()); err != nil {
		return err
	}
	return os.Rename(temporary.Name(), path)
}
