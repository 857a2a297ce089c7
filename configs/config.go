// Package configs reads and writes Cutover's configuration: one TOML format
// for a network, its flow tables, the properties that must hold, and how to
// update it.
//
// Loading checks all that can be checked without following a packet, and
// reports every mistake at once, each with its file and line. A Config that
// loads is ready for the model checker and the planner.
package configs

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/internal/retire"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// formatVersion is the version of the format that this release reads and writes.
const formatVersion = 1

// Config is a configuration with its includes merged in.
type Config struct {
	Network    *topology.Network
	Tables     []flow.Table // one for each switch; nil if there is no [flows], as in a file that others include
	Properties []modelcheck.Property
	Update     Update
	Own        *flow.Ownership // nil if each entry of Tables is a switch's whole table
	Bandwidth  synth.Bandwidth // [bandwidth], the demands, and the keys of [update] that concern them

	Warnings []Diagnostic
	Files    []string // all that were read, the configuration's own first
}

// Update says how to move a network to a configuration.
type Update struct {
	Preserve modelcheck.Preserve
	Settle   time.Duration // from a confirmed commit until it is in force
	HopDelay time.Duration // the longest that one hop takes
	TagVLAN  uint16        // a free VLAN for two-phase updates; 0 for none
	Method   synth.Method
	Timeout  time.Duration // for planning

	LoseCopies   bool // a host may miss its copy of a flood or a multicast on the way
	LinkFailures int  // promises hold with this many links dead
}

// DefaultUpdate returns the settings of a configuration that gives none.
func DefaultUpdate() Update {
	return Update{
		Preserve: modelcheck.PreserveOutcomes, Method: synth.Auto,
		Settle: time.Second, HopDelay: 10 * time.Millisecond, Timeout: time.Minute,
	}
}

// Load reads a configuration and the files that it names. Any error is an *Error.
func Load(path string) (*Config, error) {
	l := newLoader(true)
	l.file(path, nil)
	return l.finish()
}

// LoadCurrent is Load for a file that says what the switches hold now. Unlike a
// target, such a file may hold flows and groups that lie outside its [own].
func LoadCurrent(path string) (*Config, error) {
	l := newLoader(true)
	l.isTarget = false
	l.file(path, nil)
	return l.finish()
}

// Parse reads a configuration from memory; name is for messages. It opens no
// file and refuses one that names any, so data may come from anyone. Any
// error is an *Error.
func Parse(name string, data []byte) (*Config, error) { return newLoader(false).parse(name, data) }

// ParseCurrent is Parse for what the switches hold now, as LoadCurrent is.
func ParseCurrent(name string, data []byte) (*Config, error) {
	l := newLoader(false)
	l.isTarget = false
	return l.parse(name, data)
}

func (l *loader) parse(name string, data []byte) (*Config, error) {
	if len(data) > maxBytes {
		l.errorAt(name, 0, "%s", tooLarge)
	} else if text, ok := l.decode(name, string(data)); ok {
		l.document(name, text)
	}
	return l.finish()
}

// Problem returns the problem of reaching c from the given tables, one for each of c's switches.
// What they hold outside [own] carries over into the problem's target.
func (c *Config) Problem(from []flow.Table) *synth.Problem {
	p := &synth.Problem{
		Network: c.Network, From: from, To: c.Tables, Properties: c.Properties,
		Preserve: c.Update.Preserve, TagVLAN: c.Update.TagVLAN, Settle: c.Update.Settle, HopDelay: c.Update.HopDelay,
		LoseCopies: c.Update.LoseCopies, LinkFailures: c.Update.LinkFailures, Own: c.Own, Bandwidth: c.Bandwidth,
	}
	_ = p.CarryOver() // the planner and the verifier report the same error
	return p
}

// ProblemFrom returns the problem of reaching c from another configuration.
// Switches are matched by dpid, and one that from lacks starts empty. The links
// and hosts that c lacks stay in the problem, since they carry traffic until the
// update ends. It is an error if c lacks a switch that holds flows, or cables a port differently.
func (c *Config) ProblemFrom(from *Config) (*synth.Problem, error) {
	if from.Tables == nil || c.Tables == nil {
		return nil, errors.New(`a configuration has no [flows]; list every switch there, with "" for an empty table`)
	}
	p := c.Problem(nil)
	p.Network, p.Properties = retire.Widen(c.Network, c.Properties, from.Network, func(topology.Port) bool { return true })
	byDPID := make(map[uint64]int, len(p.Network.Switches))
	for i, s := range p.Network.Switches {
		byDPID[s.DPID] = i
	}
	p.From = make([]flow.Table, len(p.Network.Switches))
	p.To = append(slices.Clip(p.To), p.From[len(p.To):]...)
	moved := make([]int, len(from.Tables))
	for i, s := range from.Network.Switches {
		j, ok := byDPID[s.DPID]
		if (!ok || j >= len(c.Tables)) && !c.Own.Ours(from.Tables[i]).Equal(flow.Table{}) {
			return nil, fmt.Errorf(`switch %s holds flows, but the target has no switch with its dpid %#x; keep it in the target, with "" as its table to drain it`, s.Name, s.DPID)
		}
		if moved[i] = -1; ok {
			p.From[j], moved[i] = from.Tables[i], j
		}
	}
	if err := sameCabling(from.Network, c.Network, moved); err != nil {
		return p, err
	}
	return p, p.CarryOver()
}
