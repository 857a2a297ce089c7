package dataflow

import (
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Rest is what a pass has left to do when a call returns.
type Rest uint8

// The kinds of rest, from least to most.
const (
	Nothing  Rest = iota
	Silent        // it only writes fields that nothing will read
	Anything      // it needs the packet as the call leaves it
)

// After is what follows a call. Equal ones are one value.
type After struct {
	Rest Rest
	live Fields // what matters to it

	calls *[256]*Call // by table, once they are needed
}

// Call is what matters of a packet to a call.
type Call struct {
	Live     Fields // in_port is in it only if more than an output reads it
	Returned Fields // what the call can change, and matters afterwards
	Inside   *After // what follows the flow that it runs
}

// site is what follows a call in its own flow.
type site struct {
	After
	cloned bool // the call is in a clone, whose fields are lost

	within map[*After]*After
}

var anywhere = After{Rest: Anything, live: allFields}

// End returns what follows a whole pass.
func (p *Program) End() *After { return p.intern(After{}) }

// After returns all that follows a flow's call, given what follows the flow. That may be nil; see pipeline.Call.
func (p *Program) After(f *flow.Flow, call int, outer *After) *After {
	var sites []*site
	if f != nil {
		sites = p.bodies[bodyKey{f.Table, f.Do}].after
	}
	if sites == nil {
		return p.intern(anywhere)
	}
	s := sites[call]
	if s.Rest == Nothing && !s.cloned {
		return outer
	}
	if s.within[outer] == nil {
		all := After{Rest: max(s.Rest, outer.Rest), live: s.live}
		if !s.cloned {
			all.live = all.live.union(outer.live)
		}
		s.within[outer] = p.intern(all)
	}
	return s.within[outer]
}

func (p *Program) intern(a After) *After {
	if a.Rest != Anything {
		a.live = Fields{}
	}
	if p.afters[a] == nil {
		p.afters[a] = &After{a.Rest, a.live, new([256]*Call)}
	}
	return p.afters[a]
}

// Call returns what matters to a call to a table.
func (p *Program) Call(table uint8, after *After) *Call {
	if after.calls[table] == nil {
		c, t := &Call{}, p.at(int(table))
		if after.Rest == Anything { // outputs read in_port, and the end of a clone compares tuples
			c.Returned = t.writes.intersect(after.live.union(inPort).union(tupleFields))
		}
		c.Live, c.Inside = t.live.union(headerFields).union(c.Returned), p.intern(After{Rest: after.Rest, live: c.Returned})
		after.calls[table] = c
	}
	return after.calls[table]
}

// LiveAt returns what matters to the pass that a ct action starts.
func (p *Program) LiveAt(ct flow.Action) *Fields {
	if p.liveAt[ct] == nil {
		later := p.at(int(ct.Args.(flow.ConntrackArgs).Table)).live
		p.liveAt[ct] = new(later.minus(trackedFields).union(headerFields).union(fieldsOf(ct.Effects().Reads)))
	}
	return p.liveAt[ct]
}

var noTable table

func (p *Program) at(id int) *table {
	if id < 0 || p.tables[id] == nil {
		return &noTable
	}
	return p.tables[id]
}

func (p *Program) solve() {
	for changed := true; changed; {
		changed = false
		for _, id := range p.groupTables() {
			p.groups.reads = p.groups.reads.union(p.tables[id].live)
		}
		for _, t := range slices.Backward(p.tables[:]) {
			changed = t != nil && p.update(t) || changed
		}
	}
	for _, b := range p.bodies {
		if !p.popsMPLS && !hasKind(b.ops, flow.OutputField) {
			b.after = p.appendAfter(nil, b.ops, site{})
			slices.Reverse(b.after)
		}
	}
}

func (p *Program) update(t *table) (changed bool) {
	live, writes := t.matched, Fields{}
	for _, b := range t.bodies {
		live, writes = live.union(p.liveBefore(b.ops, Fields{})), writes.union(p.written(b.ops))
	}
	changed = live != t.live || writes != t.writes
	t.live, t.writes = live, writes
	return changed
}

func (p *Program) liveBefore(ops []op, live Fields) Fields {
	for i := range slices.Backward(ops) {
		o := &ops[i]
		switch {
		case o.Kind == flow.Clone:
			live = live.union(p.liveBefore(o.nested, Fields{}))
		case o.Kind == flow.ToGroup:
			live = live.union(p.groups.reads)
		case !o.savesPort || !p.Balanced:
			live = live.union(p.at(o.next).live).minus(o.kills).union(o.reads)
		}
	}
	return live
}

// written returns the fields that may differ after some actions. Clones, buckets and later passes work on copies.
func (p *Program) written(ops []op) (fields Fields) {
	saved := 0
	for i := range ops {
		o := &ops[i]
		writes := p.writtenBy(o)
		if o.savesPort && p.Balanced && o.Kind == flow.Push {
			saved++
		}
		if saved > 0 {
			writes = writes.minus(inPort)
		}
		if o.savesPort && p.Balanced && o.Kind == flow.Pop {
			saved--
		}
		fields = fields.union(writes)
	}
	return fields
}

func (p *Program) writtenBy(o *op) Fields {
	if o.Kind == flow.Conntrack {
		return o.writes
	}
	return o.writes.union(p.at(o.next).writes)
}

// appendAfter appends what follows each call among some actions, the last first.
func (p *Program) appendAfter(list []*site, ops []op, after site) []*site {
	for i := range slices.Backward(ops) {
		o := &ops[i]
		if o.isCall() {
			list = append(list, &site{after.After, after.cloned, map[*After]*After{}})
		}
		if o.Kind == flow.Clone {
			list = p.appendAfter(list, o.nested, site{After: After{Rest: after.Rest}, cloned: true})
		}
		after.live = p.liveBefore(ops[i:i+1], after.live)
		if p.isSilent(o) {
			after.Rest = max(after.Rest, Silent)
		} else {
			after.Rest, after.live = Anything, after.live.union(headerFields)
		}
	}
	return list
}

// isSilent reports whether an action does the same to a pass, whatever the packet is like.
func (p *Program) isSilent(o *op) bool {
	writesRegister := o.Kind == flow.SetField && o.Set.Field.Info().Pipeline && o.Set.Field != flow.InPort
	return writesRegister || o.Kind == flow.Note || o.Kind == flow.Pop && o.savesPort && p.Balanced
}

func hasKind(ops []op, kind flow.ActionKind) bool {
	for i := range ops {
		if ops[i].Kind == kind || hasKind(ops[i].nested, kind) {
			return true
		}
	}
	return false
}
