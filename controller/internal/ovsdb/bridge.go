package ovsdb

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/topology"
)

// Bridge is one switch, as its database describes it.
type Bridge struct {
	Name       string
	DPID       uint64
	Machine    Machine
	Standalone bool        // it has a controller, and clears its tables when that is away
	InBand     bool        // it holds hidden flows for reaching its controller
	Interfaces []Interface // those with an OpenFlow port, by number
}

// Machine is one running Open vSwitch.
type Machine struct {
	ID      string     // of its database
	Name    string     // its system-id or host name, if it has one
	Address netip.Addr // where its tunnels end, if OVN's settings say
}

// Interface is one OpenFlow port.
type Interface struct {
	Name    string
	Number  uint32
	Type    string
	Options map[string]string
	Bond    string // the name of the bond that it is in, if any

	VLANMode string // empty for a trunk of every VLAN
	Tag      uint16
	Trunks   []uint16
}

// tables holds the rows that Read selects.
type tables struct {
	roots []struct {
		UUID        uuid       `json:"_uuid"`
		ExternalIDs dictionary `json:"external_ids"`
	}
	bridges []struct {
		Name        string
		DPID        set[string] `json:"datapath_id"`
		FailMode    set[string] `json:"fail_mode"`
		OtherConfig dictionary  `json:"other_config"`
		Ports       set[uuid]
		Controller  set[uuid]
	}
	controllers []controllerRow
	ports       []portRow
	interfaces  []interfaceRow
}

type row struct {
	UUID uuid `json:"_uuid"`
}

func (r row) id() uuid { return r.UUID }

type controllerRow struct {
	row
	Target string
	Mode   set[string] `json:"connection_mode"`
}

type portRow struct {
	row
	Name        string
	Interfaces  set[uuid]
	VLANMode    set[string] `json:"vlan_mode"`
	Tag, Trunks set[uint16]
}

type interfaceRow struct {
	row
	Name, Type string
	Number     set[int64] `json:"ofport"`
	Options    dictionary
}

func byUUID[R interface{ id() uuid }](rows []R) map[uuid]R {
	index := make(map[uuid]R, len(rows))
	for _, r := range rows {
		index[r.id()] = r
	}
	return index
}

func (db *tables) join() (bridges []Bridge) {
	machine := db.machine()
	controllers, ports, interfaces := byUUID(db.controllers), byUUID(db.ports), byUUID(db.interfaces)
	for _, r := range db.bridges {
		dpid, err := strconv.ParseUint(r.DPID.first(), 16, 64)
		if err != nil { // ovs-vswitchd has not made the bridge
			continue
		}
		b := Bridge{Name: r.Name, DPID: dpid, Machine: machine}
		for _, id := range r.Controller {
			c := controllers[id]
			b.Standalone = b.Standalone || !strings.HasPrefix(c.Target, "p") && r.FailMode.first() != "secure"
			b.InBand = b.InBand || c.inBand() && r.OtherConfig["disable-in-band"] != "true"
		}
		for _, id := range r.Ports {
			b.Interfaces = append(b.Interfaces, ports[id].members(interfaces)...)
		}
		slices.SortFunc(b.Interfaces, func(a, b Interface) int { return cmp.Compare(a.Number, b.Number) })
		bridges = append(bridges, b)
	}
	return bridges
}

func (db *tables) machine() (m Machine) {
	for _, root := range db.roots { // there is one at most
		m.ID, m.Name = string(root.UUID), cmp.Or(root.ExternalIDs["hostname"], root.ExternalIDs["system-id"])
		m.Address, _ = netip.ParseAddr(root.ExternalIDs["ovn-encap-ip"]) // a list of several says nothing
	}
	return m
}

// inBand reports whether Open vSwitch adds hidden flows for a controller, unless they are disabled.
func (c controllerRow) inBand() bool {
	return (strings.HasPrefix(c.Target, "tcp:") || strings.HasPrefix(c.Target, "ssl:")) && c.Mode.first() != "out-of-band"
}

func (p portRow) members(interfaces map[uuid]interfaceRow) (members []Interface) {
	const local = 0xfffe
	for _, id := range p.Interfaces {
		r := interfaces[id]
		number := r.Number.first()
		if number < 1 || number > local { // it could not be opened
			continue
		}
		i := Interface{Name: r.Name, Number: uint32(number), Type: r.Type, Options: r.Options}
		if number == local {
			i.Number = topology.LocalPort
		}
		if len(p.Interfaces) > 1 {
			i.Bond = p.Name
		}
		i.VLANMode, i.Tag, i.Trunks = p.vlans()
		members = append(members, i)
	}
	return members
}

// vlans fills in the default mode, and drops the columns that the mode ignores.
func (p portRow) vlans() (mode string, tag uint16, trunks []uint16) {
	mode = p.VLANMode.first()
	switch {
	case mode == "access" || mode == "" && len(p.Tag) > 0:
		return "access", p.Tag.first(), nil
	case mode != "" && mode != "trunk":
		return mode, p.Tag.first(), p.Trunks
	case len(p.Trunks) > 0:
		return "trunk", 0, p.Trunks
	}
	return "", 0, nil
}
