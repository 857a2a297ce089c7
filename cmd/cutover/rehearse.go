package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/rehearsal"
	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
)

const timelineColumns = 32

// Embedded switches are quicker than real ones, so a rehearsal has its own times.
const (
	rehearsalSettle   = 100 * time.Millisecond
	rehearsalHopDelay = 10 * time.Millisecond
)

func newRehearseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rehearse FROM TO",
		Short: "Try your own change on embedded switches, naive and planned",
		Long: `Rehearse starts the real controller and embedded switches that hold FROM's tables,
and moves them to TO's twice: switch by switch, and then by a plan. Probes run
between each pair of hosts whose traffic moves. It needs no root, touches no
real switch, and leaves nothing behind.

With --serve it then offers the change once more, for your approval in the dashboard.

Exit status: 0 the plan lost no probe; 2 it did, or there is no plan; 3 out of time.`,
		Example: `  cutover rehearse configs/examples/vlan/before.toml configs/examples/vlan/after.toml
  cutover rehearse configs/examples/red.toml configs/examples/blue.toml --serve`,
		Args:              namedArgs("FROM", "TO"),
		ValidArgsFunction: completeFiles("toml", "toml"),
	}
	asJSON, all, serve := jsonFlag(cmd), allFlag(cmd), serveFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := rehearsal.CheckAddress(serve.address()); err != nil {
			return err
		}
		problem, target, err := loadProblem(cmd, args[0], args[1])
		if err != nil {
			return err
		}
		ctx, stop := signalContext(cmd)
		defer stop()
		r := rehearser{problem: problem, target: rehearsalTarget(problem, target)}
		story := cmd.OutOrStdout()
		if *asJSON {
			story = io.Discard
		}
		err = r.tell(ctx, story, *all)
		if ctx.Err() != nil {
			return errors.New("interrupted")
		}
		if err == nil && *asJSON {
			story, err = cmd.ErrOrStderr(), printJSON(cmd.OutOrStdout(), r.rehearsalResult)
		}
		switch {
		case err != nil:
			return outOfTime(err)
		case r.Result != synth.Planned:
			return resultStatus(r.Result)
		case serve.on:
			return r.serve(ctx, story, serve.address())
		case r.Planned.Lost > 0:
			return exitNo
		}
		return nil
	}
	return cmd
}

type rehearsalResult struct {
	Version int                `json:"version"`
	Result  synth.Result       `json:"result"`
	Impact  *modelcheck.Impact `json:"impact,omitempty"`
	Reason  string             `json:"reason,omitempty"` // why there is no plan
	*rehearsal.Traffic
	Naive   *rehearsal.Trial `json:"naive,omitempty"`
	Planned *rehearsal.Trial `json:"planned,omitempty"`
}

type rehearser struct {
	problem *synth.Problem
	target  *configs.Config
	rehearsalResult
}

// rehearsalTarget keeps the links and hosts that only FROM has, of which a new controller would not know.
func rehearsalTarget(problem *synth.Problem, target *configs.Config) *configs.Config {
	widened := *target
	widened.Network, widened.Tables, widened.Properties = problem.Network, problem.To, problem.Properties
	widened.Update.Settle, widened.Update.HopDelay = rehearsalSettle, rehearsalHopDelay
	if widened.Update.Method == synth.Naive {
		widened.Update.Method = synth.Auto
	}
	return widened.Owning(target.Own)
}

func byMethod(target *configs.Config, method synth.Method) *configs.Config {
	changed := *target
	changed.Update.Method = method
	return &changed
}

