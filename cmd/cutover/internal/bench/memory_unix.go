//go:build unix

package bench

import (
	"os"
	"runtime"
	"syscall"
)

// peakMegabytes returns the most resident memory that a process had.
func peakMegabytes(state *os.ProcessState) float64 {
	peak := float64(state.SysUsage().(*syscall.Rusage).Maxrss)
	if runtime.GOOS != "darwin" { // which alone counts bytes
		peak *= 1024
	}
	return peak / 1e6
}
