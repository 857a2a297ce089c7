package test

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/internal/testsupport/doctest"
	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// TestTutorial does what docs/tutorial.md says, in a fresh copy of the
// checkout, and expects what it shows. It leaves out only the installation of
// packages, which is the one manual block without a terminal.
func TestTutorial(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "mn", "ping", "ethtool")
	r := reader{t: t, sandbox: lab.NewSandbox(t), dir: doctest.Clone(t), bin: t.TempDir(), busy: map[string]*foreground{}}
	// The test is root already, and the real sudo would lose the way to the private Open vSwitch.
	if err := os.WriteFile(filepath.Join(r.bin, "sudo"), []byte("#!/bin/sh\nexec env \"$@\"\n"), 0o755); err != nil {
		t.Fatal(err)
	}
	for _, block := range doctest.Read(t, filepath.Join(r.dir, "docs", "tutorial.md")).Blocks {
		block.Save(t, r.dir)
		for _, step := range block.Steps() {
			var err error
			switch terminal := block.Attribute("terminal"); {
			case !block.Is("manual"):
				err = step.Run(t.Context(), r.dir, doctest.Environment())
			case terminal == "":
			case step.Prompt == "mininet>":
				err = step.Judge(r.busy[terminal].enter(t, step.Command), 0)
			case r.busy[terminal] != nil:
				t.Fatalf("tutorial.md:%d: terminal %s is busy", block.Line, terminal)
			case strings.HasSuffix(step.Command, "# stays running"):
				r.busy[terminal] = r.start(step)
			default:
				err = r.finish(step)
			}
			if err != nil {
				t.Fatalf("tutorial.md:%d: %v", block.Line, err)
			}
		}
	}
	if len(r.busy) != 2 {
		t.Errorf("the walk kept %d terminals busy; want the controller's and Mininet's", len(r.busy))
	}
}

// reader is a person with a few terminals.
type reader struct {
	t        *testing.T
	sandbox  *lab.Sandbox
	dir, bin string
	busy     map[string]*foreground // by terminal
}

func (r *reader) shell(step doctest.Step) *exec.Cmd {
	return r.sandbox.Contained("sh", "-ec", `cd "$0"; PATH=$1:$PATH; `+step.Command, r.dir, r.bin)
}

// finish runs a command to its end, and again if the page says so.
func (r *reader) finish(step doctest.Step) error {
	for deadline := time.Now().Add(proc.Patience); ; time.Sleep(200 * time.Millisecond) {
		cmd := r.shell(step)
		output, _ := cmd.CombinedOutput() // Judge gets the status
		err := step.Judge(string(output), cmd.ProcessState.ExitCode())
		if err == nil || !strings.Contains(step.Command, "# repeat until") || time.Now().After(deadline) {
			return err
		}
	}
}

// foreground is a program that keeps its terminal.
type foreground struct {
	*proc.Process
	keyboard io.Writer
}

const mininetPrompt = "mininet> "

func (r *reader) start(step doctest.Step) *foreground {
	cmd := r.shell(step)
	keyboard, err := cmd.StdinPipe()
	if err != nil {
		r.t.Fatal(err)
	}
	f := &foreground{proc.Start(r.t, cmd), keyboard}
	f.Await(r.t, step.Output, func() bool { return doctest.Matches(step.Output+"...\n", f.Log()) })
	return f
}

// enter types a line at Mininet's prompt, and returns what comes before the next.
func (f *foreground) enter(t *testing.T, line string) string {
	t.Helper()
	f.Await(t, "the prompt", func() bool { return strings.HasSuffix(f.Log(), mininetPrompt) })
	before := len(f.Log())
	if _, err := io.WriteString(f.keyboard, line+"\n"); err != nil {
		t.Fatal(err)
	}
	var output string
	proc.Eventually(t, line+" to end", func() (done bool) {
		ended := f.Ended()
		output, done = strings.CutSuffix(f.Log()[before:], mininetPrompt)
		return done || ended
	})
	return output
}
