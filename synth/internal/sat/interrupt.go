//go:build !race

package sat

const canInterrupt = true
