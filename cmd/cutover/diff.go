package main

import (
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// difference is what diff prints, as JSON or as text.
type difference struct {
	Version      int                `json:"version"`
	FlowChanges  int                `json:"flow_changes"`
	Switches     []switchEdits      `json:"switches"`
	Traffic      []modelcheck.Shift `json:"traffic"`
	TrafficTotal int                `json:"traffic_total"` // listed or not
}

type switchEdits struct {
	Switch  string      `json:"switch"`
	Changes []show.Edit `json:"changes"`
}

func newDiffCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "diff FROM TO",
		Short: "Show the flows that change, and the traffic that moves",
		Long: `Diff lists the flows and groups that are added (+), changed (~) and deleted (-),
and then the packets that end differently or take another path. Two spellings
of one flow are no change. It exits with 0 whether or not the files differ.`,
		Example: `  cutover diff configs/examples/red.toml configs/examples/green.toml
  cutover diff --live green.toml`,
		ValidArgsFunction: completeFiles("toml", "toml"),
	}
	asJSON, all := jsonFlag(cmd), allFlag(cmd)
	bounded := timeoutFlag(cmd, "give up after this long, with exit status 3")
	var live liveFlag
	live.add(cmd, "FROM", "TO")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		problem, err := live.loadProblem(cmd, args)
		if err != nil {
			return err
		}
		d := difference{Version: 1, Switches: []switchEdits{}}
		for i, from := range problem.From {
			if change := flow.Diff(from, problem.To[i]); change.Len() > 0 {
				d.FlowChanges += change.Len()
				d.Switches = append(d.Switches, switchEdits{problem.Network.Switches[i].Name, show.Edits(from, &change)})
			}
		}
		most := 1000
		if *all {
			most = math.MaxInt
		}
		ctx, cancel := bounded(0)
		defer cancel()
		shifts, total, err := modelcheck.Diff(ctx, problem.Network, problem.From, problem.To, most)
		if err != nil {
			return outOfTime(err)
		}
		d.Traffic, d.TrafficTotal = append([]modelcheck.Shift{}, shifts...), total
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), d)
		}
		return printReport(cmd.OutOrStdout(), *all, d.print)
	}
	return cmd
}

func (d *difference) print(out show.Report) {
	if d.FlowChanges == 0 {
		out.Printf("%s both files hold the same flows.\n", terminal.Green("No change:"))
		return
	}
	out.Printf("%s\n", terminal.Bold(terminal.Count(d.FlowChanges, "flow change")+" on "+terminal.Count(len(d.Switches), "switch")+":"))
	shown, width := d.Switches[:out.Limit(len(d.Switches), 20)], 0
	for _, s := range shown {
		width = max(width, utf8.RuneCountInString(s.Switch))
	}
	left := d.FlowChanges
	for _, s := range shown {
		edits := s.Changes[:out.Limit(len(s.Changes), max(4, 80/len(shown)))]
		out.Edits(s.Switch, width, edits)
		left -= len(edits)
	}
	out.More("  ", left)

	if d.TrafficTotal == 0 {
		out.Printf("\nNo packet changes its path or its fate.\n")
	}
	var fates, paths, dropped []modelcheck.Shift
	for _, shift := range d.Traffic {
		switch {
		case shift.FateChanges:
			fates = append(fates, shift)
		case slices.ContainsFunc(shift.After, func(p modelcheck.Path) bool { return p.Fate != modelcheck.Dropped }):
			paths = append(paths, shift)
		default:
			dropped = append(dropped, shift)
		}
	}
	printShifts(out, "Traffic that ends differently", fates)
	printShifts(out, "Traffic that takes another path", paths)
	if out.All {
		printShifts(out, "Traffic that takes another path, and is dropped either way", dropped)
	} else if len(dropped) > 0 {
		out.Printf("\nOther traffic moves too, but is dropped either way; --all lists it.\n")
	}
	if d.TrafficTotal > len(d.Traffic) {
		out.Printf("\nThat covers %s of the %s kinds of packet that move; --all lists them all.\n",
			terminal.Number(len(d.Traffic)), terminal.Number(d.TrafficTotal))
	}
}

func printShifts(out show.Report, title string, shifts []modelcheck.Shift) {
	out.Section(title, len(shifts), func(i int) {
		first := slices.Concat(shifts[i].Before, shifts[i].After)[0]
		packet := first.Packet + " from " + first.From
		out.Printf("  %s\n", packet)
		routes := func(label string, paths []modelcheck.Path) {
			for _, path := range paths {
				out.Printf("    %-6s  %s\n", terminal.Dim(label), strings.TrimPrefix(path.String(), packet+" > "))
				label = ""
			}
		}
		routes("before", shifts[i].Before)
		routes("after", shifts[i].After)
	})
}
