package lab

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// IP runs the ip program in the sandbox, once for each line. It must succeed.
func (s *Sandbox) IP(lines ...string) {
	s.t.Helper()
	cmd := s.Command("ip", "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(lines, "\n") + "\n")
	proc.Output(s.t, cmd)
}

// Underlay joins two sandboxes by a cable that their tunnels can cross, and
// gives each its addresses, which must all be in one /24.
func Underlay(a, b *Sandbox, addressesOfA, addressesOfB []string) {
	a.t.Helper()
	a.IP("link add wire type veth peer name wire netns " + strconv.Itoa(b.init))
	addresses := [...][]string{addressesOfA, addressesOfB}
	mac := func(side int) string { return fmt.Sprintf("02:00:00:00:ee:%02x", side) }
	for side, s := range [...]*Sandbox{a, b} {
		s.OVS.Vsctl("add-br", "underlay", "--", "set", "Bridge", "underlay", "datapath_type=netdev",
			"other_config:hwaddr="+strconv.Quote(mac(side)), "--", "add-port", "underlay", "wire")
		s.IP("link set wire arp off up", "link set underlay up")
		for _, address := range addresses[side] {
			s.IP("address add " + address + "/24 dev underlay")
		}
		// The userspace datapath drops packets while it asks for a neighbour's MAC.
		for _, address := range addresses[1-side] {
			if _, err := s.OVS.Appctl("tnl/neigh/set", "underlay", address, mac(1-side)); err != nil {
				s.t.Fatal(err)
			}
		}
	}
}
