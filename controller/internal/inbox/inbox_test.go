package inbox

import (
	"context"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sirupsen/logrus"
)

const network = "[switches]\nS1 = { dpid = 1 }\n[hosts]\nH1 = { at = \"S1:1\" }\nH2 = { at = \"S1:2\" }\n"

func flows(priority int) string {
	return fmt.Sprintf("[flows]\nS1 = \"priority=%d,in_port=1,actions=output:2\"\n", priority)
}

func target(priority int) string { return network + flows(priority) }

// Without this part a target still loads, so only its writer can tell that it is not whole.
const property = "[[property]]\nname = \"p\"\nfrom = \"H1\"\nreach = \"H2\"\n"

// rig scans by hand, on a clock of its own.
type rig struct {
	*testing.T
	*watcher
	now      time.Time
	marks    map[string]Mark // as the journal would hold them
	drops    []Drop
	unloaded string
}

func newRig(t *testing.T, options Options) *rig {
	r := &rig{T: t, now: time.Now(), marks: map[string]Mark{}}
	log := logrus.New()
	log.SetOutput(io.Discard)
	options.Folder, options.Log = filepath.Join(t.TempDir(), "inbox"), log
	options.Deliver = func(d Drop) {
		if r.drops, r.marks[d.File], r.unloaded = append(r.drops, d), d.Mark, ""; d.Err != nil {
			r.unloaded = d.File
		}
	}
	options.Record = func(marks map[string]Mark) {
		maps.Copy(r.marks, marks)
		maps.DeleteFunc(r.marks, func(_ string, m Mark) bool { return m.Content == "" })
	}
	options.Unloaded = func() string { return r.unloaded }
	r.must(os.Mkdir(options.Folder, 0o755))
	r.watcher = newWatcher(options)
	t.Cleanup(func() { r.events.close() })
	r.expect()
	return r
}

func (r *rig) must(err error) {
	if r.Helper(); err != nil {
		r.Fatal(err)
	}
}

func (r *rig) path(name string) string { return filepath.Join(r.Folder, name) }

// write makes sure that a file's times differ from those of the write before.
func (r *rig) write(name, text string) {
	r.Helper()
	time.Sleep(11 * time.Millisecond)
	r.must(os.MkdirAll(filepath.Dir(r.path(name)), 0o755))
	r.must(os.WriteFile(r.path(name), []byte(text), 0o644))
}

func (r *rig) restart(inherited bool) {
	r.events.close()
	options := r.Options
	options.Marks, options.Inherited = r.marks, inherited
	r.watcher = newWatcher(options)
}

// scanFor lets time pass, and returns what was handed over.
func (r *rig) scanFor(d time.Duration) []Drop {
	r.drops = nil
	for range 8 {
		r.scan(r.Context(), r.now)
		r.now = r.now.Add(d / 7)
	}
	return r.drops
}

// expect names each drop by its file and its flow's priority.
func (r *rig) expect(want ...string) {
	r.Helper()
	var got []string
	for _, d := range r.scanFor(time.Minute) {
		if d.Err != nil {
			got = append(got, d.File+" error")
		} else {
			got = append(got, fmt.Sprint(d.File, " ", d.Config.Tables[0].Flows[0].Priority))
		}
	}
	if !slices.Equal(got, want) {
		r.Fatalf("handed over %q, want %q", got, want)
	}
}

// await waits until inotify has told of a writer.
func (r *rig) await(name string, want writer) {
	for deadline := time.Now().Add(time.Minute); !r.noEvents && r.events.last(name).writer != want; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			r.Fatalf("inotify did not tell of %s", name)
		}
	}
}

func needLinux(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("skipped: only Linux tells whether a file is open")
	}
}

func TestNewAndRewrittenFiles(t *testing.T) {
	r := newRig(t, Options{})
	r.write("a.toml", target(1))
	r.expect("a.toml 1")
	r.expect()
	r.write("a.toml", target(2))
	r.expect("a.toml 2")
	r.write("b.toml", target(3))
	r.write("a.toml", target(2)) // the same again is a wish to go back to it
	r.expect("b.toml 3", "a.toml 2")
	r.must(os.Chmod(r.path("b.toml"), 0o600))
	r.expect()

	needLinux(t)
	r.must(os.Rename(r.path("b.toml"), r.path("b.off")))
	r.expect()
	r.must(os.Rename(r.path("b.off"), r.path("b.toml")))
	r.expect("b.toml 3")
}

