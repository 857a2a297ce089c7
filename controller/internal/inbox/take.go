package inbox

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/configs"
)

const (
	unreadable  = "unreadable" // the Content of a file that could not be read
	maxExamined = 256 << 20    // bytes; a larger file does not load anyway
)

// take hands over a whole file if it is a new target. It does not if the
// file, or one that it includes, turns out to be still on its way.
func (w *watcher) take(name string, now time.Time) progress {
	e := w.entries[name]
	sequence := w.events.last(name).sequence
	mark, hasFlows := e.examine()
	before, log := w.Marks[name], w.Log.WithField("file", e.path)
	done := func() progress {
		e.done, e.doneAt, e.early, e.unread, w.dealt[name] = e.info, now, false, false, sequence
		return whole
	}
	switch {
	case !same(stat(e.path), e.info):
		return settling
	case mark.Content == unreadable && before.Content != unreadable && before.matches(mark):
		if !e.unread {
			log.Warn("a file that came before cannot be read now; it is tried again every second")
		}
		e.unread = true
		return whole
	case before.matches(mark) && w.rewritten(name) && now.Sub(e.since) < together:
		return settling // others may be coming back with it
	}
	why := w.old(name, mark)
	retry := func() bool {
		return (e.needs != nil || e.early && (before.Content == mark.Content || before.matches(mark))) && w.Unloaded() == name
	}
	if why != "" && !retry() {
		if !same(e.done, e.info) && !mark.Arrived.Equal(before.Arrived) && hasFlows {
			log.Info("not run: " + why + "; touch it to run it")
		}
		e.needs = nil
		return done()
	}

	config, err := configs.Load(e.path)
	var files []string
	if mistakes, ok := errors.AsType[*configs.Error](err); ok {
		files = mistakes.Files
	} else if err == nil {
		files = config.Files
	}
	read, blind, state := w.parts(e, files, now)
	switch {
	case state != whole:
		return state
	case !same(stat(e.path), e.info):
		return settling
	case why != "" && !retry(): // another target came while it loaded
		e.needs = nil
		return done()
	case why != "" && e.early && err != nil: // as before the restart
		e.needs = read
		return done()
	}
	w.Marks[name], e.needs = mark, nil
	// The [flows] of a file that does not load may be in an include, unless it is one itself.
	if !hasFlows && (err == nil && config.Tables == nil || err != nil && (len(files) < 2 || w.needed(e.path))) {
		log.Info("not a target: it has no [flows]")
		w.Record(map[string]Mark{name: mark})
		return done()
	}
	for _, other := range w.entries {
		other.needs = nil
	}
	if err != nil {
		config, e.needs = nil, read
	}
	w.Deliver(Drop{File: name, Mark: mark, Config: config, Err: err, Blind: blind})
	return done()
}

// parts looks at the files that a target read, and says how far the slowest has come.
func (w *watcher) parts(e *entry, paths []string, now time.Time) (read map[string]os.FileInfo, blind []string, state progress) {
	read = map[string]os.FileInfo{}
	for _, path := range paths {
		f := e.file
		if info := stat(path); info == nil || !os.SameFile(info, e.info) {
			f = w.include(path)
			if f.look(now); f.arrived.After(e.lastPart) {
				e.lastPart = f.arrived
			}
			state = max(state, w.judge(f, now))
		}
		if read[path] = f.info; f.blind && f.info != nil && !slices.Contains(blind, path) {
			blind = append(blind, path)
		}
	}
	return read, blind, state
}

func (w *watcher) include(path string) *file {
	if listed := w.entries[filepath.Base(path)]; listed != nil && listed.path == path {
		return listed.file
	}
	if w.included[path] == nil {
		w.included[path] = &file{path: path}
	}
	return w.included[path]
}

// needed reports whether a target that did not load includes a file.
func (w *watcher) needed(path string) bool {
	for _, e := range w.entries {
		if _, ok := e.needs[path]; ok {
			return true
		}
	}
	return false
}

func (e *entry) needsChanged() bool {
	for path, info := range e.needs {
		if !same(info, stat(path)) {
			return true
		}
	}
	return false
}

// flowsKey finds [flows] in a file that may not parse, in any way that TOML spells it.
var flowsKey = regexp.MustCompile(`^[^\w#]*flows["']?\s*[\].=]`)

// examine marks a file, and says whether it was meant as a target.
func (f *file) examine() (mark Mark, hasFlows bool) {
	mark = Mark{Content: unreadable, Arrived: f.arrived}
	// Kubernetes writes every file of a ConfigMap anew when one changes, and links to them.
	if !f.link {
		mark.Modified = f.info.ModTime()
	}
	in, err := os.Open(f.path)
	if err != nil {
		return mark, true // loading it will say why
	}
	defer in.Close()
	hash, text := sha256.New(), make([]byte, min(f.info.Size(), 1<<20))
	for kept, start := 0, io.LimitReader(in, maxExamined); ; {
		n, err := io.ReadFull(start, text[kept:])
		hash.Write(text[kept : kept+n])
		hasFlows = hasFlows || mentionsFlows(text[:kept+n])
		if err != nil || int64(len(text)) == f.info.Size() {
			break
		}
		kept = copy(text, text[len(text)-256:]) // the key may lie across two reads
	}
	mark.Content = hex.EncodeToString(hash.Sum(nil))
	return mark, hasFlows
}

func mentionsFlows(text []byte) bool {
	for line := range bytes.Lines(bytes.ReplaceAll(text, []byte{0}, nil)) { // UTF-16 too
		if bytes.Contains(line, []byte("flows")) && flowsKey.Match(line) {
			return true
		}
	}
	return false
}
