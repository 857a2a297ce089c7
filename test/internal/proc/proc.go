// Package proc runs the programs of a test, and ends them with it.
package proc

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"
)

// Patience is how long a test waits for anything. It is generous because
// build machines are slow and shared, and only a failing test uses it up.
const Patience = 90 * time.Second

// Eventually waits until done reports true, or ends the test.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", Patience, what)
		}
	}
}

// Output runs a command that must succeed, and returns its standard output.
func Output(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%.500s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}

// Process is a program that runs beside the test.
type Process struct {
	cmd   *exec.Cmd
	ended chan struct{}
	log   lockedBuffer
}

// Start runs a command until the test ends, and shows the end of its output if the test fails.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{cmd: cmd, ended: make(chan struct{})}
	if cmd.Stderr = &p.log; cmd.Stdout == nil {
		cmd.Stdout = &p.log
	}
	cmd.WaitDelay = time.Second // its children may keep the pipes open
	dieWithParent(cmd)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait() // Wait reports the status
		close(p.ended)
	}()
	t.Cleanup(func() {
		if p.Kill(); t.Failed() && p.Log() != "" {
			lines := strings.Split(p.Log(), "\n")
			t.Logf("%.200s:\n%s", cmd, strings.Join(lines[max(0, len(lines)-40):], "\n"))
		}
	})
	return p
}

// PID returns the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Log returns what the process has printed.
func (p *Process) Log() string { return p.log.String() }

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal os.Signal) { _ = p.cmd.Process.Signal(signal) }

// Kill ends the process as kill -9 does, and waits for that.
func (p *Process) Kill() {
	p.Signal(os.Kill)
	<-p.ended
}

// Ended reports whether the process has ended.
func (p *Process) Ended() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

// Wait waits for the process to end, and returns its exit status.
func (p *Process) Wait(t testing.TB) int {
	t.Helper()
	Eventually(t, p.cmd.String()+" to end", p.Ended)
	return p.cmd.ProcessState.ExitCode()
}

// Await waits until ready reports true. It ends the test if the process ends first.
func (p *Process) Await(t testing.TB, what string, ready func() bool) {
	t.Helper()
	Eventually(t, what, func() bool {
		ended := p.Ended()
		if ready() {
			return true
		}
		if ended {
			t.Fatalf("waiting for %s: the process ended with %v", what, p.cmd.ProcessState)
		}
		return false
	})
}

type lockedBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(data)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
