package export

import (
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// addSwitches gives each connected switch its place, its name and its table.
func (e *exporter) addSwitches() {
	net := e.Network
	e.index, e.names = map[uint64]int{}, map[string]bool{}
	for i, s := range net.Switches {
		e.index[s.DPID], e.names[s.Name] = i, true
		e.switches = append(e.switches, known{configured: true})
	}
	for _, h := range net.Hosts {
		e.names[h.Name] = true
	}
	for k := range e.facts.Live {
		live := &e.facts.Live[k]
		i, ok := e.index[live.DPID]
		if !ok {
			i = len(net.Switches)
			e.index[live.DPID] = i
			net.Switches = append(net.Switches, topology.Switch{DPID: live.DPID})
			e.switches = append(e.switches, known{})
			e.Tables = append(e.Tables, flow.Table{})
		}
		e.switches[i].live, e.Tables[i] = live, fleet.WithoutLLDP(live.Table)
	}
	for k := range e.facts.Bridges {
		b := &e.facts.Bridges[k]
		if i, ok := e.index[b.DPID]; ok {
			e.switches[i].bridge = b
		}
	}
	for i := range e.switches {
		e.switches[i].uses = usesOf(e.Tables[i])
		if e.switches[i].live == nil {
			e.warn("%s is not connected, so its table is the applied target's", net.Switches[i].Name)
		}
	}
	e.nameSwitches()
}

// nameSwitches calls a new switch by its bridge's name, and adds its machine where bridges share one.
func (e *exporter) nameSwitches() {
	times := map[string]int{}
	for _, k := range e.switches {
		times[k.portName(flow.PortLocal)]++
	}
	for i, k := range e.switches {
		if k.configured {
			continue
		}
		s, bridge := &e.Network.Switches[i], k.portName(flow.PortLocal)
		var choices []string
		if times[bridge] == 1 {
			choices = append(choices, bridge)
		}
		if k.bridge != nil && k.bridge.Machine.Name != "" {
			choices = append(choices, k.bridge.Machine.Name+"-"+bridge)
		}
		if bridge != "" {
			choices = append(choices, fmt.Sprintf("%s-%x", bridge, s.DPID))
		}
		s.Name = e.claimName(append(choices, fmt.Sprintf("s%x", s.DPID))...)
	}
}

// claimName takes the first choice that will do for a switch or a host. The last must be a valid name.
func (e *exporter) claimName(choices ...string) string {
	name := choices[len(choices)-1]
	if i := slices.IndexFunc(choices, func(c string) bool { return configs.ValidName(c) && !e.names[c] }); i >= 0 {
		name = choices[i]
	}
	for e.names[name] {
		name += "_"
	}
	e.names[name] = true
	return name
}

// uses is what a table refers to.
type uses struct {
	ports           map[uint32]bool // matched or output to, reserved ones included
	matches, writes flow.FieldSet
}

func usesOf(t flow.Table) uses {
	u := uses{ports: map[uint32]bool{}}
	add := func(effects flow.Effects) {
		for _, port := range effects.Ports {
			u.ports[port] = true
		}
		u.matches, u.writes = u.matches.Union(effects.Reads), u.writes.Union(effects.Writes)
	}
	for i := range t.Flows {
		f := &t.Flows[i]
		add(f.Do.Effects())
		u.matches.AddMatch(f.Match)
		if port, ok := inPort(f.Match); ok {
			u.ports[port] = true
		}
	}
	for i := range t.Groups {
		add(t.Groups[i].Effects())
		for _, b := range t.Groups[i].Buckets {
			u.ports[b.WatchPort] = true
		}
	}
	return u
}

func inPort(m flow.Match) (uint32, bool) {
	term := m.Get(flow.InPort)
	return uint32(term.Value.Lo), term.Mask.Lo != 0
}
