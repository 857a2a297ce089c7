package configs

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// maxMatrixBytes bounds a row, which the CSV reader holds whole, at some 40 bytes for each cell.
const maxMatrixBytes = 4 << 20

// matrixReader reads demands from CSV: a row for each sender, and a column for each destination.
type matrixReader struct {
	*loader
	file      string
	unit      float64 // of a bare number
	separator rune

	senders  int            // the column that names them
	columns  []string       // the heading
	matches  []flow.Match   // by column
	rowLines map[string]int // by sender
}

func (l *loader) matrix(n *tree.Node) {
	r := matrixReader{loader: l, unit: 1, rowLines: make(map[string]int)}
	l.keys(n, "a demand with a matrix", "", matrixKeys...)
	if unit := n.Get("unit"); unit != nil {
		if r.unit = rateUnits[choice(l, unit, "k", "M", "G", "T")]; r.unit == 0 {
			return
		}
	}
	var ok bool
	if r.file, ok = l.named(n.Get("matrix")); !ok {
		return
	}
	switch text, ok := l.read(r.file, n.Get("matrix")); {
	case len(text) > maxMatrixBytes:
		l.errorAt(r.file, 0, "a matrix may be at most %d MiB; round its rates, or join its columns by prefix", maxMatrixBytes>>20)
	case ok:
		r.readRows(text)
	}
}

func (r *matrixReader) readRows(text string) {
	r.separator = separatorOf(text)
	rows := csv.NewReader(strings.NewReader(text))
	rows.Comma, rows.Comment, rows.FieldsPerRecord, rows.TrimLeadingSpace = r.separator, '#', -1, r.separator != '\t'
	for !r.full() && len(r.config.Bandwidth.Demands) <= maxDemands {
		cells, err := rows.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			r.errorAt(r.file, syntax.StartLine, "not CSV: %v; close each quote, and double one that is inside a cell", syntax.Err)
			return
		}
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		line, _ := rows.FieldPos(0)
		switch {
		case !slices.ContainsFunc(cells, isFilled):
		case r.columns != nil:
			r.row(cells, line)
		case !r.heading(cells, line):
			return
		}
	}
	if len(r.rowLines) == 0 && len(r.errors) == 0 {
		r.errorAt(r.file, 0, "this is no matrix; name the destinations in the first row and the senders in the first column, with the rates between them")
	}
}

func isFilled(cell string) bool { return cell != "" }

// separatorOf takes a tab or a semicolon over a comma, which may be part of a number.
func separatorOf(text string) rune {
	commas := strings.Count(text, ",")
	for _, separator := range []string{"\t", ";"} {
		if 2*strings.Count(text, separator) > commas {
			return rune(separator[0])
		}
	}
	return ','
}

// heading passes over a title, which names no destination beside its first cell.
func (r *matrixReader) heading(cells []string, line int) (ok bool) {
	matches, errs := make([]flow.Match, len(cells)), make([]error, len(cells))
	first := -1
	for i := 1; i < len(cells); i++ {
		if cells[i] == "" {
			continue
		}
		if matches[i], errs[i] = r.destination(cells[i]); errs[i] == nil && first < 0 {
			first = i
		}
	}
	if first < 0 {
		return true
	}
	// The corner may hold anything, and empty columns may stand before it.
	for r.senders < first-1 && cells[r.senders] == "" {
		r.senders++
	}
	before, seen := len(r.errors), make(map[string]bool)
	for i := r.senders + 1; i < len(cells); i++ {
		if errs[i] != nil {
			r.errorAt(r.file, line, "column %d: %v", i+1, errs[i])
		} else if seen[cells[i]] && cells[i] != "" {
			r.errorAt(r.file, line, "%s heads two columns; keep one", cells[i])
		}
		seen[cells[i]] = true
	}
	r.columns, r.matches = cells, matches
	return len(r.errors) == before
}

func (r *matrixReader) row(cells []string, line int) {
	if len(cells) <= r.senders || slices.ContainsFunc(cells[:r.senders], isFilled) {
		r.errorAt(r.file, line, "this row does not line up with the heading; put the sender in column %d", r.senders+1)
		return
	}
	sender := cells[r.senders]
	from, err := r.hostNamed(sender)
	if first, twice := r.rowLines[sender]; twice {
		err = fmt.Errorf("%s has a row already, on line %d; keep one", sender, first)
	}
	if err != nil {
		r.errorAt(r.file, line, "%v", err)
		return
	}
	r.rowLines[sender] = line
	for i := r.senders + 1; i < len(cells); i++ {
		if cells[i] == "" || cells[i] == "-" {
			continue
		}
		if i >= len(r.columns) || r.columns[i] == "" {
			r.errorAt(r.file, line, "column %d has a rate and no destination above it; name one, or put a number with a comma in quotes", i+1)
			return
		}
		rate, err := r.cellRate(cells[i])
		if err != nil {
			r.errorAt(r.file, line, "%s to %s: %v", sender, r.columns[i], err)
		} else if rate > 0 && r.columns[i] != sender { // a host's traffic to itself crosses no link
			r.config.Bandwidth.Demands = append(r.config.Bandwidth.Demands, synth.TrafficDemand{From: from, Match: r.matches[i], Rate: rate})
		}
	}
}

var (
	oneGroup     = regexp.MustCompile(`^[1-9]\d{0,2}([.,])\d{3}(\D|$)`)
	decimalComma = regexp.MustCompile(`^\d+,\d+([^\d.,]|$)`)
)

// cellRate takes a decimal comma, and refuses a mark that may stand for either a fraction or thousands.
func (r *matrixReader) cellRate(cell string) (int64, error) {
	if found := oneGroup.FindStringSubmatch(cell); found != nil && !strings.ContainsAny(found[2], ".,") && (found[1] == "," || r.separator == ';') {
		return 0, fmt.Errorf("%.40q may be a fraction or thousands; write thousands with no mark, or give a fraction a fourth digit", cell)
	}
	if decimalComma.MatchString(cell) {
		cell = strings.Replace(cell, ",", ".", 1)
	}
	return parseRate(cell, r.unit)
}
