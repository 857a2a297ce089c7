// Package dataflow reads flow tables as a compiler reads a program, without a
// packet: which fields can still matter at a table, and which packets can
// still come to a certain flow. Each answer errs on the side of "can".
package dataflow

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Switch is everything that one switch holds at any time.
type Switch struct {
	Flows  []*flow.Flow // by table, from the highest priority down
	Groups []*flow.Group
}

// Program is one switch's tables.
type Program struct {
	sw      int
	medium  *pipeline.Medium
	tables  [256]*table
	bodies  map[bodyKey]*body
	groups  groups
	afters  map[After]*After
	liveAt  map[flow.Action]*Fields
	keyBits flow.Bits // see usedKeyBits

	// Balanced says that every flow pops just what it has pushed.
	Balanced bool

	pushesVLAN, popsMPLS bool
}

type table struct {
	flows   []*flow.Flow
	bodies  []*body // in the order of their first flows
	matched Fields

	live, writes Fields
}

type bodyKey struct {
	table uint8
	do    *flow.Instructions
}

// body is the instructions that some flows of a table share.
type body struct {
	flows []*flow.Flow
	ops   []op
	after []*site // by call; nil if their number depends on the packet

	writesSet bool // it has actions that run at the end of the pass
}

// op is an action.
type op struct {
	flow.Action
	reads, writes Fields
	kills         Fields // surely written
	ports         []uint32
	next          int  // the table that it looks up, now or in a later pass; -1 for none
	nested        []op // of a clone

	savesPort bool // it is a push of in_port, or the pop that puts it back
}

func (o *op) isCall() bool { return o.Kind == flow.Resubmit || o.Kind == flow.ResubmitCT }

// looksAside reports whether a call looks up other values than the packet's.
func (o *op) looksAside() bool {
	return o.Kind == flow.ResubmitCT || o.Kind == flow.Resubmit && o.Port != flow.PortInPort
}

// groups is what any of a switch's buckets may do.
type groups struct {
	reads, writes Fields
	ports         []uint32
	tables        []int
	looksAside    bool // a lookup sees other values than the packet's
}

// NewPrograms reads the tables of all a network's switches.
func NewPrograms(net *topology.Network, medium *pipeline.Medium, switches []Switch) []*Program {
	programs, keyBits := make([]*Program, len(switches)), usedKeyBits(net, switches)
	for sw, s := range switches {
		p := &Program{sw: sw, medium: medium, keyBits: keyBits, bodies: map[bodyKey]*body{}, afters: map[After]*After{}, liveAt: map[flow.Action]*Fields{}, Balanced: true}
		for _, f := range s.Flows {
			p.add(f)
		}
		for _, g := range s.Groups {
			for _, b := range g.Buckets {
				p.groups.add(p.compile(b.Actions, flow.SameTable))
			}
		}
		p.solve()
		programs[sw] = p
	}
	return programs
}

// usedKeyBits returns the bits of tun_id that can be other than zero. Pipelines set just those that a tunnel has room for.
func usedKeyBits(net *topology.Network, switches []Switch) (used flow.Bits) {
	add := func(actions []flow.Action) {
		for a := range flow.Walk(actions) {
			switch {
			case a.Kind == flow.SetField && a.Set.Field == flow.TunnelID:
				used = used.Or(a.Set.Mask)
			case a.Kind != flow.SetField && a.Kind != flow.Resubmit && a.Kind != flow.Clone && a.Effects().Writes.Has(flow.TunnelID):
				used = flow.TunnelID.FullMask()
			}
		}
	}
	for _, t := range net.Tunnels {
		used.Lo |= t.Key
	}
	for _, s := range switches {
		var last *flow.Instructions
		for _, f := range s.Flows {
			if f.Do != last {
				last = f.Do
				add(last.Actions())
			}
		}
		for _, g := range s.Groups {
			for _, b := range g.Buckets {
				add(b.Actions)
			}
		}
	}
	return used
}

func (p *Program) add(f *flow.Flow) {
	if p.tables[f.Table] == nil {
		p.tables[f.Table] = &table{}
	}
	t, key := p.tables[f.Table], bodyKey{f.Table, f.Do}
	for term := range f.Match.Terms() {
		t.matched.addBits(term.Field, term.Mask)
	}
	b := p.bodies[key]
	if b == nil {
		b = p.newBody(f)
		p.bodies[key], t.bodies = b, append(t.bodies, b)
	}
	t.flows, b.flows = append(t.flows, f), append(b.flows, f)
}

func (p *Program) newBody(f *flow.Flow) *body {
	do := f.Do
	if do == nil || do.Foreign != "" {
		return &body{}
	}
	actions := slices.Clip(do.Apply)
	if do.MetadataMask != 0 {
		metadata := flow.Term{Field: flow.Metadata, Value: flow.Bits{Lo: do.Metadata}, Mask: flow.Bits{Lo: do.MetadataMask}}
		actions = append(actions, flow.Action{Kind: flow.SetField, Set: metadata})
	}
	if do.Goto != 0 {
		actions = append(actions, flow.Action{Kind: flow.Resubmit, Port: flow.PortInPort, Arg: uint32(do.Goto)})
	}
	p.compile(do.Write, f.Table) // for what it notes in p
	return &body{ops: p.compile(actions, f.Table), writesSet: len(do.Write) > 0}
}

