package inbox

import (
	"fmt"
	"os"
	"testing"
	"time"
)

// copyBack writes a file again with its content and time, as cp -p does.
func (r *rig) copyBack(name string, priority int) {
	r.Helper()
	r.write(name, target(priority))
	r.must(os.Chtimes(r.path(name), r.marks[name].Modified, r.marks[name].Modified))
}

// atOnce makes the files arrive together, however slow the machine was in writing them.
func (r *rig) atOnce() {
	r.list(r.now)
	now := time.Now()
	for _, e := range r.entries {
		e.arrived = now
	}
}

func twoDropped(t *testing.T) *rig {
	r := newRig(t, Options{})
	r.write("z.toml", target(1))
	r.write("a.toml", target(2))
	r.expect("z.toml 1", "a.toml 2")
	return r
}

func TestRestoredFilesDoNotRunAgain(t *testing.T) {
	remove := func(r *rig) {
		r.must(os.Remove(r.path("a.toml")))
		r.must(os.Remove(r.path("z.toml")))
		r.expect()
	}
	for name, lose := range map[string]func(*rig){
		"over themselves":    func(*rig) {},
		"to the same folder": remove,
		"to a new folder":    func(r *rig) { r.must(os.RemoveAll(r.Folder)) },
		"after a restart":    func(r *rig) { remove(r); r.restart(false) },
	} {
		t.Run(name, func(t *testing.T) {
			r := twoDropped(t)
			lose(r)
			r.copyBack("a.toml", 2)
			r.copyBack("z.toml", 1)
			r.atOnce()
			r.expect()
			r.restart(false)
			r.expect()
		})
	}
}

func TestAFileCopiedBackAloneRuns(t *testing.T) {
	needLinux(t)
	r := twoDropped(t)
	r.copyBack("z.toml", 1)
	r.expect("z.toml 1")
	r.must(os.Chmod(r.path("a.toml"), 0o600))
	r.expect()

	r.must(os.RemoveAll(r.Folder)) // but not if it is all that a new folder is restored with
	r.must(os.Mkdir(r.Folder, 0o755))
	r.expect()
	r.copyBack("a.toml", 2)
	r.expect()
	r.copyBack("a.toml", 2)
	r.expect("a.toml 2")
}

func TestMarksOfFilesThatAreGoneAreBounded(t *testing.T) {
	r := twoDropped(t)
	for i := range keptGone + 5 {
		r.marks[fmt.Sprint(i, ".toml")] = Mark{Content: "x", Arrived: r.now.Add(time.Duration(i))}
	}
	r.restart(false)
	r.expect()
	if len(r.marks) != keptGone+2 || r.marks["4.toml"].Content != "" || r.marks["5.toml"].Content == "" {
		t.Errorf("%d marks are left", len(r.marks))
	}
}

func TestAFileDroppedAgainWhileNobodyLeads(t *testing.T) {
	t.Run("one inbox", func(t *testing.T) {
		r := twoDropped(t)
		r.write("z.toml", target(1))
		r.restart(true)
		r.expect("z.toml 1")
		r.restart(true)
		r.expect()
	})
	t.Run("an inbox each", func(t *testing.T) {
		r := newRig(t, Options{})
		for name, mark := range twoDropped(t).marks {
			long := mark.Arrived.Add(-2 * copyDelay)
			r.marks[name] = Mark{mark.Content, long, long}
		}
		r.write("z.toml", target(1))
		r.restart(true)
		first := r.marks["z.toml"]
		r.expect("z.toml 1")

		r.marks["z.toml"] = first // a controller that is set up later gets them all at once
		r.write("a.toml", target(2))
		r.restart(true)
		r.atOnce()
		r.expect()
	})
}

func TestFlowsInALateInclude(t *testing.T) {
	r := newRig(t, Options{})
	r.write("a.toml", "include = [\"middle.toml\"]\n")
	r.expect("a.toml error")
	r.write("middle.toml", "include = [\"sub/x.toml\"]\n")
	r.expect("a.toml error")
	r.write("sub/x.toml", target(1))
	r.expect("a.toml 1")
	r.restart(false)
	r.expect()
}

func TestAFileThatWasNoTargetDoesNotRunAtARestart(t *testing.T) {
	r := newRig(t, Options{})
	r.write("sub/x.toml", network)
	r.write("a.toml", "include = [\"sub/x.toml\"]\n")
	r.expect()
	r.write("sub/x.toml", target(1))
	r.restart(false)
	r.expect()
}

func TestALateIncludeAfterARestart(t *testing.T) {
	for _, whileStopped := range []bool{false, true} {
		r := newRig(t, Options{})
		r.write("a.toml", "include = [\"network.toml\"]\n"+flows(1))
		r.expect("a.toml error")
		if r.restart(false); !whileStopped {
			r.expect()
		}
		r.write("network.toml", network)
		r.expect("a.toml 1")
	}
}
