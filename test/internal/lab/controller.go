package lab

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/testsupport/doctest"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

var build struct {
	once sync.Once
	path string
}

// Binary builds the cutover program, once for all tests, and returns its path.
func Binary(t testing.TB) string {
	t.Helper()
	build.once.Do(func() {
		// Here it outlives the test that built it, and is linked again only when it is stale.
		root := doctest.Root(t)
		path := filepath.Join(root, ".cache", "test", "cutover")
		cmd := exec.Command("go", "build", "-o", path, "./cmd/cutover")
		cmd.Dir, cmd.Env = root, doctest.Environment()
		proc.Output(t, cmd)
		build.path = path
	})
	if build.path == "" {
		t.Fatal("cutover does not build")
	}
	return build.path
}

// Controller is a "cutover run" and its folders.
type Controller struct {
	*proc.Process
	Inbox, State string

	t       testing.TB
	command func(program string, args ...string) *exec.Cmd
	flags   []string
}

// StartController runs a controller with new folders. Command is exec.Command
// or a sandbox's Command; in a sandbox the default ports are free.
func StartController(t testing.TB, command func(string, ...string) *exec.Cmd, flags ...string) *Controller {
	t.Helper()
	c := &Controller{Inbox: t.TempDir(), State: t.TempDir(), t: t, command: command, flags: flags}
	c.Restart()
	return c
}

// Restart kills the controller as kill -9 does, if it runs, and starts another on the same folders.
func (c *Controller) Restart() {
	c.t.Helper()
	if c.Process != nil {
		c.Kill()
	}
	c.Process = proc.Start(c.t, c.command(Binary(c.t), append([]string{"run", "--inbox", c.Inbox, "--state", c.State}, c.flags...)...))
}

// Drop puts a target in the inbox as NAME.toml. Give each a new name, so that Report cannot be stale.
func (c *Controller) Drop(name string, target []byte) {
	c.t.Helper()
	hidden := filepath.Join(c.Inbox, "."+name)
	if err := os.WriteFile(hidden, target, 0o644); err != nil {
		c.t.Fatal(err)
	}
	if err := os.Rename(hidden, filepath.Join(c.Inbox, name+".toml")); err != nil {
		c.t.Fatal(err)
	}
}

// Report returns a target's report, which is empty if there is none yet.
func (c *Controller) Report(name string) (report api.Report) {
	c.t.Helper()
	if data, err := os.ReadFile(filepath.Join(c.State, "reports", name+".json")); err == nil {
		if err := json.Unmarshal(data, &report); err != nil {
			c.t.Fatalf("the report on %s: %v", name, err)
		}
	}
	return report
}

// Applied waits for a target's last report, which must say that it was applied.
func (c *Controller) Applied(name string) (report api.Report) {
	c.t.Helper()
	c.Await(c.t, "the end of "+name, func() bool {
		report = c.Report(name)
		return report.State != "" && report.State.Final()
	})
	if report.State != api.Applied {
		c.t.Fatalf("%s is %s: %s %v", name, report.State, report.Reason, report.Errors)
	}
	return report
}

// Apply drops a target and waits until it is applied.
func (c *Controller) Apply(name string, target []byte) api.Report {
	c.t.Helper()
	c.Drop(name, target)
	return c.Applied(name)
}
