// Package view gathers what a person needs to judge a plan: the map, the
// traffic that moves, and why the rounds are in their order.
package view

import (
	"fmt"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// View is a plan with all that the dashboard draws beside it.
type View struct {
	Title      string              `json:"title"`
	Network    api.Network         `json:"network"`
	Plan       *synth.Plan         `json:"plan"`
	PlanID     string              `json:"plan_id,omitempty"` // what to approve, having seen this
	Properties []string            `json:"properties"`        // by name
	Preserve   modelcheck.Preserve `json:"preserve,omitempty"`
	Settle     float64             `json:"settle_seconds"`
	Drain      float64             `json:"drain_seconds"`
	Replaced   [][]api.Replaced    `json:"replaced,omitempty"` // by round
	Shifts     []Traffic           `json:"shifts"`             // some of the traffic that changes path or fate
	ShiftTotal int                 `json:"shift_total"`        // all of it, counted
	Notes      []string            `json:"notes,omitempty"`    // what could not be worked out, and why
}

// Traffic is packets that the update moves.
type Traffic struct {
	modelcheck.Shift
	Between [][]modelcheck.Path `json:"between,omitempty"` // its paths after each round but the last, as far as they were worked out; empty if as after the round before
}

// Bare is the view of a plan whose problem is no longer known.
func Bare(title string, net api.Network, plan *synth.Plan) *View {
	return &View{Title: title, Network: net, Plan: plan, Properties: []string{}, Shifts: []Traffic{},
		Notes: []string{"The tables that this plan started from are no longer kept, so it is drawn on today's map, without paths."}}
}

// Network lists the cabling, with no states.
func Network(net *topology.Network) api.Network {
	out := api.Network{
		Switches: make([]api.Switch, len(net.Switches)),
		Links:    make([]api.Link, len(net.Links)),
		Hosts:    make([]api.Host, len(net.Hosts)),
	}
	for i, s := range net.Switches {
		out.Switches[i] = api.Switch{Name: s.Name, DPID: fmt.Sprintf("%016x", s.DPID)}
	}
	for i, l := range net.Links {
		out.Links[i] = api.Link{A: Port(net, l.A), B: Port(net, l.B)}
	}
	for i, h := range net.Hosts {
		out.Hosts[i] = api.Host{Name: h.Name, At: Port(net, h.At)}
		if h.IP.IsValid() {
			out.Hosts[i].IP = h.IP.String()
		}
	}
	return out
}

// Port names a port's switch.
func Port(net *topology.Network, p topology.Port) api.Port {
	return api.Port{Switch: net.Switches[p.Switch].Name, Number: p.Number}
}
