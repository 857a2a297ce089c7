package configs

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
	"github.com/cutover-sdn/cutover/internal/suggest"
	"github.com/cutover-sdn/cutover/internal/textfile"
)

// But for maxText, the limits hold for a configuration and all its files together.
const (
	maxBytes        = 160 << 20 // a million flows with a dump's counters; a refusal holds no more than this
	maxLines        = 4_000_000 // each may become a flow
	maxValues       = 1_000_000 // keys and list items: some 50,000 switches with their links
	maxText         = 1 << 20   // of one value that is not flows or groups: the longest formula fits
	maxIncludes     = 1000
	maxIncludeDepth = 16
)

var tooLarge = fmt.Sprintf("the configuration, with the files that it names, is over the limit of %d MiB; remove comments and counters, or join flows into wider prefixes", maxBytes>>20)

// loader reads files into sections, then sections into a Config.
type loader struct {
	report
	config Config

	mayOpen              bool
	isTarget             bool // so it may hold nothing outside [own]
	bytes, lines, values int  // what is left of each limit
	incomplete           bool // a file is missing or unreadable, so names may be too
	misplaced            bool // links may be under the wrong heading, so ports may be missing
	includes, searched   int
	open, done           []fs.FileInfo

	root     *tree.Node
	sections map[string][]*tree.Node // each top-level key's values, included files first
	names
}

func newLoader(mayOpen bool) *loader {
	return &loader{mayOpen: mayOpen, isTarget: true, bytes: maxBytes, lines: maxLines, values: maxValues, sections: make(map[string][]*tree.Node)}
}

func (l *loader) finish() (*Config, error) {
	if !l.incomplete && l.root != nil {
		l.network()
		l.update()
		l.own()
		l.bandwidth()
		l.properties()
		l.tables()
	}
	c := l.config
	if len(l.errors) > 0 {
		return nil, &Error{ordered(l.errors, c.Files, "errors"), c.Files}
	}
	c.Warnings = ordered(l.warnings, c.Files, "warnings")
	return &c, nil
}

// named returns the path of a file that a value names.
func (l *loader) named(n *tree.Node) (string, bool) {
	path, ok := l.text(n)
	switch {
	case !ok:
	case !l.mayOpen:
		l.errorf(n, "%s names a file, and a configuration that is sent rather than read from disk cannot; put the file's contents in its place", n.Key)
		return "", false
	case !filepath.IsAbs(path):
		path = filepath.Join(filepath.Dir(n.Doc.Name), path)
	}
	return path, ok
}

// read returns a file's text. By is the value that names it, or nil for the first file.
func (l *loader) read(path string, by *tree.Node) (string, bool) {
	if l.config.Files = append(l.config.Files, path); l.bytes < 0 {
		return "", false // a limit is passed, and reported
	}
	var raw string
	info, err := os.Stat(path)
	if err == nil && by != nil && !info.Mode().IsRegular() { // opening a pipe could wait for ever
		err = errors.New("it is not a regular file")
	}
	if err == nil {
		raw, err = textfile.Read(path, l.bytes)
	}
	if err == nil {
		return l.decode(path, raw)
	}
	var pathError *fs.PathError
	cause := err.Error()
	switch {
	case errors.Is(err, textfile.ErrTooLarge):
		cause, l.bytes = tooLarge, -1
	case errors.Is(err, fs.ErrNotExist) && l.mayHint(maxNeighbours):
		cause = "no such file" + suggest.Hint(filepath.Base(path), neighbours(path))
	case errors.As(err, &pathError):
		cause = pathError.Err.Error()
	}
	if by == nil {
		l.errorAt(path, 0, "%s", cause)
	} else {
		l.errorf(by, "cannot read %.300q: %s", path, cause)
	}
	return "", false
}

const maxNeighbours = 1000

func neighbours(path string) []string {
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return nil
	}
	defer dir.Close()
	names, _ := dir.Readdirnames(maxNeighbours)
	return names
}

func (l *loader) decode(name, raw string) (string, bool) {
	if l.bytes -= len(raw); strings.Contains(raw[:min(len(raw), 4)], "\x00") {
		l.bytes -= len(raw) // UTF-16 is held twice while it is decoded
	}
	if l.bytes < 0 {
		l.errorAt(name, 0, "%s", tooLarge)
		return "", false
	}
	text := textfile.Decode(raw)
	if l.lines -= strings.Count(text, "\n"); l.lines < 0 {
		l.errorAt(name, 0, "the configuration, with the files that it names, is over the limit of %d lines; remove empty lines, or join flows into wider prefixes", maxLines)
		l.bytes = -1
		return "", false
	}
	return text, true
}

