package terminal

import (
	"errors"
	"os"
	"strings"
	"testing"
)

func TestClean(t *testing.T) {
	for in, want := range map[string]string{
		"Zürich 東京":       "Zürich 東京",
		"a\x1b[2Jb":       `a\x1b[2Jb`,
		"ok\nforged\r\t":  `ok\nforged\r\t`,
		"\u009b31m\x7f":   `\u009b31m\x7f`,
		"a\u202eb\u2028c": `a\u202eb\u2028c`,
		"bad\xff":         `bad\xff`,
	} {
		if got := Clean(in); got != want {
			t.Errorf("Clean(%q) = %q, want %q", in, got, want)
		}
	}
	if got := CleanLines("a\x07\nb"); got != "a\\a\nb" {
		t.Errorf("CleanLines = %q", got)
	}
}

func TestPrintfCleansEveryKindOfArgument(t *testing.T) {
	type name string
	for color, want := range map[bool]string{
		false: `\x1b [\x1b] \x1b  7 \x1b  |`,
		true:  `\x1b [\x1b] \x1b  7 ` + "\x1b[31m" + `\x1b  ` + "\x1b[0m|",
	} {
		var b strings.Builder
		NewPrinter(&b, color).Printf("%s %v %v %2d %-3s|", name("\x1b"), []string{"\x1b"}, errors.New("\x1b"), 7, Red("\x1b"))
		if b.String() != want {
			t.Errorf("color %v: got %q, want %q", color, b.String(), want)
		}
	}
}

func TestPrinterKeepsWriteError(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	if WantsColor(w) {
		t.Error("a pipe wants colour")
	}
	if err := errors.Join(r.Close(), w.Close()); err != nil {
		t.Fatal(err)
	}
	p := NewPrinter(w, false)
	if p.Printf("lost"); p.Err() == nil {
		t.Error("no error from a closed pipe")
	}
}

func TestCount(t *testing.T) {
	got := strings.Join([]string{Count(1, "switch"), Count(1015, "switch"), Count(0, "property"), Count(2, "class"), Count(1000002, "flow")}, "; ")
	if want := "1 switch; 1,015 switches; 0 properties; 2 classes; 1,000,002 flows"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
