package modelcheck

import (
	"github.com/cutover-sdn/cutover/internal/guard"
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
