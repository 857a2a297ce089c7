package main

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
)

func newHistoryCommand() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:   "history [ID]",
		Short: "List the updates, or show one",
		Long:  "History lists the updates, newest first. With an id it shows that update's plan,\nwhat the switches' counters say of it, and its log.",
		Example: `  cutover history
  cutover history 7
  cutover history --limit 100 --json`,
		Args:              optionalID,
		ValidArgsFunction: r.completeIDs(func(*api.Report) bool { return true }),
	}
	r.addFlags(cmd)
	asJSON, all := jsonFlag(cmd), allFlag(cmd)
	limit := cmd.Flags().Int("limit", 20, "the most updates to list")
	cmd.RunE = r.runE(func(cmd *cobra.Command, client *api.Client, args []string) error {
		if len(args) == 1 {
			update, err := client.Explain(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			if *asJSON {
				return printJSON(cmd.OutOrStdout(), update)
			}
			return printUpdate(cmd.OutOrStdout(), update, *all)
		}
		if *limit < 1 {
			return usageError(cmd, errors.New("--limit must be at least 1"))
		}
		history, err := client.History(cmd.Context(), *limit)
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), history)
		}
		out := newPrinter(cmd.OutOrStdout())
		printHistory(out, history.Updates)
		return out.Err()
	})
	return cmd
}

func printHistory(out *terminal.Printer, updates []api.Report) {
	if len(updates) == 0 {
		out.Printf("No update yet.\n")
		return
	}
	rows := [][]string{{"ID", "RECEIVED", "TARGET", "SOURCE", "STATE", "ROUNDS", "CHANGES", "AUTHOR", "MESSAGE", "REASON"}}
	for i := range updates {
		u := &updates[i]
		reason := u.Reason
		if reason == "" && u.Impact.Loses() {
			reason = show.ImpactSummary(u.Impact)
		}
		rows = append(rows, []string{
			u.ID, localTime(u.Received), u.Name, string(u.Source), stateOf(u), strconv.Itoa(u.Rounds), terminal.Number(u.FlowChanges),
			shorten(u.Author, 20), shorten(u.Message, 40), shorten(reason, 60),
		})
	}
	printColumns(out, rows)
}

// shorten returns the start of a text's first line.
func shorten(text string, most int) string {
	line, _, _ := strings.Cut(text, "\n")
	if start := fmt.Sprintf("%.*s", most, line); start != text {
		return start + "..."
	}
	return text
}

func printUpdate(w io.Writer, u *api.Report, all bool) error {
	out := newPrinter(w)
	printOutcome(out, u)
	out.Printf("  source %s, received %s", u.Source, localTime(u.Received))
	if u.Author != "" {
		out.Printf(", from %s", u.Author)
	}
	if u.PlanID != "" {
		out.Printf(", plan %s", u.PlanID)
	}
	out.Printf("\n")
	for line := range strings.Lines(u.Message) {
		out.Printf("  > %s\n", strings.TrimRight(line, "\r\n"))
	}
	for _, warning := range u.Warnings {
		out.Printf("  %s %s\n", terminal.Yellow("warning:"), warning)
	}
	if u.Plan != nil {
		out.Printf("\n")
		if err := printPlan(w, u.Plan, problemOf(u), all); err != nil {
			return err
		}
	}
	if u.Evidence != nil {
		out.Printf("\n")
		printEvidence(out, u.Evidence, all)
	}
	if len(u.Events) > 0 {
		out.Printf("\n%s\n", terminal.Bold("Log"))
	}
	for _, event := range u.Events {
		printEvent(out, event)
	}
	return out.Err()
}
