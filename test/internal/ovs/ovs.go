// Package ovs runs a private Open vSwitch for one test.
//
// Its database, sockets and logs live in a folder of its own, so it needs no
// system service and never meets another test's switch.
package ovs

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
	"github.com/cutover-sdn/cutover/test/internal/proc"
	"github.com/cutover-sdn/cutover/topology"
)

// Server is one ovsdb-server and one ovs-vswitchd.
type Server struct {
	t        testing.TB
	dir      string
	launcher []string // what runs ovs-vswitchd
	flags    []string
	vswitchd *proc.Process
}

// Start runs Open vSwitch on the dummy datapath, which needs neither root nor real ports.
func Start(t testing.TB) *Server {
	t.Helper()
	return start(t, nil, "--enable-dummy=system", "--disable-system", "--disable-system-route")
}

// StartIn runs Open vSwitch with real ports. The launcher is a command, such
// as nsenter, that puts ovs-vswitchd in a network namespace.
func StartIn(t testing.TB, launcher ...string) *Server {
	t.Helper()
	return start(t, launcher)
}

func start(t testing.TB, launcher []string, flags ...string) *Server {
	t.Helper()
	testenv.Need(t, "ovsdb-tool", "ovsdb-server", "ovs-vswitchd", "ovs-vsctl", "ovs-ofctl")
	dir, err := os.MkdirTemp("", "ovs") // t.TempDir can be too long for a socket's name
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	s := &Server{t: t, dir: dir, launcher: launcher, flags: flags}
	proc.Output(t, s.Command("ovsdb-tool", "create"))
	db := proc.Start(t, s.Command("ovsdb-server", "--remote=punix:"+s.path("db.sock"), "-vsyslog:off", "-vconsole:warn"))
	db.Await(t, "ovsdb-server to start", func() bool { return s.Command("ovs-vsctl", "--no-wait", "init").Run() == nil })
	s.startSwitch()
	return s
}

func (s *Server) path(name string) string { return filepath.Join(s.dir, name) }

// Socket names one of the server's sockets as a target, such as "db.sock" or "br0.mgmt".
func (s *Server) Socket(name string) string { return "unix:" + s.path(name) }

func (s *Server) startSwitch() {
	s.t.Helper()
	program := []string{testenv.Path(s.t, "ovs-vswitchd"), "--unixctl=" + s.path("vswitchd.ctl"), "-vsyslog:off", "-vconsole:warn", "--log-file"}
	args := slices.Concat(s.launcher, program, s.flags)
	s.vswitchd = proc.Start(s.t, s.Command(args[0], args[1:]...))
	s.vswitchd.Await(s.t, "ovs-vswitchd to start", func() bool {
		_, err := s.Appctl("version")
		return err == nil
	})
}

// Restart kills ovs-vswitchd and starts another. The bridges come back with no flows.
func (s *Server) Restart() {
	s.t.Helper()
	s.vswitchd.Kill()
	s.startSwitch()
	s.Vsctl("set", "Open_vSwitch", ".", "external_ids:restarted="+strconv.Itoa(s.vswitchd.PID())) // returns once the bridges are back
}

// Environment is the test's own, plus what points Open vSwitch's tools at this server.
func (s *Server) Environment() []string {
	return append(os.Environ(), "OVS_RUNDIR="+s.dir, "OVS_DBDIR="+s.dir, "OVS_LOGDIR="+s.dir, "OVS_SYSCONFDIR="+s.dir)
}

// Command prepares one of Open vSwitch's tools.
func (s *Server) Command(program string, args ...string) *exec.Cmd {
	s.t.Helper()
	cmd := exec.Command(testenv.Path(s.t, program), args...)
	cmd.Env = s.Environment()
	return cmd
}

var timeout = fmt.Sprintf("--timeout=%.0f", proc.Patience.Seconds())

// Vsctl runs ovs-vsctl, which must succeed.
func (s *Server) Vsctl(args ...string) string {
	s.t.Helper()
	return proc.Output(s.t, s.Command("ovs-vsctl", append([]string{timeout}, args...)...))
}

// Ofctl runs ovs-ofctl over OpenFlow 1.3, which must succeed.
func (s *Server) Ofctl(args ...string) string {
	s.t.Helper()
	return proc.Output(s.t, s.Command("ovs-ofctl", append([]string{timeout, "-O", "OpenFlow13"}, args...)...))
}

