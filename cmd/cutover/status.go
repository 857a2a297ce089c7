package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
)

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show what the controller knows now",
		Long: `Status shows the target in force, the promises that are broken now, unfinished updates,
the last target that was rejected, and any switch or link in trouble.
It exits with 0 whenever the controller answers.`,
		Example: `  cutover status
  cutover status --switches
  cutover status --json --server https://controller.example:9653 --token-file token`,
		Args:              namedArgs(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	var r remote
	r.addFlags(cmd)
	asJSON := jsonFlag(cmd)
	everySwitch := cmd.Flags().Bool("switches", false, "list every switch")
	cmd.RunE = r.runE(func(cmd *cobra.Command, client *api.Client, _ []string) error {
		status, err := client.Status(cmd.Context())
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), status)
		}
		out := newPrinter(cmd.OutOrStdout())
		printStatus(out, status)
		if *everySwitch {
			printSwitches(out, status.Switches)
		}
		return out.Err()
	})
	return cmd
}

func printStatus(out *terminal.Printer, s *api.Status) {
	// item prints a labelled line, and the first few details under it.
	item := func(label string, summary any, details ...string) {
		const most = 10
		out.Printf("%-11s %s\n", terminal.Bold(label), summary)
		for _, detail := range details[:min(most, len(details))] {
			out.Printf("%13s %s\n", "", detail)
		}
		if len(details) > most {
			out.Printf("%13s and %s more (--json lists them)\n", "", terminal.Number(len(details)-most))
		}
	}
	item("Controller", controllerSummary(s))
	switch a := s.Applied; {
	case s.Between != nil:
		summary, details := betweenSummary(s)
		item("In force", terminal.Yellow(summary), details...)
	case a != nil && len(s.Active) > 0 && !s.Active[0].Started.IsZero() && s.Active[0].Source != api.FromDrift:
		item("In force", fmt.Sprintf("none: on the way from %s to %s", nameAndID(a), nameAndID(&s.Active[0])))
	case a != nil:
		item("In force", fmt.Sprintf("%s (update %s, hash %.12s), since %s", a.Name, a.ID, a.Hash, localTime(a.Finished)))
	case s.Ready && s.Leadership.Leader: // a standby does not know
		item("In force", "no target yet")
	}
	for _, b := range s.Broken {
		item("Broken", terminal.Red(fmt.Sprintf("%q, since %s", b.Property, localTime(b.Since))), b.Path.String())
	}
	if a := s.Applied; a != nil && a.Evidence != nil && a.Evidence.DropsRose {
		item("Drops", terminal.Red("rose with update "+a.ID+": "+dropSummary(a.Evidence)), fmt.Sprintf(`"cutover history %s" shows where`, a.ID))
	}
	for _, d := range s.Drained {
		item("Drained", drainedSummary(d))
	}
	if r := s.Rejected; r != nil {
		item("Rejected", terminal.Red(nameAndID(r)+", at "+localTime(r.Finished)), reasonsOf(r)...)
	}
	for i := range s.Active {
		u := &s.Active[i]
		var details []string
		if u.Impact.Loses() {
			details = append(details, show.ImpactSummary(u.Impact))
		}
		if u.WaitingFor == api.ForApproval {
			details = append(details, fmt.Sprintf(`"cutover approve %s" shows its plan and asks`, u.ID))
		} else if u.Reason != "" {
			details = append(details, u.Reason)
		}
		item("Update "+u.ID, terminal.Yellow(u.Name+": "+stateOf(u)), details...)
	}
	summary, details := switchSummary(s.Switches)
	item("Switches", summary, details...)
	if summary, details = linkSummary(s.Network); len(s.Links)+len(details) > 0 {
		item("Links", summary, details...)
	}
	if s.Applied != nil {
		summary, details = driftSummary(s)
		item("Drift", summary, details...)
	}
	for _, alert := range s.Alerts[max(0, len(s.Alerts)-5):] {
		item("Alert", localTime(alert.Time)+"  "+alert.Text)
	}
}

func nameAndID(u *api.Report) string { return u.Name + " (update " + u.ID + ")" }

