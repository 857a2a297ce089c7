//go:build !linux

package inbox

import (
	"os"
	"time"
)

// Elsewhere than on Linux the folder is polled, and files are judged by stability alone.
type source struct{}

func (*events) follow(string) bool { return false }
func (*events) watch(string) int   { return 0 }
func (*events) drain()             {}
func (*events) close()             {}

func probeWriter(string) writer { return cannotTell }

func changed(info os.FileInfo) time.Time { return info.ModTime() }
