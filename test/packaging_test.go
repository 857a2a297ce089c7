package test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/testsupport/doctest"
	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// installation is a copy of Cutover, far from the checkout.
type installation struct {
	command  func(args ...string) *exec.Cmd
	examples string   // the folder with red.toml and green.toml
	inbox    string   // as the test sees it
	runFlags []string // that tell the program its folders
	signals  bool     // reach the program; "buildah run" kills it instead
}

func installedAt(t *testing.T, program, examples string) installation {
	dir := t.TempDir()
	command := func(args ...string) *exec.Cmd {
		cmd := exec.Command(program, args...)
		cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir, "TMPDIR=" + dir}
		return cmd
	}
	inbox := t.TempDir()
	return installation{command, examples, inbox, []string{"--inbox", inbox, "--state", "state"}, true}
}

// try runs the demo, and then moves Open vSwitch from red to green by dropped files.
func (in installation) try(t *testing.T) {
	if out := proc.Output(t, in.command("demo")); !strings.Contains(out, "The planned one lost 0.") {
		t.Errorf("the demo printed:\n%s", out)
	}

	switches := ovs.Start(t)
	controller := proc.Start(t, in.command(append([]string{"run", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--log-format", "json"}, in.runFlags...)...))
	var listening struct{ OpenFlow, HTTP string }
	controller.Await(t, "the controller's addresses", func() bool {
		return json.Unmarshal([]byte(regexp.MustCompile(`\{.*"listening".*\}`).FindString(controller.Log())), &listening) == nil
	})
	proc.Output(t, in.command("health", "--server", listening.HTTP))

	red, err := configs.Load(filepath.Join(in.examples, "red.toml"))
	if err != nil {
		t.Fatal(err)
	}
	switches.Build(red.Network)
	for _, s := range red.Network.Switches {
		switches.SetController(s.Name, "tcp:"+listening.OpenFlow)
	}
	flows := func(bridge string) int { return strings.Count(switches.Ofctl("dump-flows", bridge), "actions=") }
	drop := func(name string) {
		proc.Output(t, exec.Command("install", "-m", "644", filepath.Join(in.examples, name), in.inbox))
	}
	drop("network.toml")
	drop("red.toml")
	controller.Await(t, "red", func() bool { return flows("C1") == 4 && flows("T1") == 4 && flows("T3") == 4 })
	drop("green.toml")
	controller.Await(t, "green", func() bool { return flows("C1") == 0 && flows("C2") == 4 })

	controller.Signal(syscall.SIGTERM)
	if status := controller.Wait(t); in.signals && status != 0 {
		t.Errorf("SIGTERM gave exit status %d", status)
	}
}

func TestGoInstall(t *testing.T) {
	t.Parallel()
	clone, examples := doctest.Clone(t), t.TempDir()
	bin := doctest.Install(t, clone)
	if err := os.CopyFS(examples, os.DirFS(filepath.Join(clone, "configs", "examples"))); err != nil {
		t.Fatal(err)
	}
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	installedAt(t, filepath.Join(bin, "cutover"), examples).try(t)
}

func TestPackages(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "dpkg", "dpkg-deb", "tar")
	build := exec.Command(filepath.Join(doctest.Root(t), "packaging", "build"), t.TempDir())
	build.Env = doctest.Environment("VERSION=v1.2.3")
	deb, tarball, _ := strings.Cut(strings.TrimSpace(proc.Output(t, build)), "\n")
	tryRoot := func(t *testing.T, root string) {
		in := installedAt(t, filepath.Join(root, "usr/bin/cutover"), filepath.Join(root, "usr/share/cutover/examples"))
		if version := proc.Output(t, in.command("version")); !strings.HasPrefix(version, "cutover 1.2.3 ") {
			t.Errorf("version: %s", version)
		}
		in.try(t)
	}

	t.Run("tarball", func(t *testing.T) {
		t.Parallel()
		root := t.TempDir()
		proc.Output(t, exec.Command("tar", "-C", root, "-xzf", tarball))
		tryRoot(t, root)
	})
	t.Run("deb", func(t *testing.T) {
		t.Parallel()
		root := t.TempDir()
		if err := os.MkdirAll(filepath.Join(root, "var/lib/dpkg"), 0o755); err != nil {
			t.Fatal(err)
		}
		dpkg := []string{"--root=" + root, "--log=/dev/null", "--force-script-chrootless,not-root,bad-path"}
		proc.Output(t, exec.Command("dpkg", append(dpkg, "--install", deb)...))
		tryRoot(t, root)
		t.Run("unit", func(t *testing.T) { checkUnit(t, root) })
		proc.Output(t, exec.Command("dpkg", append(dpkg, "--purge", "cutover")...))
		if _, err := os.Stat(filepath.Join(root, "usr")); err == nil {
			t.Error("purging the package left files behind")
		}
	})
}

func checkUnit(t *testing.T, root string) {
	testenv.Need(t, "systemd-analyze")
	text, err := os.ReadFile(filepath.Join(root, "usr/lib/systemd/system/cutover.service"))
	if err != nil {
		t.Fatal(err)
	}
	unit := filepath.Join(t.TempDir(), "cutover.service")
	if err := os.WriteFile(unit, []byte(strings.ReplaceAll(string(text), "=/usr/bin/", "="+root+"/usr/bin/")), 0o644); err != nil {
		t.Fatal(err)
	}
	// An unknown setting is only a warning, so nothing at all may be said of the unit.
	if out, err := exec.Command("systemd-analyze", "verify", unit).CombinedOutput(); err != nil || strings.Contains(string(out), "cutover") {
		t.Errorf("systemd-analyze verify: %v\n%s", err, out)
	}
	proc.Output(t, exec.Command("systemd-analyze", "security", "--offline=true", "--threshold=15", unit)) // 1.5 of 10
}

// TestImage builds the real Dockerfile without a registry. Its builder is this
// machine's shell, with this machine's Go and its caches mounted.
func TestImage(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "buildah", "ldd")
	testenv.NeedRoot(t)
	store := t.TempDir()
	buildah := func(args ...string) *exec.Cmd {
		cmd := exec.Command("buildah", append([]string{"--storage-driver=vfs", "--root=" + store + "/root", "--runroot=" + store + "/run"}, args...)...)
		cmd.Env = append(os.Environ(), "BUILDAH_ISOLATION=chroot", "BUILDAH_FORMAT=docker", "TMPDIR="+store)
		return cmd
	}
	value := func(cmd *exec.Cmd) string { return strings.TrimSpace(proc.Output(t, cmd)) }

	files := t.TempDir()
	programs := []string{"/bin/sh", "/bin/mkdir"}
	libraries := regexp.MustCompile(`(/\S+) \(`).FindAllStringSubmatch(value(exec.Command("ldd", programs...)), -1)
	for _, m := range libraries {
		programs = append(programs, m[1])
	}
	for _, name := range programs {
		proc.Output(t, exec.Command("install", "-D", name, filepath.Join(files, name)))
	}
	builder := value(buildah("from", "scratch"))
	proc.Output(t, buildah("copy", builder, files, "/"))
	config := []string{"config", "--env=GOPROXY=off", "--env=GOTOOLCHAIN=local", "--env=GOTMPDIR=/src"}
	var mounts []string
	for variable, mode := range map[string]string{"GOROOT": "ro", "GOMODCACHE": "ro", "GOCACHE": "rw"} {
		dir := value(exec.Command("go", "env", variable))
		config = append(config, "--env="+variable+"="+dir)
		mounts = append(mounts, fmt.Sprintf("--volume=%[1]s:%[1]s:%s", dir, mode))
		if variable == "GOROOT" {
			config = append(config, "--env=PATH=/bin:"+dir+"/bin")
		}
	}
	proc.Output(t, buildah(append(config, builder)...))
	proc.Output(t, buildah("commit", builder, "localhost/builder"))
	proc.Output(t, buildah(slices.Concat([]string{"build", "--pull-never", "--build-arg=BUILDER=localhost/builder", "--tag=localhost/cutover"},
		mounts, []string{doctest.Root(t)})...))

	settings := value(buildah("inspect", "--type=image", "--format={{with .Docker.Config}}{{.User}} {{.Entrypoint}} {{.Cmd}} {{.Healthcheck.Test}} {{.Volumes}}{{end}}", "localhost/cutover"))
	if want := "65532:65532 [/usr/bin/cutover] [run] [CMD /usr/bin/cutover health] map[/inbox:{} /state:{}]"; settings != want {
		t.Errorf("the image has %s, want %s", settings, want)
	}
	container, inbox := value(buildah("from", "--pull-never", "localhost/cutover")), t.TempDir()
	if err := os.Chmod(inbox, 0o755); err != nil {
		t.Fatal(err)
	}
	installation{
		command: func(args ...string) *exec.Cmd {
			return buildah(append([]string{"run", "--volume=" + inbox + ":/inbox:ro", container, "--", "cutover"}, args...)...)
		},
		examples: filepath.Join(doctest.Root(t), "configs", "examples"),
		inbox:    inbox,
	}.try(t)
}
