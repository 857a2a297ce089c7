package inbox

import "sync"

// events is what the kernel has told of the folder, where it can tell.
type events struct {
	wake chan struct{}
	source

	mu       sync.Mutex
	sequence uint64
	files    map[string]activity // by name
}

// activity is the last thing that happened to a file.
type activity struct {
	sequence uint64
	writer   writer
}

func newEvents() *events {
	return &events{wake: make(chan struct{}, 1), files: map[string]activity{}}
}

func (e *events) last(name string) activity {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.files[name]
}
