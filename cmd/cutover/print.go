package main

import (
	"bufio"
	"encoding/json"
	"io"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/synth"
)

// newPrinter prints for a person: users' text is made harmless, and colour
// appears only on a terminal. Return its Err when done.
func newPrinter(w io.Writer) *terminal.Printer {
	return terminal.NewPrinter(w, terminal.WantsColor(w))
}

// printReport is newPrinter for a finished answer, which may be long.
func printReport(w io.Writer, all bool, write func(show.Report)) error {
	buffer := bufio.NewWriter(w)
	write(show.Report{Printer: terminal.NewPrinter(buffer, terminal.WantsColor(w)), All: all})
	return buffer.Flush() // it also returns an earlier error
}

// printJSON writes one indented JSON value.
func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// allFlag adds --all to a command that abridges its text.
func allFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("all", false, "abridge nothing")
}

// printPlan writes a plan, or why there is none. The problem may be nil.
func printPlan(w io.Writer, plan *synth.Plan, problem *synth.Problem, all bool) error {
	return plan.WriteText(w, synth.TextOptions{Color: terminal.WantsColor(w), All: all, Problem: problem})
}

// resultStatus turns the planner's answer into the command's.
func resultStatus(result synth.Result) error {
	switch result {
	case synth.Planned:
		return nil
	case synth.Unknown:
		return exitUnknown
	default:
		return exitNo
	}
}
