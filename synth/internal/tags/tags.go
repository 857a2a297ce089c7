// Package tags builds the temporary flows of a two-phase update.
//
// Tagged traffic runs through a copy of the target's pipeline in spare tables,
// and carries a VLAN tag on each link to stay in the copies. A switch takes the
// tag off before its copy sees the packet, so the copies match as the originals
// do. While no such packet reads the real tables, those can change freely.
package tags

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/internal/versiontag"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Scaffold is what each switch holds for the time of the update.
type Scaffold struct {
	Copies  []flow.Table // by switch: the target's pipeline, and the flow that sends tagged packets to it
	Ingress []flow.Table // by switch: the flows that send hosts' packets to it
}

// Layers splits the copies into rounds. A switch without bundles must have
// each group a round before anything that uses it.
func (s Scaffold) Layers(noBundles []int) [][]flow.Table {
	top := slices.Clone(s.Copies)
	var layers [][]flow.Table
	for _, sw := range noBundles {
		for depth, left := 0, top[sw].Groups; len(left) > 0; depth++ {
			if depth == len(layers) {
				layers = append(layers, make([]flow.Table, len(top)))
			}
			waiting := flow.Table{Groups: left}
			left = nil
			for _, g := range waiting.Groups {
				if depth < len(top[sw].Groups) && slices.ContainsFunc(g.Groups(), func(id uint32) bool { return waiting.Group(id) != nil }) {
					left = append(left, g)
				} else {
					layers[depth][sw].Groups = append(layers[depth][sw].Groups, g)
				}
			}
		}
		top[sw].Groups = nil
	}
	return append(layers, top)
}

// Request says what to build a scaffold for.
type Request struct {
	Network  *topology.Network
	From, To []flow.Table
	VLAN     uint16
	Traffic  []update.Traffic
	Used     []map[*flow.Flow]bool // by switch: the flows of To that the traffic matches; nil if it never comes
}

// Build makes the scaffold, or says which switch has no place for it.
func Build(r Request) (Scaffold, error) {
	copiers := make([]copier, len(r.To))
	for _, l := range r.Network.Links {
		copiers[l.A.Switch].links = append(copiers[l.A.Switch].links, l.A.Number)
		copiers[l.B.Switch].links = append(copiers[l.B.Switch].links, l.B.Number)
	}
	for _, h := range r.Network.Hosts {
		copiers[h.At.Switch].hosts = append(copiers[h.At.Switch].hosts, h.At.Number)
	}
	for _, t := range r.Traffic {
		at := r.Network.Hosts[t.Host].At
		copiers[at.Switch].entering = append(copiers[at.Switch].entering, t.Match.With(flow.Exact(flow.InPort, uint64(at.Number)), flow.Exact(flow.VLANVID, 0)))
	}
	s := Scaffold{make([]flow.Table, len(r.To)), make([]flow.Table, len(r.To))}
	for sw, used := range r.Used {
		if used == nil {
			continue
		}
		c := &copiers[sw]
		c.vlan, c.from, c.to = r.VLAN, r.From[sw], r.To[sw]
		if s.Copies[sw], s.Ingress[sw] = c.build(used); c.err != nil {
			return s, fmt.Errorf("switch %s: %w", r.Network.Switches[sw].Name, c.err)
		}
	}
	return s, nil
}

// copier builds the scaffold of one switch.
type copier struct {
	vlan         uint16
	from, to     flow.Table
	links, hosts []uint32
	entering     []flow.Match

	spare    map[uint8]uint8 // the table that holds each table's copy
	groupIDs map[uint32]uint32
	lastID   uint32
	groups   []flow.Group
	err      error
}

func (c *copier) build(used map[*flow.Flow]bool) (copies, ingress flow.Table) {
	if versiontag.FirstFlow(c.from.Flows, c.vlan) != nil {
		c.err = fmt.Errorf("it already has flows for VLAN %d; choose another tag_vlan", c.vlan)
	}
	c.pickTables()
	top := c.topPriority()
	flows := []flow.Flow{{Priority: top, Match: flow.NewMatch(versiontag.Term(c.vlan)), Do: &flow.Instructions{Apply: []flow.Action{{Kind: flow.PopVLAN}}, Goto: c.spare[0]}}}
	for i := range c.to.Flows {
		if f := &c.to.Flows[i]; used[f] {
			flows = append(flows, c.copyFlow(*f))
		}
	}
	var steers []flow.Flow
	enter := &flow.Instructions{Goto: c.spare[0]}
	for _, m := range c.entering {
		steers = append(steers, flow.Flow{Priority: top, Match: m, Do: enter})
	}
	return flow.NewTable(flows, c.groups), flow.NewTable(steers, nil)
}

func (c *copier) topPriority() (top uint16) {
	for _, t := range [...]flow.Table{c.from, c.to} {
		if len(t.Flows) > 0 && t.Flows[0].Table == 0 {
			top = max(top, t.Flows[0].Priority)
		}
	}
	if top == math.MaxUint16 {
		c.err = errors.New("a flow in table 0 has the highest priority, and the tag's flows must go above it; lower it")
	}
	return top + 1
}

