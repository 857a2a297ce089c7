package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// portUse is what a table, or a switch's groups, make of the port that a packet came in at.
type portUse struct {
	uses   bool // for more than not sending the packet back out of it
	lowest int  // the lowest table that it sends packets to
}

func (u *portUse) addActions(actions []flow.Action, normalUses bool) {
	for i := range actions {
		a := &actions[i]
		if a.Kind == flow.Output && a.Port < flow.PortInPort {
			continue
		}
		e := a.Effects()
		u.uses = u.uses || e.AnyPort || e.Reads.Has(flow.InPort) || e.Writes.Has(flow.InPort) ||
			slices.Contains(e.Ports, flow.PortInPort) || normalUses && slices.Contains(e.Ports, flow.PortNormal)
		for _, table := range e.Tables {
			u.lowest = min(u.lowest, int(table))
		}
	}
}

func (ts *tables) findPortUses(h *held) {
	net := ts.b.Network
	normalUses := len(net.VLANs)+len(net.Bonds) > 0
	for i := range h.tables {
		t := &h.tables[i]
		u := portUse{lowest: int(t.id), uses: slices.ContainsFunc(t.reads, func(r flow.Term) bool { return r.Field == flow.InPort })}
		for _, f := range t.flows {
			u.addActions(f.item.Do.Actions(), normalUses)
		}
		h.ports = append(h.ports, u)
	}
	u := portUse{lowest: flow.SameTable}
	for _, g := range h.groups {
		for _, b := range g.item.Buckets {
			u.addActions(b.Actions, normalUses)
		}
	}
	h.ports = append(h.ports, u)
}

// ignoresPort reports whether a switch, from some table on, treats the packets of all its ports alike.
func (ts *tables) ignoresPort(sw int, from uint8) bool {
	h := ts.load(sw)
	if h.ports == nil {
		ts.findPortUses(h)
	}
	for i, u := range h.ports {
		reached := i == len(h.tables) || h.tables[i].id >= from
		if reached && (u.uses || u.lowest < int(from)) {
			return false
		}
	}
	return true
}

// atPort returns the known pass of a tree that serves any port, less the copies that would leave by one.
func (x *explorer) atPort(t *tree, port Site) *pass {
	p := t.known
	i, leaves := slices.BinarySearch(p.outs, port)
	if !leaves {
		return p
	}
	if p.without == nil {
		p.without = make([]*pass, len(p.outs))
	}
	// A drop has the header of the arrival, which a pass that sends every packet on does not show.
	if p.without[i] == nil || t.node.Header != 0 {
		x.sw = x.Wiring.Port(port).Switch
		narrowed := x.intern(x.draft.without(p, port, t.node.Header))
		if t.node.Header != 0 {
			return narrowed
		}
		p.without[i] = narrowed
	}
	return p.without[i]
}

func (d *draft) without(p *pass, port Site, header int32) *draft {
	d.reset()
	d.watched, d.trackers, d.tracks, d.expires, d.unknown = p.watched, p.trackers, p.tracks, p.expires, p.unknown
	d.nats = p.nats
	for _, w := range p.ways {
		first := len(d.copies)
		for _, c := range w.copies {
			if c.out != port {
				d.copies = append(d.copies, c)
			}
		}
		if len(d.copies) == first && w.sawDeadLink {
			d.copies = append(d.copies, copyTo{Node{Site: DeadLink, Header: header}, -1})
		} else if len(d.copies) == first {
			d.copies = append(d.copies, copyTo{Node{Site: Dropped, Header: header}, -1})
		}
		d.lits = append(d.lits, w.guard...)
		w.copies = d.copies[first:]
		d.ways = append(d.ways, w)
	}
	return d.mergeWays()
}
