package synth

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cutover-sdn/cutover/internal/show"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// TextOptions steer WriteText. The zero value gives plain, abridged text.
type TextOptions struct {
	Color bool // for a terminal
	All   bool // every round, switch and flow, however many

	// Problem is the one that the plan solves, if known. The text then says
	// what the plan keeps, and what each replaced flow was.
	Problem *Problem
}

// Past these sizes a plan no longer fits a few screens, and is abridged.
const (
	textMaxFlows  = 80
	textMaxRounds = 16
)

// WriteText writes the plan, or why there is none, for a person.
// The wording may change between releases; programs read WriteJSON.
func (p *Plan) WriteText(w io.Writer, options TextOptions) error {
	buffer := bufio.NewWriter(w)
	t := planText{
		Report:  show.Report{Printer: terminal.NewPrinter(buffer, options.Color), All: options.All},
		plan:    p,
		problem: options.Problem,
	}
	if p.Result != Planned || len(p.Rounds) > 0 {
		t.Impact(p.Impact)
	}
	if p.Result == Planned {
		t.planned()
	} else {
		t.refusal()
	}
	t.Caveats(p.Exempt, p.NotCovered, p.Assumptions)
	return buffer.Flush() // it also returns an earlier error
}

type planText struct {
	show.Report
	plan    *Plan
	problem *Problem
}

func (t *planText) refusal() {
	p := t.plan
	heading := terminal.Yellow("Unknown:")
	switch p.Result {
	case Impossible:
		heading = terminal.Red("Impossible:")
	case Violated:
		heading = terminal.Red("Violated:")
	case Held:
		heading = terminal.Yellow("Held:")
	}
	t.Printf("%s %s\n", heading, p.Reason)
	t.Findings("What breaks", p.Violations)
	if len(p.Overloads) > 1 { // the reason has the first
		t.Section("Links that are too full", len(p.Overloads), func(i int) { t.Printf("  %v\n", p.Overloads[i]) })
	}
	t.demands("These demands contradict each other", p.Conflict)
	t.List("What would help", p.Help)
}

func (t *planText) demands(title string, demands []Demand) {
	t.Section(title, len(demands), func(i int) {
		d := &demands[i]
		if d.Path == nil || len(d.First) == 0 || len(d.Then) == 0 {
			t.Printf("  %s\n", d.Text)
			return
		}
		between := ""
		if d.InFlight {
			between = " with a wait between"
		}
		t.Printf("  %s before %s%s, or %q breaks\n    %v\n", t.anyOf(d.First), t.anyOf(d.Then), between, d.Property, *d.Path)
	})
}

func (t *planText) anyOf(names []string) string {
	list := t.Join(len(names), func(i int) string {
		if strings.Contains(names[i], ":") { // part of a switch, whose commas would run into the sentence's
			return "[" + names[i] + "]"
		}
		return names[i]
	})
	if len(names) == 1 {
		return list
	}
	return "one of (" + list + ")"
}

func (t *planText) planned() {
	p := t.plan
	if len(p.Rounds) == 0 {
		t.Printf("%s the switches already hold the target.\n", terminal.Green("No change:"))
		return
	}
	changes, switches := 0, map[string]bool{}
	for _, round := range p.Rounds {
		for i := range round.Updates {
			changes += round.Updates[i].Len()
			switches[round.Updates[i].Switch] = true
		}
	}
	t.Printf("%s %s on %s, in %s with %s; about %v.\n", terminal.Bold("Plan:"),
		terminal.Count(changes, "flow change"), terminal.Count(len(switches), "switch"),
		terminal.Count(len(p.Rounds), "round"), terminal.Count(p.Waits, "wait"), roughDuration(p.Seconds))
	t.promise()
	t.peak()

	if t.All || changes <= textMaxFlows {
		t.roundsByFlow()
	} else {
		t.roundsBySwitch()
	}
	t.demands("Why this order", p.Because)
	t.List("Helper flows, which are deleted again", p.Helpers)
	t.List("Tagged on the way", p.Tagged)
}

func roughDuration(seconds float64) time.Duration {
	d := time.Duration(seconds * float64(time.Second))
	if d >= time.Second {
		return d.Round(100 * time.Millisecond)
	}
	return d.Round(time.Millisecond)
}

