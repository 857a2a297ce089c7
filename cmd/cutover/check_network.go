package main

import (
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/topology"
)

// networkJSON is what a script needs to build a network of cables.
type networkJSON struct {
	Switches []switchJSON `json:"switches"`
	Links    []linkJSON   `json:"links"`
	Hosts    []hostJSON   `json:"hosts"`
	LeftOut  []string     `json:"left_out,omitempty"` // the keys of the configuration that this does not describe
}

type switchJSON struct {
	Name  string            `json:"name"`
	DPID  string            `json:"dpid"`
	Ports map[string]uint32 `json:"ports"`
}

type portJSON struct {
	Switch string `json:"switch"`
	Number uint32 `json:"port"`
}

type linkJSON struct {
	A      portJSON `json:"a"`
	B      portJSON `json:"b"`
	Tunnel bool     `json:"tunnel,omitempty"`
}

type hostJSON struct {
	Name string   `json:"name"`
	At   portJSON `json:"at"`
	IP   string   `json:"ip,omitempty"`
	MAC  string   `json:"mac,omitempty"`
}

func newNetworkJSON(net *topology.Network) networkJSON {
	port := func(p topology.Port) portJSON { return portJSON{net.Switches[p.Switch].Name, p.Number} }
	out := networkJSON{Switches: make([]switchJSON, len(net.Switches)), Links: make([]linkJSON, len(net.Links)), Hosts: make([]hostJSON, len(net.Hosts))}
	for key, entries := range map[string]int{"segments": len(net.Segments), "bonds": len(net.Bonds), "tunnel_ports": len(net.Tunnels), "vlans": len(net.VLANs)} {
		if entries > 0 {
			out.LeftOut = append(out.LeftOut, key)
		}
	}
	slices.Sort(out.LeftOut)
	for i, s := range net.Switches {
		if s.Ports == nil {
			s.Ports = map[string]uint32{}
		}
		out.Switches[i] = switchJSON{s.Name, fmt.Sprintf("%016x", s.DPID), s.Ports}
	}
	for i, l := range net.Links {
		out.Links[i] = linkJSON{port(l.A), port(l.B), l.Tunnel}
	}
	for i, h := range net.Hosts {
		out.Hosts[i] = hostJSON{Name: h.Name, At: port(h.At), MAC: h.MAC.String()}
		if h.IP.IsValid() {
			out.Hosts[i].IP = h.IP.String()
		}
	}
	return out
}
