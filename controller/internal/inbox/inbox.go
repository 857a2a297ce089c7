// Package inbox finds the targets in a folder, and never hands over half a file.
//
// The truth is always a listing of the folder; inotify only makes the next one
// come sooner. A file is ready once it has stopped changing and nobody has it
// open for writing, and the same holds for every file that it includes. What
// has been dealt with is remembered as marks, which outlive the file, and in the
// journal the process. Nothing in the folder is ever written.
package inbox

import (
	"cmp"
	"context"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/cutover-sdn/cutover/configs"
)

const (
	idleScan  = time.Second           // when nothing is on its way
	busyScan  = 40 * time.Millisecond // when something is, and at most this often
	quietTime = 150 * time.Millisecond
	// For a file of which it cannot be told whether it is still open.
	blindQuietTime = 5 * time.Second
	// Included files that are remembered, so that the next target need not watch them lie still.
	keptIncludes = 10_000
)

// Drop is a target that has arrived whole.
type Drop struct {
	File   string // its name in the folder
	Mark   Mark
	Config *configs.Config // nil with Err
	Err    error
	Blind  []string // its files of which nothing could tell whether they were still open
}

// Options say what to watch and whom to tell.
type Options struct {
	Folder string
	Marks  map[string]Mark // from the journal, by file
	// The marks may be another controller's, made from its own copies of the files.
	Inherited bool
	Rescan    <-chan struct{}
	Log       logrus.FieldLogger

	Deliver func(Drop)            // in order of arrival
	Record  func(map[string]Mark) // marks that go with no target; the zero Mark forgets a file
	// Unloaded names the file of the newest target from any source, if that
	// came from the inbox and did not load. No other is ever tried again.
	Unloaded func() string

	noEvents, noLeases bool // for tests: as on a system that lacks them
}

// entry is a *.toml in the folder.
type entry struct {
	*file
	done     os.FileInfo // the version that has been dealt with
	doneAt   time.Time
	early    bool      // it was there at the first listing, and has not been dealt with
	unread   bool      // the log has said that it cannot be read
	lastPart time.Time // the arrival of its newest include
	// What a target that did not load had read. It is tried again when they
	// change, unless another target has come since.
	needs map[string]os.FileInfo
}

type watcher struct {
	Options
	events    *events
	entries   map[string]*entry
	included  map[string]*file  // by path
	dealt     map[string]uint64 // by file: the sequence of its activity when it was dealt with
	newest    string            // with Inherited: the newest marked file
	handover  time.Time         // and its arrival
	listed    bool
	complaint string
}

// Watch hands over targets until ctx ends.
func Watch(ctx context.Context, options Options) {
	w := newWatcher(options)
	defer w.events.close()
	for {
		pause := idleScan
		if w.scan(ctx, time.Now()) {
			pause = 0
		}
		select {
		case <-time.After(busyScan):
		case <-ctx.Done():
			return
		}
		select {
		case <-time.After(pause):
		case <-w.events.wake:
		case <-w.Rescan:
		case <-ctx.Done():
		}
	}
}

func newWatcher(options Options) *watcher {
	w := &watcher{Options: options, events: newEvents(), entries: map[string]*entry{}, included: map[string]*file{}}
	w.Marks, w.dealt = map[string]Mark{}, map[string]uint64{}
	for name, mark := range options.Marks {
		if w.Marks[name] = mark; w.Inherited && mark.Arrived.After(w.handover) {
			w.newest, w.handover = name, mark.Arrived
		}
	}
	return w
}

// isTarget leaves out what editors, rsync and Kubernetes keep beside a file.
func isTarget(name string) bool {
	return strings.HasSuffix(name, ".toml") && !strings.ContainsAny(name[:1], ".#~")
}

// scan hands over what is ready, and reports whether more is on its way.
func (w *watcher) scan(ctx context.Context, now time.Time) (busy bool) {
	if !w.list(now) {
		return false
	}
	var pending []string
	for name, e := range w.entries {
		if !same(e.done, e.info) || e.needsChanged() {
			pending = append(pending, name)
		}
	}
	slices.SortFunc(pending, func(a, b string) int {
		return cmp.Or(w.entries[a].complete().Compare(w.entries[b].complete()),
			cmp.Compare(w.events.last(a).sequence, w.events.last(b).sequence), cmp.Compare(a, b))
	})
	for _, name := range pending {
		state := w.judge(w.entries[name].file, now)
		if state == whole && ctx.Err() == nil {
			state = w.take(name, now)
		}
		// The newest target wins, so none may overtake one that has arrived and only has to lie still.
		if busy = busy || state != whole; state == settling {
			break
		}
	}
	if !busy && len(w.included) > keptIncludes {
		clear(w.included)
	}
	return busy
}

// complete is when the last part of a target arrived.
func (e *entry) complete() time.Time {
	if e.lastPart.After(e.arrived) {
		return e.lastPart
	}
	return e.arrived
}

// list brings the entries up to date. A folder that cannot be listed has lost nothing.
func (w *watcher) list(now time.Time) bool {
	if !w.noEvents && w.events.follow(w.Folder) {
		for name := range w.Marks { // what comes back to a new folder is restored, not dropped
			w.dealt[name] = math.MaxUint64
		}
	}
	found, err := os.ReadDir(w.Folder)
	if err != nil {
		if err.Error() != w.complaint {
			w.Log.WithError(err).Warn("the inbox cannot be read; it is tried again every second")
		}
		w.complaint = err.Error()
		return false
	}
	gone, listed := maps.Clone(w.entries), map[string]bool{}
	for _, item := range found {
		name := item.Name()
		if !isTarget(name) {
			continue
		}
		listed[name] = true
		e := w.entries[name]
		if e == nil {
			e = &entry{file: &file{path: filepath.Join(w.Folder, name)}, early: !w.listed}
		}
		if e.look(now); e.info != nil && e.info.Mode().IsRegular() {
			w.entries[name] = e
			delete(gone, name)
		}
	}
	for name := range gone {
		delete(w.entries, name)
	}
	w.forgetGone(listed)
	w.listed, w.complaint = true, ""
	return true
}
