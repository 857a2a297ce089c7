package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
)

func newVerifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify FROM TO PLAN.json",
		Short: "Check that a plan is safe, whoever wrote it",
		Long: `Verify follows every packet through every moment that a plan allows, and checks
that the plan ends on TO's tables. If it is unsafe, verify names the round and
shows the packet, and exits with 2. A safe plan comes with the impact, exemptions
and assumptions that plan shows. A PLAN.json of - is standard input.`,
		Example: `  cutover plan configs/examples/red.toml configs/examples/green.toml --json > plan.json
  cutover verify configs/examples/red.toml configs/examples/green.toml plan.json`,
		Args:              namedArgs("FROM", "TO", "PLAN.json"),
		ValidArgsFunction: completeFiles("toml", "toml", "json"),
	}
	asJSON, all, strict := jsonFlag(cmd), allFlag(cmd), strictFlag(cmd)
	bounded := timeoutFlag(cmd, "give up after this long, with exit status 3")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		problem, _, err := loadProblem(cmd, args[0], args[1])
		if err != nil {
			return err
		}
		problem.Strict = *strict
		plan, err := readPlanFile(cmd, args[2])
		if err != nil {
			return err
		}
		ctx, cancel := bounded(0)
		defer cancel()
		plan, verdict, err := synth.Certify(ctx, problem, plan)
		if err != nil {
			return outOfTime(err)
		}
		if *asJSON {
			err = printJSON(cmd.OutOrStdout(), verdictJSON{1, verdict, plan.Impact, plan.Exempt, plan.NotCovered, plan.Assumptions})
		} else {
			err = printReport(cmd.OutOrStdout(), *all, func(out show.Report) { printVerdict(out, plan, verdict) })
		}
		if err == nil && !verdict.Safe {
			return exitNo
		}
		return err
	}
	return cmd
}

// verdictJSON has a plan's caveats under the keys that the plan's own JSON gives them.
type verdictJSON struct {
	Version int `json:"version"`
	*synth.Verdict
	Impact      *modelcheck.Impact   `json:"impact,omitempty"`
	Exempt      []modelcheck.Finding `json:"exempt,omitempty"`
	NotCovered  []modelcheck.Finding `json:"not_covered,omitempty"`
	Assumptions []string             `json:"assumptions,omitempty"`
}

func readPlanFile(cmd *cobra.Command, path string) (*synth.Plan, error) {
	in := cmd.InOrStdin()
	if path == "-" {
		path = "standard input"
	} else {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		in = file
	}
	plan, err := synth.ReadPlan(in)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return plan, nil
}

func printVerdict(out show.Report, plan *synth.Plan, verdict *synth.Verdict) {
	out.Impact(plan.Impact)
	if verdict.Safe {
		exception := ""
		if len(plan.Exempt)+len(plan.NotCovered) > 0 {
			exception = ", but for those listed below"
		}
		out.Printf("%s the plan reaches the target in %s, and no packet breaks a promise on the way%s.\n",
			show.Success("Safe:", plan.Impact), terminal.Count(len(plan.Rounds), "round"), exception)
		out.Caveats(plan.Exempt, plan.NotCovered, plan.Assumptions)
		return
	}
	heading := "Unsafe:"
	if verdict.Round > 0 {
		heading = fmt.Sprintf("Unsafe in round %d:", verdict.Round)
	}
	out.Printf("%s %s\n", terminal.Red(heading), verdict.Reason)
	if verdict.Finding != nil {
		out.Findings("What breaks", []modelcheck.Finding{*verdict.Finding})
	}
}
