package main

import (
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
)

// releaseVersion is set by the linker in packages and images.
var releaseVersion string

// buildVersion falls back on what the Go tool took from the repository.
func buildVersion() string {
	if releaseVersion != "" {
		return releaseVersion
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version[1:]
	}
	return "devel"
}

func newVersionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "version",
		Short:             "Print the version",
		Example:           "  cutover version --json",
		Args:              namedArgs(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		platform := runtime.GOOS + "/" + runtime.GOARCH
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), map[string]string{"cutover": buildVersion(), "go": runtime.Version(), "platform": platform})
		}
		out := newPrinter(cmd.OutOrStdout())
		out.Printf("cutover %s (%s, %s)\n", buildVersion(), runtime.Version(), platform)
		return out.Err()
	}
	return cmd
}
