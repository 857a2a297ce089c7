// Package show prints what plans, checks and diffs have in common: changed
// flows and lists of findings. A long list is cut short, and says by how much.
package show

import (
	"fmt"
	"strings"

	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Report is text for a person, in sections.
type Report struct {
	*terminal.Printer
	All bool // cut nothing short
}

// listLength is about what a person reads before skipping the rest.
const listLength = 10

// Limit says how many of n things to print, where most is enough.
func (r Report) Limit(n, most int) int {
	if r.All || n <= most+1 { // "and 1 more" would take the same line
		return n
	}
	return most
}

// More ends a list of which some were left out.
func (r Report) More(indent string, left int) {
	if left > 0 {
		r.Printf("%s%s\n", indent, terminal.Dim("and "+terminal.Number(left)+" more; --all lists them"))
	}
}

// Section prints a title and n items, or nothing if there are none.
func (r Report) Section(title string, n int, item func(i int)) {
	if n == 0 {
		return
	}
	r.Printf("\n%s\n", terminal.Bold(title+":"))
	shown := r.Limit(n, listLength)
	for i := range shown {
		item(i)
	}
	r.More("  ", n-shown)
}

// List prints a section of lines.
func (r Report) List(title string, lines []string) {
	r.Section(title, len(lines), func(i int) { r.Printf("  %s\n", lines[i]) })
}

// Findings prints a section of promises, each with a packet that breaks it.
func (r Report) Findings(title string, findings []modelcheck.Finding) {
	r.Section(title, len(findings), func(i int) {
		f := &findings[i]
		if f.Count > 1 {
			r.Printf("  %s %s\n", f.Property, terminal.Dim("(for this packet and "+terminal.Number(f.Count-1)+" more like it)"))
		} else {
			r.Printf("  %s\n", f.Property)
		}
		r.Printf("    %v\n", f.Path)
	})
}

// Limits prints what an answer does not cover, and what it relies on.
func (r Report) Limits(notCovered []modelcheck.Finding, assumptions []string) {
	r.Findings("Not covered, because they reach a flow that Cutover does not model", notCovered)
	r.List("Assumes", assumptions)
}

// Join names n things on one line.
func (r Report) Join(n int, name func(i int) string) string {
	names := make([]string, r.Limit(n, 6))
	for i := range names {
		names[i] = name(i)
	}
	if len(names) < n {
		names = append(names, "and "+terminal.Number(n-len(names))+" more")
	}
	return strings.Join(names, ", ")
}

// Edit is one flow, group or meter that changes, in the syntax of ovs-ofctl.
// Before is empty if it is added, and After if it is deleted.
type Edit struct {
	Before string `json:"before,omitempty"`
	After  string `json:"after,omitempty"`
}

// Edits lists a change to a table, in the order in which a switch takes it.
func Edits(table flow.Table, change *flow.Change) []Edit {
	edits := make([]Edit, 0, change.Len())
	for _, m := range change.AddMeters {
		edits = append(edits, Edit{text(table.Meter(m.ID)), text(&m)})
	}
	for _, g := range change.AddGroups {
		edits = append(edits, Edit{text(table.Group(g.ID)), text(&g)})
	}
	for _, f := range change.Delete {
		edits = append(edits, Edit{Before: text(&f)})
	}
	for _, f := range change.Add {
		edits = append(edits, Edit{text(table.Find(f.Key())), text(&f)})
	}
	for _, g := range change.DeleteGroups {
		edits = append(edits, Edit{Before: text(&g)})
	}
	for _, m := range change.DeleteMeters {
		edits = append(edits, Edit{Before: text(&m)})
	}
	return edits
}

func text[T fmt.Stringer](v *T) string {
	if v == nil {
		return ""
	}
	return (*v).String()
}

// Edits prints what one switch does, beside its name.
func (r Report) Edits(name string, width int, edits []Edit) {
	margin := "  " + terminal.Pad(name, width) + "  "
	blank := terminal.Pad("", width+4)
	for _, e := range edits {
		switch {
		case e.Before == "":
			r.Printf("%s%s\n", margin, terminal.Green("+ "+e.After))
		case e.After == "":
			r.Printf("%s%s\n", margin, terminal.Red("- "+e.Before))
		default:
			r.Printf("%s%s %s\n", margin, terminal.Yellow("~ "+e.After), terminal.Dim("(was "+e.was()+")"))
		}
		margin = blank
	}
}

// was leaves out what both have in front: a flow's match, or a group's id and type.
func (e Edit) was() string {
	if head, buckets, ok := strings.Cut(e.Before, ",bucket="); ok && strings.HasPrefix(e.After, head+",") {
		return "bucket=" + buckets
	}
	if head, actions, ok := strings.Cut(e.Before, "actions="); ok && strings.HasPrefix(e.After, head+"actions=") {
		return actions
	}
	return e.Before
}