func TestWhatIsNoTarget(t *testing.T) {
	r := newRig(t, Options{})
	for _, name := range []string{".a.toml", ".a.toml.Xy12Zq", ".a.toml.swp", "a.toml~", "#a.toml#", ".#a.toml", "a.toml.tmp", "4913", "sub.toml/a.toml"} {
		r.write(name, target(1))
	}
	r.write("network.toml", network+"# [flows] are elsewhere\n")
	r.write("empty.toml", "")
	r.must(os.Symlink("nowhere", r.path("dangling.toml")))
	r.expect()
}

func TestBrokenTargetsAreHandedOverWithTheirError(t *testing.T) {
	utf16 := "\xff\xfe" + strings.Join(strings.Split("[flows]\nS1 = 3\n", ""), "\x00") + "\x00"
	long := strings.Repeat("# padding\n", 104_857) + "[flows]\n" // its key lies across two reads
	for _, text := range []string{"[flows]\nS1 = \"", "\ufeff[ flows ]\r\n?", "flows.S1 = 3", utf16, long} {
		r := newRig(t, Options{})
		r.write("a.toml", text)
		r.expect("a.toml error")
		r.expect()
	}
}

func TestACopyThatPauses(t *testing.T) {
	needLinux(t)
	for name, options := range map[string]Options{"its owner": {}, "no inotify": {noEvents: true}, "another user": {noLeases: true}} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, options)
			f, err := os.Create(r.path("a.toml"))
			r.must(err)
			_, err = f.WriteString(target(1))
			r.must(err)
			r.await("a.toml", open)
			r.expect()
			_, err = f.WriteString(property)
			r.must(err)
			r.must(f.Close())
			r.await("a.toml", closed)
			if drops := r.scanFor(time.Second); len(drops) != 1 || len(drops[0].Config.Properties) != 1 {
				t.Fatalf("handed over %+v", drops)
			}
		})
	}
}

func TestAFileOfUnknownStateMustLieStillForLonger(t *testing.T) {
	r := newRig(t, Options{noEvents: true, noLeases: true})
	r.write("a.toml", target(1))
	if drops := r.scanFor(blindQuietTime / 2); drops != nil {
		t.Fatalf("handed over %+v", drops)
	}
	r.expect("a.toml 1")
}

func TestNoTargetOvertakesOneThatHasArrived(t *testing.T) {
	needLinux(t)
	r := newRig(t, Options{noLeases: true})
	r.write("a.toml", target(1))
	r.restart(false) // so inotify knows nothing of it, and it must lie still for long
	r.scan(t.Context(), r.now)
	slow, err := os.Create(r.path("slow.toml"))
	r.must(err)
	defer slow.Close()
	_, err = slow.WriteString(target(2))
	r.must(err)
	r.write("b.toml", target(3))
	r.await("b.toml", closed)
	if drops := r.scanFor(blindQuietTime / 2); drops != nil {
		t.Fatalf("handed over %+v", drops)
	}
	r.expect("a.toml 1", "b.toml 3")
}

func TestSettingAFilesTimeIsNoOpenWriter(t *testing.T) {
	needLinux(t)
	r := newRig(t, Options{noLeases: true})
	r.write("a.toml", target(1))
	r.await("a.toml", closed)
	r.must(os.Chtimes(r.path("a.toml"), time.Time{}, time.Now().Add(-time.Hour)))
	r.await("a.toml", open)
	r.expect("a.toml 1")
}

func TestIncludesMustBeWholeToo(t *testing.T) {
	needLinux(t)
	r := newRig(t, Options{})
	r.write("a.toml", "include = [\"parts/network.toml\"]\n"+flows(1))
	r.expect("a.toml error")

	r.must(os.Mkdir(r.path("parts"), 0o755))
	f, err := os.Create(r.path("parts/network.toml"))
	r.must(err)
	for _, part := range []string{network[:15], network[15:]} { // broken, then loading but still open
		_, err = f.WriteString(part)
		r.must(err)
		r.expect()
	}
	r.must(f.Close())
	r.expect("a.toml 1")

	r.write("parts/network.toml", network+"# changed\n")
	r.expect()
}

func TestALateIncludeDoesNotReviveAnOvertakenTarget(t *testing.T) {
	r := newRig(t, Options{})
	r.write("a.toml", "include = [\"network.toml\"]\n"+flows(1))
	r.write("b.toml", target(2))
	r.expect("a.toml error", "b.toml 2")
	r.write("network.toml", network)
	r.expect()
}