// Appctl does what ovs-appctl does, without a process for each of a test's thousands of calls.
func (s *Server) Appctl(command string, args ...string) (string, error) {
	conn, err := net.Dial("unix", s.path("vswitchd.ctl"))
	if err != nil {
		return "", err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(proc.Patience)) // the write reports a dead connection
	if err := json.NewEncoder(conn).Encode(map[string]any{"id": 0, "method": command, "params": append([]string{}, args...)}); err != nil {
		return "", err
	}
	var reply struct{ Result, Error string }
	if err := json.NewDecoder(conn).Decode(&reply); err != nil {
		return "", err
	}
	if reply.Error != "" {
		return "", errors.New(reply.Error)
	}
	return reply.Result, nil
}

// AddBridge adds a bridge with dummy ports, named as Mininet names them.
func (s *Server) AddBridge(name string, dpid uint64, ports ...uint32) {
	s.t.Helper()
	args := addBridge(name, dpid)
	for _, number := range ports {
		args = append(args, addPort(name, number)...)
	}
	s.Vsctl(args...)
}

// Build adds a bridge for each switch of a network, with dummy ports. Frames
// cross its links, so LLDP works.
func (s *Server) Build(network *topology.Network) {
	s.t.Helper()
	var args []string
	for _, sw := range network.Switches {
		args = append(args, addBridge(sw.Name, sw.DPID)...)
	}
	plug := func(p topology.Port, options ...string) {
		args = append(args, addPort(network.Switches[p.Switch].Name, p.Number, options...)...)
	}
	for i, link := range network.Links {
		cable := s.path("link" + strconv.Itoa(i))
		plug(link.A, "options:pstream=punix:"+cable)
		plug(link.B, "options:stream=unix:"+cable)
	}
	for _, host := range network.Hosts {
		plug(host.At)
	}
	s.Vsctl(args...)
}

func addBridge(name string, dpid uint64) []string {
	return []string{"--", "add-br", name, "--", "set", "Bridge", name, "datapath_type=dummy", "fail_mode=secure",
		"protocols=OpenFlow13", "other_config:disable-in-band=true", fmt.Sprintf("other_config:datapath-id=%016x", dpid)}
}

func addPort(bridge string, number uint32, options ...string) []string {
	name := fmt.Sprintf("%s-eth%d", bridge, number)
	return append([]string{"--", "add-port", bridge, name, "--", "set", "Interface", name, "type=dummy",
		fmt.Sprintf("ofport_request=%d", number)}, options...)
}

// SetController points a bridge at controllers, such as "tcp:127.0.0.1:6653".
// Its first controller clears a bridge's flows, so add them afterwards.
func (s *Server) SetController(bridge string, targets ...string) {
	s.t.Helper()
	var args []string
	ids := ""
	for i, target := range targets {
		id := "@c" + strconv.Itoa(i)
		args = append(args, "--", "--id="+id, "create", "Controller", "target="+strconv.Quote(target), "max_backoff=1000")
		ids += " " + id
	}
	s.Vsctl(append(args, "--", "set", "Bridge", bridge, "controller=["+ids+"]")...)
}

// Log returns what ovs-vswitchd has logged.
func (s *Server) Log() string {
	log, _ := os.ReadFile(s.path("ovs-vswitchd.log")) // it may not be there yet
	return string(log)
}

// LogMessages adds every OpenFlow message to the Log from now on.
func (s *Server) LogMessages() {
	s.t.Helper()
	for _, command := range [][2]string{{"vlog/set", "vconn:file:dbg"}, {"vlog/disable-rate-limit", "vconn"}} {
		if _, err := s.Appctl(command[0], command[1]); err != nil {
			s.t.Fatal(err)
		}
	}
}

// ListeningPort waits until a "ptcp:0" or "pssl:0" controller listens, and returns the port that it got.
func (s *Server) ListeningPort() (port string) {
	s.t.Helper()
	s.vswitchd.Await(s.t, "a listening port", func() bool {
		_, rest, _ := strings.Cut(s.Log(), "listening on port ")
		var whole bool
		port, _, whole = strings.Cut(rest, "\n")
		return whole
	})
	return port
}

// Dial opens a bridge's management socket, which speaks OpenFlow as a connection to a controller does.
func (s *Server) Dial(bridge string) net.Conn {
	s.t.Helper()
	conn, err := net.Dial("unix", s.path(bridge+".mgmt"))
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}
