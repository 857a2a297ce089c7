package controller

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/controller/internal/server"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

func (b backend) Export(ctx context.Context) ([]byte, error) {
	t, err := b.current()
	if err != nil {
		return nil, err
	}
	var live []executor.Live
	var applied executor.Record
	err = t.atRest(ctx, func() {
		live = t.machine.Live()
		applied, _ = t.journal.Record(t.machine.Head().Applied)
	})
	if err != nil {
		return nil, err
	}
	if len(live) == 0 {
		return nil, server.Conflict("no switch is connected (point them at the controller's OpenFlow address, %s)", b.Addr())
	}
	e := exporter{Config: &configs.Config{Network: &topology.Network{}}}
	if applied.ID != "" {
		if e.Config, err = storedConfig(t.journal, applied); err != nil {
			return nil, err
		}
	}
	if !b.options.LLDP && applied.ID == "" && len(live) > 1 {
		e.warn("no link is known, so every port is written as a host: run the controller with --lldp, or write the links by hand")
	}
	return e.export(live), nil
}

// exporter corrects the applied configuration, or an empty one, by what the switches say.
type exporter struct {
	*configs.Config
	index    map[uint64]int  // by dpid
	names    map[string]bool // of switches and hosts
	warnings []string
}

func (e *exporter) warn(format string, args ...any) {
	e.warnings = append(e.warnings, fmt.Sprintf(format, args...))
}

func (e *exporter) export(live []executor.Live) []byte {
	net := e.Network
	configured := len(net.Switches)
	e.index, e.names = map[uint64]int{}, map[string]bool{}
	for i, s := range net.Switches {
		e.index[s.DPID], e.names[s.Name] = i, true
		if !slices.ContainsFunc(live, func(l executor.Live) bool { return l.DPID == s.DPID }) {
			e.warn("%s is not connected, so its table is the applied target's", s.Name)
		}
	}
	for _, h := range net.Hosts {
		e.names[h.Name] = true
	}
	for _, l := range live {
		e.addSwitch(l)
	}
	linked := e.addLinks(live)
	net.Hosts = slices.DeleteFunc(net.Hosts, func(h topology.Host) bool { return linked[h.At] })
	for _, l := range live {
		// Packets may come in at any port that is not known to lead to a switch.
		for _, p := range l.Ports {
			if at := (topology.Port{Switch: e.index[l.DPID], Number: p.Number}); at.Switch >= configured && !linked[at] && p.Number != flow.PortLocal {
				net.Hosts = append(net.Hosts, topology.Host{Name: e.name(p.Name, fmt.Sprintf("h%x-%d", l.DPID, p.Number)), At: at})
			}
		}
	}

	body := e.Marshal()
	if _, err := configs.Parse("without these comments", body); err != nil {
		e.warn("this needs mending by hand: %v", err)
	}
	text := []byte("# The running network, as \"cutover export\" read it.\n")
	for _, warning := range firstMessages(e.warnings) {
		for line := range strings.Lines(warning) {
			text = fmt.Appendf(text, "# warning: %s\n", strings.TrimSpace(line))
		}
	}
	return append(append(text, '\n'), body...)
}

// name takes what a switch calls something, if that will do in a configuration.
func (e *exporter) name(own, otherwise string) string {
	if !configs.ValidName(own) || e.names[own] {
		own = otherwise
	}
	for e.names[own] {
		own += "_"
	}
	e.names[own] = true
	return own
}

func (e *exporter) addSwitch(l executor.Live) {
	i, ok := e.index[l.DPID]
	if !ok {
		s, bridge := topology.Switch{DPID: l.DPID, Ports: map[string]uint32{}}, ""
		for _, p := range l.Ports {
			if p.Number == flow.PortLocal {
				bridge = p.Name
			} else {
				s.Ports[p.Name] = p.Number
			}
		}
		i, s.Name = len(e.Network.Switches), e.name(bridge, fmt.Sprintf("s%x", l.DPID))
		e.index[l.DPID], e.Network.Switches, e.Tables = i, append(e.Network.Switches, s), append(e.Tables, flow.Table{})
	}
	e.Tables[i] = e.withoutForeign(e.Network.Switches[i].Name, fleet.WithoutLLDP(l.Table))
}

// withoutForeign leaves out what a target cannot hold, and whatever leads to it.
func (e *exporter) withoutForeign(name string, table flow.Table) flow.Table {
	for {
		var gone flow.Change
		lacks := func(id uint32) bool { return table.Group(id) == nil }
		const warning = "%s holds what Cutover does not model; it is left out, so applying this file deletes it: %s"
		for _, f := range table.Flows {
			if f.IsForeign() || slices.ContainsFunc(f.Groups(), lacks) {
				gone.Delete = append(gone.Delete, f)
				e.warn(warning, name, f)
			}
		}
		for _, g := range table.Groups {
			if g.Foreign != "" || slices.ContainsFunc(g.Groups(), lacks) {
				gone.DeleteGroups = append(gone.DeleteGroups, g)
				e.warn(warning, name, g)
			}
		}
		if gone.Len() == 0 {
			return table
		}
		table = table.Apply(gone)
	}
}

// addLinks believes LLDP over the configuration. It returns the ports that have a link.
func (e *exporter) addLinks(live []executor.Live) (linked map[topology.Port]bool) {
	var found []topology.Link
	heard := map[topology.Port]topology.Port{}
	for _, l := range live {
		for _, p := range l.Ports {
			far, ok := l.Neighbours[p.Number]
			if i, known := e.index[far.DPID]; ok && known {
				link := topology.Link{A: topology.Port{Switch: e.index[l.DPID], Number: p.Number}, B: topology.Port{Switch: i, Number: far.Port}}
				found, heard[link.A] = append(found, link), link.B
			}
		}
	}
	contradicted := func(from, to topology.Port) bool {
		far, ok := heard[from]
		return ok && far != to
	}
	net, linked := e.Network, map[topology.Port]bool{}
	net.Links = slices.DeleteFunc(append(net.Links, found...), func(l topology.Link) bool {
		if l.A == l.B || linked[l.A] || linked[l.B] || contradicted(l.A, l.B) || contradicted(l.B, l.A) {
			return true
		}
		linked[l.A], linked[l.B] = true, true
		return false
	})
	return linked
}
