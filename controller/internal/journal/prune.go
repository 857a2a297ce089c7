package journal

import "slices"

const (
	keptUpdates = 200 // the newest, whatever became of them
	keptApplied = 20  // and these, to roll back to, however many came since

	// However large they are, the target in force and the one before it stay.
	alwaysApplied = 2
)

// Limit bounds the history in bytes, from the next Save on. 0 is no bound.
func (j *Journal) Limit(bytes int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.limit = bytes
}

// prune drops old updates, and then the blobs that nothing names.
func (j *Journal) prune() (drops []op) {
	restorable, size, counted := 0, 0, map[string]bool{}
	for i, newer := len(j.entries)-1, 0; i >= 0; i, newer = i-1, newer+1 {
		e := &j.entries[i]
		if e.Restorable() {
			restorable++
		}
		size += e.size
		for _, prefix := range j.blobsOf(e) {
			if !counted[prefix] {
				size, counted[prefix] = size+j.blobs[prefix], true
			}
		}
		needed := newer == 0 || j.head.Needs(&e.Record) || e.Restorable() && restorable <= alwaysApplied
		recent := newer < keptUpdates || e.Restorable() && restorable <= keptApplied
		if !needed && (!recent || j.limit > 0 && size > j.limit) {
			drops = append(drops, op{key: updateKey(e.ID)})
			j.entries = slices.Delete(j.entries, i, i+1)
		}
	}
	wanted := j.wanted()
	for prefix := range j.blobs {
		if !wanted[prefix] {
			delete(j.blobs, prefix)
			drops = append(drops, op{key: prefix})
		}
	}
	return drops
}

// wanted lists the blobs that the entries need.
func (j *Journal) wanted() map[string]bool {
	wanted := map[string]bool{}
	if j.head.Drains != nil {
		wanted[targets+j.head.Drains.Log+"/"] = true
	}
	for i := range j.entries {
		for _, prefix := range j.blobsOf(&j.entries[i]) {
			wanted[prefix] = true
		}
	}
	return wanted
}

func (j *Journal) blobsOf(e *entry) (prefixes []string) {
	if j.head.Needs(&e.Record) || e.Restorable() {
		prefixes = append(prefixes, targets+e.Hash+"/")
	}
	if e.Drains != nil && !e.State.Final() {
		prefixes = append(prefixes, targets+e.Drains.Log+"/")
	}
	if e.PlanBlob != "" {
		prefixes = append(prefixes, plans+e.PlanBlob+"/")
	}
	return prefixes
}
