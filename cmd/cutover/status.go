package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/terminal"
)

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show what the controller knows now",
		Long: `Status shows the target in force, unfinished updates, and any switch or link in trouble.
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
	if a := s.Applied; a != nil {
		item("In force", fmt.Sprintf("%s (update %s, hash %.12s), since %s", a.Name, a.ID, a.Hash, localTime(a.Finished)))
	} else if s.Ready && s.Leadership.Leader { // a standby does not know
		item("In force", "no target yet")
	}
	for i := range s.Active {
		u := &s.Active[i]
		var details []string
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
	if summary, details = driftSummary(s); s.Applied != nil {
		item("Drift", summary, details...)
	}
	for _, alert := range s.Alerts[max(0, len(s.Alerts)-5):] {
		item("Alert", localTime(alert.Time)+"  "+alert.Text)
	}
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
			notes = append(notes, "absent")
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
