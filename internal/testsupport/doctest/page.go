// Package doctest lets tests run the commands in the manual.
//
// The words after a code fence say what a block is:
//
//	sh           a script that must succeed; "# exits 2" ends a line that should not
//	console      commands after "$ ", each followed by what it prints; "..." skips text or lines
//	manual       with either: it needs root, a controller, a long time or outside data,
//	             so only its command lines are checked
//	terminal=N   with manual: the terminal that a walk through the page types it into
//	file=NAME    with any language: the block is saved as NAME for the blocks after it
//
// In a walk, a command may end in "# stays running" or "# repeat until ...", and the test does as it says.
package doctest

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// Page is one Markdown file.
type Page struct {
	Blocks []Block
	Prose  string // all that is outside the blocks
}

// Block is one fenced block.
type Block struct {
	Line  int      // of the opening fence
	Words []string // after the fence
	Text  string
}

// Step is a command, and what it should do.
type Step struct {
	Prompt  string // "$", or that of another program, such as "mininet>"
	Command string
	Status  int
	Output  string // a pattern for Matches
}

// Read splits a page into blocks and prose.
func Read(t testing.TB, path string) Page {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var page Page
	var open *Block
	indent := ""
	for i, line := range strings.Split(string(data), "\n") {
		info, isFence := strings.CutPrefix(strings.TrimLeft(line, " "), "```")
		switch {
		case isFence && open == nil:
			open, indent = &Block{Line: i + 1, Words: strings.Fields(info)}, line[:strings.Index(line, "```")]
		case isFence:
			page.Blocks, open = append(page.Blocks, *open), nil
		case open != nil:
			open.Text += strings.TrimPrefix(line, indent) + "\n"
		default:
			page.Prose += line + "\n"
		}
	}
	if open != nil {
		t.Fatalf("%s:%d: the block never ends", path, open.Line)
	}
	return page
}

// Is reports whether one of the words follows the fence.
func (b Block) Is(words ...string) bool {
	return slices.ContainsFunc(b.Words, func(w string) bool { return slices.Contains(words, w) })
}

// Attribute returns the value of key=value after the fence, or "".
func (b Block) Attribute(key string) string {
	for _, word := range b.Words {
		if value, ok := strings.CutPrefix(word, key+"="); ok {
			return value
		}
	}
	return ""
}

// Save writes a block with file=NAME into a folder, and does nothing for any other.
func (b Block) Save(t testing.TB, dir string) {
	t.Helper()
	name := b.Attribute("file")
	if name == "" {
		return
	}
	path := filepath.Join(dir, name)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(b.Text), 0o644)); err != nil {
		t.Fatal(err)
	}
}

var (
	prompt = regexp.MustCompile(`^(\$|mininet>) (.*)$`)
	exits  = regexp.MustCompile(`(?m)\s+# exits (\d+)\b.*$`)
)

// Steps lists a block's commands. A script is one step, whose output is free.
func (b Block) Steps() []Step {
	if b.Is("sh", "bash", "shell") {
		script := exits.ReplaceAllString(b.Text, ` && status=0 || status=$$?; test "$$status" = $1`)
		return []Step{{Prompt: "$", Command: script, Output: "...\n"}}
	}
	if !b.Is("console") {
		return nil
	}
	var steps []Step
	for line := range strings.Lines(b.Text) {
		line = strings.TrimSuffix(line, "\n")
		last := len(steps) - 1
		switch m := prompt.FindStringSubmatch(line); {
		case m != nil:
			steps = append(steps, Step{Prompt: m[1], Command: m[2]})
		case last < 0:
		case steps[last].Output == "" && strings.HasSuffix(steps[last].Command, `\`):
			steps[last].Command += "\n" + line
		default:
			steps[last].Output += line + "\n"
		}
	}
	for i := range steps {
		if m := exits.FindStringSubmatch(steps[i].Command); m != nil {
			steps[i].Status, _ = strconv.Atoi(m[1]) // it is all digits
		}
	}
	return steps
}

// Matches reports whether output fits a pattern, in which "..." stands for any
// text in a line, or alone on a line for any lines. Trailing space is ignored.
func Matches(pattern, output string) bool {
	var expr, text strings.Builder
	for line := range strings.Lines(strings.TrimRight(pattern, " \n")) {
		if line = strings.TrimRight(line, " \n"); strings.TrimSpace(line) == "..." {
			expr.WriteString(`(?:.*\n)*`)
		} else {
			expr.WriteString(strings.ReplaceAll(regexp.QuoteMeta(line), `\.\.\.`, `.*`) + `\n`)
		}
	}
	for line := range strings.Lines(strings.TrimRight(output, " \r\n")) {
		text.WriteString(strings.TrimRight(line, " \r\n") + "\n")
	}
	return regexp.MustCompile(`\A` + expr.String() + `\z`).MatchString(text.String())
}
