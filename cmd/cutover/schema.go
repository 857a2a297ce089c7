package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/configs"
)

func newSchemaCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "schema",
		Short: "Print a JSON Schema of the configuration format, for editors",
		Long: `Schema prints a JSON Schema with which an editor completes and checks the keys
of a configuration. For Taplo and Even Better TOML, start the file with the line
"#:schema ./cutover.schema.json".`,
		Example:           `  cutover schema > cutover.schema.json`,
		Args:              namedArgs(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), configs.Schema())
			return err
		},
	}
	cmd.Flags().Bool("json", true, "print JSON, as it always does")
	return cmd
}
