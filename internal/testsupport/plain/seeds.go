package plain

import (
	"os"
	"strconv"
)

// Seeds returns how many cases a test tries: its usual number, times CUTOVER_TEST_SCALE if that is set.
func Seeds(usual uint64) uint64 {
	scale, _ := strconv.ParseUint(os.Getenv("CUTOVER_TEST_SCALE"), 10, 32)
	return usual * max(scale, 1)
}