func (t *planText) promise() {
	p := t.plan
	if p.Method == Naive {
		t.Printf("%s the naive method has no order and keeps no promise.\n", terminal.Red("Not verified:"))
		return
	}
	t.Printf("Method: %s", p.Method)
	if p.Optimal {
		t.Printf(", with the fewest rounds possible")
	}
	fullest, peak := "", 0
	for name, flows := range p.PeakFlows {
		if flows > peak || flows == peak && name < fullest {
			fullest, peak = name, flows
		}
	}
	if peak > 0 {
		t.Printf(". Fullest table: %s, with %s", fullest, terminal.Count(peak, "flow"))
	}
	t.Printf(".\n")
	if t.problem == nil {
		return
	}
	t.Printf("Keeps")
	if p.Impact.Loses() {
		t.Printf(" on the way")
	}
	if len(p.Exempt)+len(p.NotCovered) > 0 {
		t.Printf(", but for the packets listed below")
	}
	t.Printf(": ")
	if props := t.problem.Properties; len(props) > 0 {
		t.Printf("%s; ", t.Join(len(props), func(i int) string { return strconv.Quote(props[i].Name) }))
	}
	switch t.problem.Preserve {
	case modelcheck.PreserveNone:
	case modelcheck.PreservePaths:
		t.Printf("each packet's old or new path; ")
	default:
		t.Printf("each packet's old or new outcome; ")
	}
	t.Printf("no loops.\n")
}

func (t *planText) peak() {
	p := t.plan
	switch {
	case p.PeakUtilization == 0:
	case p.LeastPeak:
		t.Printf("Peak utilization: %s, the lowest possible.\n", percent(p.PeakUtilization))
	case t.problem != nil && t.problem.Bandwidth.Least:
		t.Printf("Peak utilization: %s; a lower one is not ruled out.\n", percent(p.PeakUtilization))
	default:
		t.Printf("Peak utilization: %s.\n", percent(p.PeakUtilization))
	}
}

func (t *planText) fullest(round *Round) {
	var links []string
	for _, l := range round.Fullest {
		links = append(links, l.Link+" "+percent(l.Utilization))
	}
	if links != nil {
		t.Printf("  %s\n", terminal.Dim("fullest links: "+strings.Join(links, ", ")))
	}
}

func (t *planText) roundsByFlow() {
	tables := map[string]flow.Table{}
	if t.problem != nil {
		for i, table := range t.problem.From {
			tables[t.problem.Network.Switches[i].Name] = table
		}
	} else {
		t.Printf("%s\n", terminal.Dim("A + adds a flow, or replaces the one with its table, priority and match."))
	}
	for i, round := range t.plan.Rounds {
		t.Printf("\n%s\n", terminal.Bold("Round "+strconv.Itoa(i+1)))
		width := 0
		for _, u := range round.Updates {
			width = max(width, utf8.RuneCountInString(u.Switch))
		}
		for _, u := range round.Updates {
			t.Edits(u.Switch, width, show.Edits(tables[u.Switch], &u.Change))
			if t.problem != nil {
				tables[u.Switch] = tables[u.Switch].Apply(u.Change)
			}
		}
		t.fullest(&round)
		if round.Then == Wait && i < len(t.plan.Rounds)-1 {
			t.Printf("\n%s\n", terminal.Bold("Wait for the packets in flight"))
		}
	}
}

// roundsBySwitch gives each round a line, and leaves out the middle of a long plan.
func (t *planText) roundsBySwitch() {
	rounds := t.plan.Rounds
	shown := t.Limit(len(rounds), textMaxRounds)
	t.Printf("\n")
	for i := 0; i < len(rounds); i++ {
		if i == shown/2 && shown < len(rounds) {
			skipped := rounds[i : i+len(rounds)-shown]
			waits := len(slices.DeleteFunc(slices.Clone(skipped), func(r Round) bool { return r.Then != Wait }))
			t.Printf("%s\n", terminal.Dim(fmt.Sprintf("(%s with %s)", terminal.Count(len(skipped), "more round"), terminal.Count(waits, "wait"))))
			i += len(skipped)
		}
		updates, changes := rounds[i].Updates, 0
		for j := range updates {
			changes += updates[j].Len()
		}
		t.Printf("%s %s on %s\n", terminal.Bold("Round "+strconv.Itoa(i+1)+":"), terminal.Count(changes, "flow change"),
			t.Join(len(updates), func(j int) string { return updates[j].Switch }))
		t.fullest(&rounds[i])
		if rounds[i].Then == Wait && i < len(rounds)-1 {
			t.Printf("%s\n", terminal.Bold("Wait for the packets in flight"))
		}
	}
	t.Printf("%s\n", terminal.Dim("This is abridged; --all lists every flow."))
}
