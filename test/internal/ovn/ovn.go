// Package ovn runs a private OVN with two chassis for one test.
//
// Each chassis is a private Open vSwitch on the dummy datapath, so the lab needs
// no root and sends no packet. Its br-int holds the tables that ovn-controller
// writes for the logical network of network.go.
package ovn

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// Bridge is the bridge that OVN programs on each chassis.
const Bridge = "br-int"

const schemas = "/usr/share/ovn"

// Chassis is one hypervisor.
type Chassis struct {
	*ovs.Server
	Name    string // hv1 or hv2
	DPID    uint64 // of br-int: 1 or 2. That of br-phys is 0x100 more.
	Address string // its end of the Geneve tunnel

	controller *proc.Process
}

// Lab is OVN's databases, ovn-northd and the chassis.
type Lab struct {
	Chassis [2]Chassis
	VMs     []VM

	t   testing.TB
	dir string
}

// Start returns once both chassis hold the flows of four VMs and of some more.
func Start(t testing.TB, moreVMs int) *Lab {
	t.Helper()
	testenv.Need(t, "ovn-northd", "ovn-controller", "ovn-nbctl", "ovn-sbctl")
	dir, err := os.MkdirTemp("", "ovn") // t.TempDir can be too long for a socket's name
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	l := &Lab{t: t, dir: dir}
	l.startDatabase("nb")
	l.startDatabase("sb")
	proc.Start(t, l.command("ovn-northd", "--ovnnb-db="+l.socket("nb"), "--ovnsb-db="+l.socket("sb"), "-vsyslog:off", "-vconsole:warn"))
	for i := range l.Chassis {
		l.Chassis[i] = l.startChassis(i + 1)
	}
	l.build(moreVMs)
	l.Sync()
	return l
}

func (l *Lab) socket(database string) string {
	return "unix:" + filepath.Join(l.dir, database+".sock")
}

func (l *Lab) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(testenv.Path(l.t, program), args...)
	cmd.Env = append(os.Environ(), "OVS_RUNDIR="+l.dir, "OVN_RUNDIR="+l.dir, "OVN_NB_DB="+l.socket("nb"), "OVN_SB_DB="+l.socket("sb"))
	return cmd
}

func (l *Lab) startDatabase(name string) {
	file := filepath.Join(l.dir, name+".db")
	proc.Output(l.t, l.command("ovsdb-tool", "create", file, filepath.Join(schemas, "ovn-"+name+".ovsschema")))
	server := proc.Start(l.t, l.command("ovsdb-server", "--remote=p"+l.socket(name), "-vsyslog:off", "-vconsole:warn", file))
	server.Await(l.t, "the database "+name, func() bool { return l.command("ovn-"+name+"ctl", "init").Run() == nil })
}

func (l *Lab) startChassis(n int) Chassis {
	c := Chassis{Server: ovs.Start(l.t), Name: fmt.Sprint("hv", n), DPID: uint64(n), Address: fmt.Sprint("192.0.2.", n)}
	c.Vsctl(strings.Fields(fmt.Sprintf(`
		add-br br-phys -- set Bridge br-phys other_config:datapath-id=%016x
		-- add-br br-int -- set Bridge br-int fail_mode=secure other_config:disable-in-band=true other_config:datapath-id=%016x
		-- set Open_vSwitch . external_ids:system-id=%s external_ids:ovn-remote=%q external_ids:ovn-bridge-mappings="phys:br-phys"
		   external_ids:ovn-encap-type=geneve external_ids:ovn-encap-ip=%s`,
		0x100+c.DPID, c.DPID, c.Name, l.socket("sb"), c.Address))...)
	controller := c.Command("ovn-controller", "-vsyslog:off", "-vconsole:warn", c.Socket("db.sock"))
	controller.Env = append(controller.Env, "OVN_RUNDIR="+l.dir, "OVN_SYSCONFDIR="+l.dir)
	c.controller = proc.Start(l.t, controller)
	return c
}

var timeout = fmt.Sprintf("--timeout=%.0f", proc.Patience.Seconds())

// Nbctl runs ovn-nbctl, which must succeed. Call Sync to wait for the flows.
func (l *Lab) Nbctl(args ...string) string {
	l.t.Helper()
	return strings.TrimSpace(proc.Output(l.t, l.command("ovn-nbctl", append([]string{timeout}, args...)...)))
}

// Sbctl runs ovn-sbctl, which must succeed.
func (l *Lab) Sbctl(args ...string) string {
	l.t.Helper()
	return strings.TrimSpace(proc.Output(l.t, l.command("ovn-sbctl", append([]string{timeout}, args...)...)))
}

// Sync waits until every VM is bound where it is plugged in, and the tables have stopped changing.
func (l *Lab) Sync() {
	l.t.Helper()
	for i, c := range l.Chassis {
		l.Sbctl("wait-until", "Chassis", c.Name)
		id := l.Sbctl("get", "Chassis", c.Name, "_uuid")
		var bound []string
		for _, vm := range l.VMs {
			if vm.Chassis == i {
				bound = append(bound, "--", "wait-until", "Port_Binding", vm.Name, "chassis="+id, "up=true")
			}
		}
		if bound != nil {
			l.Sbctl(bound...)
		}
	}
	// A change can cause another, such as a gateway's binding, after OVN has reported it done.
	last := ""
	proc.Eventually(l.t, "OVN's tables to settle", func() bool {
		l.Nbctl("--wait=hv", "sync")
		before := last
		last = ""
		for _, c := range l.Chassis {
			last += c.Ofctl("--no-stats", "--no-names", "dump-flows", Bridge)
		}
		return last == before
	})
}

// Freeze ends the ovn-controllers, and leaves their flows. They would learn addresses from traced packets.
func (l *Lab) Freeze() {
	for _, c := range l.Chassis {
		c.controller.Kill()
	}
}

// Move unplugs a VM and plugs it into the other chassis. Call Sync to wait for the flows.
func (l *Lab) Move(name string) {
	l.t.Helper()
	for i := range l.VMs {
		if vm := &l.VMs[i]; vm.Name == name {
			l.Chassis[vm.Chassis].Vsctl("del-port", name)
			vm.Chassis = 1 - vm.Chassis
			l.Chassis[vm.Chassis].Vsctl(vm.plug()...)
			return
		}
	}
	l.t.Fatalf("there is no VM %s", name)
}

// VM is a logical port, and the dummy port of the same name that it is bound to.
type VM struct {
	Name, Switch string
	MAC, IP      string
	Chassis      int // index in Lab.Chassis
	Port         uint32
}

func (vm VM) plug() []string {
	return []string{"--", "add-port", Bridge, vm.Name, "--", "set", "Interface", vm.Name, "type=dummy",
		"ofport_request=" + strconv.Itoa(int(vm.Port)), "external_ids:iface-id=" + vm.Name, "external_ids:attached-mac=" + strconv.Quote(vm.MAC)}
}
