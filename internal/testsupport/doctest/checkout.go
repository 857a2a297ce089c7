package doctest

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Root returns the top of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	out, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		t.Fatalf("go env GOMOD: %v", err)
	}
	return filepath.Dir(strings.TrimSpace(string(out)))
}

// Clone copies the checkout, without what is built, hidden or left by the tutorial, to a new folder.
func Clone(t testing.TB) string {
	t.Helper()
	root, clone := Root(t), t.TempDir()
	err := fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if entry.IsDir() {
			if entry.Name()[0] == '.' || name == "dist" || name == "lab" || entry.Name() == "node_modules" {
				return fs.SkipDir
			}
			return os.Mkdir(filepath.Join(clone, name), 0o755)
		}
		info, err := entry.Info()
		if err != nil || name == "cutover" || !info.Mode().IsRegular() {
			return err
		}
		data, err := os.ReadFile(filepath.Join(root, name))
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(clone, name), data, info.Mode())
	})
	if err != nil {
		t.Fatal(err)
	}
	return clone
}

// Environment is the test's own without any setting for Cutover, plus extra.
// It makes Go build as the packages are built, so that all clones share one cache.
func Environment(extra ...string) []string {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "CUTOVER_") })
	flags := "GOFLAGS=" + strings.TrimSpace(os.Getenv("GOFLAGS")+" -trimpath -buildvcs=false")
	return slices.Concat(env, []string{"CGO_ENABLED=0", flags}, extra)
}

// Install runs "go install" in a checkout and returns the folder that holds the program.
func Install(t testing.TB, checkout string) string {
	t.Helper()
	bin := t.TempDir()
	cmd := exec.Command("go", "install", "./cmd/cutover")
	cmd.Dir, cmd.Env = checkout, Environment("GOBIN="+bin)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("go install: %v\n%s", err, out)
	}
	return bin
}