func (p *Program) compile(actions []flow.Action, table uint8) []op {
	ops := make([]op, len(actions))
	for i, a := range actions {
		if a.Kind == flow.Clone {
			ops[i] = op{Action: a, next: -1, nested: p.compile(a.Nested().Slice(), table)}
		} else {
			ops[i] = p.newOp(a, table)
		}
	}
	p.pairStack(ops)
	return ops
}

func (p *Program) newOp(a flow.Action, table uint8) op {
	e := a.Effects()
	o := op{Action: a, reads: fieldsOf(e.Reads), writes: fieldsOf(e.Writes), ports: e.Ports, next: -1}
	if e.AnyPort {
		o.ports, e.Tables = []uint32{flow.PortAll}, []uint8{0} // the number may be that of TABLE
	}
	if len(e.Tables) > 0 {
		o.next = int(e.Tables[0])
	}
	if o.next == flow.SameTable {
		o.next = int(table)
	}
	for _, port := range o.ports {
		o.reads = o.reads.union(p.carried(port))
	}
	if o.writes.meets(vlanFields) {
		o.writes = o.writes.union(vlanFields)
	}
	o.kills = p.kills(a)
	if move, ok := a.Args.(flow.MoveArgs); ok {
		o.reads.registers = registerBits(move.Src).registers
	}
	p.pushesVLAN = p.pushesVLAN || a.Kind == flow.PushVLAN
	p.popsMPLS = p.popsMPLS || a.Kind == flow.PopMPLS
	return o
}

// kills returns the bits of pipeline fields that an action surely writes.
func (p *Program) kills(a flow.Action) (killed Fields) {
	switch a.Kind {
	case flow.SetField:
		whole := a.Set.Mask == a.Set.Field.FullMask() || a.Set.Field == flow.TunnelID && a.Set.Mask == p.keyBits
		if whole || isRegister(a.Set.Field) {
			killed.addBits(a.Set.Field, a.Set.Mask)
		}
	case flow.Move:
		// A move from a protocol that the packet lacks writes nothing.
		if move := a.Args.(flow.MoveArgs); len(move.Src.Field.Info().Needs) == 0 {
			killed = registerBits(move.Dst)
		}
	case flow.Conntrack, flow.ClearConntrack:
		return trackedFields
	}
	// A pop may put in_port back unseen; see pairStack.
	return killed.minus(headerFields).minus(inPort)
}

func registerBits(s flow.Subfield) (bits Fields) {
	for _, part := range s.Parts() {
		if isRegister(part.Field) {
			bits.addBits(part.Field, part.Mask())
		}
	}
	return bits
}

// carried returns the pipeline fields that can matter behind a port.
func (p *Program) carried(port uint32) (fields Fields) {
	for _, number := range p.portsOf(port) {
		for _, c := range p.medium.Crossings(topology.Port{Switch: p.sw, Number: number}) {
			fields.add(flow.PktMark)
			if c.Tunnel {
				fields = fields.union(tunnelFields)
			}
		}
	}
	return fields
}

// portsOf lists the ports that an output may use.
func (p *Program) portsOf(port uint32) []uint32 {
	if pipeline.DependsOnInPort(port) {
		return p.medium.Ports(p.sw)
	}
	return []uint32{port}
}

// pairStack finds the pops that put in_port back, as is done around an output to the port of arrival.
func (p *Program) pairStack(ops []op) {
	var pushes []*op
	for i := range ops {
		switch o := &ops[i]; o.Kind {
		case flow.Push:
			pushes = append(pushes, o)
		case flow.Pop:
			if len(pushes) == 0 {
				p.Balanced = false
				return
			}
			push, saved := pushes[len(pushes)-1], o.Args.(flow.Subfield)
			pushes = pushes[:len(pushes)-1]
			o.savesPort = push.Args == o.Args && saved.Field == flow.InPort && saved.Offset == 0 && saved.Width >= 16
			push.savesPort = o.savesPort
		case flow.DecTTL, flow.DecMPLSTTL: // these can end the flow's actions
			p.Balanced = p.Balanced && len(pushes) == 0
		}
	}
	p.Balanced = p.Balanced && len(pushes) == 0
}

func (g *groups) add(ops []op) {
	for i := range ops {
		o := &ops[i]
		g.reads, g.writes = g.reads.union(o.reads), g.writes.union(o.writes)
		for _, port := range o.ports {
			if !slices.Contains(g.ports, port) {
				g.ports = append(g.ports, port)
			}
		}
		if o.next >= 0 && !slices.Contains(g.tables, o.next) {
			g.tables = append(g.tables, o.next)
		}
		g.looksAside = g.looksAside || o.looksAside()
		g.add(o.nested)
	}
}

// groupTables lists the tables that a bucket may look up.
func (p *Program) groupTables() (ids []int) {
	anyTable := slices.Contains(p.groups.tables, flow.SameTable)
	for id, t := range p.tables {
		if t != nil && (anyTable || slices.Contains(p.groups.tables, id)) {
			ids = append(ids, id)
		}
	}
	return ids
}
