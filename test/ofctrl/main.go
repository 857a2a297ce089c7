// Command ofctrl is a controller of the kind that Cutover takes a network over
// from. With contiv/ofnet, it carries the two hosts of configs/examples/diamond
// in a VLAN over the switch S2.
//
// It is a module of its own because ofctrl imports logrus under an old spelling,
// which cannot be linked beside the one that Cutover uses.
package main

import (
	"log"
	"os"

	"github.com/contiv/libOpenflow/openflow13"
	"github.com/contiv/ofnet/ofctrl"
)

const (
	vlan     = 100
	hostPort = 1
	uplink   = 2
)

type app struct{}

func (app) SwitchDisconnected(*ofctrl.OFSwitch)                         {}
func (app) PacketRcvd(*ofctrl.OFSwitch, *ofctrl.PacketIn)               {}
func (app) MultipartReply(*ofctrl.OFSwitch, *openflow13.MultipartReply) {}

func (app) SwitchConnected(sw *ofctrl.OFSwitch) {
	first := sw.DefaultTable()
	check(must(first.NewFlow(ofctrl.FlowMatch{})).Next(sw.DropAction()))
	switch dpid := sw.DPID(); dpid[len(dpid)-1] {
	case 1, 4:
		edge(sw)
	case 2:
		for in, out := range map[uint32]uint32{1: 2, 2: 1} {
			check(must(first.NewFlow(ofctrl.FlowMatch{Priority: 100, InputPort: in, VlanId: vlan})).Next(must(sw.OutputPort(out))))
		}
	}
}

// edge notes in the metadata where a packet came from, and tags or untags it in a second table.
func edge(sw *ofctrl.OFSwitch) {
	fromHost, fromCore, mask := uint64(1), uint64(2), uint64(3)
	second := must(sw.NewTable(1))
	for origin, match := range map[uint64]ofctrl.FlowMatch{fromHost: {Priority: 200, InputPort: hostPort}, fromCore: {Priority: 100, VlanId: vlan}} {
		admit := must(sw.DefaultTable().NewFlow(match))
		check(admit.SetMetadata(origin, mask))
		check(admit.Next(second))
	}
	up := must(second.NewFlow(ofctrl.FlowMatch{Priority: 100, Metadata: &fromHost, MetadataMask: &mask}))
	check(up.SetVlan(vlan))
	check(up.Next(must(sw.OutputPort(uplink))))
	down := must(second.NewFlow(ofctrl.FlowMatch{Priority: 100, VlanId: vlan, Metadata: &fromCore, MetadataMask: &mask}))
	check(down.PopVlan())
	check(down.Next(must(sw.OutputPort(hostPort))))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: ofctrl HOST:PORT")
	}
	ofctrl.NewController(app{}).Listen(os.Args[1])
}
