package inbox

import (
	"os"
	"time"
)

// file is a path as it was last seen.
type file struct {
	path    string
	info    os.FileInfo // through any links; nil if there is nothing
	link    bool
	arrived time.Time // by the file system's clock
	since   time.Time // by ours: when it was first seen like this
	told    bool      // the log has said that it is being written
	blind   bool      // it was judged whole by its stillness alone
}

// stat returns nil where there is nothing to read.
func stat(path string) os.FileInfo {
	info, err := os.Stat(path)
	if err != nil {
		return nil
	}
	return info
}

// same reports whether two looks found one version of a file, or nothing both times.
func same(a, b os.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && changed(a).Equal(changed(b))
}

func (f *file) look(now time.Time) {
	info := stat(f.path)
	if same(info, f.info) && !f.since.IsZero() {
		return
	}
	f.info, f.since, f.link = info, now, false
	if own, err := os.Lstat(f.path); err == nil && info != nil {
		f.link, f.arrived = own.Mode()&os.ModeSymlink != 0, changed(info)
		if changed(own).After(f.arrived) {
			f.arrived = changed(own)
		}
	}
}

// writer says whether a file is open for writing.
type writer int

const (
	cannotTell writer = iota
	closed
	open
	created // by a writer that has yet to write, or as a link to a file that exists
)

// progress is how far a file has come, from the best to the worst.
type progress int

const (
	whole    progress = iota
	settling          // it will be whole soon, unless it changes
	writing           // for as long as its writer likes
)

// judge says whether a file is whole. A copy that pauses looks stable, so
// stability alone is trusted only after a long time, and if nothing else can tell.
func (w *watcher) judge(f *file, now time.Time) progress {
	quiet := now.Sub(f.since)
	if quiet < quietTime {
		return settling
	} else if f.info == nil {
		return whole // loading will say that it is missing
	}
	state := cannotTell
	if !w.noLeases && f.info.Mode().IsRegular() {
		state = probeWriter(f.path)
	}
	if state == cannotTell {
		state = w.events.writerOf(f.path)
		switch {
		case state == created && f.info.Size() == 0 && f.info.Mode().IsRegular():
			state = open
		case state == created:
			state = cannotTell
		case state == open && !f.info.ModTime().Equal(changed(f.info)):
			state = cannotTell // setting its time also counts as a write, and no close follows
		}
	}
	f.blind = state == cannotTell
	if state == open && !f.told && quiet > idleScan {
		w.Log.WithField("file", f.path).Info("waiting for the program that writes this file to close it")
		f.told = true
	}
	switch {
	case state == open:
		return writing
	case state == cannotTell && quiet < blindQuietTime:
		return settling
	}
	return whole
}
