package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os/user"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/synth"
)

const outcomeHelp = `Exit status: 0 applied; 1 bad input, declined, superseded or failed; 2 no safe plan, or
--fail-on-loss finds a loss; 3 the planner or --wait ran out of time.
Ctrl-C stops the command, not the update.`

var errDeclined = errors.New("not approved, so nothing was changed")

// operator is the dialogue of the commands that change the network: show a
// plan, ask, follow the update, and exit with its outcome.
type operator struct {
	remote
	asJSON      *bool
	all         *bool
	yes, dryRun bool
	wait        time.Duration

	// For a proposal.
	origin                         api.Origin
	failOnLoss, detailed, evidence bool
	planID                         string

	client   *api.Client
	stdout   io.Writer
	text     io.Writer         // for plans and outcomes: standard error with --json
	out      *terminal.Printer // on text
	progress *terminal.Printer
	answers  *bufio.Reader
	echo     bool // the answers are not typed, so no terminal ends their line

	following string // the update's id
}

func (o *operator) addFlags(cmd *cobra.Command) {
	o.remote.addFlags(cmd)
	o.asJSON = jsonFlag(cmd)
	cmd.Flags().DurationVar(&o.wait, "wait", 0, "give up waiting after this long, and leave the update to go on (default: no limit)")
}

func (o *operator) addProposalFlags(cmd *cobra.Command) {
	o.addFlags(cmd)
	o.all = allFlag(cmd)
	cmd.Flags().BoolVarP(&o.yes, "yes", "y", false, "do not ask")
	cmd.Flags().BoolVar(&o.dryRun, "dry-run", false, "only show the plan")
	cmd.Flags().StringVar(&o.planID, "plan-id", "", "do not ask, but run only the plan with this `id`, from an earlier --dry-run")
	cmd.Flags().BoolVar(&o.failOnLoss, "fail-on-loss", false, "change nothing, and exit with 2, if some host loses traffic under the target, or may")
	cmd.Flags().BoolVar(&o.detailed, "detailed-exitcode", false, "exit with 4 if flows changed or, in a dry run, would; with 0 only if none")
	cmd.Flags().BoolVar(&o.evidence, "evidence", false, "then wait a few seconds, and show packets by port and at drop flows")
	cmd.Flags().StringVarP(&o.origin.Message, "message", "m", "", "why, for the history")
	cmd.Flags().StringVar(&o.origin.Author, "author", "", "who, for the history (default the user's login `name`)")
}

func (o *operator) runE(run func(context.Context, []string) error) func(*cobra.Command, []string) error {
	return o.remote.runE(func(cmd *cobra.Command, client *api.Client, args []string) error {
		o.client, o.stdout, o.answers, o.echo = client, cmd.OutOrStdout(), bufio.NewReader(cmd.InOrStdin()), !terminal.Is(cmd.InOrStdin())
		o.text = o.stdout
		if *o.asJSON {
			o.text = cmd.ErrOrStderr()
		}
		o.out, o.progress = newPrinter(o.text), newPrinter(cmd.ErrOrStderr())
		ctx, stop := signalContext(cmd)
		defer stop()
		if o.wait > 0 {
			ctx, stop = context.WithTimeout(ctx, o.wait)
			defer stop()
		}
		err := run(ctx, args)
		if _, answered := errors.AsType[exitStatus](err); err == nil || answered || ctx.Err() == nil {
			return err
		}
		why, status := "Interrupted", exitError
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			why, status = "Out of time", exitUnknown
		}
		if o.following == "" {
			o.progress.Printf("%s.\n", why)
		} else {
			o.progress.Printf("%s. Update %s is left as it is; \"cutover abort %s\" stops it.\n", why, o.following, o.following)
		}
		return status
	})
}

