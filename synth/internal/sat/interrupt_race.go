//go:build race

package sat

// The race detector reports closing a channel under a sender, although Go defines what happens.
const canInterrupt = false
