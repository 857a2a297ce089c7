//go:build !unix

package bench

import (
	"os"
	"time"
)

// peakMegabytes is not known here.
func peakMegabytes(*os.ProcessState) float64 { return 0 }

var started = time.Now()

// cpuTime stands in with the time since the start.
func cpuTime() time.Duration { return time.Since(started) }
