package ovn

import (
	"fmt"
	"strings"
)

// build makes the logical network. A router joins the clients' switch ls1, the
// servers' switch ls2 and the outside, with NAT at hv1. Stateful ACLs guard the
// port group "web", which is all of ls2, and a load balancer stands before it.
func (l *Lab) build(moreVMs int) {
	l.VMs = []VM{
		{"vm1", "ls1", "00:00:00:00:01:01", "10.0.1.11", 0, 11},
		{"vm2", "ls1", "00:00:00:00:01:02", "10.0.1.12", 1, 12},
		{"vm3", "ls2", "00:00:00:00:02:03", "10.0.2.13", 0, 13},
		{"vm4", "ls2", "00:00:00:00:02:04", "10.0.2.14", 1, 14},
	}
	for n := 1; n <= moreVMs; n++ {
		l.VMs = append(l.VMs, VM{fmt.Sprint("x", n), "ls2", fmt.Sprintf("00:00:00:00:03:%02x", n), fmt.Sprint("10.0.2.", 20+n), n % 2, uint32(20 + n)})
	}

	var args []string
	// do adds a command: the words of a line, and then arguments that hold spaces.
	do := func(line string, more ...string) {
		args = append(append(append(args, "--"), strings.Fields(line)...), more...)
	}
	do("lr-add lr")
	for i, leg := range [][2]string{{"ls1", "10.0.1.1/24"}, {"ls2", "10.0.2.1/24"}, {"ext", "203.0.113.1/24"}} {
		name := leg[0]
		do("ls-add", name)
		do("lrp-add lr", "lr-"+name, fmt.Sprintf("00:00:00:00:ff:%02x", i+1), leg[1])
		do("lsp-add", name, name+"-lr")
		do("set Logical_Switch_Port", name+"-lr", "type=router", "addresses=router", "options:router-port=lr-"+name)
	}
	do("lsp-add ext uplink")
	do("set Logical_Switch_Port uplink type=localnet addresses=unknown options:network_name=phys")
	do("lrp-set-gateway-chassis lr-ext hv1")
	do("lr-route-add lr 0.0.0.0/0 203.0.113.254")
	do("lr-nat-add lr snat 203.0.113.1 10.0.0.0/16")
	do("lr-nat-add lr dnat_and_snat 203.0.113.11 10.0.1.11")
	do("lb-add lb 10.0.9.9:80 10.0.2.13:8080,10.0.2.14:8080 tcp")
	do("ls-lb-add ls1 lb")
	do("meter-add log drop 10 pktps")
	do(`qos-add ls1 from-lport 100 inport=="vm1" rate=10000`)

	members := map[string][]string{}
	var plugs [2][]string
	for _, vm := range l.VMs {
		do("lsp-add", vm.Switch, vm.Name)
		do("lsp-set-addresses", vm.Name, vm.MAC+" "+vm.IP)
		do("lsp-set-port-security", vm.Name, vm.MAC+" "+vm.IP)
		members[vm.Switch] = append(members[vm.Switch], vm.Name)
		plugs[vm.Chassis] = append(plugs[vm.Chassis], vm.plug()...)
	}
	do("--id=@dhcp create DHCP_Options cidr=10.0.1.0/24",
		`options={server_id="10.0.1.1",server_mac="00:00:00:00:ff:01",router="10.0.1.1",lease_time="3600"}`)
	do("set Logical_Switch_Port vm1 dhcpv4_options=@dhcp")
	do("pg-add clients", members["ls1"]...)
	do("pg-add web", members["ls2"]...)
	l.Nbctl(args...)

	args = nil
	do("acl-add web to-lport 1002", "outport == @web && ip4.src == $clients_ip4 && tcp.dst == {22, 443, 8080}", "allow-related")
	do("acl-add web to-lport 1002", "outport == @web && icmp4", "allow-related")
	do("acl-add web from-lport 1002", "inport == @web && ip", "allow-related")
	do("--log --meter=log acl-add web to-lport 1001", "outport == @web && ip", "drop")
	l.Nbctl(args...)
	for i, c := range l.Chassis {
		c.Vsctl(plugs[i]...)
	}
}

const dns = "outport == @web && ip4.src == 10.0.1.0/24 && udp.dst == 53"

// AllowDNS adds an ACL that lets UDP from ls1's subnet reach port 53 of the group "web".
// Call Sync to wait for the flows.
func (l *Lab) AllowDNS() {
	l.t.Helper()
	l.Nbctl("acl-add", "web", "to-lport", "1002", dns, "allow-related")
}

// ForbidDNS takes that ACL away again.
func (l *Lab) ForbidDNS() {
	l.t.Helper()
	l.Nbctl("acl-del", "web", "to-lport", "1002", dns)
}
