package main

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/synth"
)

// loadConfig reads one file, and prints its warnings on standard error.
func loadConfig(cmd *cobra.Command, path string) (*configs.Config, error) {
	config, err := configs.Load(path)
	if err != nil {
		return nil, err
	}
	return config, printWarnings(cmd, config)
}

// loadProblem reads both files at once, and reports the mistakes of both.
// Only the target's warnings matter: the other file is on its way out.
func loadProblem(cmd *cobra.Command, fromPath, toPath string) (*synth.Problem, *configs.Config, error) {
	var (
		from    *configs.Config
		fromErr error
		loading sync.WaitGroup
	)
	loading.Go(func() { from, fromErr = configs.LoadCurrent(fromPath) })
	to, err := configs.Load(toPath)
	loading.Wait()
	if fromErr != nil && (err == nil || err.Error() != fromErr.Error()) { // both may include one bad file
		err = errors.Join(fromErr, err)
	}
	if err != nil {
		return nil, nil, err
	}
	if err := errors.Join(needFlows(fromPath, from), needFlows(toPath, to)); err != nil {
		return nil, nil, err
	}
	problem, err := to.ProblemFrom(from)
	if err != nil {
		return nil, nil, fmt.Errorf("%s and %s: %w", fromPath, toPath, err)
	}
	return problem, to, printWarnings(cmd, to)
}

func needFlows(path string, config *configs.Config) error {
	if config.Tables == nil {
		return fmt.Errorf("%s: there is no [flows]; name a file that gives every switch's table", path)
	}
	return nil
}

func printWarnings(cmd *cobra.Command, config *configs.Config) error {
	all, _ := cmd.Flags().GetBool("all") // false for a command without the flag
	return printReport(cmd.ErrOrStderr(), all, func(out show.Report) {
		shown := out.Limit(len(config.Warnings), 10)
		for _, warning := range config.Warnings[:shown] {
			out.Printf("%s %v\n", terminal.Yellow("warning:"), warning)
		}
		out.More("", len(config.Warnings)-shown)
	})
}

// timeoutFlag adds --timeout. Its function bounds a command by the flag or,
// without one, by the fallback; zero is no limit.
func timeoutFlag(cmd *cobra.Command, usage string) func(fallback time.Duration) (context.Context, context.CancelFunc) {
	var timeout timeLimit
	cmd.Flags().Var(&timeout, "timeout", usage)
	return func(d time.Duration) (context.Context, context.CancelFunc) {
		if cmd.Flags().Changed("timeout") {
			d = time.Duration(timeout)
		}
		if d == 0 {
			return context.WithCancel(cmd.Context())
		}
		return context.WithTimeout(cmd.Context(), d)
	}
}

// timeLimit is a duration that cannot be negative.
type timeLimit time.Duration

func (l *timeLimit) Type() string { return "duration" }

func (l *timeLimit) String() string {
	if *l == 0 {
		return "0"
	}
	return time.Duration(*l).String()
}

func (l *timeLimit) Set(text string) error {
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return errors.New("use a time such as 30s or 5m, or 0 for no limit")
	}
	*l = timeLimit(d)
	return nil
}

// outOfTime gives a deadline its own exit status.
func outOfTime(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("out of time; raise --timeout (%w)", exitUnknown)
	}
	return err
}