// file merges a TOML file in, once however many others include it.
func (l *loader) file(path string, by *tree.Node) {
	info, _ := os.Stat(path)
	same := func(other fs.FileInfo) bool { return os.SameFile(info, other) }
	switch {
	case slices.ContainsFunc(l.open, same):
		l.errorf(by, "%s includes itself through this line; remove the include", path)
		return
	case slices.ContainsFunc(l.done, same):
		return
	case len(l.open) > maxIncludeDepth:
		l.errorf(by, "includes nest deeper than the limit of %d; include the files from one place", maxIncludeDepth)
		l.incomplete = true
		return
	}
	text, ok := l.read(path, by)
	if !ok {
		l.incomplete = true
		return
	}
	l.open, l.done = append(l.open, info), append(l.done, info)
	l.document(path, text)
	l.open = l.open[:len(l.open)-1]
}

var topKeys = []string{
	"version", "include", "links", "tunnels", "patches", "segments", "bonds",
	"switches", "hosts", "tunnel_ports", "vlans", "bandwidth", "demand", "property", "update", "own",
	"flows", "groups", "meters", "add_flows", "add_groups", "add_meters",
}

func (l *loader) document(name, text string) {
	doc, err := tree.Parse(name, text, &l.values)
	if err != nil {
		if _, isScript := shellCommand(text); isScript && (strings.HasSuffix(name, ".sh") || strings.HasPrefix(text, "#!")) {
			l.errorAt(name, 0, `this is a shell script; "cutover import SCRIPT" turns it into a configuration`)
		} else if syntax, ok := errors.AsType[*tree.Error](err); ok {
			l.errorAt(name, syntax.Line, "%s", syntax.Message)
		} else {
			l.errorAt(name, 0, "the configuration is over the limit of %d keys and list items; split the network", maxValues)
		}
		l.incomplete = true
		return
	}
	if v := doc.Root.Get("version"); v != nil && (v.Kind != tree.Integer || v.Text != fmt.Sprint(formatVersion)) {
		l.errorf(v, "this release reads only version = %d, as a number; a later format needs a later Cutover", formatVersion)
		l.incomplete = true
		return
	}
	for _, repeat := range doc.Repeats {
		l.errorAt(name, repeat.Line, "%s", repeat.Message)
	}
	if l.root == nil {
		l.root = doc.Root
	}
	if include := doc.Root.Get("include"); include != nil {
		l.include(include)
	}
	for _, n := range doc.Root.Items {
		if l.full() {
			l.incomplete = true
		} else if slices.Contains(topKeys, n.Key) {
			l.sections[n.Key] = append(l.sections[n.Key], n)
		} else if n.Key == "properties" {
			l.errorf(n, `unknown key "properties"; did you mean "property"?`)
		} else {
			l.errorf(n, "unknown key %.64q%s", n.Key, choices(n.Key, topKeys))
		}
	}
}

func (l *loader) include(list *tree.Node) {
	for _, n := range oneOrMore(list) {
		if l.includes++; l.includes > maxIncludes {
			l.errorf(n, "there are more includes than the limit of %d; join some of the files", maxIncludes)
			l.incomplete = true
			return
		}
		if path, ok := l.named(n); ok {
			l.file(path, n)
		} else {
			l.incomplete = true
		}
	}
}

// entries returns the keys of a section, from all files, and refuses one that is given twice.
func (l *loader) entries(section string) []*tree.Node {
	var all []*tree.Node
	first := make(map[string]*tree.Node)
	for _, table := range l.sections[section] {
		if !l.isKind(table, tree.Table, "a table: write ["+section+"] above its keys") {
			continue
		}
		for _, n := range table.Items {
			if n.Kind == tree.List && slices.Contains(topKeys, n.Key) && (section != "own" || !slices.Contains(ownKeys, n.Key)) {
				l.errorf(n, "%s is inside [%s] here; move it to the top of the file, above the first [table]", n.Key, section)
				l.misplaced = true
			} else if old := first[n.Key]; old != nil {
				l.errorf(n, "%.64q is defined twice in [%s], first at %s; keep one", n.Key, section, place(old))
			} else if all = append(all, n); len(l.sections[section]) > 1 {
				first[n.Key] = n
			}
		}
	}
	return all
}
