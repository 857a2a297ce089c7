// Package export writes a running network as a configuration that applies as no change.
//
// It starts from the applied target, or from nothing, and corrects it by what is
// known: the switches' own ports and tables, then their database, then LLDP. Any
// port that is not known to lead to a switch may let packets in, so it becomes a
// host. What had to be guessed, or cannot be said, becomes a warning.
package export

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/controller/internal/ovsdb"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

const maxWarnings = 100

// Facts are all that is known of a network.
type Facts struct {
	Applied   *configs.Config // nil before the first target; Write changes it
	Live      []executor.Live
	Bridges   []ovsdb.Bridge
	Sightings []fleet.Sighting
	Traffic   *Traffic // for demands; nil keeps the applied target's
	LLDP      bool     // links were looked for
	Warnings  []string // that go into the file too

	Own *flow.Ownership // in place of the applied target's
	All bool            // keep what lies outside Own
}

// exporter holds the configuration as it is corrected.
type exporter struct {
	*configs.Config
	facts           Facts
	switches        []known         // as Network.Switches
	index           map[uint64]int  // by dpid
	names           map[string]bool // of switches and hosts
	notes, warnings []string
}

// known is what the facts say of one switch.
type known struct {
	live       *executor.Live // nil if it is away
	bridge     *ovsdb.Bridge  // nil without its database
	configured bool           // the applied target has it
	uses       uses
}

// Write returns the text of the configuration.
func Write(facts Facts) []byte {
	e := &exporter{Config: facts.Applied, facts: facts, warnings: facts.Warnings}
	if e.Config == nil {
		e.Config = &configs.Config{Network: &topology.Network{}}
	}
	e.addSwitches()
	e.followRenumbering()
	e.namePorts()
	e.addCables()
	e.addBondsAndVLANs()
	e.addHosts()
	if facts.Traffic != nil {
		e.addDemands(facts.Traffic)
	}
	if facts.Own != nil {
		e.Own = facts.Own
	}
	if !facts.All {
		e.Config = e.Owning(e.Own)
	}
	return e.text()
}

func (e *exporter) note(format string, args ...any) {
	e.notes = append(e.notes, fmt.Sprintf(format, args...))
}

func (e *exporter) warn(format string, args ...any) {
	e.warnings = append(e.warnings, fmt.Sprintf(format, args...))
}

// text ends with any reason why it does not load, so that the line numbers are right.
func (e *exporter) text() []byte {
	text := []byte("# The running network, as \"cutover export\" read it.\n")
	asTarget := e.Own == nil || !e.facts.All
	if !asTarget {
		e.note("It holds flows outside [own], so it can be planned from, but not applied.")
	}
	for _, note := range e.notes {
		text = fmt.Appendf(text, "# %s\n", note)
	}
	text = appendWarnings(text, e.warnings)
	text = append(append(text, '\n'), e.Marshal()...)
	if !asTarget {
		return text
	}
	if _, err := configs.Parse("this file", text); err != nil {
		mistakes := strings.Split(strings.TrimSpace(err.Error()), "\n")
		text = appendWarnings(append(text, '\n'), slices.Insert(mistakes, 0, "this needs mending by hand:"))
	}
	return text
}

func appendWarnings(text []byte, warnings []string) []byte {
	for _, warning := range warnings[:min(len(warnings), maxWarnings)] {
		text = fmt.Appendf(text, "# warning: %.1000s\n", strings.Map(printable, warning))
	}
	if len(warnings) > maxWarnings {
		text = fmt.Appendf(text, "# warning: and %d more\n", len(warnings)-maxWarnings)
	}
	return text
}

// printable keeps what a switch calls something inside its comment.
func printable(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return ' '
}
