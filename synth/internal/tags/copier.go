package tags

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// copier rewrites actions so that they stay in the copies, and tag what goes out on a link.
type copier struct {
	*site
	movesInPort bool // some action changes the in_port that flows match

	spare     map[uint8]uint8 // the table that holds each table's copy
	taken     [256]bool
	lastTable int

	outputTables map[flow.Action]uint8
	outputFlows  []flow.Flow

	groupIDs  map[uint32]uint32
	lastGroup uint32
	groups    []flow.Group

	err error
}

func (s *site) newCopier() *copier {
	c := &copier{site: s, spare: map[uint8]uint8{}, outputTables: map[flow.Action]uint8{}, groupIDs: map[uint32]uint32{}}
	note := func(actions []flow.Action) {
		for a := range flow.Walk(actions) {
			resubmits := a.Kind == flow.Resubmit || a.Kind == flow.ResubmitCT
			c.movesInPort = c.movesInPort || resubmits && a.Port != flow.PortInPort
		}
	}
	for i := range s.used {
		note(s.used[i].Do.Actions())
	}
	for _, g := range s.to.Groups {
		for _, b := range g.Buckets {
			note(b.Actions)
		}
	}
	c.movesInPort = c.movesInPort || s.effects(s.used).Writes.Has(flow.InPort)
	return c
}

// fail keeps the first error.
func (c *copier) fail(err error) {
	if c.err == nil {
		c.err = err
	}
}

// place is where a list of actions stands.
type place struct {
	inPort uint32 // the port that the packet came in by; 0 if unknown
	isSet  bool   // in an action set, order is fixed and there is one output
}

func (c *copier) copyInstructions(f *flow.Flow) *flow.Instructions {
	if f.IsForeign() {
		c.fail(fmt.Errorf("the traffic meets %q, which Cutover does not model and so cannot copy", f.String()))
	}
	if f.Do == nil {
		return nil
	}
	var inPort uint32
	if !c.movesInPort {
		inPort = uint32(f.Match.Get(flow.InPort).Value.Lo)
	}
	do := *f.Do
	do.Apply = c.copyActions(do.Apply, place{inPort: inPort})
	do.Write = c.copyActions(do.Write, place{inPort: inPort, isSet: true})
	if do.Goto != 0 {
		do.Goto = c.spare[do.Goto]
	}
	return &do
}

func (c *copier) copyActions(actions []flow.Action, at place) (out []flow.Action) {
	for _, a := range actions {
		out = append(out, c.copyAction(a, at)...)
	}
	return out
}

func (c *copier) copyAction(a flow.Action, at place) []flow.Action {
	switch a.Kind {
	case flow.Output:
		return c.copyOutput(a, at)
	case flow.OutputField:
		if len(c.links) > 0 {
			a = flow.Action{Kind: flow.Resubmit, Port: flow.PortInPort, Arg: uint32(c.outputTable(a))}
		}
	case flow.Bundle:
		return c.copyBundle(a)
	case flow.ToGroup:
		a.Arg = c.copyGroup(a.Arg)
	case flow.Resubmit, flow.ResubmitCT:
		if a.Arg != flow.SameTable {
			a.Arg = uint32(c.spare[uint8(a.Arg)])
		}
	case flow.Conntrack:
		if args := a.Args.(flow.ConntrackArgs); args.Table != flow.NoTable {
			args.Table = c.spare[args.Table]
			a.Args = args
		}
	case flow.Clone:
		a.Args = flow.NewList(c.copyActions(a.Nested().Slice(), place{inPort: at.inPort})...)
	case flow.Controller:
		if a.Args.(flow.ControllerArgs).Pause {
			c.fail(errors.New("the traffic meets controller(pause), and could be resumed in a copy that is gone"))
		}
	case flow.FinTimeout:
		return nil // the copy must not expire
	case flow.Learn:
		// It goes on teaching the real table, which pickTables keeps the traffic out of.
	case flow.SetField, flow.PushVLAN, flow.PopVLAN, flow.ClearVLAN, flow.PushMPLS, flow.PopMPLS,
		flow.DecTTL, flow.SetTTL, flow.DecMPLSTTL, flow.SetMPLSTTL, flow.SetQueue, flow.PopQueue,
		flow.ClearConntrack, flow.Move, flow.Push, flow.Pop, flow.Conjunction, flow.Note, flow.Sample,
		flow.Exit, flow.Multipath, flow.CheckLength:
		// These name no table, group or port.
	default:
		c.fail(fmt.Errorf("the traffic meets the action %v, which cannot be copied", a.Kind))
	}
	return []flow.Action{a}
}

