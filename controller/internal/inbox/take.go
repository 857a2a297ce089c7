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
	mark, hasFlows := e.examine()
	if !same(stat(e.path), e.info) {
		return settling
	}
	if !e.needsChanged() && w.old(name, e, mark) {
		e.done = e.info
		return whole
	}
	config, err := configs.Load(e.path)
	var files []string
	if mistakes, ok := errors.AsType[*configs.Error](err); ok {
		files = mistakes.Files
	} else if err == nil {
		files = config.Files
	}
	read, state := w.includes(e, files, now)
	if state != whole {
		return state
	} else if !same(stat(e.path), e.info) {
		return settling
	}
	e.done, e.early = e.info, false
	if !hasFlows && (err != nil || config.Tables == nil) {
		w.Log.WithField("file", e.path).Info("not a target: it has no [flows]")
		return whole
	}
	for _, other := range w.entries {
		other.needs = nil
	}
	if err != nil {
		config, e.needs = nil, read
	}
	w.Marks[name] = mark
	w.Deliver(Drop{File: name, Mark: mark, Config: config, Err: err})
	return whole
}

// old reports whether a file has been dealt with before.
func (w *watcher) old(name string, e *entry, now Mark) bool {
	before, marked := w.Marks[name]
	sameContent := marked && before.Content == now.Content
	if w.Inherited && e.early && e.done == nil {
		// A copy that the last leader would have run before its newest one must not undo that.
		if sameContent || now.Arrived.Before(w.handover) {
			w.Marks[name] = now
			return true
		}
	}
	return sameContent && before.Modified.Equal(now.Modified)
}

// includes looks at the other files that a target read, and says how far the slowest has come.
func (w *watcher) includes(e *entry, paths []string, now time.Time) (read map[string]os.FileInfo, state progress) {
	read = map[string]os.FileInfo{}
	for _, path := range paths {
		if info := stat(path); info != nil && os.SameFile(info, e.info) {
			continue
		}
		f := w.included[path]
		if listed := w.entries[filepath.Base(path)]; listed != nil && listed.path == path {
			f = listed.file
		} else if f == nil {
			f = &file{path: path}
			w.included[path] = f
		}
		if f.look(now); f.arrived.After(e.lastPart) {
			e.lastPart = f.arrived
		}
		read[path], state = f.info, max(state, w.judge(f, now))
	}
	return read, state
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
