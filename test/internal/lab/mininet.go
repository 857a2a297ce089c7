package lab

import (
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// Helper is the Mininet helper, from the top of the checkout.
const Helper = "topology/mininet/cutover.py"

// Network is a running Mininet network. Its bridges have the switches' names.
type Network struct {
	*Sandbox
	Datapath string // "kernel" or "user"
	Hosts    map[string]Host

	mininet  *proc.Process
	input    io.Writer // Mininet's
	commands int
}

// Host is one host of a network.
type Host struct {
	PID       int // inside the sandbox
	IP        netip.Addr
	MAC       string
	Interface string
}

// Start builds the network of a configuration file, with empty tables, in a new
// sandbox. Its switches dial each of the ports on 127.0.0.1, or 6653 if none is given.
func Start(t testing.TB, configuration string, controllerPorts ...int) *Network {
	t.Helper()
	testenv.Need(t, "mn", "ethtool")
	n := &Network{Sandbox: NewSandbox(t)}
	configuration, err := filepath.Abs(configuration)
	if err != nil {
		t.Fatal(err)
	}
	if len(controllerPorts) == 0 {
		controllerPorts = []int{6653}
	}
	args := []string{"test/internal/lab/serve.py", Helper, configuration}
	for _, port := range controllerPorts {
		args = append(args, strconv.Itoa(port))
	}
	cmd := n.Contained("/usr/bin/python3", args...) // the one that Mininet is installed for
	nodes, stdout := io.Pipe()
	defer nodes.Close()
	cmd.Stdout = stdout
	decoded := make(chan error, 1)
	go func() { decoded <- json.NewDecoder(nodes).Decode(n) }()
	if n.input, err = cmd.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	n.mininet = proc.Start(t, cmd)
	n.mininet.Await(t, "Mininet to start", func() bool { return len(decoded) > 0 })
	if err := <-decoded; err != nil {
		t.Fatal(err)
	}
	return n
}

// Switch stops or starts a switch, as the verb says. It starts with empty tables.
func (n *Network) Switch(verb, name string) {
	n.t.Helper()
	if _, err := fmt.Fprintln(n.input, verb, name); err != nil {
		n.t.Fatal(err)
	}
	n.commands++
	done := fmt.Sprintf("command %d done", n.commands)
	n.mininet.Await(n.t, verb+" "+name, func() bool { return strings.Contains(n.mininet.Log(), done) })
}

func (n *Network) host(name string) Host {
	n.t.Helper()
	host, ok := n.Hosts[name]
	if !ok {
		n.t.Fatalf("no host is named %q", name)
	}
	return host
}

func (n *Network) hostNetwork(name string) string {
	return fmt.Sprintf("/proc/%d/root/proc/%d/ns/net", n.init, n.host(name).PID)
}

// OnHost prepares a program that runs on a host.
func (n *Network) OnHost(host, program string, args ...string) *exec.Cmd {
	return n.OVS.Command("nsenter", append([]string{"--net=" + n.hostNetwork(host), program}, args...)...)
}

// Introduce gives two hosts each other's MAC address for good, as mn --arp does.
func (n *Network) Introduce(a, b string) {
	n.t.Helper()
	for from, to := range map[string]Host{a: n.host(b), b: n.host(a)} {
		proc.Output(n.t, n.OnHost(from, "ip", "neighbour", "replace", to.IP.String(), "lladdr", to.MAC, "dev", n.host(from).Interface))
	}
}
