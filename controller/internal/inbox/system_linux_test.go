package inbox

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

// expectDenied scans while a path has a mode that keeps the file out of reach, and then mends the mode.
func (r *rig) expectDenied(path string, mode os.FileMode, file string, want ...string) {
	r.Helper()
	r.must(os.Chmod(path, mode))
	defer func() { r.must(os.Chmod(path, 0o755)) }()
	if os.Geteuid() == 0 { // whom no mode stops
		r.must(os.Chmod(filepath.Dir(r.Folder), 0o755))
		r.must(os.Chmod(filepath.Dir(filepath.Dir(r.Folder)), 0o755))
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		r.must(unix.Setfsuid(65534))
		defer func() { r.must(unix.Setfsuid(0)) }()
	}
	if _, err := os.ReadFile(r.path(file)); err == nil {
		r.Skip("skipped: file modes do not hold here")
	}
	r.expect(want...)
}

func TestPermissionsThatComeAndGoRunNothing(t *testing.T) {
	r := twoDropped(t)
	r.expectDenied(r.path("z.toml"), 0, "z.toml")
	r.expect()
	r.expectDenied(r.Folder, 0o644, "z.toml")
	r.expect()
}

func TestANewFileThatCannotBeReadYet(t *testing.T) {
	r := newRig(t, Options{})
	r.write("a.toml", target(1))
	r.expectDenied(r.path("a.toml"), 0, "a.toml", "a.toml error")
	r.expect("a.toml 1")

	r.write("b.toml", target(2))
	r.expectDenied(r.path("b.toml"), 0, "b.toml", "b.toml error")
	r.unloaded = "" // another target came first
	r.expect()
}

func TestAnotherUsersOpenInclude(t *testing.T) {
	const line = "priority=7,in_port=1,actions=output:2\n"
	for name, c := range map[string]struct{ path, named, first string }{
		"not yet written": {"S1.flows", "S1.flows", ""},
		"in a subfolder":  {"sub/deep/S1", "sub/deep/S1", line},
		"behind a link":   {"sub/deep/S1", "link", line},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, Options{noLeases: true})
			r.must(os.MkdirAll(r.path("sub/deep"), 0o755))
			r.must(os.Symlink(c.path, r.path("link")))
			r.expect()
			f, err := os.Create(r.path(c.path))
			r.must(err)
			_, err = f.WriteString(c.first)
			r.must(err)
			r.write("a.toml", network+"[flows]\nS1 = { file = \""+c.named+"\" }\n")
			r.expect()
			_, err = f.WriteString("priority=7,in_port=2,actions=output:1\n")
			r.must(err)
			r.must(f.Close())
			if r.expect("a.toml 7"); r.drops[0].Blind != nil {
				t.Errorf("taken blind: %v", r.drops[0].Blind)
			}
		})
	}
}

func TestAFileTakenBlindIsNamed(t *testing.T) {
	r := newRig(t, Options{noLeases: true})
	r.write("a.toml", target(1))
	r.restart(false)
	if r.expect("a.toml 1"); !slices.Equal(r.drops[0].Blind, []string{r.path("a.toml")}) {
		t.Errorf("taken blind: %v", r.drops[0].Blind)
	}
	r.write(".b", target(2))
	r.must(os.Link(r.path(".b"), r.path("b.toml"))) // made, and never closed
	r.expect("b.toml 2")
}
