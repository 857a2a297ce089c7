package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/topology"
)

// Route is every way that some packets of a demand can go during an update.
// Like Model, it is no part of the library's stable interface.
//
// The routes of one demand with the same Dead links are alternatives, and
// together cover all its packets. Under a set of dead links that has no routes
// of its own, a demand goes as under a largest subset that has.
type Route struct {
	Demand int             // index in the update's Demands
	Graph  *guard.Fanout   // its guards have the model's variables; routes may share it
	Source int32           // the node at which the packets enter
	Ports  []topology.Port // by Copy.Out: the port that a copy leaves by, towards a switch or a host

	// Dead is the links that are taken to have failed, each by the lesser of
	// its two ports, in order. It is empty for the network as it stands.
	Dead []topology.Port
}

// Routes returns the routes of the update's demands.
func (m *Model) Routes() []Route { return m.routes }

// demandRoute is a route, and the links whose failure would change it.
type demandRoute struct {
	Route
	failed, meets []graph.Site
}

// addRoutes keeps the graph at hand for the demands that select a source.
func (k *classChecker) addRoutes(s *graph.Source) {
	if k.g.Scenario.Connection == pipeline.Established || s.Superseded && k.builder.TrustDown {
		return
	}
	for _, selector := range s.Selected {
		if demand := int(selector) - len(k.promises.names); demand >= 0 {
			route := Route{Demand: demand, Graph: k.copying.fanout(), Source: s.Node}
			k.demands = append(k.demands, demandRoute{route, k.g.Scenario.Failures(), s.Links})
		}
	}
}

// finishRoutes gives each set of dead links that turns some packets of a demand aside the routes of its other packets too.
func (k *classChecker) finishRoutes() (routes []Route) {
	if k.demands == nil {
		return nil
	}
	w := k.builder.Wiring
	ports := make([]topology.Port, w.Sites())
	for site := range graph.Site(len(ports)) {
		if w.IsPort(site) {
			ports[site] = w.Port(site)
		}
	}
	slices.SortStableFunc(k.demands, func(a, b demandRoute) int { return a.Demand - b.Demand })
	for rest := k.demands; len(rest) > 0; {
		var own []demandRoute
		var sets [][]graph.Site
		for demand := rest[0].Demand; len(rest) > 0 && rest[0].Demand == demand; rest = rest[1:] {
			own, sets = append(own, rest[0]), append(sets, rest[0].failed)
		}
		slices.SortFunc(sets, slices.Compare)
		for _, failed := range slices.CompactFunc(sets, slices.Equal) {
			var dead []topology.Port
			for _, link := range failed {
				dead = append(dead, ports[link])
			}
			for _, r := range own {
				if r.holdsUnder(failed) {
					r.Ports, r.Dead = ports, dead
					routes = append(routes, r.Route)
				}
			}
		}
	}
	return routes
}

func (r *demandRoute) holdsUnder(failed []graph.Site) bool {
	return !slices.ContainsFunc(r.failed, func(link graph.Site) bool { return !slices.Contains(failed, link) }) &&
		!slices.ContainsFunc(failed, func(link graph.Site) bool { return slices.Contains(r.meets, link) })
}
