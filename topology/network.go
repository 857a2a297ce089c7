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
// No port carries more than one link, host, tunnel or segment.
type Network struct {
	Switches []Switch
	Links    []Link
	Hosts    []Host

	Tunnels  []Tunnel
	Segments []Segment
	Bonds    []Bond
	VLANs    []PortVLAN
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
	Tunnel bool // a packet's tun_id and Geneve options cross this link; other links clear them
	Patch  bool // it joins two bridges of one Open vSwitch, which share pkt_mark and connection tracking
}

// Tunnel is a tunnel port whose far end is found by address. A packet arrives
// at the tunnel of the same type that has the destination as its Local address
// and accepts the sender and the key.
type Tunnel struct {
	At     Port
	Type   string     // "vxlan", "geneve" or "gre"
	Local  netip.Addr // the switch's own address in the underlay
	Remote netip.Addr // if not valid, tun_dst picks the far end, and any sender is accepted
	Key    uint64     // used if HasKey; otherwise tun_id is the key, and any key is accepted
	HasKey bool
}

// Segment is a shared medium, such as an unmanaged switch: what one of its
// ports sends, all the others receive.
type Segment struct {
	Ports []Port
}

// Bond is ports of one switch that NORMAL treats as one: it sends on any one
// of them that is up, and never back into the bond.
type Bond struct {
	Members []Port
}

// VLANMode says how NORMAL treats the VLAN tags at a port.
type VLANMode string

// The modes, as Open vSwitch names them.
const (
	VLANTrunk          VLANMode = "trunk"
	VLANAccess         VLANMode = "access"
	VLANNativeTagged   VLANMode = "native-tagged"
	VLANNativeUntagged VLANMode = "native-untagged"
)

// PortVLAN confines what NORMAL does at a port. A port without one is a trunk of every VLAN.
type PortVLAN struct {
	At     Port
	Mode   VLANMode
	Tag    uint16   // the access or native VLAN
	Trunks []uint16 // the VLANs that it carries; none for all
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
