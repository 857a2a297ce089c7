// Package suggest finds the known word that a mistyped one was meant to be.
package suggest

import (
	"strconv"
	"strings"
)

// maxWord bounds the quadratic comparison; no name that people type is longer.
const maxWord = 64

// Hint returns `; did you mean "x"?` for the known word nearest to word, ready
// to end an error message, or "" if none is near. Case is ignored, and the
// order of known does not matter.
func Hint(word string, known []string) string {
	if word == "" || len(word) > maxWord {
		return ""
	}
	lower := strings.ToLower(word)
	best, limit := "", min(max(1, len(word)/3), len(word)-1, 3)
	for _, k := range known {
		if k == word || len(k) > len(word)+limit || len(k) < len(word)-limit {
			continue
		}
		if d := distance(lower, strings.ToLower(k)); d < limit || d == limit && (best == "" || k < best) {
			best, limit = k, d
		}
	}
	if best == "" {
		return ""
	}
	return "; did you mean " + strconv.Quote(best) + "?"
}

// distance counts the insertions, deletions, substitutions and swaps of
// neighbours that turn a into b.
func distance(a, b string) int {
	n := len(b) + 1
	rows := make([]int, 3*n)
	older, old, row := rows[:n], rows[n:2*n], rows[2*n:]
	for j := range old {
		old[j] = j
	}
	for i := range len(a) {
		row[0] = i + 1
		for j := range len(b) {
			d := old[j]
			if a[i] != b[j] {
				d = 1 + min(d, old[j+1], row[j])
			}
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				d = min(d, older[j-1]+1)
			}
			row[j+1] = d
		}
		older, old, row = old, row, older
	}
	return old[len(b)]
}