// betweenSummary says where a stopped update has left the switches, and the ways on.
func betweenSummary(s *api.Status) (summary string, details []string) {
	from, toward := "the tables from before the first target", "the goal of an update that was stopped"
	if s.Applied != nil {
		from = nameAndID(s.Applied)
	}
	if u := s.Between.Toward; u != nil {
		toward = nameAndID(u)
		details = append(details, fmt.Sprintf("update %s: %s", u.ID, u.Reason))
	}
	switch {
	case s.Between.Aborted:
		details = append(details, "the switches are safe as they stand, but drift is not being mended")
	case s.Applied != nil && s.MendsDrift:
		details = append(details, "the controller goes back to "+s.Applied.Name+" when it can")
	}
	ways := `"cutover apply FILE" goes on, to that target or any other`
	if s.Applied != nil {
		ways += `; "cutover rollback" goes back to ` + s.Applied.Name
	}
	return "none: the network stands between " + from + " and " + toward, append(details, ways)
}

func controllerSummary(s *api.Status) terminal.Styled {
	if !s.Ready {
		return terminal.Red("not ready: " + s.NotReady)
	}
	text := "ready"
	switch l := s.Leadership; {
	case l.Election && l.Leader:
		text = "ready, the leader"
	case l.Election && l.Holder != "":
		return terminal.Yellow("a standby; the leader is " + l.Holder)
	case l.Election:
		return terminal.Yellow("a standby; no leader is known")
	}
	if s.Approval {
		text += "; targets wait for approval"
	}
	return terminal.Green(text)
}

func switchSummary(switches []api.Switch) (summary string, trouble []string) {
	connected, flows := 0, 0
	for _, s := range switches {
		var notes []string
		switch s.State {
		case api.Absent:
			notes = append(notes, "absent (dpid 0x"+s.DPID+")")
		case api.Unconfigured:
			notes = append(notes, "in no target")
		}
		if s.State != api.Absent {
			connected, flows = connected+1, flows+s.Flows
		}
		if s.Foreign > 0 {
			notes = append(notes, terminal.Count(s.Foreign, "flow")+" not modelled")
		}
		if s.NoBundles {
			notes = append(notes, "no bundles")
		}
		if notes != nil {
			trouble = append(trouble, s.Name+": "+strings.Join(notes, ", "))
		}
	}
	if len(switches) == 0 {
		return "none has connected", nil
	}
	return fmt.Sprintf("%s of %s connected, holding %s", terminal.Number(connected), terminal.Number(len(switches)), terminal.Count(flows, "flow")), trouble
}

func linkSummary(net api.Network) (summary string, trouble []string) {
	up := 0
	for _, l := range net.Links {
		if l.State == api.LinkUp {
			up++
		} else if l.State != "" {
			line := fmt.Sprintf("%s:%d - %s:%d is %s", l.A.Switch, l.A.Number, l.B.Switch, l.B.Number, l.State)
			trouble = append(trouble, strings.TrimSuffix(line+": "+l.Detail, ": "))
		}
	}
	for _, h := range net.Hosts {
		if h.State != "" && h.State != api.LinkUp {
			trouble = append(trouble, fmt.Sprintf("%s:%d - %s is %s", h.At.Switch, h.At.Number, h.Name, h.State))
		}
	}
	return fmt.Sprintf("%s of %s up", terminal.Number(up), terminal.Number(len(net.Links))), trouble
}

func driftSummary(s *api.Status) (summary string, flows []string) {
	if len(s.Drift) == 0 {
		return "none", nil
	}
	total := 0
	for _, d := range s.Drift {
		total += d.Count
		for _, text := range d.Missing {
			flows = append(flows, d.Switch+" lacks "+text)
		}
		for _, text := range d.Extra {
			flows = append(flows, d.Switch+" has extra "+text)
		}
	}
	summary = terminal.Count(total, "difference") + " on " + terminal.Count(len(s.Drift), "switch")
	if s.Between != nil {
		summary += " from " + s.Applied.Name
	}
	if !s.MendsDrift {
		summary += ", not being mended"
	}
	return summary, flows
}

func printSwitches(out *terminal.Printer, switches []api.Switch) {
	rows := [][]string{{"SWITCH", "DPID", "STATE", "FLOWS", "GROUPS", "ADDRESS", "SINCE"}}
	for _, s := range switches {
		rows = append(rows, []string{s.Name, s.DPID, string(s.State), terminal.Number(s.Flows), terminal.Number(s.Groups), s.Address, localTime(s.Since)})
	}
	out.Printf("\n")
	printColumns(out, rows)
}
