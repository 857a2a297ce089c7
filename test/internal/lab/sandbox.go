// Package lab runs Cutover against Mininet, as a user would.
//
// Each test gets a Sandbox: network, mount and process namespaces with a
// private Open vSwitch. Its traffic cannot leave, its ports and bridge names
// meet no other test's, and all that runs in it ends with the test.
package lab

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/doctest"
	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// Sandbox is an empty network with a loopback interface and an Open vSwitch.
type Sandbox struct {
	OVS *ovs.Server

	t    testing.TB
	init int // the process that holds the namespaces
}

// NewSandbox makes a sandbox. It needs root.
func NewSandbox(t testing.TB) *Sandbox {
	t.Helper()
	testenv.Need(t, "unshare", "nsenter", "ip", "ovs-vswitchd")
	testenv.NeedRoot(t)
	unshare := []string{"--net", "--pid", "--mount-proc", "--kill-child"}
	if out, err := exec.Command("unshare", append(unshare, "true")...).CombinedOutput(); err != nil {
		testenv.Missing(t, "this machine allows no namespaces: %s", out)
	}
	// The shell stays as the first process, to collect the orphans.
	holder := proc.Start(t, exec.Command("unshare", append(unshare, "sh", "-c", "ip link set lo up && echo ready && sleep 1d; exit")...))
	holder.Await(t, "the namespaces", func() bool { return strings.Contains(holder.Log(), "ready") })
	s := &Sandbox{t: t}
	children, err := os.ReadFile(fmt.Sprintf("/proc/%[1]d/task/%[1]d/children", holder.PID()))
	if err == nil {
		s.init, err = strconv.Atoi(strings.TrimSpace(string(children)))
	}
	if err != nil {
		t.Fatal(err)
	}
	// A userspace switch that waits for a core drops packets, and keeps its cached flows past the settle time.
	s.OVS = ovs.StartIn(t, "nice", "-n", "-20", "nsenter", "--net="+s.network())
	return s
}

func (s *Sandbox) network() string { return fmt.Sprintf("/proc/%d/ns/net", s.init) }

// Command prepares a program that runs in the sandbox's network. Signals reach the program itself.
func (s *Sandbox) Command(program string, args ...string) *exec.Cmd {
	return s.OVS.Command("nsenter", append([]string{"--net=" + s.network(), program}, args...)...)
}

// Contained prepares a program that sees only the sandbox's processes, and
// whose children end with the sandbox. It starts in the top of the checkout,
// with cutover on its PATH.
func (s *Sandbox) Contained(program string, args ...string) *exec.Cmd {
	s.t.Helper()
	home := s.t.TempDir()
	// After any error mn would delete files in /tmp, which the sandbox shares with the machine.
	for name, text := range map[string]string{
		"mn":    fmt.Sprintf("#!/bin/sh\nexec %s --custom \"$0.py\" \"$@\"\n", testenv.Path(s.t, "mn")),
		"mn.py": "def cleanup(): raise SystemExit(1)\n",
	} {
		if err := os.WriteFile(filepath.Join(home, name), []byte(text), 0o755); err != nil {
			s.t.Fatal(err)
		}
	}
	enter := []string{"--target", strconv.Itoa(s.init), "--net", "--pid", "--mount", "env", "--chdir=" + doctest.Root(s.t), program}
	cmd := s.OVS.Command("nsenter", append(enter, args...)...)
	path := strings.Join([]string{home, filepath.Dir(Binary(s.t)), os.Getenv("PATH"), "/usr/sbin", "/sbin"}, ":")
	cmd.Env = append(cmd.Env, "PATH="+path, "HOME="+home, "PYTHONDONTWRITEBYTECODE=1")
	return cmd
}

// DialContext connects to an address in the sandbox. It fits http.Transport.
func (s *Sandbox) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	return proc.InNetwork(s.network(), func() (net.Conn, error) { return new(net.Dialer).DialContext(ctx, network, address) })
}
