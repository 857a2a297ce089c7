package doctest

import (
	"context"
	"fmt"
	"os/exec"
	"regexp"
	"time"
)

// unfit finds commands that would change the machine, or start the tests again.
var unfit = regexp.MustCompile(`\bsudo\b|(test|\.ci)/run\b|\bgo test\b.*\./\.\.\.`)

// Run types the step into a shell, and judges the outcome.
func (s Step) Run(ctx context.Context, dir string, env []string) error {
	if s.Prompt != "$" || unfit.MatchString(s.Command) {
		return fmt.Errorf(`a test must not run %q; add "manual" to its fence`, s.Command)
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute) // it may compile the program
	defer cancel()
	cmd := exec.CommandContext(ctx, "sh", "-ec", s.Command)
	cmd.Dir, cmd.Env, cmd.WaitDelay = dir, env, time.Second
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil {
		return err
	}
	return s.Judge(string(output), cmd.ProcessState.ExitCode())
}

// Judge returns an error unless the step printed and exited as its page says.
func (s Step) Judge(output string, status int) error {
	if status == s.Status && Matches(s.Output, output) {
		return nil
	}
	return fmt.Errorf("%s %s\nexited with %d and printed:\n%s\nbut should exit with %d and print:\n%s",
		s.Prompt, s.Command, status, output, s.Status, s.Output)
}
