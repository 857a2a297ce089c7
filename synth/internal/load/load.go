// Package load works out how full links can be during an update, and makes
// their limits constraints on the plan.
//
// From one wait to the next, a demand counts in full on each link that any of
// its traces may cross, once for each crossing. A select group shares it by weight.
package load

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/topology"
)

// MaxTotalRate bounds the sum of all demands, in bit/s.
const MaxTotalRate = 1e15

// Link is one direction of a link that has a bandwidth.
type Link struct {
	From      topology.Port
	Cable     topology.Port // the lesser of its two ports, by which a dead link is known
	Bandwidth int64
}

// Spec is links, and the demands on them.
type Spec struct {
	Links       []Link
	Rates       []int64 // by demand
	Routes      []modelcheck.Route
	WorstECMP   bool
	Failures    int     // how many links may be dead
	Utilization float64 // the share of a link that may be used
}

// Overload is a link that is too full.
type Overload struct {
	Link    int // index in Spec.Links
	Dead    []topology.Port
	Load    int64
	Demands []int // those to blame, the largest first
}

// Model is the load on every link, under every set of dead links. Its
// constraints share work, so those with a variable in common belong to one goroutine.
type Model struct {
	Spec
	Before, After []int64 // by link, with none dead

	// Constraints are the limits that some order could pass. One that is passed
	// today is today's load. With links dead, one that the target passes is void.
	Constraints []guard.Constraint

	Overloads []Overload // links that the target takes past their limit

	Full []Overload // links that are past their share at the target, even if they are today or only with dead links

	intact   []*route   // by demand; nil if it has none
	crossing [][]*route // by link: the intact routes that may cross it
	totals   []ends     // by link, of those
}

// ends is the load on a link before and after the update, and a bound on it in between.
type ends struct{ before, after, most int64 }

// New works out the loads.
func New(ctx context.Context, spec Spec) (*Model, error) {
	m := &Model{Spec: spec, intact: make([]*route, len(spec.Rates)), crossing: make([][]*route, len(spec.Links)), totals: make([]ends, len(spec.Links))}
	detours, err := m.readRoutes(ctx)
	if err != nil {
		return nil, err
	}
	for _, r := range m.intact {
		if r == nil {
			continue
		}
		for _, s := range r.most {
			m.crossing[s.link] = append(m.crossing[s.link], r)
			m.totals[s.link].add(r, s.link, 1)
		}
	}
	for link, total := range m.totals {
		m.Before, m.After = append(m.Before, total.before), append(m.After, total.after)
		m.restrict(int32(link), nil, total, func() []*route { return m.crossing[link] })
	}
	return m, m.restrictFailures(ctx, detours)
}

func (e *ends) add(r *route, link int32, sign int64) {
	e.before += sign * r.bits(r.before.on(link))
	e.after += sign * r.bits(r.after.on(link))
	e.most += sign * r.bits(r.most.on(link))
}

// readRoutes fills in the intact routes, and returns the others.
func (m *Model) readRoutes(ctx context.Context) (map[deadSet][]*route, error) {
	linkOf := make(map[topology.Port]int32, len(m.Links))
	for i, l := range m.Links {
		linkOf[l.From] = int32(i)
	}
	compare := func(a, b modelcheck.Route) int {
		return cmp.Or(a.Demand-b.Demand, slices.CompareFunc(a.Dead, b.Dead, comparePorts))
	}
	detours := map[deadSet][]*route{}
	for routes := slices.SortedStableFunc(slices.Values(m.Routes), compare); len(routes) > 0; {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		n := 1
		for n < len(routes) && compare(routes[0], routes[n]) == 0 {
			n++
		}
		r := newRoute(routes[:n], m.Rates[routes[0].Demand], m.WorstECMP, linkOf)
		if dead := routes[0].Dead; len(dead) == 0 {
			m.intact[r.demand] = r
		} else {
			detours[setOf(dead)] = append(detours[setOf(dead)], r)
		}
		routes = routes[n:]
	}
	return detours, nil
}

// restrict sets the limit of one link under one set of dead links.
func (m *Model) restrict(link int32, dead []topology.Port, total ends, crossing func() []*route) {
	const slack = 1 + 1e-15 // 0.7 of 10 is 7
	most := int64(min(m.Utilization*float64(m.Links[link].Bandwidth)*slack, math.MaxInt64/2))
	if total.most <= most {
		return
	}
	routes := crossing()
	if total.after > most {
		m.Full = append(m.Full, Overload{Link: int(link), Dead: dead, Load: total.after, Demands: heaviest(routes, link)})
	}
	if total.before > most {
		most = total.before + roundedAway(routes, link)
	}
	switch {
	case total.after > most && dead == nil:
		m.Overloads = append(m.Overloads, m.Full[len(m.Full)-1])
	case total.after <= most && total.most > most:
		if l := newLimit(link, dead, most, routes); len(l.vars) > 0 {
			m.Constraints = append(m.Constraints, l)
		}
	}
}

// roundedAway bounds what rounding took from today's load, so that the same load shared otherwise is no fuller.
func roundedAway(routes []*route, link int32) (bits int64) {
	for _, r := range routes {
		if crossings := r.before.on(link); crossings != math.Floor(crossings) {
			bits++
		}
	}
	return bits
}

// heaviest lists the demands that cross a link at the target, the largest load first.
func heaviest(routes []*route, link int32) []int {
	loads := map[int]int64{}
	for _, r := range routes {
		if bits := r.bits(r.after.on(link)); bits > 0 {
			loads[r.demand] = bits
		}
	}
	return slices.SortedFunc(maps.Keys(loads), func(a, b int) int { return cmp.Or(cmp.Compare(loads[b], loads[a]), a-b) })
}

// During returns the most that each link can carry in an epoch, with none dead.
func (m *Model) During(e guard.Epoch) []int64 {
	loads := make([]int64, len(m.Links))
	for _, r := range m.intact {
		if r == nil {
			continue
		}
		for _, s := range r.during(e) {
			loads[s.link] += r.bits(s.crossings)
		}
	}
	return loads
}