func TestRenames(t *testing.T) {
	r := newRig(t, Options{})
	r.write("a.toml", target(1))
	r.expect("a.toml 1")

	r.must(os.Rename(r.path("a.toml"), r.path("a.toml~"))) // as vim saves
	r.expect()
	r.write("a.toml", target(2))
	r.expect("a.toml 2")

	r.write(".a.toml.Xy12Zq", target(3)) // as rsync -t copies, here with the same size and time
	old := stat(r.path("a.toml")).ModTime()
	r.must(os.Chtimes(r.path(".a.toml.Xy12Zq"), old, old))
	r.expect()
	r.must(os.Rename(r.path(".a.toml.Xy12Zq"), r.path("a.toml")))
	r.expect("a.toml 3")
}

func TestAConfigMapRunsOnlyWhatChanged(t *testing.T) {
	r := newRig(t, Options{})
	publish := func(version string, a, b int) {
		r.write(version+"/a.toml", target(a))
		r.write(version+"/b.toml", target(b))
		r.must(os.Symlink(version, r.path("..data_tmp")))
		r.must(os.Rename(r.path("..data_tmp"), r.path("..data")))
	}
	publish("..1", 1, 2)
	r.must(os.Symlink("..data/a.toml", r.path("a.toml")))
	r.must(os.Symlink("..data/b.toml", r.path("b.toml")))
	r.expect("a.toml 1", "b.toml 2")
	publish("..2", 3, 2)
	r.must(os.RemoveAll(r.path("..1")))
	r.expect("a.toml 3")

	publish("..3", 3, 2) // a new pod
	r.restart(false)
	r.expect()
}

func TestAFolderThatComesAndGoes(t *testing.T) {
	r := newRig(t, Options{})
	r.write("a.toml", target(1))
	r.expect("a.toml 1")

	r.must(os.Rename(r.Folder, r.Folder+".away")) // as if unmounted
	r.expect()
	r.must(os.Mkdir(r.Folder, 0o755))
	r.expect()
	r.must(os.Remove(r.Folder))
	r.must(os.Rename(r.Folder+".away", r.Folder))
	r.expect()

	r.must(os.RemoveAll(r.Folder))
	r.expect()
	r.write("b.toml", target(2))
	r.expect("b.toml 2")
}

func TestAReadOnlyFolderIsLeftAsItIs(t *testing.T) {
	r := newRig(t, Options{})
	r.write("a.toml", target(1))
	r.must(os.Chmod(r.path("a.toml"), 0o444))
	r.must(os.Chmod(r.Folder, 0o555))
	defer func() { r.must(os.Chmod(r.Folder, 0o755)) }()
	folder, file := stat(r.Folder), stat(r.path("a.toml"))
	r.expect("a.toml 1")
	if !same(folder, stat(r.Folder)) || !same(file, stat(r.path("a.toml"))) {
		t.Error("the inbox was changed")
	}
}

func TestARestartRunsOnlyWhatCameMeanwhile(t *testing.T) {
	r := newRig(t, Options{})
	r.write("a.toml", target(1))
	r.write("b.toml", target(2))
	r.write("c.toml", target(3))
	r.expect("a.toml 1", "b.toml 2", "c.toml 3")
	r.write("d.toml", target(4))
	r.write("b.toml", target(2))
	r.restart(false)
	r.expect("d.toml 4", "b.toml 2")
}

func TestANewLeaderDoesNotRunItsOwnOldCopies(t *testing.T) {
	standby, leader := newRig(t, Options{}), newRig(t, Options{})
	standby.write("stale.toml", target(1))
	leader.write("stale.toml", target(2))
	leader.write("both.toml", target(3))
	leader.expect("stale.toml 2", "both.toml 3")
	standby.write("both.toml", target(3))
	standby.write("new.toml", target(4))
	standby.marks = leader.marks
	standby.restart(true)
	standby.expect("new.toml 4")
	standby.write("both.toml", target(3))
	standby.expect("both.toml 3")
}

func TestAHundredDropsComeInOrder(t *testing.T) {
	needLinux(t)
	options := newRig(t, Options{}).Options
	drops := make(chan Drop, 200)
	options.Deliver = func(d Drop) { drops <- d }
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	done := make(chan struct{})
	go func() {
		defer close(done)
		Watch(ctx, options)
	}()
	write := func(i int) { // names sort the wrong way
		if err := os.WriteFile(filepath.Join(options.Folder, fmt.Sprintf("%d.toml", 999-i)), []byte(target(i)), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for i := range 101 {
		if i < 2 { // the first shows that the watch has begun
			for k := i; k <= 100*i; k++ {
				write(k)
			}
		}
		select {
		case d := <-drops:
			if d.Err != nil || int(d.Config.Tables[0].Flows[0].Priority) != i {
				t.Fatalf("drop %d is %s: %v", i, d.File, d.Err)
			}
		case <-ctx.Done():
			t.Fatalf("only %d drops came", i)
		}
	}
	cancel()
	<-done
}