// tell fills in the result, and prints it as it comes.
func (r *rehearser) tell(ctx context.Context, w io.Writer, all bool) error {
	planning, cancel := context.WithTimeout(ctx, r.target.Update.Timeout)
	defer cancel()
	plan, err := synth.Synthesize(planning, r.problem, synth.Options{Method: r.target.Update.Method})
	if err != nil {
		return err
	}
	r.rehearsalResult = rehearsalResult{Version: 1, Result: plan.Result, Impact: plan.Impact, Reason: plan.Reason}
	if plan.Result != synth.Planned {
		return printPlan(w, plan, r.problem, all)
	}
	out := show.Report{Printer: newPrinter(w), All: all}
	out.Impact(plan.Impact)
	if r.Traffic, err = rehearsal.Affected(planning, r.problem); err != nil {
		return err
	}
	r.printTraffic(out)

	out.Printf("\n%s\n", terminal.Bold("Naive: the switches one by one, as a script would change them."))
	if r.Naive, err = r.try(ctx, "naive", byMethod(r.target, synth.Naive)); err != nil {
		return err
	}
	printPairs(out, r.Naive)

	out.Printf("\n%s\n", terminal.Bold(fmt.Sprintf("Planned: %s in %s, by the method %s.",
		terminal.Count(plan.FlowChanges, "flow change"), terminal.Count(len(plan.Rounds), "round"), plan.Method)))
	if r.Planned, err = r.try(ctx, "planned", r.target); err != nil {
		return err
	}
	printPairs(out, r.Planned)
	out.Printf("\nThe naive update lost %s. The planned one lost %s.\n", terminal.Count(r.Naive.Lost, "probe"), terminal.Number(r.Planned.Lost))
	if plan.Impact.Loses() {
		out.Printf("%s\n", terminal.Red("The target itself loses traffic: see the impact above."))
	}
	return out.Err()
}

func (r *rehearser) printTraffic(out show.Report) {
	if r.Pairs == 0 {
		out.Printf("There is nothing to probe: no first packet takes another way to a host that gets it both before and after.\n")
	} else {
		out.Printf("Probing %s of hosts, on %s. An x marks lost probes.\n",
			terminal.Count(r.Pairs, "pair"), terminal.Count(len(r.problem.Network.Switches), "embedded switch"))
	}
	if r.Unprobed > 0 {
		out.Printf("Traffic also moves, with no probe, for %s of hosts.\n", terminal.Count(r.Unprobed, "pair"))
	}
}

// try runs one update on switches of its own, since the way back may have no plan.
func (r *rehearser) try(ctx context.Context, name string, target *configs.Config) (*rehearsal.Trial, error) {
	lab, err := rehearsal.Start(ctx, r.problem.Network, r.problem.From, r.Streams, rehearsal.AnyPort)
	if err != nil {
		return nil, err
	}
	trial, err := lab.Drop(ctx, name, target)
	return trial, errors.Join(err, lab.Close())
}

func (r *rehearser) serve(ctx context.Context, w io.Writer, address string) (err error) {
	lab, err := rehearsal.Start(ctx, r.problem.Network, r.problem.From, r.Streams, address)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, lab.Close()) }()
	if err := lab.Offer(ctx, "rehearsal", *r.target); err != nil {
		return err
	}
	newPrinter(w).Printf("\nThe dashboard is at %s, where the change waits for your approval. Ctrl-C stops it.\n", terminal.Bold(lab.URL()))
	return watchLab(ctx, w, lab, func(out *terminal.Printer, trial *rehearsal.Trial) { printPairs(show.Report{Printer: out}, trial) })
}

// probesLost is never green for an update whose target loses traffic.
func probesLost(trial *rehearsal.Trial) terminal.Styled {
	text := fmt.Sprintf("lost %s of %s", terminal.Number(trial.Lost), terminal.Count(trial.Sent, "probe"))
	if trial.Lost > 0 {
		return terminal.Red(text)
	}
	return show.Success(text, trial.Report.Impact)
}

func printPairs(out show.Report, trial *rehearsal.Trial) {
	out.Printf("   %s  %s\n", trial.Timeline(timelineColumns), probesLost(trial))
	shown := out.Limit(len(trial.Pairs), 5)
	for _, p := range trial.Pairs[:shown] {
		out.Printf("   %s to %s lost %s: %s\n", p.From, p.To, terminal.Number(p.Lost), cmp.Or(p.Packet, "any packet"))
	}
	out.More("   ", len(trial.Pairs)-shown)
	if trial.Late > 0 {
		out.Printf("   This machine held up %s for longer than a plan waits; they are not counted.\n", terminal.Count(trial.Late, "lost probe"))
	}
}
