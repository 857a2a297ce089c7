package main

import (
	"fmt"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/terminal"
	"github.com/cutover-sdn/cutover/topology"
)

// rates gives a row of packets a second: before, during and after.
func rates(e *api.Evidence, label string, p api.Packets) []string {
	rate := func(packets uint64, seconds float64) string {
		if seconds == 0 {
			return "?"
		}
		return fmt.Sprintf("%.1f", float64(packets)/seconds)
	}
	return []string{rate(p.Before, e.BeforeSeconds), rate(p.During, e.DuringSeconds), rate(p.After, e.AfterSeconds), label}
}

func dropSummary(e *api.Evidence) string {
	r := rates(e, "", e.Dropped)
	return fmt.Sprintf("%s packets a second before, %s during and %s after", r[0], r[1], r[2])
}

func printEvidence(out *terminal.Printer, e *api.Evidence, all bool) {
	const most = 10
	if e.DropsRose {
		out.Printf("%s %s.\n", terminal.Red("Drops rose:"), dropSummary(e))
	} else {
		out.Printf("%s %s.\n", terminal.Bold("Drops:"), dropSummary(e))
	}
	if e.Uncounted > 0 {
		out.Printf("That leaves out %s, away or too large to count.\n", terminal.Count(e.Uncounted, "switch"))
	}
	var drops, ports [][]string
	for _, d := range e.Drops {
		drops = append(drops, rates(e, "dropped at "+d.Switch+": "+d.Flow, d.Packets))
	}
	for _, p := range e.Ports {
		name := fmt.Sprint(p.Switch, ":", p.Number)
		if p.Number == topology.LocalPort {
			name = p.Switch + ":LOCAL"
		}
		if p.Dropped != (api.Packets{}) {
			drops = append(drops, rates(e, "dropped by "+name, p.Dropped))
		}
		if p.Sent != (api.Packets{}) {
			ports = append(ports, rates(e, "sent by "+name, p.Sent))
		}
	}
	rows := [][]string{{"BEFORE", "DURING", "AFTER", "PACKETS A SECOND"}}
	for _, list := range [][][]string{drops, ports} {
		if !all && len(list) > most {
			list = append(list[:most], []string{"", "", "", fmt.Sprintf("and %d more; --all lists them", len(list)-most)})
		}
		rows = append(rows, list...)
	}
	if len(rows) == 1 {
		out.Printf("No packet was sent or dropped.\n")
		return
	}
	printColumns(out, rows)
}
