package load

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/cutover-sdn/cutover/topology"
)

// MaxFailures is the most links that are taken to be dead at once.
const MaxFailures = 2

// deadSet is one or two dead links, in order. A single link is there twice.
type deadSet [MaxFailures]topology.Port

func setOf(dead []topology.Port) deadSet { return deadSet{dead[0], dead[len(dead)-1]} }

func comparePorts(a, b topology.Port) int {
	return cmp.Or(a.Switch-b.Switch, cmp.Compare(a.Number, b.Number))
}

// restrictFailures sets the limits under each set of dead links that some demand can meet.
func (m *Model) restrictFailures(ctx context.Context, detours map[deadSet][]*route) error {
	var cables []topology.Port
	for set := range detours {
		cables = append(cables, set[:]...)
	}
	slices.SortFunc(cables, comparePorts)
	cables = slices.Compact(cables)
	for i, a := range cables {
		if err := ctx.Err(); err != nil {
			return err
		}
		alone := detours[deadSet{a, a}]
		m.restrictUnder([]topology.Port{a}, alone)
		if m.Failures < MaxFailures {
			continue
		}
		for _, b := range cables[i+1:] {
			other, both := detours[deadSet{b, b}], detours[deadSet{a, b}]
			if len(both) > 0 || len(alone) > 0 && len(other) > 0 {
				m.restrictUnder([]topology.Port{a, b}, slices.Concat(alone, other, both))
			}
		}
	}
	return nil
}

// restrictUnder sets the limits of the links that some detours change. Of two for one demand, the later counts.
func (m *Model) restrictUnder(dead []topology.Port, detours []*route) {
	detourOf := map[int]*route{}
	for _, r := range detours {
		detourOf[r.demand] = r
	}
	totals, arrivals := map[int32]*ends{}, map[int32][]*route{}
	count := func(r *route, sign int64) {
		for _, s := range r.most {
			if totals[s.link] == nil {
				totals[s.link] = new(m.totals[s.link])
			}
			totals[s.link].add(r, s.link, sign)
		}
	}
	for _, r := range detours {
		if detourOf[r.demand] != r {
			continue
		}
		if intact := m.intact[r.demand]; intact != nil {
			count(intact, -1)
		}
		count(r, 1)
		for _, s := range r.most {
			arrivals[s.link] = append(arrivals[s.link], r)
		}
	}
	for _, link := range slices.Sorted(maps.Keys(totals)) {
		if slices.Contains(dead, m.Links[link].Cable) {
			continue
		}
		m.restrict(link, dead, *totals[link], func() []*route {
			staying := slices.DeleteFunc(slices.Clone(m.crossing[link]), func(r *route) bool { return detourOf[r.demand] != nil })
			return append(staying, arrivals[link]...)
		})
	}
}
