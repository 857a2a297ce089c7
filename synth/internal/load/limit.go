package load

import (
	"cmp"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/topology"
)

// limit is the constraint that one link is not too full under one set of dead links.
type limit struct {
	link   int32
	dead   []topology.Port
	most   int64
	routes []*route // all that may cross the link
	vars   []guard.Var

	// What Holds keeps.
	readers map[guard.Var][]int32 // indexes in routes
	loads   []int64               // by route
	total   int64
}

func newLimit(link int32, dead []topology.Port, most int64, routes []*route) *limit {
	l := &limit{link: link, dead: dead, most: most, routes: routes}
	for _, r := range routes {
		l.vars = append(l.vars, r.vars...)
	}
	slices.Sort(l.vars)
	l.vars = slices.Compact(l.vars)
	return l
}

func (l *limit) Vars() []guard.Var { return l.vars }

func (l *limit) Holds(e guard.Epoch, moved []guard.Var) bool {
	if l.readers == nil {
		l.readers, l.loads = map[guard.Var][]int32{}, make([]int64, len(l.routes))
		for i, r := range l.routes {
			for _, v := range r.vars {
				l.readers[v] = append(l.readers[v], int32(i))
			}
			l.recount(e, int32(i))
		}
		return l.total <= l.most
	}
	for _, v := range moved {
		for _, i := range l.readers[v] {
			l.recount(e, i)
		}
	}
	return l.total <= l.most
}

func (l *limit) recount(e guard.Epoch, i int32) {
	r := l.routes[i]
	bits := r.bits(r.during(e).on(l.link))
	l.total += bits - l.loads[i]
	l.loads[i] = bits
}

// Check blames as few demands as fill the link. The Cause is an Overload.
func (l *limit) Check(e guard.Epoch) *guard.Violation {
	var total int64
	for _, r := range l.routes {
		total += r.bits(r.during(e).on(l.link))
	}
	if total <= l.most {
		return nil
	}
	// What would cross the link whatever the tables are needs no lookup.
	type suspect struct {
		*route
		avoidable int64
	}
	var suspects []suspect
	overload := Overload{Link: int(l.link), Dead: l.dead}
	for _, r := range l.routes {
		load := r.bits(r.during(e).on(l.link))
		sure := min(load, r.bits(r.surely(0, l.link)))
		overload.Load += sure
		if load > sure {
			suspects = append(suspects, suspect{r, load - sure})
		}
	}
	slices.SortStableFunc(suspects, func(a, b suspect) int { return cmp.Compare(b.avoidable, a.avoidable) })
	found := &guard.Violation{}
	for ; overload.Load <= l.most; suspects = suspects[1:] {
		s := suspects[0]
		found.Lookups = s.blame(found.Lookups, e, l.link)
		overload.Load += s.avoidable
		overload.Demands = append(overload.Demands, s.demand)
	}
	found.Cause = overload
	return found
}
