package pipeline

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/topology"
)

func at(sw int, number uint32) topology.Port { return topology.Port{Switch: sw, Number: number} }

func underlay(last byte) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, last}) }

var media = &topology.Network{
	Switches: make([]topology.Switch, 4),
	Links: []topology.Link{
		{A: at(0, 2), B: at(1, 2)}, {A: at(0, 3), B: at(1, 3), Tunnel: true}, {A: at(0, 4), B: at(1, 4), Patch: true},
		{A: at(3, 1), B: at(2, 11)}, {A: at(3, 2), B: at(2, 12)}, {A: at(3, 3), B: at(2, 13)}, {A: at(3, 4), B: at(2, 14)},
	},
	Segments: []topology.Segment{{Ports: []topology.Port{at(0, 5), at(1, 5), at(2, 5)}}},
	Bonds:    []topology.Bond{{Members: []topology.Port{at(3, 1), at(3, 2), at(3, 3)}}},
	Tunnels: []topology.Tunnel{
		{At: at(0, 6), Type: "vxlan", Local: underlay(1)},
		{At: at(0, 7), Type: "geneve", Local: underlay(1), Remote: underlay(2), Key: 9, HasKey: true},
		{At: at(1, 6), Type: "vxlan", Local: underlay(2)},
		{At: at(1, 7), Type: "geneve", Local: underlay(2)},
		{At: at(1, 8), Type: "vxlan", Local: underlay(2), Key: 8, HasKey: true},
		{At: at(2, 6), Type: "vxlan", Local: underlay(3), Remote: underlay(2)},
	},
}

func TestDeliver(t *testing.T) {
	const marks = "set_tunnel:5,set_field:1->pkt_mark,set_field:3->tun_metadata0,set_field:4->reg0,"
	const ends = ",tun_src=c0000201,tun_dst=c0000202"
	medium := NewMedium(media)
	for _, c := range []struct {
		name          string
		from          topology.Port
		actions, want string
	}{
		{"a cable carries the frame alone", at(0, 1), marks + "2", "1:2"},
		{"a tunnel link", at(0, 1), marks + "3", "1:3,tun_id=5,tun_metadata0=3"},
		{"a patch port", at(0, 1), marks + "4", "1:4,pkt_mark=1"},
		{"a segment", at(0, 1), "5", "1:5 2:5"},
		{"tun_dst picks the switch", at(0, 1), marks + "set_field:192.0.2.2->tun_dst,6", "1:6,tun_id=5" + ends},
		{"a port with the key comes first, and a key has 24 bits", at(0, 1), "set_tunnel:0x1000008,set_field:192.0.2.2->tun_dst,6", "1:8,tun_id=8" + ends},
		{"a fixed key and remote", at(0, 1), marks + "set_field:192.0.2.3->tun_dst,7", "1:7,tun_id=9" + ends + ",tun_metadata0=3"},
		{"no tun_dst", at(0, 1), "6", "nowhere"},
		{"the far port wants another sender", at(0, 1), "set_field:192.0.2.3->tun_dst,6", "nowhere"},
		{"not back, until in_port is cleared", at(0, 2), "2,load:0->NXM_OF_IN_PORT[],2", "1:2"},
		{"NORMAL takes one live member of a bond", at(3, 4), "normal", "2:11 | 2:12"},
		{"and never goes back into it", at(3, 1), "normal", "2:14"},
		{"FLOOD knows no bonds", at(3, 1), "flood", "2:12 2:13 2:14"},
	} {
		var ways []string
		Ways(table(t, "actions="+c.actions), func(port uint32) bool { return port != 3 }, func(sw Switch) Run {
			run := Process(sw, c.from.Number, Header{})
			var copies []string
			for _, s := range run.Sends {
				medium.Deliver(sw, c.from.Switch, s, func(a Arrival) { copies = append(copies, describeArrival(a)) })
			}
			ways = append(ways, strings.Join(copies, " "))
			return run
		})
		if got := strings.Join(ways, " | "); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func describeArrival(a Arrival) string {
	if a.Place == Nowhere {
		return "nowhere"
	}
	text := fmt.Sprint(a.Port.Switch, ":", a.Port.Number)
	for term := range a.Header.Fields.Known.Terms() {
		text += fmt.Sprintf(",%v=%x", term.Field, term.Value.Lo)
	}
	return text
}

func TestPatchedBridgesShareTrackers(t *testing.T) {
	m := NewMedium(media)
	if m.Tracker(0, 0) == 0 || m.Tracker(0, 1) != m.Tracker(1, 1) || m.Tracker(0, 1) == m.Tracker(2, 1) || m.Tracker(0, 1) == m.Tracker(0, 2) {
		t.Error("a tracker should belong to one zone of one datapath")
	}
	if sw, zone := TrackerAt(m.Tracker(2, 7)); sw != 2 || zone != 7 {
		t.Errorf("got zone %d of switch %d", zone, sw)
	}
}
