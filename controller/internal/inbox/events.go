package inbox

import (
	"path/filepath"
	"sync"
)

// events is what the kernel has told of the folders that are watched, where it can tell.
type events struct {
	wake chan struct{}
	source

	mu       sync.Mutex
	sequence uint64
	inbox    int                         // its watch; a folder that is made anew gets another
	files    map[int]map[string]activity // by watch and name
}

// activity is what last happened to a file.
type activity struct {
	sequence uint64 // of the last event that gave the name new bytes
	writer   writer
}

func newEvents() *events {
	return &events{wake: make(chan struct{}, 1), files: map[int]map[string]activity{}}
}

// last tells of a name in the inbox.
func (e *events) last(name string) activity {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.files[e.inbox][name]
}

// writerOf tells of a file anywhere, through any links. Its folder is watched from then on.
func (e *events) writerOf(path string) writer {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return cannotTell
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.drain()
	return e.files[e.watch(filepath.Dir(path))][filepath.Base(path)].writer
}
