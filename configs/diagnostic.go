package configs

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
)

// Diagnostic is an error or a warning about one place in a file.
type Diagnostic struct {
	File    string `json:"file"`
	Line    int    `json:"line,omitempty"` // from 1; 0 for the file as a whole
	Message string `json:"message"`        // cause and remedy, on one line
}

// String writes the diagnostic as compilers do: file:line: message.
func (d Diagnostic) String() string {
	if d.Line == 0 {
		return d.File + ": " + d.Message
	}
	return fmt.Sprintf("%s:%d: %s", d.File, d.Line, d.Message)
}

// Error is all that is wrong with a configuration.
type Error struct {
	Diagnostics []Diagnostic
	Files       []string // all that were read, or named and could not be
}

// Error has one diagnostic on each line.
func (e *Error) Error() string {
	lines := make([]string, len(e.Diagnostics))
	for i, d := range e.Diagnostics {
		lines[i] = d.String()
	}
	return strings.Join(lines, "\n")
}

// maxDiagnostics bounds the errors, and the warnings: past it the file is not
// what its author thinks, and more of them would only cost time.
const maxDiagnostics = 200

// report collects diagnostics.
type report struct {
	errors, warnings []Diagnostic
}

func (r *report) full() bool { return len(r.errors) > maxDiagnostics }

func add(list *[]Diagnostic, file string, line int, format string, args ...any) {
	if len(*list) <= maxDiagnostics {
		*list = append(*list, Diagnostic{file, line, strings.ReplaceAll(fmt.Sprintf(format, args...), "\n", " ")})
	}
}

func (r *report) errorAt(file string, line int, format string, args ...any) {
	add(&r.errors, file, line, format, args...)
}

func (r *report) errorf(n *tree.Node, format string, args ...any) {
	add(&r.errors, n.Doc.Name, n.Line(), format, args...)
}

func (r *report) warnf(n *tree.Node, format string, args ...any) {
	add(&r.warnings, n.Doc.Name, n.Line(), format, args...)
}

func place(n *tree.Node) string { return fmt.Sprintf("%s:%d", n.Doc.Name, n.Line()) }

// ordered sorts diagnostics by file and line, and says so if some are left out.
func ordered(list []Diagnostic, files []string, kind string) []Diagnostic {
	shown := list[:min(len(list), maxDiagnostics)]
	slices.SortStableFunc(shown, func(a, b Diagnostic) int {
		if a.File != b.File {
			return cmp.Compare(slices.Index(files, a.File), slices.Index(files, b.File))
		}
		return cmp.Compare(a.Line, b.Line)
	})
	if len(list) > len(shown) {
		return append(shown, Diagnostic{File: list[len(shown)].File, Message: fmt.Sprintf("there are more %s; only the first %d are shown", kind, maxDiagnostics)})
	}
	return shown
}
