package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/dashboard"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
)

func newPlanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan FROM TO",
		Short: "Find a safe order from one configuration to another",
		Long: `Plan finds rounds of flow changes that take the switches from FROM's tables to
TO's, so that no packet breaks TO's properties on the way, and verifies them.
It touches no switch.

It starts with the impact: which hosts lose traffic under TO, and which gain it.

Exit status: 0 a plan; 2 TO breaks its own properties, no order exists, or
--fail-on-loss finds a loss; 3 out of time; 4, only with --detailed-exitcode, a
plan that changes something.`,
		Example: `  cutover plan configs/examples/red.toml configs/examples/green.toml
  cutover plan configs/examples/red.toml configs/examples/blue.toml --method rule --optimal
  cutover plan configs/examples/red.toml configs/examples/green.toml --json > plan.json
  cutover plan configs/examples/red.toml configs/examples/green.toml --html > plan.html`,
		Args:              namedArgs("FROM", "TO"),
		ValidArgsFunction: completeFiles("toml", "toml"),
	}
	var options synth.Options
	flags := cmd.Flags()
	asJSON, all := jsonFlag(cmd), allFlag(cmd)
	asHTML := flags.Bool("html", false, "print one web page that draws the plan")
	explain := flags.Bool("explain", false, "say why the rounds are in this order, even for a large plan or in JSON")
	choiceFlag(cmd, &options.Method, "method", "the kind of plan, in place of TO's [update] method",
		synth.Auto, synth.Switch, synth.Rule, synth.Helper, synth.TwoPhase, synth.Naive)
	flags.BoolVar(&options.Optimal, "optimal", false, "find the fewest rounds, then the fewest waits")
	strict := strictFlag(cmd)
	failOnLoss := flags.Bool("fail-on-loss", false, "exit with 2 if some host loses traffic under TO, or may")
	detailed := flags.Bool("detailed-exitcode", false, "exit with 4 if the plan changes something, and with 0 only if it does not")
	options.Checker = modelcheck.Checkers()[0]
	choiceFlag(cmd, &options.Checker, "checker", "the model checker", modelcheck.Checkers()...)
	bounded := timeoutFlag(cmd, "give up after this long, in place of TO's [update] timeout; 0 for no limit")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *asJSON && *asHTML {
			return usageError(cmd, errors.New("--json and --html both print the plan; choose one"))
		}
		problem, target, err := loadProblem(cmd, args[0], args[1])
		if err != nil {
			return err
		}
		problem.Strict = *strict
		if options.Method == "" {
			options.Method = target.Update.Method
		}
		ctx, cancel := bounded(target.Update.Timeout)
		defer cancel()
		plan, err := synth.Synthesize(ctx, problem, options)
		if err != nil {
			return err
		}
		if *explain || !*asJSON && !*asHTML && cheapToExplain(plan) {
			if err := explainPlan(ctx, cmd, problem, plan, *explain); err != nil {
				return err
			}
		}

		switch w := cmd.OutOrStdout(); {
		case *asJSON:
			err = plan.WriteJSON(w)
		case *asHTML:
			buffer := bufio.NewWriter(w)
			title := filepath.Base(args[0]) + " to " + filepath.Base(args[1])
			if err = dashboard.WriteHTML(cmd.Context(), buffer, title, problem, plan); err == nil {
				err = buffer.Flush()
			}
		default:
			err = printPlan(w, plan, problem, *all)
		}
		if err != nil {
			return err
		}
		return planStatus(plan, *failOnLoss, *detailed)
	}
	return cmd
}

// exitChanges is the status of a plan that changes something, under --detailed-exitcode.
const exitChanges exitStatus = 4

func planStatus(plan *synth.Plan, failOnLoss, detailed bool) error {
	switch {
	case plan.Result != synth.Planned:
		return resultStatus(plan.Result)
	case failOnLoss && plan.Impact.Loses():
		return fmt.Errorf("--fail-on-loss: %s (%w)", show.ImpactSummary(plan.Impact), exitNo)
	case detailed && len(plan.Rounds) > 0:
		return exitChanges
	}
	return nil
}

func strictFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("strict", false, "refuse, and exempt nothing, if FROM already breaks a property or has a loop")
}

// cheapToExplain holds for a plan that is read step by step, on a small network.
func cheapToExplain(plan *synth.Plan) bool {
	return plan.FlowChanges <= 80 && plan.Stats.States <= 20_000
}

// explainPlan adds the reasons for a plan's order. The plan stands without
// them, so running out of time is no failure.
func explainPlan(ctx context.Context, cmd *cobra.Command, problem *synth.Problem, plan *synth.Plan, asked bool) error {
	if plan.Result != synth.Planned || plan.Method == synth.Naive {
		return nil
	}
	if !asked {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, 5*time.Second)
		defer cancel()
	}
	err := synth.Explain(ctx, problem, plan)
	if errors.Is(err, context.DeadlineExceeded) {
		cmd.PrintErrln("The plan is verified, but there was no time left to explain its order.")
		return nil
	}
	return err
}
