package controller

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
)

// reportPause lets the changes of a busy update share one write.
const reportPause = 5 * time.Millisecond

// reports writes reports/NAME.json, off the goroutine that runs the rounds.
// They are copies for people and scripts: the journal is the record.
type reports struct {
	folder string
	alert  func(topic, text string)
	wake   chan struct{}

	mu      sync.Mutex
	pending map[string]reportFile // by name
}

type reportFile struct {
	report api.Report
	plan   []byte // as JSON; nil for none
}

func (r *reports) put(report api.Report, plan []byte) {
	report.Plan = nil
	r.mu.Lock()
	r.pending[report.Name] = reportFile{report, plan}
	r.mu.Unlock()
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// run writes until done is closed, and then once more.
func (r *reports) run(done <-chan struct{}) {
	var again <-chan time.Time
	for {
		select {
		case <-r.wake:
		case <-again:
		case <-done:
			r.flush()
			return
		}
		again = nil
		if !r.flush() {
			again = time.After(time.Second)
		}
		time.Sleep(reportPause)
	}
}

// flush keeps what it could not write, and reports whether there is none.
func (r *reports) flush() (ok bool) {
	r.mu.Lock()
	files := r.pending
	r.pending, ok = map[string]reportFile{}, true
	r.mu.Unlock()
	for name, file := range files {
		if err := r.write(file); err != nil {
			r.alert("report", "cannot write a report: "+err.Error())
			r.mu.Lock()
			if _, newer := r.pending[name]; !newer {
				r.pending[name] = file
			}
			r.mu.Unlock()
			ok = false
		}
	}
	return ok
}

// write replaces a report whole, so that a reader never sees half of one.
func (r *reports) write(file reportFile) error {
	head, err := json.MarshalIndent(file.report, "", "  ")
	if err != nil {
		return err
	}
	parts := [][]byte{head, []byte("\n")}
	if file.plan != nil { // which can be megabytes, and is already encoded
		parts = [][]byte{head[:len(head)-len("\n}")], []byte(",\n  \"plan\": "), file.plan, []byte("\n}\n")}
	}
	if err := os.MkdirAll(r.folder, 0o755); err != nil { // someone may have tidied up
		return err
	}
	draft, err := os.Create(filepath.Join(r.folder, ".draft"))
	if err != nil {
		return err
	}
	for _, part := range parts {
		if err == nil {
			_, err = draft.Write(part)
		}
	}
	if err := errors.Join(err, draft.Close()); err != nil {
		return errors.Join(err, os.Remove(draft.Name()))
	}
	return os.Rename(draft.Name(), r.path(file.report.Name))
}

func (r *reports) path(name string) string { return filepath.Join(r.folder, name+".json") }

// shows reports whether a file already says where an update stands.
func (r *reports) shows(report api.Report) bool {
	var found struct {
		ID    string
		State api.State
	}
	text, err := os.ReadFile(r.path(report.Name))
	return err == nil && json.Unmarshal(text, &found) == nil && found.ID == report.ID && found.State == report.State
}
