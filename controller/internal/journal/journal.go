// Package journal keeps what a controller must not forget: each accepted
// target, its plan and its progress, and which inbox files have been run.
//
// One format lives in either of two stores, a bbolt file or etcd. Small records
// change in one atomic write. Targets and plans are blobs that never change,
// written before the first record that names them and deleted after the last.
// Every value has a checksum. With etcd the package also elects the leader, and
// a write succeeds only while its author still leads.
package journal

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/inbox"
)

const version = "1"

// The keys. A prefix ends in a slash, so deleting one takes no neighbour with it.
const (
	versionKey = "version"
	headKey    = "head"
	updates    = "update/" // ID/
	marks      = "inbox/"  // FILE/
	targets    = "target/" // HASH/CHUNK
	plans      = "plan/"   // NAME/CHUNK
)

func updateKey(id string) string { return fmt.Sprintf("%s%020s/", updates, id) }
func markKey(file string) string { return marks + url.PathEscape(file) + "/" }

// entry is the stored form of an update.
type entry struct {
	executor.Record
	PlanBlob string `json:"plan_blob,omitempty"`

	size int // as stored
}

// Journal is the content of a store. One goroutine saves; any may read.
// After an error from Save it must be loaded again.
type Journal struct {
	store store

	mu      sync.RWMutex
	head    executor.Head
	entries []entry // oldest first, without plans
	marks   map[string]inbox.Mark
	blobs   map[string]int // sizes, by prefix
	limit   int
}

func load(s store) (*Journal, error) {
	j := &Journal{store: s, marks: map[string]inbox.Mark{}, blobs: map[string]int{}}
	found := ""
	err := read(s, versionKey, func(_ string, value []byte) error {
		found = string(value)
		return nil
	})
	if err != nil {
		return nil, err
	}
	if found != "" && found != version {
		return nil, fmt.Errorf("%s: %w: version %.20s, where this release reads version %s (run the release that wrote it, or a newer one)",
			s, ErrVersion, found, version)
	}
	if err := read(s, "", j.take); err != nil {
		return nil, err
	}
	if found == "" && len(j.entries) > 0 {
		return nil, damaged(s, "it has no version")
	}
	return j, j.check()
}

func (j *Journal) take(key string, value []byte) (err error) {
	switch {
	case key == headKey:
		err = json.Unmarshal(value, &j.head)
	case strings.HasPrefix(key, updates):
		j.entries = append(j.entries, entry{size: len(value)})
		err = json.Unmarshal(value, &j.entries[len(j.entries)-1])
	case strings.HasPrefix(key, marks):
		var mark inbox.Mark
		var file string
		if file, err = url.PathUnescape(path.Base(key)); err == nil {
			err = json.Unmarshal(value, &mark)
		}
		j.marks[file] = mark
	case strings.HasPrefix(key, targets), strings.HasPrefix(key, plans):
		j.blobs[path.Dir(key)+"/"] += len(value)
	}
	if err != nil {
		return damaged(j.store, "the entry %q: %v", key, err)
	}
	return nil
}

// check finds entries that were lost whole, which no checksum can.
func (j *Journal) check() error {
	newest := "0"
	if len(j.entries) > 0 {
		newest = j.entries[len(j.entries)-1].ID
	}
	if want := strconv.FormatUint(j.head.Sequence, 10); newest != want {
		return damaged(j.store, "its newest update is %s, not %s", newest, want)
	}
	if _, ok := j.index(j.head.Applied); !ok && j.head.Applied != "" {
		return damaged(j.store, "the applied update %s is missing", j.head.Applied)
	}
	for prefix := range j.wanted() {
		if j.blobs[prefix] == 0 {
			return damaged(j.store, "%s is missing", prefix)
		}
	}
	return nil
}

func (j *Journal) index(id string) (int, bool) {
	return slices.BinarySearchFunc(j.entries, id, func(e entry, id string) int { return executor.CompareIDs(e.ID, id) })
}

// Change is what one Save records.
type Change struct {
	executor.Save
	Targets map[string]Blob       // by hash: any that a record names for the first time
	Plans   map[string]Blob       // by update: its new plan; others keep theirs
	Marks   map[string]inbox.Mark // by file; the zero Mark forgets it
}

