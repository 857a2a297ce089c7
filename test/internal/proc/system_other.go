//go:build !linux

package proc

import (
	"errors"
	"os/exec"
)

func dieWithParent(*exec.Cmd) {}

// InNetwork needs Linux.
func InNetwork[T any](string, func() (T, error)) (socket T, err error) {
	return socket, errors.ErrUnsupported
}