// choose returns the id that was given, or else that of the first unfinished update that fits.
func (o *operator) choose(ctx context.Context, args []string, fits func(*api.Report) bool, otherwise string) (string, error) {
	if len(args) == 1 {
		return args[0], nil
	}
	status, err := o.client.Status(ctx)
	if err != nil {
		return "", err
	}
	for i := range status.Active {
		if fits(&status.Active[i]) {
			return status.Active[i].ID, nil
		}
	}
	return "", errors.New(otherwise)
}

// propose plans an update in a dry run, and submits it once that is approved.
// The function that sends it adds o.origin.
func (o *operator) propose(ctx context.Context, send func(api.Conditions) (*api.Report, error)) error {
	if self, err := user.Current(); err == nil && o.origin.Author == "" {
		o.origin.Author = self.Username
	}
	status, err := o.client.Status(ctx)
	if err != nil {
		return err
	}
	for i := range status.Active {
		if u := &status.Active[i]; u.State == api.Running {
			o.progress.Printf("Update %s (%s) is running; planning starts when it ends.\n", u.ID, u.Name)
		} else {
			o.progress.Printf("Update %s (%s) is %s; this one would replace it.\n", u.ID, u.Name, stateOf(u))
		}
	}
	draft, err := send(api.Conditions{DryRun: true, FailOnLoss: o.failOnLoss})
	if err != nil {
		return err
	}
	if err := o.show(draft); err != nil {
		return err
	}
	outcome := o.outcome(draft)
	if !draft.State.Final() && o.isOtherPlan(draft) {
		outcome = o.otherPlan(draft)
	}
	if o.dryRun || draft.State.Final() || o.isOtherPlan(draft) {
		if *o.asJSON {
			err = printJSON(o.stdout, draft)
		}
		return cmp.Or(err, outcome)
	}

	question := "Run this plan?"
	if draft.WaitingFor != api.ForApproval {
		question = "Submit it and wait? Its plan is shown before it runs."
	} else if draft.Rounds == 0 {
		question = "Make it the target in force?"
	}
	if err := o.confirm(ctx, draft, question); err != nil {
		return err
	}
	conditions := draft.Accept()
	conditions.FailOnLoss = o.failOnLoss
	update, err := send(conditions)
	if err != nil {
		return err
	}
	return o.follow(ctx, o.follower(update.ID), func(u *api.Report) error {
		err := o.confirm(ctx, u, "Run this plan?")
		if !errors.Is(err, errDeclined) {
			return err
		}
		if !u.Started.IsZero() {
			return fmt.Errorf(`not approved, so update %s waits half way, which is safe ("cutover approve" goes on; "cutover rollback" goes back)`, u.ID)
		}
		if _, err := o.client.Abort(ctx, u.ID); err != nil {
			return err
		}
		return err
	})
}

func (o *operator) isOtherPlan(u *api.Report) bool { return o.planID != "" && u.PlanID != o.planID }

func (o *operator) otherPlan(u *api.Report) error {
	return fmt.Errorf("%w: the plan is now %s, not %s, since the file or the network has changed (review the plan above)", errDeclined, cmp.Or(u.PlanID, "none"), o.planID)
}

// outcome is the exit status for an update that has ended, or for a dry run.
func (o *operator) outcome(u *api.Report) error {
	status := outcomeOf(u)
	if status == nil && o.detailed && u.FlowChanges > 0 {
		return exitChanges
	}
	return status
}

// show prints an update's plan, which starts with its impact.
func (o *operator) show(u *api.Report) error {
	for _, warning := range u.Warnings {
		if !strings.HasPrefix(warning, u.Name+".toml:") { // those of the file were shown as it was loaded
			o.progress.Printf("%s %s\n", terminal.Yellow("warning:"), warning)
		}
	}
	if u.Plan == nil {
		o.out.Printf("%s\n", terminal.Bold("No plan for "+u.Name+":"))
		printReasons(o.out, u)
		return o.out.Err()
	}
	title := "From the live tables to " + u.Name
	if u.Plan.Result == synth.Planned {
		title += " (plan " + u.PlanID + ")"
	}
	o.out.Printf("%s\n\n", terminal.Bold(title))
	err := printPlan(o.text, u.Plan, problemOf(u), *o.all)
	o.out.Printf("\n")
	if u.FailedOnLoss || u.Plan.Result == synth.Held && u.Reason != u.Plan.Reason {
		o.out.Printf("%s\n\n", terminal.Red(u.Reason))
	}
	return cmp.Or(err, o.out.Err())
}

