package configs

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
	"github.com/cutover-sdn/cutover/internal/suggest"
)

// mayHint reports whether a hint may search so many names. Hints stop after a
// while, so that a large, wrong file fails fast.
func (l *loader) mayHint(names int) bool {
	l.searched += names
	return l.searched <= 500_000
}

// choices ends a message with the nearest of a few known words, or else all of them.
func choices(word string, known []string) string {
	if hint := suggest.Hint(word, known); hint != "" {
		return hint
	}
	return "; the choices are " + strings.Join(known, ", ")
}

func (l *loader) isKind(n *tree.Node, kind tree.Kind, want string) bool {
	if n.Kind != kind {
		l.errorf(n, "%.64s must be %s", printable(n.Key), want)
	}
	return n.Kind == kind
}

// keys checks that a value is a table with only known keys.
func (l *loader) keys(n *tree.Node, what, example string, known ...string) bool {
	if n.Kind != tree.Table {
		return l.isKind(n, tree.Table, "a table such as "+example)
	}
	for _, item := range n.Items {
		if slices.Contains(known, item.Key) || l.full() {
			continue
		}
		hint := choices(item.Key, known)
		if slices.Contains(topKeys, item.Key) {
			hint = "; move it to the top of the file, above the first [table]"
			l.misplaced = true
		}
		l.errorf(item, "unknown key %.64q in %s%s", item.Key, what, hint)
	}
	return true
}

// text returns a string that does not keep its file in memory.
func (l *loader) text(n *tree.Node) (string, bool) {
	if !l.isKind(n, tree.String, "text in quotes") {
		return "", false
	}
	if len(n.Text) > maxText {
		l.errorf(n, "%.64s is longer than the limit of %d MiB; shorten it", printable(n.Key), maxText>>20)
		return "", false
	}
	if strings.ContainsRune(n.Text, utf8.RuneError) {
		l.errorf(n, "%.64s has a character that is not UTF-8, in %.60q; save the file as UTF-8", printable(n.Key), n.Text)
		return "", false
	}
	return strings.Clone(n.Text), true
}

func (l *loader) number(n *tree.Node, least, most uint64) (uint64, bool) {
	v, err := strconv.ParseUint(strings.TrimPrefix(n.Text, "+"), 0, 64)
	if n.Kind != tree.Integer || err != nil || v < least || v > most {
		l.errorf(n, "%.64s must be a whole number from %d to %d, without quotes", printable(n.Key), least, most)
		return 0, false
	}
	return v, true
}

func (l *loader) boolean(n *tree.Node) bool {
	if n.Kind != tree.Other || n.Text != "true" && n.Text != "false" {
		l.errorf(n, "%.64s must be true or false, without quotes", printable(n.Key))
	}
	return n.Text == "true"
}

// oneOrMore lets a list of one be written without brackets.
func oneOrMore(n *tree.Node) []*tree.Node {
	if n.Kind == tree.List {
		return n.Items
	}
	return []*tree.Node{n}
}

func isPrintable(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r == utf8.RuneError || !unicode.IsPrint(r) })
}

// printable keeps a key that was never checked from reaching a terminal as control characters.
func printable(key string) string {
	if isPrintable(key) {
		return key
	}
	return strconv.Quote(key)
}

const maxName = 64

// ValidName reports whether a switch or host may have this name: 1 to 64 bytes
// of printable UTF-8, with no colon, quote or " - ", and no space at either end.
func ValidName(name string) bool {
	return validPortName(name) && !strings.ContainsAny(name, `:"`) && !strings.Contains(" "+name+" ", " - ")
}

func validPortName(name string) bool {
	return name != "" && len(name) <= maxName && isPrintable(name) && strings.TrimSpace(name) == name
}
