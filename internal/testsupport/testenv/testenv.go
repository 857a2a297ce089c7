// Package testenv decides what happens to a test whose tools are missing.
//
// With Go alone such a test skips and says what it lacks. Under CI=true it
// fails, so that a broken build machine never passes by testing nothing.
package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Need ends the test unless every program is installed.
func Need(t testing.TB, programs ...string) {
	t.Helper()
	for _, program := range programs {
		Path(t, program)
	}
}

// Path returns where a program is installed, or ends the test. It also looks
// in the sbin folders, which Debian leaves out of an ordinary user's PATH.
func Path(t testing.TB, program string) string {
	t.Helper()
	for _, name := range []string{program, filepath.Join("/usr/sbin", program), filepath.Join("/sbin", program)} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, "%s is not installed", program)
	return ""
}

// NeedRoot ends the test unless it runs as root.
func NeedRoot(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		Missing(t, "this test needs root")
	}
}

// Missing ends a test that cannot run here, for the given reason.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	reason := fmt.Sprintf(format, args...)
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s, and CI=true forbids skipping; test/run sets up what the tests need", reason)
	}
	// Without -v, go test hides all that a passing package prints, so this goes to the terminal itself.
	if terminal, err := os.OpenFile("/dev/tty", os.O_WRONLY, 0); err == nil {
		if !testing.Verbose() {
			fmt.Fprintf(terminal, "skip\t%s: %s\n", t.Name(), reason)
		}
		terminal.Close()
	}
	t.Skipf("skipped: %s; test/run sets up what the tests need", reason)
}
