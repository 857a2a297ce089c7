package configs

import (
	"fmt"
	"iter"
	"strings"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// listing is the text of one switch's flows, groups or meters: its entry in
// [flows], say, and then those in each [add_flows]. Lines are numbered from 0
// through all the parts.
type listing struct {
	entry *tree.Node // in the main section; nil if the switch is not listed there
	parts []part
}

type part struct {
	entry *tree.Node
	file  string // if the text has a file of its own
	text  string
	first int // the number of its first line
}

// end returns the number of lines.
func (s listing) end() int {
	if len(s.parts) == 0 {
		return 0
	}
	last := s.parts[len(s.parts)-1]
	return last.first + strings.Count(last.text, "\n") + 1
}

// lines yields each line that holds something, with its number.
func (s listing) lines() iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for _, p := range s.parts {
			for i, rest := p.first, p.text; rest != ""; i++ {
				var line string
				if line, rest, _ = strings.Cut(rest, "\n"); !flow.IsBlank(line) && !yield(i, line) {
					return
				}
			}
		}
	}
}

// partOf returns the part that holds a line.
func (s listing) partOf(i int) *part {
	k := len(s.parts) - 1
	for s.parts[k].first > i {
		k--
	}
	return &s.parts[k]
}

func (s listing) place(i int) (file string, line int) {
	p := s.partOf(i)
	if p.file != "" {
		return p.file, i - p.first + 1
	}
	return p.entry.Doc.Name, p.entry.TextLine(i - p.first)
}

// refer names line i in a message about line from.
func (s listing) refer(i, from int) string {
	file, line := s.place(i)
	if here, _ := s.place(from); file != here {
		return fmt.Sprintf("line %d of %s", line, file)
	}
	return fmt.Sprintf("line %d", line)
}

// listings returns each switch's text in a section and in the sections that add to it.
func (l *loader) listings(section string) []listing {
	all := make([]listing, len(l.declared))
	for _, n := range l.entries(section) {
		if i, ok := l.switchNamed(n.Key, n); ok {
			all[i].entry = n
			l.addPart(&all[i], n, section)
		}
	}
	adding := "add_" + section
	for _, table := range l.sections[adding] {
		if !l.isKind(table, tree.Table, "a table: write ["+adding+"] above its keys") {
			continue
		}
		for _, n := range table.Items {
			if i, ok := l.switchNamed(n.Key, n); ok {
				l.addPart(&all[i], n, section)
			}
		}
	}
	return all
}

func (l *loader) addPart(s *listing, n *tree.Node, section string) {
	p := part{entry: n}
	switch {
	case n.Kind == tree.String:
		p.text = n.Text
	case n.Kind != tree.Table || len(n.Items) == 0:
		l.errorf(n, `the %s of %s must be text in three quotes, one on each line, or { file = "..." }`, section, printable(n.Key))
	case l.keys(n, "["+section+"]", "", "file") && n.Get("file") != nil && !l.full():
		var ok bool
		if p.file, ok = l.named(n.Get("file")); ok {
			p.text, ok = l.read(p.file, n)
		}
		if ok && section == "flows" && strings.TrimSpace(p.text) == "" {
			l.errorf(n, "%.300q is empty, as a failed copy or dump leaves a file; to empty the switch on purpose, put a # comment in it", p.file)
		}
	}
	if line, ok := shellCommand(p.text); ok {
		file, line := listing{parts: []part{p}}.place(line)
		l.errorAt(file, line, `this is a shell command, where the %s themselves belong; "cutover import SCRIPT" turns a script of them into a configuration`, section)
	} else if p.text != "" {
		p.first = s.end()
		s.parts = append(s.parts, p)
	}
}

// shellCommand returns the number of the first line that runs ovs-ofctl.
func shellCommand(text string) (line int, found bool) {
	if !strings.Contains(text, "ovs-ofctl") {
		return 0, false
	}
	for i, line := range (listing{parts: []part{{text: text}}}).lines() {
		if code, _, _ := strings.Cut(line, "#"); strings.Contains(code, "ovs-ofctl") {
			return i, true
		}
	}
	return 0, false
}
