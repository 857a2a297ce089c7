// Cutover moves a live OpenFlow network from one set of flow tables to another
// without any packet breaking the operator's rules on the way.
//
// This package holds flags and printing only, one file for each command.
// Results go to standard output; logs, warnings and progress to standard error.
// Run "cutover help" for the commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/internal/terminal"
)

// exitStatus ends a command that has already printed its answer.
type exitStatus int

// Scripts rely on these. Success is 0, and any other error is 1.
const (
	exitError   exitStatus = 1 // bad input or an error
	exitNo      exitStatus = 2 // violated, impossible, or an unsafe plan
	exitUnknown exitStatus = 3 // out of time
)

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

func main() {
	os.Exit(execute(context.Background(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// execute runs one command line and returns its exit status.
func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(append([]string{}, args...)) // cobra takes nil to mean os.Args
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	status := exitError
	if errors.As(err, &status) && err.Error() == status.Error() {
		return int(status)
	}
	_, _ = fmt.Fprintln(stderr, terminal.CleanLines(strings.TrimSpace(err.Error()))) // there is nowhere left to report a failure
	return int(status)
}

// signalContext ends at the first SIGINT or SIGTERM; a second one kills the process.
// Commands with nothing to clean up do without it.
func signalContext(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}
