package ofscript

import (
	"errors"
	"runtime"
	"strings"
)

// maxFrames allows for some hundred levels of nesting.
const maxFrames = 2000

var errTooDeep = errors.New("commands or brackets nest too deeply; write plain ovs-ofctl commands")

// shallowReader stops the shell parser, which recurses with no limit of its
// own, before it overflows the stack. The parser reads a little at a time.
type shallowReader struct{ *strings.Reader }

func (r *shallowReader) Read(p []byte) (int, error) {
	if runtime.Callers(maxFrames, make([]uintptr, 1)) > 0 {
		return 0, errTooDeep
	}
	return r.Reader.Read(p)
}
