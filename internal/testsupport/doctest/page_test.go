package doctest

import (
	"os/exec"
	"slices"
	"testing"
)

func TestMatches(t *testing.T) {
	for _, c := range []struct {
		pattern, output string
		want            bool
	}{
		{"a\nb\n", "a \r\nb\n\n", true},
		{"", "", true},
		{"", "surprise\n", false},
		{"a\n", "a\nb\n", false},
		{"a\n...\nd\n", "a\nb\nc\nd\n", true},
		{"a\n...\nd\n", "a\nd\n", true},
		{"a ... d\n", "a b c d\n", true},
		{"a ... d\n", "a b\nc d\n", false},
		{"1.5 (x)\n", "125 (x)\n", false},
	} {
		if got := Matches(c.pattern, c.output); got != c.want {
			t.Errorf("Matches(%q, %q) = %v", c.pattern, c.output, got)
		}
	}
}

func TestConsoleSteps(t *testing.T) {
	got := Block{Words: []string{"console"}, Text: "$ a \\\n  b  # exits 2\nout\nmininet> c\n"}.Steps()
	want := []Step{{"$", "a \\\n  b  # exits 2", 2, "out\n"}, {"mininet>", "c", 0, ""}}
	if !slices.Equal(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestScriptDemandsItsStatus(t *testing.T) {
	for script, ok := range map[string]bool{
		"(exit 2) # exits 2\ntrue\n": true,
		"(exit 1) # exits 2\ntrue\n": false,
		"true # exits 2\ntrue\n":     false,
	} {
		step := Block{Words: []string{"sh"}, Text: script}.Steps()[0]
		if err := exec.Command("sh", "-ec", step.Command).Run(); (err == nil) != ok {
			t.Errorf("%q: %v", script, err)
		}
	}
}

func TestRun(t *testing.T) {
	for step, ok := range map[Step]bool{
		{"$", "echo a; exit 2", 2, "a\n"}: true,
		{"$", "echo a; exit 2", 0, "a\n"}: false,
		{"$", "echo a >&2", 0, ""}:        false,
		{"$", ": sudo", 0, ""}:            false,
		{"$", ": test/run", 0, ""}:        false,
		{"mininet>", "true", 0, ""}:       false,
	} {
		if err := step.Run(t.Context(), t.TempDir(), nil); (err == nil) != ok {
			t.Errorf("%+v: %v", step, err)
		}
	}
}