// Open vSwitch keeps table 254 for itself.
const tableCount = 254

// pickTables keeps the copies in the order of their originals, since goto_table only goes forward.
func (c *copier) pickTables() {
	before, after := mentionedTables(c.from), mentionedTables(c.to)
	c.spare = map[uint8]uint8{}
	next := 1
	for id := range tableCount {
		if !after[id] {
			continue
		}
		for next < tableCount && (before[next] || after[next]) {
			next++
		}
		if next >= tableCount {
			c.err = errors.New("it has too few unused tables to hold a copy of its pipeline")
		}
		c.spare[uint8(id)], next = uint8(next), next+1
	}
}

func mentionedTables(t flow.Table) (ids [256]bool) {
	note := func(actions []flow.Action) {
		for _, a := range actions {
			if a.Kind == flow.Resubmit {
				ids[uint8(a.Arg)] = true
			}
		}
	}
	ids[0] = true
	for _, f := range t.Flows {
		if ids[f.Table] = true; f.Do != nil {
			ids[f.Do.Goto] = true
			note(f.Do.Actions())
		}
	}
	for _, g := range t.Groups {
		for _, b := range g.Buckets {
			note(b.Actions)
		}
	}
	return ids
}

func (c *copier) copyFlow(f flow.Flow) flow.Flow {
	f.Table, f.IdleTimeout, f.HardTimeout, f.Flags = c.spare[f.Table], 0, 0, 0
	if f.Do != nil {
		do, inPort := *f.Do, uint32(f.Match.Get(flow.InPort).Value.Lo)
		do.Apply, do.Write = c.copyActions(do.Apply, inPort, false), c.copyActions(do.Write, inPort, true)
		if f.Do = &do; do.Goto != 0 {
			do.Goto = c.spare[do.Goto]
		}
		flow.Normalize(&f)
	}
	return f
}

// copyActions tags what goes out on a link. In a set, order is fixed and there is one output.
func (c *copier) copyActions(actions []flow.Action, inPort uint32, isSet bool) (out []flow.Action) {
	for _, a := range actions {
		switch {
		case a.Kind == flow.ToGroup:
			a.Arg = c.copyGroup(a.Arg)
		case a.Kind == flow.Resubmit && a.Arg != flow.SameTable:
			a.Arg = uint32(c.spare[uint8(a.Arg)])
		case a.Kind == flow.Output:
			out = c.appendOutput(out, a, inPort, isSet)
			continue
		}
		out = append(out, a)
	}
	return out
}

func (c *copier) appendOutput(out []flow.Action, a flow.Action, inPort uint32, isSet bool) []flow.Action {
	all := slices.Concat(c.links, c.hosts)
	ports := pipeline.Egress(a.Port, inPort, all)
	if a.Port == flow.PortInPort && inPort == 0 {
		ports = all
	}
	isLink := func(port uint32) bool { return slices.Contains(c.links, port) }
	switch {
	case !slices.ContainsFunc(ports, isLink):
		return append(out, a)
	case !slices.ContainsFunc(ports, func(port uint32) bool { return !isLink(port) }):
		out = append(out, flow.Action{Kind: flow.PushVLAN, Arg: 0x8100}, flow.Action{Kind: flow.SetField, Set: versiontag.Term(c.vlan)}, a)
		if !isSet {
			out = append(out, flow.Action{Kind: flow.PopVLAN})
		}
	case isSet || a.Port == flow.PortInPort:
		c.err = errors.New("one action may send to a host or to a link, and only a link may get the tag; write its outputs port by port")
	default:
		for _, port := range ports {
			out = c.appendOutput(out, flow.Action{Kind: flow.Output, Port: port}, inPort, false)
		}
	}
	return out
}

func (c *copier) copyGroup(id uint32) uint32 {
	original := c.to.Group(id)
	if copied, ok := c.groupIDs[id]; ok {
		return copied
	} else if original == nil {
		c.err = fmt.Errorf("the target uses group %d and does not define it", id)
		return id
	}
	for c.lastID++; c.from.Group(c.lastID) != nil || c.to.Group(c.lastID) != nil; {
		c.lastID++
	}
	if c.groupIDs == nil {
		c.groupIDs = map[uint32]uint32{}
	}
	g := flow.Group{ID: c.lastID, Type: original.Type}
	c.groupIDs[id] = g.ID
	for _, b := range original.Buckets {
		if b.Actions = c.copyActions(b.Actions, 0, true); b.WatchGroup != flow.GroupAny {
			b.WatchGroup = c.copyGroup(b.WatchGroup)
		}
		g.Buckets = append(g.Buckets, b)
	}
	flow.NormalizeGroup(&g)
	c.groups = append(c.groups, g)
	return g.ID
}
