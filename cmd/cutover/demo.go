package main

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/probe"
	"github.com/cutover-sdn/cutover/cmd/cutover/internal/rehearsal"
	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/configs/examples"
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
	serve := serveFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		ctx, stop := signalContext(cmd)
		defer stop()
		var d demo
		defer func() { err = errors.Join(err, d.close()) }()
		if err := d.start(ctx, serve.address()); err != nil {
			return err
		}

		story := cmd.OutOrStdout()
		if *asJSON {
			story = io.Discard
		}
		result, err := d.tell(ctx, story)
		if ctx.Err() != nil {
			return errors.New("interrupted")
		}
		if err == nil && *asJSON {
			story, err = cmd.ErrOrStderr(), printJSON(cmd.OutOrStdout(), result)
		}
		if err != nil || !serve.on {
			return err
		}
		return d.serve(ctx, story)
	}
	return cmd
}

type demoResult struct {
	Version int              `json:"version"`
	Naive   *rehearsal.Trial `json:"naive"`
	Planned *rehearsal.Trial `json:"planned"`
}

// demo is a rehearsal on the paper's network, which starts on red.toml.
type demo struct {
	lab              *rehearsal.Lab
	examples         string // a folder with a copy of them
	red, green, blue *configs.Config
}

func (d *demo) start(ctx context.Context, address string) (err error) {
	if d.examples, err = os.MkdirTemp("", "cutover-demo-"); err != nil {
		return err
	}
	if err := os.CopyFS(d.examples, examples.FS); err != nil {
		return err
	}
	for name, config := range map[string]**configs.Config{"red": &d.red, "green": &d.green, "blue": &d.blue} {
		if *config, err = configs.Load(filepath.Join(d.examples, name+".toml")); err != nil {
			return err
		}
	}
	streams := []rehearsal.Stream{{From: "H1", To: "H3"}, {From: "H3", To: "H1"}}
	for i, s := range streams {
		if streams[i].Packet, err = probe.Parse(d.red.Network, s.From, s.To); err != nil {
			return err
		}
	}
	d.lab, err = rehearsal.Start(ctx, d.red.Network, d.red.Tables, streams, address)
	return err
}

func (d *demo) close() (err error) {
	if d.lab != nil {
		err = d.lab.Close()
	}
	return errors.Join(err, os.RemoveAll(d.examples))
}

func (d *demo) tell(ctx context.Context, w io.Writer) (*demoResult, error) {
	out, result := newPrinter(w), &demoResult{Version: 1}
	path, err := d.lab.Path(ctx)
	if err != nil {
		return nil, err
	}
	out.Printf("The controller is running, and %d embedded switches speak OpenFlow to it.\n", len(d.red.Network.Switches))
	out.Printf("H1 and H3 probe each other every %v, over %s.\n", rehearsal.ProbeInterval, strings.Join(path, " > "))
	out.Printf("green.toml takes the core switch C1 out of service. An x marks lost probes.\n")

	out.Printf("\n%s\n", terminal.Bold("1. Drop green.toml in the inbox, and change the switches one by one, as a script would."))
	if result.Naive, err = d.lab.Drop(ctx, "green-naive", byMethod(d.green, synth.Naive)); err != nil {
		return nil, err
	}
	printDemoTrial(out, result.Naive)

	out.Printf("\n%s\n", terminal.Bold("2. Go back to red.toml."))
	back, err := d.lab.Drop(ctx, "red", d.red)
	if err != nil {
		return nil, err
	}
	printDemoTrial(out, back)

	out.Printf("\n%s\n", terminal.Bold("3. Drop green.toml again, and let Cutover order the changes."))
	if result.Planned, err = d.lab.Drop(ctx, "green", d.green); err != nil {
		return nil, err
	}
	printDemoTrial(out, result.Planned)
	out.Printf("\n")
	plan, problem := result.Planned.Report.Plan, d.green.Problem(d.red.Tables)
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

func printDemoTrial(out *terminal.Printer, trial *rehearsal.Trial) {
	out.Printf("   %s  %s, now over %s\n", trial.Timeline(timelineColumns), probesLost(trial), strings.Join(trial.Path, " > "))
}

func (d *demo) serve(ctx context.Context, w io.Writer) error {
	if err := d.lab.Offer(ctx, "blue", *d.blue); err != nil {
		return err
	}
	out := newPrinter(w)
	out.Printf("\nThe dashboard is at %s, where blue.toml waits for your approval.\n", terminal.Bold(d.lab.URL()))
	out.Printf("More targets for \"cutover apply\" are in %s. Ctrl-C stops the demo.\n", d.examples)
	return watchLab(ctx, w, d.lab, printDemoTrial)
}