// confirm returns nil for yes.
func (o *operator) confirm(ctx context.Context, u *api.Report, question string) error {
	switch {
	case o.isOtherPlan(u):
		return o.otherPlan(u)
	case o.yes || o.planID != "":
		return nil
	case u.Impact.Loses(): // a long plan has pushed it off the screen
		o.progress.Printf("%s %s. ", terminal.Red("Impact:"), show.ImpactSummary(u.Impact))
	}
	o.progress.Printf("%s [y/N] ", question)
	typed := make(chan string, 1)
	go func() { // a read cannot be interrupted
		line, _ := o.answers.ReadString('\n')
		typed <- line
	}()
	var line string
	select {
	case line = <-typed:
	case <-ctx.Done():
	}
	if o.echo || !strings.HasSuffix(line, "\n") {
		o.progress.Printf("%s\n", strings.TrimSpace(line))
	}
	switch answer := strings.ToLower(strings.TrimSpace(line)); {
	case ctx.Err() != nil:
		return ctx.Err()
	case line == "":
		return fmt.Errorf("%w (there is no input to answer from; --yes does not ask)", errDeclined)
	case answer == "y" || answer == "yes":
		return nil
	}
	return errDeclined
}

// follower prints an update's log as it grows.
func (o *operator) follower(id string) *api.Follower {
	o.following = id
	return &api.Follower{
		Client: o.client, ID: id,
		OnEvent: func(e api.Event) { printEvent(o.progress, e) },
		OnLost:  func(err error) { o.progress.Printf("%s; trying again\n", terminal.Yellow(err.Error())) },
	}
}

// follow takes an update to its end. Each plan that needs approval is shown,
// and approved if decide returns nil.
func (o *operator) follow(ctx context.Context, follower *api.Follower, decide func(*api.Report) error) error {
	update, err := follower.Follow(ctx, func(u *api.Report) error {
		if err := o.show(u); err != nil {
			return err
		}
		return decide(u)
	})
	if err != nil {
		return err
	}
	if o.evidence && !update.Started.IsZero() {
		update = o.awaitEvidence(ctx, follower, update)
	}
	return o.finish(ctx, update)
}

// awaitEvidence gives up in time, since a controller that restarts loses its samples.
func (o *operator) awaitEvidence(ctx context.Context, follower *api.Follower, update *api.Report) *api.Report {
	ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
	defer cancel()
	counted, err := follower.Until(ctx, func(u *api.Report) bool { return u.Evidence != nil })
	if err != nil {
		o.progress.Printf("%s\n", terminal.Yellow("The controller has no evidence for this update."))
		return update
	}
	return counted
}

func (o *operator) finish(ctx context.Context, update *api.Report) error {
	if refused := update.Result != "" && update.Result != synth.Planned; refused || *o.asJSON {
		if whole, err := o.client.Update(ctx, update.ID); err == nil { // the outcome is known even without it
			update = whole
		}
		if refused && update.Plan != nil && update.Plan.Result != synth.Planned {
			if err := o.show(update); err != nil {
				return err
			}
		}
	}
	return cmp.Or(o.conclude(update), o.outcome(update))
}

func (o *operator) conclude(update *api.Report) error {
	if *o.asJSON {
		return printJSON(o.stdout, update)
	}
	printOutcome(o.out, update)
	if o.evidence && update.Evidence != nil {
		printEvidence(o.out, update.Evidence, *o.all)
	}
	return o.out.Err()
}
