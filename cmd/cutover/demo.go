package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/demo"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/synth"
)

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a naive update lose packets, and a planned one lose none",
		Long: `Demo starts the controller and ten embedded switches on loopback, and moves live
probes off a core switch twice: naively, and then by a plan. It needs no root
and no Open vSwitch, and leaves nothing behind.

With --serve it then keeps the network running, with one more update waiting for
your approval in the dashboard. On a terminal it opens your browser, unless
BROWSER is "none".`,
		Example: `  cutover demo
  cutover demo --serve`,
		Args:              namedArgs(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	asJSON := jsonFlag(cmd)
	serve := cmd.Flags().Bool("serve", false, "stay running, with the dashboard, until Ctrl-C")
	address := cmd.Flags().String("http", "127.0.0.1:9653", "the dashboard's loopback `address`, with --serve")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		ctx, stop := signalContext(cmd)
		defer stop()
		if !*serve {
			*address = "127.0.0.1:0"
		}
		lab, err := demo.Start(ctx, *address)
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, lab.Close()) }()

		story := cmd.OutOrStdout()
		if *asJSON {
			story = io.Discard
		}
		result, err := tellDemo(ctx, story, lab)
		if ctx.Err() != nil {
			return errors.New("interrupted")
		}
		if err == nil && *asJSON {
			story, err = cmd.ErrOrStderr(), printJSON(cmd.OutOrStdout(), result)
		}
		if err != nil || !*serve {
			return err
		}
		return serveDemo(ctx, story, lab)
	}
	return cmd
}

type demoResult struct {
	Version int         `json:"version"`
	Naive   *demo.Trial `json:"naive"`
	Planned *demo.Trial `json:"planned"`
}

func tellDemo(ctx context.Context, w io.Writer, lab *demo.Lab) (*demoResult, error) {
	out, result := newPrinter(w), &demoResult{Version: 1}
	path, err := lab.Path(ctx)
	if err != nil {
		return nil, err
	}
	out.Printf("The controller is running, and %d embedded switches speak OpenFlow to it.\n", lab.Switches())
	out.Printf("H1 and H3 probe each other every %v, over %s.\n", demo.ProbeInterval, strings.Join(path, " > "))
	out.Printf("green.toml takes the core switch C1 out of service. An x marks lost probes.\n")

	out.Printf("\n%s\n", terminal.Bold("1. Drop green.toml in the inbox, and change the switches one by one, as a script would."))
	if result.Naive, err = lab.Drop(ctx, "green", synth.Naive); err != nil {
		return nil, err
	}
	printTrial(out, result.Naive)

	out.Printf("\n%s\n", terminal.Bold("2. Go back to red.toml."))
	back, err := lab.Drop(ctx, "red", synth.Auto)
	if err != nil {
		return nil, err
	}
	printTrial(out, back)

	out.Printf("\n%s\n", terminal.Bold("3. Drop green.toml again, and let Cutover order the changes."))
	if result.Planned, err = lab.Drop(ctx, "green", synth.Auto); err != nil {
		return nil, err
	}
	printTrial(out, result.Planned)
	out.Printf("\n")
	plan, problem := result.Planned.Report.Plan, result.Planned.Problem
	if err := synth.Explain(ctx, problem, plan); err != nil {
		return nil, err
	}
	if err := printPlan(w, plan, problem, false); err != nil {
		return nil, err
	}
	out.Printf("\nThe naive update lost %s. The planned one lost %s.\n",
		terminal.Count(result.Naive.Lost, "probe"), terminal.Number(result.Planned.Lost))
	return result, out.Err()
}

func printTrial(out *terminal.Printer, trial *demo.Trial) {
	style := terminal.Green
	if trial.Lost > 0 {
		style = terminal.Red
	}
	out.Printf("   %s  %s, now over %s\n", trial.Timeline(32),
		style(fmt.Sprintf("lost %s of %s", terminal.Number(trial.Lost), terminal.Count(trial.Sent, "probe"))), strings.Join(trial.Path, " > "))
}

func serveDemo(ctx context.Context, w io.Writer, lab *demo.Lab) error {
	if err := lab.Offer(ctx, "blue"); err != nil {
		return err
	}
	out := newPrinter(w)
	out.Printf("\nThe dashboard is at %s, where blue.toml waits for your approval.\n", terminal.Bold(lab.URL()))
	out.Printf("More targets for \"cutover apply\" are in %s. Ctrl-C stops the demo.\n", lab.Examples())
	if terminal.Is(w) {
		openBrowser(lab.URL())
	}
	for out.Err() == nil {
		trial, err := lab.Watch(ctx)
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return err
		}
		out.Printf("\n%s was %s.\n", trial.Report.Name, trial.Report.State)
		printTrial(out, trial)
	}
	return out.Err()
}

// openBrowser does nothing on a machine without a desktop: the address is printed anyway.
func openBrowser(url string) {
	opener := "xdg-open"
	switch {
	case os.Getenv("BROWSER") == "none":
		return
	case runtime.GOOS == "darwin":
		opener = "open"
	case os.Getenv("DISPLAY") == "" && os.Getenv("WAYLAND_DISPLAY") == "":
		return // xdg-open would start a text browser in this terminal
	}
	go func() { _ = exec.Command(opener, url).Run() }()
}
