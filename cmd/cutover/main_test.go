package main

import (
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// TestMain keeps a developer's own settings out of the tests.
func TestMain(m *testing.M) {
	for _, setting := range os.Environ() {
		if name, _, _ := strings.Cut(setting, "="); strings.HasPrefix(name, "CUTOVER_") {
			os.Unsetenv(name)
		}
	}
	os.Exit(m.Run())
}

// result is what a command line printed, and how it exited.
type result struct {
	stdout, stderr string
	status         int
}

// run executes a command line in this process, with nothing on standard input.
func run(t *testing.T, args ...string) result {
	t.Helper()
	var stdout, stderr strings.Builder
	status := execute(t.Context(), args, strings.NewReader(""), &stdout, &stderr)
	return result{stdout.String(), stderr.String(), status}
}

// ownCommands lists the commands that are not cobra's own.
func ownCommands() (commands []*cobra.Command) {
	var walk func(*cobra.Command)
	walk = func(parent *cobra.Command) {
		for _, cmd := range parent.Commands() {
			commands = append(commands, cmd)
			walk(cmd)
		}
	}
	walk(newRootCommand())
	return commands
}

func TestEveryCommandHasExamplesAndJSON(t *testing.T) {
	for _, cmd := range ownCommands() {
		if cmd.Short == "" || cmd.Example == "" {
			t.Errorf("%s lacks a summary or an example", cmd.CommandPath())
		}
		if cmd.HasSubCommands() {
			continue
		}
		if cmd.Args == nil || cmd.ValidArgsFunction == nil && cmd.ValidArgs == nil {
			t.Errorf("%s does not check and complete its arguments", cmd.CommandPath())
		}
		if cmd.Flags().Lookup("json") == nil && cmd.Flags().Lookup("log-format") == nil {
			t.Errorf("%s has no --json", cmd.CommandPath())
		}
	}
}

func TestMistakesOnTheCommandLine(t *testing.T) {
	for _, c := range []struct{ line, want string }{
		{"versiom", "Did you mean this?\n  version"},
		{"version --jsno", `unknown flag: --jsno; did you mean "--json"?`},
		{"version extra", `unexpected argument "extra"`},
	} {
		got := run(t, strings.Fields(c.line)...)
		if got.status != 1 || got.stdout != "" || !strings.Contains(got.stderr, c.want) {
			t.Errorf("cutover %s: got %+v, want status 1 and %q", c.line, got, c.want)
		}
	}
}

func TestFlagsComeFromTheEnvironment(t *testing.T) {
	t.Setenv("CUTOVER_JSON", "true")
	if got := run(t, "version"); !strings.HasPrefix(got.stdout, "{") {
		t.Errorf("the variable was ignored: %+v", got)
	}
	if got := run(t, "version", "--json=false"); !strings.HasPrefix(got.stdout, "cutover ") {
		t.Errorf("the flag should win: %+v", got)
	}
	t.Setenv("CUTOVER_JSON", "perhaps")
	if got := run(t, "version"); got.status != 1 || !strings.Contains(got.stderr, "CUTOVER_JSON") {
		t.Errorf("a bad value should name its variable: %+v", got)
	}
}
