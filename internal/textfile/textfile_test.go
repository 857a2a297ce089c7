package textfile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func TestDecode(t *testing.T) {
	for _, raw := range []string{
		"aé\n", "\ufeffaé\n", "aé\r", "aé\n\x1a", "\xff\xfea\x00\xe9\x00\n\x00", "\xfe\xff\x00a\x00\xe9\x00\n", "a\x00\xe9\x00\n\x00", "\x00a\x00\xe9\x00\n",
		"\xff\xfe\x00\x00a\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00",
	} {
		if got := Decode(raw); got != "aé\n" {
			t.Errorf("Decode(%q) = %q", raw, got)
		}
	}
}

func TestReadKeepsToItsLimit(t *testing.T) {
	text := strings.Repeat("0123456789", 300_000)
	sources := []func() string{func() string {
		path := filepath.Join(t.TempDir(), "file")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}}
	if runtime.GOOS == "linux" {
		sources = append(sources, func() string {
			r, w, err := os.Pipe()
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { r.Close() })
			go func() {
				defer w.Close()
				_, _ = w.WriteString(text)
			}()
			return fmt.Sprintf("/dev/fd/%d", r.Fd())
		})
	}
	for _, source := range sources {
		if got, err := Read(source(), len(text)); err != nil || got != text {
			t.Errorf("at the limit: got %d bytes, %v", len(got), err)
		}
		if _, err := Read(source(), len(text)-1); !errors.Is(err, ErrTooLarge) {
			t.Errorf("over the limit: got %v", err)
		}
	}
}
