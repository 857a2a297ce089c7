// Package topology describes the cabling of a network: switches, ports, links
// and hosts. It also generates networks and imports them from graph files.
//
// A switch is known by its index in Network.Switches. Other packages keep
// per-switch data, such as flow tables, in slices with the same order.
package topology

import (
	"net"
	"net/netip"
	"strconv"
)

// LocalPort is the number of a switch's own port, which OpenFlow calls LOCAL.
const LocalPort uint32 = 0xfffffffe

// Network is a set of switches and what is plugged into them.
// No port carries more than one link or host.
type Network struct {
	Switches []Switch
	Links    []Link
	Hosts    []Host
}

// Switch is one OpenFlow datapath.
type Switch struct {
	Name     string
	DPID     uint64
	Ports    map[string]uint32 // port numbers by name; optional
	Capacity int               // the most flows it holds; 0 for no limit
}

// Port is one port of one switch.
type Port struct {
	Switch int // index in Network.Switches
	Number uint32
}

// Link joins two ports, in both directions.
type Link struct {
	A, B   Port
	Tunnel bool // a packet's tun_id crosses this link; other links clear it
}

// Host is where packets enter and leave the network.
type Host struct {
	Name string
	At   Port
	IP   netip.Addr       // optional
	MAC  net.HardwareAddr // optional
}

// SwitchIndex maps each switch's name to its index.
func (n *Network) SwitchIndex() map[string]int {
	index := make(map[string]int, len(n.Switches))
	for i := range n.Switches {
		index[n.Switches[i].Name] = i
	}
	return index
}

// HostIndex maps each host's name to its index.
func (n *Network) HostIndex() map[string]int {
	index := make(map[string]int, len(n.Hosts))
	for i := range n.Hosts {
		index[n.Hosts[i].Name] = i
	}
	return index
}

// PortName writes a port as a configuration does, such as "A1:3".
func (n *Network) PortName(p Port) string {
	if p.Number == LocalPort {
		return n.Switches[p.Switch].Name + ":LOCAL"
	}
	return n.Switches[p.Switch].Name + ":" + strconv.FormatUint(uint64(p.Number), 10)
}
