package inbox

import (
	"maps"
	"slices"
	"time"
)

const (
	// Files that arrive within this time of each other came by one command.
	together = time.Second
	// How much later than the leader another controller may get its copy of a file.
	copyDelay = time.Minute
	// Marks of files that are gone, so that they are known if they are restored.
	keptGone = 1000
)

// Mark identifies a version of a file that has been dealt with, target or not.
type Mark struct {
	Content  string    `json:"content"`           // its SHA-256
	Modified time.Time `json:"modified,omitzero"` // zero for a link
	Arrived  time.Time `json:"arrived"`
}

// matches goes by the time alone where the content could not be read.
func (m Mark) matches(now Mark) bool {
	return m.Content != "" && m.Modified.Equal(now.Modified) &&
		(m.Content == now.Content || now.Content == unreadable || m.Content == unreadable && !m.Modified.IsZero())
}

// old says why a file must not run, or nothing if it is new. Content and time
// decide, since all else changes under a chmod, a remount or a restore. The
// exception is a file that was seen being put there again on its own.
func (w *watcher) old(name string, now Mark) (why string) {
	e, before := w.entries[name], w.Marks[name]
	switch {
	case w.Inherited && e.early && w.copied(e, before, now):
		w.Marks[name] = now
		return "the last leader has had it"
	case !before.matches(now):
		return ""
	case !w.rewritten(name):
		return "its content and time are those of a file that came before"
	case !w.alone(e):
		return "it came back unchanged among other files"
	}
	return ""
}

func (w *watcher) rewritten(name string) bool {
	return w.events.last(name).sequence > w.dealt[name]
}

// copied reports whether a file that a new leader finds is its copy of one that the last leader had.
func (w *watcher) copied(e *entry, before, now Mark) bool {
	newest := w.entries[w.newest]
	switch {
	case now.Arrived.Before(w.handover):
		return true
	case before.Content != now.Content:
		return false
	case now.Modified.Before(w.handover):
		return true
	case newest != nil && newest.arrived.Equal(w.handover): // this is the very folder that the last leader read
		return false
	}
	return now.Modified.Before(before.Arrived.Add(copyDelay)) || !w.alone(e)
}

// alone reports whether a file came by itself, as a drop does and a restore does not.
func (w *watcher) alone(e *entry) bool {
	for _, other := range w.entries {
		earlier := same(other.done, other.info) && other.doneAt.Before(e.since) || !other.arrived.After(w.handover)
		if other != e && !earlier && other.arrived.Sub(e.arrived).Abs() < together {
			return false
		}
	}
	return true
}

// forgetGone drops the oldest marks of files that are gone, when there are too many.
func (w *watcher) forgetGone(listed map[string]bool) {
	gone := slices.DeleteFunc(slices.Collect(maps.Keys(w.Marks)), func(name string) bool { return listed[name] })
	if len(gone) <= keptGone {
		return
	}
	slices.SortFunc(gone, func(a, b string) int { return w.Marks[b].Arrived.Compare(w.Marks[a].Arrived) })
	forgotten := map[string]Mark{}
	for _, name := range gone[keptGone:] {
		forgotten[name] = Mark{}
		delete(w.Marks, name)
		delete(w.dealt, name)
	}
	w.Record(forgotten)
}
