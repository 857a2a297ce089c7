package suggest

import (
	"strings"
	"testing"
)

func TestHint(t *testing.T) {
	known := []string{"switches", "hosts", "links", "A2", "A1", "T1", "priority", "x"}
	for word, want := range map[string]string{
		"siwtches": "switches", "swiches": "switches", "switch": "switches", "HOSTS": "hosts", "link": "links",
		"prority": "priority", "a2": "A2", "A9": "A1", "X": "x",
		"": "", "y": "", "flows": "", "hosts": "", strings.Repeat("s", 100): "",
	} {
		if want != "" {
			want = `; did you mean "` + want + `"?`
		}
		if got := Hint(word, known); got != want {
			t.Errorf("Hint(%q) = %q, want %q", word, got, want)
		}
	}
}
