package show

import (
	"strings"

	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/modelcheck"
)

// ImpactSummary says in one clause what a target does to traffic.
func ImpactSummary(impact *modelcheck.Impact) string {
	var clauses []string
	add := func(pairs int, text string) {
		if pairs > 0 {
			clauses = append(clauses, text+" "+terminal.Count(pairs, "pair")+" of hosts")
		}
	}
	add(impact.LostTotal, "traffic is lost for")
	add(impact.UnknownTotal, "traffic may be lost for")
	add(impact.ConnectionsTotal, "open connections break for")
	add(impact.GainedTotal, "traffic is gained for")
	if clauses == nil {
		clauses = []string{"no host loses or gains traffic"}
	}
	for _, c := range impact.Drained {
		clauses = append(clauses, "traffic passes through "+c.Part+", which is drained")
	}
	return strings.Join(clauses, "; ")
}

// Impact prints who loses and who gains delivery, losses first. It prints
// nothing for nil, which a plan that an earlier release stored has.
func (r Report) Impact(impact *modelcheck.Impact) {
	if impact == nil {
		return
	}
	style := terminal.Bold
	switch {
	case impact.Loses():
		style = terminal.Red
	case impact.ConnectionsTotal+len(impact.Drained) > 0:
		style = terminal.Yellow
	}
	r.Printf("%s %s.\n", style("Impact:"), ImpactSummary(impact))
	r.deliveries(impact.Lost, impact.LostTotal, terminal.Red, "loses")
	r.deliveries(impact.Unknown, impact.UnknownTotal, terminal.Red, "may lose")
	r.deliveries(impact.Connections, impact.ConnectionsTotal, terminal.Yellow, "loses open connections to")
	r.deliveries(impact.Gained, impact.GainedTotal, terminal.Bold, "gains")
	for _, c := range impact.Drained {
		r.Printf("  %s: %s\n", terminal.Yellow("through "+c.Part), c.Path.String())
	}
	if impact.Loses() || impact.ConnectionsTotal+impact.GainedTotal+len(impact.Drained) > 0 {
		r.Printf("\n")
	}
}

func (r Report) deliveries(list []modelcheck.Delivery, total int, style func(string) terminal.Styled, verb string) {
	shown := r.Limit(len(list), listLength)
	for _, d := range list[:shown] {
		to, packet := d.To, d.Packet
		if to == "" {
			to = "traffic that is not covered"
		}
		if packet == "" {
			packet = "any packet"
		}
		r.Printf("  %s: %s\n", style(d.From+" "+verb+" "+to), packet)
	}
	// The list itself may be cut short, and then --all cannot show the rest.
	if total <= len(list) {
		r.More("  ", len(list)-shown)
	} else {
		r.Printf("  %s\n", terminal.Dim("and "+terminal.Number(total-shown)+" more"))
	}
}

// Success styles the heading of good news. It is not green if the target loses traffic.
func Success(heading string, impact *modelcheck.Impact) terminal.Styled {
	if impact.Loses() {
		return terminal.Yellow(heading)
	}
	return terminal.Green(heading)
}

// Caveats prints what a plan's promises leave out, and what they rely on.
func (r Report) Caveats(exempt, notCovered []modelcheck.Finding, assumptions []string) {
	r.Findings("Exempt, because the current tables already break them", exempt)
	r.Limits(notCovered, assumptions)
}