func (c *copier) isLink(port uint32) bool { return slices.Contains(c.links, port) }

func (c *copier) countLinks(ports []uint32) (n int) {
	for _, port := range ports {
		if c.isLink(port) {
			n++
		}
	}
	return n
}

// tagged returns an output with the tag on, for just as long as it takes.
func (c *copier) tagged(output flow.Action, isSet bool) []flow.Action {
	actions := []flow.Action{{Kind: flow.PushVLAN, Arg: 0x8100}}
	for t := range c.tag.Terms() {
		actions = append(actions, flow.Action{Kind: flow.SetField, Set: t})
	}
	actions = append(actions, output)
	if !isSet {
		actions = append(actions, flow.Action{Kind: flow.PopVLAN})
	}
	return actions
}

var errMixedOutput = errors.New("one action may send to a host or to a link, and only a link may get the tag; write its outputs port by port")

func (c *copier) copyOutput(a flow.Action, at place) (out []flow.Action) {
	all := slices.Concat(c.links, c.edges)
	ports := pipeline.Egress(a.Port, at.inPort, all)
	if a.Port == flow.PortInPort && at.inPort == 0 {
		ports = all
	}
	switch links := c.countLinks(ports); {
	case links == 0:
		return []flow.Action{a}
	case a.Port == flow.PortNormal && !c.plainNormal:
		c.fail(errors.New("the traffic meets NORMAL, and a copy cannot do what that does with bonds and port VLANs"))
	case links == len(ports):
		return c.tagged(a, at.isSet)
	case at.isSet || a.Port == flow.PortInPort:
		c.fail(errMixedOutput)
	default:
		for _, port := range ports {
			out = append(out, c.copyOutput(flow.Action{Kind: flow.Output, Port: port}, at)...)
		}
	}
	return out
}

func (c *copier) copyBundle(a flow.Action) []flow.Action {
	ports := a.Effects().Ports
	switch c.countLinks(ports) {
	case 0:
		return []flow.Action{a}
	case len(ports):
		return c.tagged(a, false)
	}
	c.fail(errMixedOutput)
	return nil
}

func (c *copier) copyGroup(id uint32) uint32 {
	if copied, ok := c.groupIDs[id]; ok {
		return copied
	}
	original := c.to.Group(id)
	switch {
	case original == nil:
		c.fail(fmt.Errorf("the target uses group %d and does not define it", id))
		return id
	case original.Foreign != "":
		c.fail(fmt.Errorf("the traffic meets group %d, which Cutover does not model and so cannot copy", id))
	}
	g := flow.Group{ID: c.nextGroup(), Type: original.Type}
	c.groupIDs[id] = g.ID
	for _, b := range original.Buckets {
		b.Actions = c.copyActions(b.Actions, place{isSet: true})
		if b.WatchGroup != flow.GroupAny {
			b.WatchGroup = c.copyGroup(b.WatchGroup)
		}
		g.Buckets = append(g.Buckets, b)
	}
	flow.NormalizeGroup(&g)
	c.groups = append(c.groups, g)
	return g.ID
}

// maxGroup is the highest id that OpenFlow gives a group.
const maxGroup = 0xffffff00

// nextGroup returns the lowest id that is ours and that neither end uses.
func (c *copier) nextGroup() uint32 {
	ranges := flow.IDs{{First: 1, Last: maxGroup}}
	if c.own != nil {
		ranges = c.own.Groups
	}
	best := flow.GroupAny
	for _, r := range ranges {
		id := max(r.First, c.lastGroup+1)
		for id <= r.Last && (c.from.Group(id) != nil || c.to.Group(id) != nil) {
			id++
		}
		if id <= r.Last {
			best = min(best, id)
		}
	}
	if best == flow.GroupAny {
		c.fail(errors.New("[own] has too few unused groups to hold a copy of those that the traffic uses"))
		return 0
	}
	c.lastGroup = best
	return best
}