// Save records a change for good, and drops the oldest history.
func (j *Journal) Save(c Change) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	batches, err := j.prepare(c)
	if err == nil {
		err = j.store.write(batches)
	}
	if err != nil {
		return fmt.Errorf("%s: cannot write the journal: %w", j.store, err)
	}
	return nil
}

func (j *Journal) prepare(c Change) (batches [][]op, err error) {
	j.head = c.Head
	atomic := []op{put(versionKey, []byte(version))}
	set := func(key string, value any) {
		text, failure := json.Marshal(value)
		atomic, err = append(atomic, put(key, text)), cmp.Or(err, failure)
	}
	add := func(prefix string, blob Blob) {
		if blob != nil && j.blobs[prefix] == 0 {
			j.blobs[prefix], batches = len(blob), append(batches, blob.batches(prefix)...)
		}
	}
	set(headKey, c.Head)
	for _, r := range c.Records {
		i, known := j.index(r.ID)
		if !known {
			j.entries = slices.Insert(j.entries, i, entry{})
		}
		e := &j.entries[i]
		e.Record, e.Plan = r, nil
		if blob := c.Plans[r.ID]; blob != nil {
			e.PlanBlob = blob.name()
			add(plans+e.PlanBlob+"/", blob)
		}
		add(targets+r.Hash+"/", c.Targets[r.Hash])
		if r.Drains != nil {
			add(targets+r.Drains.Log+"/", c.Targets[r.Drains.Log])
		}
		text, failure := e.encode(min(maxRecord, maxRecords/len(c.Records)))
		e.size, err = len(text), cmp.Or(err, failure)
		atomic = append(atomic, put(updateKey(r.ID), text))
	}
	var drops []op
	for file, mark := range c.Marks {
		if j.marks[file] = mark; mark.Content == "" {
			delete(j.marks, file)
			drops = append(drops, op{key: markKey(file)})
		} else {
			set(markKey(file), mark)
		}
	}
	// Only the one mark that comes with a new update must be written along with it.
	first := min(len(atomic), max(maxOps, len(c.Records)+3))
	rest := slices.Concat(atomic[first:], drops, j.prune())
	return slices.AppendSeq(append(batches, atomic[:first]), slices.Chunk(rest, maxOps)), err
}

// Head returns the head as last saved.
func (j *Journal) Head() executor.Head {
	j.mu.RLock()
	defer j.mu.RUnlock()
	return j.head
}

// Marks returns the inbox files that have been dealt with.
func (j *Journal) Marks() map[string]inbox.Mark {
	j.mu.RLock()
	defer j.mu.RUnlock()
	return maps.Clone(j.marks)
}

// Unloaded returns the inbox file of the newest target, if it has one and did not load.
func (j *Journal) Unloaded() string {
	j.mu.RLock()
	defer j.mu.RUnlock()
	for i := len(j.entries) - 1; i >= 0; i-- {
		if e := &j.entries[i]; e.Source == api.FromInbox && e.Reason == executor.DoesNotLoad {
			return e.Name + ".toml"
		} else if e.Source != api.FromDrift {
			break
		}
	}
	return ""
}

// Records lists the updates that are kept, oldest first, without their plans.
func (j *Journal) Records() []executor.Record {
	j.mu.RLock()
	defer j.mu.RUnlock()
	records := make([]executor.Record, len(j.entries))
	for i := range j.entries {
		records[i] = j.entries[i].Record
	}
	return records
}

// Record returns one update, without its plan.
func (j *Journal) Record(id string) (executor.Record, bool) {
	j.mu.RLock()
	defer j.mu.RUnlock()
	if i, ok := j.index(id); ok {
		return j.entries[i].Record, true
	}
	return executor.Record{}, false
}

// Target returns the text of an unfinished or applied target, or nil if it is not kept.
func (j *Journal) Target(hash string) ([]byte, error) {
	j.mu.RLock()
	defer j.mu.RUnlock()
	if j.blobs[targets+hash+"/"] == 0 {
		return nil, nil
	}
	return j.unpack(targets + hash + "/")
}

// Plan returns the text of an update's plan, or nil if it has none.
func (j *Journal) Plan(id string) ([]byte, error) {
	j.mu.RLock()
	defer j.mu.RUnlock()
	i, ok := j.index(id)
	if !ok || j.entries[i].PlanBlob == "" {
		return nil, nil
	}
	return j.unpack(plans + j.entries[i].PlanBlob + "/")
}
