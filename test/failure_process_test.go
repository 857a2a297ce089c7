package test

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

var listeningAt = regexp.MustCompile(`\b(openflow|http)"?[=:]"([0-9.:]+)"`)

// startOnFreePorts runs a controller outside any sandbox, and returns its two addresses.
func startOnFreePorts(t testing.TB, command func(string, ...string) *exec.Cmd, flags ...string) (c *lab.Controller, switches, web string) {
	t.Helper()
	c = lab.StartController(t, command, append(flags, "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")...)
	at := map[string]string{}
	c.Await(t, "its addresses", func() bool {
		for _, found := range listeningAt.FindAllStringSubmatch(c.Log(), 2) {
			at[found[1]] = found[2]
		}
		return len(at) == 2
	})
	return c, at["openflow"], at["http"]
}

func embeddedSwitches(t testing.TB, c *configs.Config, address string) *softswitch.Network {
	n := softswitch.New(c.Network, softswitch.Options{Tables: c.Tables})
	t.Cleanup(n.Close)
	n.Connect(address)
	return n
}

func TestSignalsLogsAndSystemd(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(t.TempDir(), "notify")
	systemd, err := net.ListenPacket("unixgram", socket)
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	told := func(want string) {
		t.Helper()
		_ = systemd.SetDeadline(time.Now().Add(proc.Patience)) // ReadFrom reports a closed socket
		message := make([]byte, 100)
		if n, _, err := systemd.ReadFrom(message); !strings.HasPrefix(string(message[:n]), want) {
			t.Fatalf("systemd was told %q, not %s: %v", message[:n], want, err)
		}
	}
	c, address, _ := startOnFreePorts(t, func(program string, args ...string) *exec.Cmd {
		cmd := exec.Command(program, args...)
		cmd.Env = append(os.Environ(), "NOTIFY_SOCKET="+socket, "CUTOVER_LOG_FORMAT=json")
		return cmd
	})
	told("READY=1")
	c.Signal(syscall.SIGHUP)
	told("RELOADING=1\nMONOTONIC_USEC=")
	told("READY=1")

	switches := embeddedSwitches(t, slowExample(t, "red"), address)
	c.Apply("red", slowExample(t, "red").Marshal())
	switches.Switch("C2").SetFaults(softswitch.Faults{Delay: time.Second})
	dropUntilRound(t, c, "green", slowExample(t, "green"), 1)
	c.Signal(syscall.SIGTERM)
	told("STOPPING=1")
	if status := c.Wait(t); status != 0 {
		t.Errorf("exit status %d", status)
	}
	if switches.Switch("C2").Changes() != 1 {
		t.Error("it stopped before the end of its round")
	}
	var story []string
	for line := range strings.Lines(c.Log()) {
		var entry struct{ Msg, Update string }
		if err := json.Unmarshal([]byte(line), &entry); err != nil {
			t.Fatalf("%v: %s", err, line)
		} else if entry.Update == "2" {
			story = append(story, entry.Msg)
		}
	}
	if !strings.Contains(fmt.Sprint(story), "round 1 of 3: C2") {
		t.Errorf("the log of update 2: %q", story)
	}
}

func TestAFullDiskChangesNothingUntilThereIsRoom(t *testing.T) {
	t.Parallel()
	testenv.NeedRoot(t)
	testenv.Need(t, "unshare", "mount")
	if out, err := exec.Command("unshare", "--mount", "mount", "-t", "tmpfs", "tmpfs", t.TempDir()).CombinedOutput(); err != nil {
		testenv.Missing(t, "this machine allows no private mounts: %s", out)
	}
	state := t.TempDir()
	c, address, web := startOnFreePorts(t, func(program string, args ...string) *exec.Cmd {
		const script = `mount -t tmpfs -o size=2m tmpfs "$0" && exec "$@"`
		return exec.Command("unshare", append([]string{"--mount", "sh", "-c", script, state, program}, args...)...)
	}, "--state", state)
	c.State = fmt.Sprintf("/proc/%d/root%s", c.PID(), state)
	switches := embeddedSwitches(t, slowExample(t, "red"), address)
	c.Apply("red", slowExample(t, "red").Marshal())

	filler := filepath.Join(c.State, "filler")
	if err := os.WriteFile(filler, make([]byte, 2<<20), 0o600); err == nil {
		t.Fatal("the disk is not full")
	}
	large := slowExample(t, "green") // too large for the journal's free pages
	var padding []flow.Flow
	for i := range uint64(10_000) {
		padding = append(padding, flow.Flow{Table: 1, Priority: uint16(i), Cookie: i * 0x9e3779b97f4a7c15 >> 1})
	}
	large.Tables[0] = large.Tables[0].Apply(flow.Change{Add: padding})
	c.Drop("large", large.Marshal())
	client, err := api.NewClient(web, "", nil)
	if err != nil {
		t.Fatal(err)
	}
	c.Await(t, "the error", func() bool {
		err := client.Ready(t.Context())
		return err != nil && strings.Contains(err.Error(), "cannot write the journal") && strings.Contains(err.Error(), "no space left")
	})
	for _, s := range large.Network.Switches {
		if switches.Switch(s.Name).Changes() > 0 {
			t.Errorf("%s was changed", s.Name)
		}
	}
	if err := os.Remove(filler); err != nil {
		t.Fatal(err)
	}
	c.Applied("large")
}
