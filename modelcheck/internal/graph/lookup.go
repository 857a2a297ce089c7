package graph

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// oracle answers the pipeline's questions for a whole class. Where the answer
// depends on a change, it tries both and records a literal. Where it differs
// within the class, it records how to split the class, and the run is void.
type oracle struct {
	*Builder
	pipeline.Choices
	solver space.Solver
	class  *space.Class

	sw      int
	holds   *rules
	assumed []guard.Lit
	cuts    []space.Cube

	expiring    bool // flows with a timeout may be gone
	metExpiring bool // the class has met one
	sawDeadLink bool // a group has asked after a port whose link is down

	written, want, rest space.Cube
	tied                []*flow.Flow

	// The last search, which the next run or the next switch often repeats.
	asked *space.Index
	query space.Cube
	found []int32
}

type relation uint8

const (
	outside relation = iota
	partly
	inside
)

// meets reports whether a packet of the class is in a cube once some bits are
// written. It leaves in o.rest what the cube asks of the other bits.
func (o *oracle) meets(cube, written space.Cube) bool {
	if !cube.Overlaps(written) {
		return false
	}
	o.rest = cube.Free(written, o.rest[:0])
	return o.class.Cube.Within(o.rest) || o.solver.Witness(o.class, o.rest) != nil
}

func (o *oracle) relate(cube, written space.Cube) relation {
	switch {
	case !o.meets(cube, written):
		return outside
	case o.class.Cube.Within(o.rest) || o.solver.Witness(o.class, nil, o.rest) == nil:
		return inside
	}
	return partly
}

func (o *oracle) cut() { o.cuts = append(o.cuts, slices.Clone(o.rest)) }

func (o *oracle) Test(v pipeline.Values, want flow.Match) bool {
	o.written, o.want = o.Layout.Append(o.written[:0], v.Known.Filter(o.Layout.Fields.Has)), o.Layout.Append(o.want[:0], want)
	r := o.relate(o.want, o.written)
	if r == partly && o.cuts == nil {
		o.cut()
	}
	return r == inside
}

func (o *oracle) Lookup(id uint8, v pipeline.Values) *flow.Flow {
	i := slices.IndexFunc(o.holds.tables, func(t table) bool { return t.id == id })
	if i < 0 || o.cuts != nil {
		return nil
	}
	t := &o.holds.tables[i]
	o.written = o.Layout.Append(o.written[:0], v.Known.Filter(o.Layout.Fields.Has))
	o.want, o.tied = o.class.Cube.Overwrite(o.written, o.want[:0]), o.tied[:0]
	if t.index != o.asked || !slices.Equal(o.want, o.query) {
		o.asked, o.query, o.want = t.index, o.want, o.query
		o.found = t.index.Overlapping(o.query, o.found[:0])
		slices.Sort(o.found)
	}
	for k, i := range o.found {
		f := t.flows[i]
		if len(o.tied) > 0 && f.item.Priority < o.tied[0].Priority {
			break
		}
		if o.irrelevant(f) {
			continue
		}
		switch r := o.relate(t.index.Cube(i), o.written); {
		case r == outside || !o.present(f.since, f.until):
		case r == partly:
			o.cutAll(t, o.found[k:])
			return nil
		case !o.expired(f.item):
			o.tied = append(o.tied, f.item)
		}
	}
	if len(o.tied) == 0 {
		return nil
	}
	f := o.tied[o.Choose(len(o.tied))]
	if o.Met != nil {
		o.Met(o.sw, f)
	}
	return f
}

// irrelevant reports whether it makes no difference to this run if a flow matches:
// it is not there, or it ties with one that does the same.
func (o *oracle) irrelevant(f version[flow.Flow]) bool {
	return o.settled(f.since, false) || o.settled(f.until, true) ||
		slices.ContainsFunc(o.tied, func(t *flow.Flow) bool { return t.Do.Equal(f.item.Do) && !f.item.IsForeign() })
}

func (o *oracle) expired(f *flow.Flow) bool {
	if !o.expiring || !f.Expires() {
		return false
	}
	o.metExpiring = true
	return o.Choose(2) == 1
}

// cutAll splits by a whole table at once, down to a flow that hides the rest.
func (o *oracle) cutAll(t *table, candidates []int32) {
	for _, i := range candidates {
		switch f := t.flows[i]; {
		case len(o.tied) > 0 && f.item.Priority < o.tied[0].Priority:
			return
		case o.irrelevant(f) || !o.meets(t.index.Cube(i), o.written):
		case !o.class.Cube.Within(o.rest):
			if n := len(o.cuts); n == 0 || !slices.Equal(o.cuts[n-1], o.rest) {
				o.cut()
			}
		case (f.since == never || o.settled(f.since, true)) && (f.until == never || o.settled(f.until, false)):
			return
		}
	}
}

func (o *oracle) Group(id uint32) *flow.Group {
	groups := o.holds.groups
	i, _ := slices.BinarySearchFunc(groups, id, func(g version[flow.Group], id uint32) int { return cmp.Compare(g.item.ID, id) })
	for ; i < len(groups) && groups[i].item.ID == id; i++ {
		if o.present(groups[i].since, groups[i].until) {
			return groups[i].item
		}
	}
	return nil
}

func (o *oracle) Select(_ *flow.Group, live []*flow.Bucket) int { return o.Choose(len(live)) }

func (o *oracle) Read(pipeline.Values, flow.Field, flow.Bits) (flow.Bits, bool) {
	return flow.Bits{}, false
}

func (o *oracle) Symbolic() bool { return true }

func (o *oracle) Tracker(zone uint16) (uint64, pipeline.Connection) {
	return uint64(o.sw+1)<<16 | uint64(zone), pipeline.New
}

func (o *oracle) Live(port uint32) bool {
	p := topology.Port{Switch: o.sw, Number: port}
	live := o.Wiring.Live(p)
	if _, plugged := o.Wiring.PortSite(p); plugged && !live {
		o.sawDeadLink = true
	}
	return live
}

func (o *oracle) present(since, until guard.Var) bool {
	return (since == never || o.isNew(since)) && (until == never || !o.isNew(until))
}

// settled reports whether the run's literals give a variable some value.
func (o *oracle) settled(v guard.Var, isNew bool) bool {
	return v != never && slices.ContainsFunc(o.assumed, func(l guard.Lit) bool {
		// The steps of one switch are in order, so one literal can settle another.
		earlier, later := o.stepOf[v] < o.stepOf[l.Var()], o.stepOf[v] > o.stepOf[l.Var()]
		return l.IsNew() == isNew && (l.Var() == v || isNew && earlier || !isNew && later)
	})
}

func (o *oracle) isNew(v guard.Var) bool {
	if isNew := o.settled(v, true); isNew || o.settled(v, false) {
		return isNew
	}
	isNew := o.Choose(2) == 1
	o.assumed = append(o.assumed, guard.Is(v, isNew))
	return isNew
}
