package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

func localTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Local().Format(time.DateTime)
}

// stateOf says in a few words where an update stands.
func stateOf(u *api.Report) string {
	switch {
	case u.State == api.Running && u.Round > 0:
		return fmt.Sprintf("running round %d of %d", u.Round, u.Rounds)
	case u.WaitingFor == api.ForPlan:
		return "planning"
	case u.WaitingFor == api.ForTurn:
		return "waiting for its turn"
	case u.State == api.Waiting:
		return "waiting for " + string(u.WaitingFor)
	case u.Aborted && u.State != api.Applied:
		return "aborted"
	}
	return string(u.State)
}

// outcomeOf is the exit status for an update that has ended, or for a dry run.
func outcomeOf(u *api.Report) error {
	switch {
	case u.State == api.Applied, u.WaitingFor == api.ForApproval:
		return nil
	case u.FailedOnLoss:
		return exitNo
	case u.State == api.Waiting && u.Result == "": // for switches that were never seen
		return exitUnknown
	case u.State == api.Failed, u.State == api.Superseded, u.Aborted, u.Result == "", u.Result == synth.Planned:
		return exitError
	}
	return resultStatus(u.Result)
}

// printOutcome says how an update ended, or where it stands.
func printOutcome(out *terminal.Printer, u *api.Report) {
	title := fmt.Sprintf("Update %s (%s): %s", u.ID, u.Name, stateOf(u))
	if u.Impact.Loses() && u.State != api.Rejected && u.State != api.Superseded {
		out.Printf("%s %s.\n", terminal.Red("Impact:"), show.ImpactSummary(u.Impact))
	}
	switch {
	case u.State == api.Applied && u.Started.IsZero():
		out.Printf("%s; the switches already held it.\n", show.Success(title, u.Impact))
	case u.State == api.Applied:
		out.Printf("%s in %v.\n", show.Success(title, u.Impact), u.Finished.Sub(u.Started).Round(time.Millisecond))
	case u.State.Final():
		out.Printf("%s.\n", terminal.Red(title))
	default:
		out.Printf("%s.\n", terminal.Yellow(title))
	}
	printReasons(out, u)
}

// printReasons leaves out what the update's plan says better.
func printReasons(out *terminal.Printer, u *api.Report) {
	planSaysWhy := u.Plan != nil && u.Plan.Result != synth.Planned && !u.Aborted
	if len(u.Errors) == 0 && (u.WaitingFor == api.ForApproval || planSaysWhy) {
		return
	}
	for _, line := range reasonsOf(u) {
		out.Printf("  %s\n", line)
	}
}

// reasonsOf gives the mistakes of an update's target, or else its reason, in lines.
func reasonsOf(u *api.Report) []string {
	text := cmp.Or(strings.Join(u.Errors, "\n"), u.Reason)
	if text == "" {
		return nil
	}
	return strings.Split(text, "\n")
}

// problemOf gives the plan's printer what it needs to name the promises, and
// to tell a changed flow from a new one. It is nil if the report does not say.
func problemOf(u *api.Report) *synth.Problem {
	if u.Basis == nil {
		return nil
	}
	p := &synth.Problem{Network: &topology.Network{}, Preserve: u.Basis.Preserve}
	for _, name := range u.Basis.Properties {
		p.Properties = append(p.Properties, modelcheck.Property{Name: name})
	}
	for _, r := range u.Basis.Replaced {
		p.Network.Switches = append(p.Network.Switches, topology.Switch{Name: r.Switch})
		p.From = append(p.From, flow.NewTable(r.Flows, r.Groups))
	}
	return p
}

func printEvent(out *terminal.Printer, e api.Event) {
	out.Printf("%s  %s\n", terminal.Dim(e.Time.Local().Format("15:04:05.000")), e.Text)
}

// printColumns aligns rows under the first, which is their heading.
func printColumns(out *terminal.Printer, rows [][]string) {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i := range row {
			row[i] = terminal.Clean(row[i])
			widths[i] = max(widths[i], utf8.RuneCountInString(row[i]))
		}
	}
	for n, row := range rows {
		for i := range row {
			row[i] = terminal.Pad(row[i], widths[i])
		}
		line := strings.TrimRight(strings.Join(row, "  "), " ")
		if n == 0 {
			out.Printf("%s\n", terminal.Bold(line))
		} else {
			out.Printf("%s\n", line)
		}
	}
}
