package graph

import (
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/classify"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// admission is what gets past a host's first tables, as far as those only drop
// packets or pass them on, and do not change. Source checks and ACLs are such
// filters. Kept apart from the classes, they do not multiply them by the hosts.
type admission struct {
	set  diagram.Node
	next uint8 // the first table that is no such filter
}

func (b *Builder) admits(class Packets, host int32) bool {
	return !class.Admitted || b.space.Meets(class.Set, b.admissions[host].set)
}

func (x *explorer) admit() []admission {
	all, filters := make([]admission, len(x.Network.Hosts)), map[*view]*filter{}
	// Whether a rewrite changes a packet is asked of a whole class, which must then be exact.
	enabled := x.Met == nil && !x.rewritesHeaders()
	for host := range all {
		a, at := &all[host], x.Network.Hosts[host].At
		a.set = diagram.All
		in := pipeline.Values{}.With(flow.Exact(flow.InPort, uint64(at.Number)))
		for enabled {
			t := x.tables.load(at.Switch).table(a.next)
			if t == nil || !t.jumps {
				break
			}
			v := x.tables.view(t, in)
			f, known := filters[v]
			if !known {
				f = x.asFilter(v)
				filters[v] = f
			}
			if f == nil || f.next <= a.next {
				break
			}
			a.set, a.next = x.space.And(a.set, f.passes), f.next
		}
	}
	return all
}

// filter is a table that drops some packets and passes the others to one next table.
type filter struct {
	passes diagram.Node
	next   uint8
}

// asFilter returns nil if the table does anything else.
func (x *explorer) asFilter(v *view) *filter {
	var f filter
	var passing diagram.Node // the leaf
	isFilter := true
	x.space.EachLeaf(v.root, func(value uint32) bool {
		leaf := x.space.Leaf(value)
		list := x.compiler.Candidates(leaf)
		if len(list) != 1 || list[0] != (classify.Candidate{Behaviour: list[0].Behaviour, Since: classify.Never, Until: classify.Never}) {
			isFilter = false
		} else if acts := v.flows[list[0].Behaviour]; acts != nil {
			isFilter = f.next == 0 && jump(acts) != 0
			passing, f.next = leaf, jump(acts)
		}
		return isFilter
	})
	if !isFilter || f.next == 0 {
		return nil
	}
	for _, piece := range x.space.Split(diagram.All, v.root, diagram.Leaves) {
		if piece.Leaf == passing {
			f.passes = piece.Set
		}
	}
	return &f
}

// jump returns the table that a flow passes packets to if it does nothing else, and otherwise 0.
func jump(f *flow.Flow) uint8 {
	if f.Do == nil || f.Do.Goto == 0 && (len(f.Do.Apply) != 1 || f.Do.Apply[0].Kind != flow.Resubmit) || f.IsForeign() {
		return 0
	}
	if f.Do.Equal(&flow.Instructions{Goto: f.Do.Goto}) {
		return f.Do.Goto
	}
	if !f.Do.Equal(&flow.Instructions{Apply: f.Do.Apply}) {
		return 0
	}
	if a := f.Do.Apply[0]; a.Port == flow.PortInPort && a.Arg != flow.SameTable {
		return uint8(a.Arg)
	}
	return 0
}
